//! One solving of a group. It takes up to a second, so whoever drives the machine runs it on another thread.

use std::sync::Arc;

use super::capture::{CaptureBuffer, excerpt_of};
use super::lock::MemberId;
use crate::dsp::rate::AnalysisRate;
use crate::group::excerpt::Excerpt;
use crate::group::names::Hint;
use crate::group::{Assignment, RoleOverride, Task, solve};

pub enum Material {
    /// One buffer for each track, of which so many passages are kept.
    Captured { buffers: Vec<CaptureBuffer>, passages: usize },
    /// From an earlier pass.
    Excerpt(Arc<Excerpt>),
}

#[derive(Clone, Copy, Debug)]
pub struct JobTrack {
    pub member: MemberId,
    pub rate_hz: f64,
    pub role_override: RoleOverride,
    pub learns_phase: bool,
    /// Whether it is to take the result. The others are only heard.
    pub takes_result: bool,
    /// Of the loudest cell that it has captured.
    pub top_power: f32,
}

pub struct Job {
    pub number: u64,
    pub material: Material,
    pub tracks: Vec<JobTrack>,
    pub range_seconds: f64,
}

pub struct JobResult {
    pub excerpt: Arc<Excerpt>,
    /// One for each track.
    pub assignments: Vec<Assignment>,
}

impl Job {
    /// There is a hint for each track. Once `goes_on` returns false it ends soon, and its result means nothing.
    pub fn run(self, hints: &[Hint], goes_on: &(dyn Fn() -> bool + Sync)) -> JobResult {
        let Self { material, tracks, range_seconds, .. } = self;
        let rate = AnalysisRate::for_input(tracks.iter().map(|track| track.rate_hz).fold(f64::MAX, f64::min));
        let excerpt = match material {
            Material::Captured { buffers, passages } => Arc::new(excerpt_of(&buffers, rate, passages)),
            Material::Excerpt(excerpt) => excerpt,
        };
        let overrides = &Vec::from_iter(tracks.iter().map(|track| track.role_override));
        let mut assignments =
            solve(&Task { excerpt: &excerpt, overrides, hints, links: &[], range_seconds, goes_on }).assignments;
        for (index, (assignment, track)) in assignments.iter_mut().zip(&tracks).enumerate() {
            if let (Some(alignment), Some(reference)) = (&mut assignment.alignment, assignment.reference) {
                *alignment = alignment.with_whole_drum_delay(track.rate_hz);
                let learns_phase = track.learns_phase && track.takes_result && goes_on();
                alignment.phase = learns_phase.then(|| excerpt.phase(index, reference, alignment));
            }
        }
        JobResult { excerpt, assignments }
    }
}
