//! One solving of a group. It takes up to a second, so whoever drives the machine runs it on another thread.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::lock::{Evidence, LinkId, MemberId, MemberLock, Section};
use super::pass::Pass;
use crate::dsp::parallel;
use crate::dsp::rate::AnalysisRate;
use crate::estimate::segmenter::course::{CoursePart, LEAST_CHANGED, Scrutiny, Sighted};
use crate::estimate::segmenter::fit::Fit;
use crate::estimate::segmenter::profile::{LagMeter, LagProfile};
use crate::estimate::segmenter::survey::Survey;
use crate::group::excerpt::Excerpt;
use crate::group::names::Hint;
use crate::group::passage::PASSAGE_SAMPLES;
use crate::group::{Assignment, KeptCorrection, Remark, RoleOverride, Task, TrackSetup, solve};
use crate::learn::{Alignment, PhaseFilter};

pub(crate) enum Material {
    /// So many of its passages are solved on.
    Captured { pass: Pass, passages: usize },
    /// From an earlier pass.
    Excerpt(Arc<Excerpt>),
}

/// What becomes of a track's result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mandate {
    /// Nothing. The others are placed to suit its lock.
    Listen,
    Offer,
    /// The user has asked for it.
    Apply,
}

#[derive(Clone, Copy, Debug)]
pub struct JobTrack {
    pub member: MemberId,
    pub(crate) rate_hz: f64,
    pub role_override: RoleOverride,
    pub(crate) phase: Option<PhaseFilter>,
    /// Members with the same one move as one.
    pub(crate) link: Option<LinkId>,
    pub(crate) section: Option<u32>,
    pub(crate) keeps_sides: bool,
    pub(crate) mandate: Mandate,
    /// What it goes on playing with, if it only listens.
    pub(crate) kept: Option<KeptCorrection>,
}

pub struct Job {
    pub number: u64,
    pub(crate) material: Material,
    pub tracks: Vec<JobTrack>,
    pub(crate) range_seconds: f64,
}

/// A step in a track's delay.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DelayChange {
    /// Good to a passage, or to the gap between two that were kept.
    pub at_seconds: f64,
    pub by_seconds: f64,
}

/// What a job has made of one track.
pub(crate) struct TrackOutcome {
    pub(crate) lock: MemberLock,
    /// The track that it is lined up with.
    pub(crate) reference: Option<usize>,
    pub(crate) warning: Option<Remark>,
    pub(crate) change: Option<DelayChange>,
}

pub struct JobResult {
    pub(crate) excerpt: Arc<Excerpt>,
    /// One for each track.
    pub(crate) outcomes: Vec<TrackOutcome>,
}

/// The tracks that share each key.
fn sets_by<Key: Ord + Copy>(tracks: &[JobTrack], key: fn(&JobTrack) -> Option<Key>) -> Vec<Vec<usize>> {
    let with = |own: Key| Vec::from_iter((0..tracks.len()).filter(|track| key(&tracks[*track]) == Some(own)));
    BTreeSet::from_iter(tracks.iter().filter_map(key)).into_iter().map(with).collect()
}

/// The profile of a track against its reference over a whole excerpt, and the step in its delay if it has one.
fn along(excerpt: &Excerpt, tracks: [usize; 2], alignment: &Alignment) -> (LagProfile, Option<DelayChange>) {
    let (rate_hz, signals) = (excerpt.rate.hz, tracks.map(|one| excerpt.signal(one).to_vec()));
    let (centre_samples, mut meter) = ((alignment.delay_seconds * rate_hz).round() as i64, LagMeter::default());
    meter.add_all(&signals[0], &signals[1], centre_samples);
    let mut survey = Survey::new(rate_hz, PASSAGE_SAMPLES, usize::MAX);
    // Where nothing holds on both sides of a step, as in a preview's few passages, none can be named.
    for (index, number) in excerpt.numbers().enumerate().filter(|_| excerpt.numbers().count() > LEAST_CHANGED + 1) {
        survey.offer(number, 2, |side| signals[side][index * PASSAGE_SAMPLES..][..PASSAGE_SAMPLES].to_vec());
    }
    let sighted = Sighted {
        sightings: &survey.sightings(1, 0, alignment.delay_seconds),
        fixed_seconds: &|_| alignment.delay_seconds,
        is_inverted: alignment.is_inverted(),
        scrutiny: Scrutiny::Steps,
        span_seconds: 0.0..survey.seconds,
    };
    let usual_seconds = sighted.usual_line().delay_seconds;
    let parts = sighted.parts(|_| usual_seconds);
    let step = |pair: &[CoursePart]| match [pair[0].fit, pair[1].fit] {
        [Fit::Holds, Fit::Moved { seconds }] => {
            Some(DelayChange { at_seconds: pair[1].seconds.start, by_seconds: seconds })
        }
        [Fit::Moved { seconds }, Fit::Holds] => {
            Some(DelayChange { at_seconds: pair[1].seconds.start, by_seconds: -seconds })
        }
        _ => None,
    };
    (meter.profile(rate_hz, centre_samples), parts.windows(2).find_map(step))
}

fn outcome_of(excerpt: &Excerpt, index: usize, track: &JobTrack, assignments: &[Assignment]) -> TrackOutcome {
    let assignment @ &Assignment { role, reference, inverts_in_place, .. } = &assignments[index];
    let alignment = assignment.alignment.map(|alignment| alignment.with_whole_drum_delay(track.rate_hz));
    let mut evidence = Evidence {
        averaged_hit: assignment.averaged_hit.as_deref().copied(),
        explanation: assignment.explanation.as_deref().copied(),
        peak: Some(excerpt.peak(index)),
        phase_gain_db: assignment.phase_gain_db,
        lag_profile: None,
        spectra: None,
    };
    let mut change = None;
    if let (Some(alignment), Some(reference), true) =
        (&alignment, reference.filter(|reference| *reference != index), track.mandate != Mandate::Listen)
    {
        let (profile, its_change) = along(excerpt, [reference, index], alignment);
        (evidence.lag_profile, change) = (Some(profile), its_change);
    }
    let section = reference.map(|reference| Section {
        number: excerpt.fingerprint(reference) as u32,
        is_kit: assignments[reference].is_of_kit,
    });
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
    pub(crate) fn excerpt(&self) -> Arc<Excerpt> {
        let rate = AnalysisRate::for_input(self.tracks.iter().map(|track| track.rate_hz).fold(f64::MAX, f64::min));
        match &self.material {
            Material::Captured { pass, passages } => {
                let members = Vec::from_iter(self.tracks.iter().map(|track| track.member));
                let mut excerpt = pass.clone().into_excerpt(rate, &members);
                excerpt.shorten_to(*passages);
                Arc::new(excerpt)
            }
            Material::Excerpt(excerpt) => excerpt.clone(),
        }
    }

    /// There is a hint for each track. Once `is_wanted` returns false it ends soon, and its result means nothing.
    pub fn run(self, hints: &[Hint], is_wanted: &(dyn Fn() -> bool + Sync)) -> JobResult {
        let (excerpt, Self { material, tracks, range_seconds, .. }) = (self.excerpt(), self);
        drop(material);
        let setup = |(track, hint): (&JobTrack, &Hint)| TrackSetup {
            role_override: track.role_override,
            hint: hint.clone(),
            phase: track.phase,
            kept: track.kept,
            keeps_sides: track.keeps_sides,
        };
        let setups = &Vec::from_iter(tracks.iter().zip(hints).map(setup));
        let (links, sections) = (&sets_by(&tracks, |track| track.link), &sets_by(&tracks, |track| track.section));
        let assignments =
            solve(&Task { excerpt: &excerpt, setups, links, sections, range_seconds, is_wanted }).assignments;
        let outcomes = parallel::map(0..tracks.len(), |index| {
            let track =
                if is_wanted() { tracks[index] } else { JobTrack { mandate: Mandate::Listen, ..tracks[index] } };
            outcome_of(&excerpt, index, &track, &assignments)
        });
        JobResult { excerpt, outcomes }
    }
}
