//! One solving of a group. It takes up to a second, so whoever drives the machine runs it on another thread.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::capture::{CaptureBuffer, excerpt_of};
use super::lock::{Evidence, LinkId, MemberId, MemberLock, Section};
use crate::dsp::parallel;
use crate::dsp::rate::AnalysisRate;
use crate::group::excerpt::Excerpt;
use crate::group::lag_profile::{self, DelayChange};
use crate::group::names::Hint;
use crate::group::{Assignment, KeptCorrection, Remark, RoleOverride, Task, TrackSetup, solve};
use crate::learn::PhaseFilter;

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
    pub phase: Option<PhaseFilter>,
    /// Members with the same one move as one.
    pub link: Option<LinkId>,
    /// Whether it is to take the result. The others are only heard.
    pub takes_result: bool,
    /// What one of those others goes on playing with.
    pub kept: Option<KeptCorrection>,
    /// Of the loudest cell that it has captured.
    pub top_power: f32,
}

pub struct Job {
    pub number: u64,
    pub material: Material,
    pub tracks: Vec<JobTrack>,
    pub range_seconds: f64,
}

/// What a job has made of one track.
pub struct TrackOutcome {
    pub lock: MemberLock,
    /// The track that it is lined up with.
    pub reference: Option<usize>,
    pub warning: Option<Remark>,
    pub change: Option<DelayChange>,
}

pub struct JobResult {
    pub excerpt: Arc<Excerpt>,
    /// One for each track.
    pub outcomes: Vec<TrackOutcome>,
}

fn links_of(tracks: &[JobTrack]) -> Vec<Vec<usize>> {
    let with = |link| Vec::from_iter((0..tracks.len()).filter(|track| tracks[*track].link == Some(link)));
    BTreeSet::from_iter(tracks.iter().filter_map(|track| track.link)).into_iter().map(with).collect()
}

fn outcome_of(excerpt: &Excerpt, index: usize, track: &JobTrack, assignment: &Assignment) -> TrackOutcome {
    let Assignment { role, reference, inverts_in_place, is_of_kit, .. } = *assignment;
    let alignment = assignment.alignment.map(|alignment| alignment.with_whole_drum_delay(track.rate_hz));
    let mut evidence = Evidence {
        averaged_hit: assignment.averaged_hit.as_deref().copied(),
        explanation: assignment.explanation.as_deref().copied(),
        peak: None,
        phase_gain_db: assignment.phase_gain_db,
        lag_profile: None,
        spectra: assignment.spectra.as_deref().copied(),
    };
    let mut change = None;
    if let (Some(alignment), Some(reference), true) =
        (&alignment, reference.filter(|reference| *reference != index), track.takes_result)
    {
        let (profile, its_change) = lag_profile::along(excerpt, index, reference, alignment.delay_seconds);
        (evidence.lag_profile, change) = (Some(profile), its_change);
    }
    let section =
        reference.map(|reference| Section { number: excerpt.fingerprint(reference) as u32, is_kit: is_of_kit });
    TrackOutcome {
        lock: MemberLock {
            role,
            section,
            alignment: alignment.map(Box::new),
            inverts_in_place,
            evidence: Some(Arc::new(evidence)),
        },
        reference,
        warning: assignment.remarks.iter().copied().find(|remark| remark.is_warning()),
        change,
    }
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
        let setup = |(track, hint): (&JobTrack, &Hint)| TrackSetup {
            role_override: track.role_override,
            hint: hint.clone(),
            phase: track.phase,
            kept: track.kept,
        };
        let (setups, links) = (&Vec::from_iter(tracks.iter().zip(hints).map(setup)), &links_of(&tracks));
        let assignments =
            solve(&Task { excerpt: &excerpt, setups, links, sections: &[], range_seconds, goes_on }).assignments;
        let outcomes = parallel::map(0..tracks.len(), |index| {
            let track = JobTrack { takes_result: tracks[index].takes_result && goes_on(), ..tracks[index] };
            outcome_of(&excerpt, index, &track, &assignments[index])
        });
        JobResult { excerpt, outcomes }
    }
}
