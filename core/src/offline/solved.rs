//! What has been found for each track of a group.

use super::correction::Correction;
use super::lanes::Multitrack;
use super::output::Output;
use super::sums::PairSums;
use super::timeline::Timeline;
use crate::error::Error;
use crate::estimate::segmenter::course::Course;
use crate::group::excerpt::Excerpt;
use crate::group::features::RoleFeatures;
use crate::group::{Assignment, Role, RoleOverride};
use crate::learn::Alignment;

pub struct SolvedMultitrack {
    pub timeline: Timeline,
    /// The length of the time line.
    pub(crate) seconds: f64,
    pub excerpt: Excerpt,
    /// One of each for each lane.
    pub assignments: Vec<Assignment>,
    pub features: Vec<RoleFeatures>,
    /// A file may fail part of the way through.
    pub errors: Vec<Option<Error>>,
    /// Of a lane that is lined up with another.
    pub courses: Vec<Option<Course>>,
    /// With its reference: as recorded, and as written.
    pub sums: Vec<[PairSums; 2]>,
    /// For a reference: the passage in which its section's rough mix gains most.
    pub(crate) telling_passages: Vec<usize>,
}

/// The lanes that have one reference.
pub struct Section {
    pub(crate) reference: usize,
    /// Each lane, the reference too, with its gain in the rough mix.
    pub(crate) faders: Vec<(usize, f32)>,
}

impl SolvedMultitrack {
    /// Whether a lane is a room that is lined up because the user asks for it.
    pub fn is_aligned_room(&self, multitrack: &Multitrack, lane: usize) -> bool {
        let Assignment { role, role_override, .. } = self.assignments[lane];
        let is_asked = multitrack.aligns_rooms && role_override == RoleOverride::Auto;
        role == Role::Room && (is_asked || role_override == RoleOverride::AlignedRoom)
    }

    /// What is taken out of a lane, beside its file's start and its path.
    pub fn applied(&self, multitrack: &Multitrack, lane: usize) -> Option<Alignment> {
        let (own, rate_hz) = (&self.assignments[lane], multitrack.files[multitrack.lanes[lane].file].rate_hz());
        let role_override =
            if self.is_aligned_room(multitrack, lane) { RoleOverride::AlignedRoom } else { RoleOverride::Auto };
        Some(own.correction(role_override)?.with_whole_drum_delay(rate_hz.into()).with_phase(multitrack.phase))
    }

    /// All that is taken out of a lane on the time line. `None` if it stays as it is.
    pub(crate) fn correction(&self, multitrack: &Multitrack, lane: usize) -> Option<Correction> {
        let mut fixed = self.applied(multitrack, lane)?;
        let [file, other] = [lane, self.assignments[lane].reference?].map(|one| multitrack.lanes[one].file);
        fixed.delay_seconds += self.timeline.fixed_drift_seconds(file, other);
        match self.courses[lane].as_ref().and_then(|course| course.path.clone()) {
            Some(path) => Some(Correction::along(&fixed, path, 0.0)),
            None => (!fixed.changes_nothing()).then(|| fixed.into()),
        }
    }

    /// Those of two lanes or more.
    pub(crate) fn sections(&self) -> Vec<Section> {
        let (all, assignments) = (0..self.assignments.len(), &self.assignments);
        let section = |reference: usize| {
            let lanes = Vec::from_iter(all.clone().filter(|lane| assignments[*lane].reference == Some(reference)));
            // What was joined by a pair's measurement or by the user has had no rough mix.
            let is_mixed = lanes.iter().all(|lane| assignments[*lane].mix_gain.is_some());
            let by_peak =
                |lane: usize| Some(self.excerpt.peak(lane)).filter(|peak| *peak > 0.0).map_or(0.0, f32::recip);
            let gain = |lane: usize| assignments[lane].mix_gain.filter(|_| is_mixed).unwrap_or_else(|| by_peak(lane));
            Section { reference, faders: lanes.iter().map(|lane| (*lane, gain(*lane))).collect() }
        };
        all.clone().map(section).filter(|section| section.faders.len() > 1).collect()
    }

    pub(super) fn output<'a>(&'a self, multitrack: &'a Multitrack<'a>) -> Output<'a> {
        let corrections = (0..self.assignments.len()).map(|lane| self.correction(multitrack, lane)).collect();
        let (timeline, rate_hz, seconds) = (&self.timeline, self.excerpt.rate.hz as u32, self.seconds);
        Output { multitrack, timeline, rate_hz, seconds, corrections }
    }
}

impl Section {
    /// The rough mix of one passage of all lanes: as recorded, and corrected.
    pub(super) fn mix(&self, parts: &[[Vec<f32>; 2]]) -> [Vec<f32>; 2] {
        [0, 1].map(|when| {
            let mut mix = vec![0.0; parts[self.reference][when].len()];
            for (lane, gain) in &self.faders {
                mix.iter_mut().zip(&parts[*lane][when]).for_each(|(sum, sample)| *sum += gain * sample);
            }
            mix
        })
    }
}
