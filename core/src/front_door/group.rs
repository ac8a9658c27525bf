//! The promised call for a group.

use crate::audio::Audio;
use crate::error::{Result, check_range};
use crate::estimate::segmenter::course::CoursePart;
use crate::estimate::segmenter::fit::Fit;
use crate::group::names::Hint;
use crate::group::{MAX_RANGE_SECONDS, MAX_TRACKS, Remark, Role, RoleOverride};
use crate::learn::PhaseFilter;
use crate::offline::correction::Correction;
use crate::offline::lanes::{Lane, Multitrack};
use crate::offline::measure::Part;
use crate::offline::multitrack::solve_multitrack;
use crate::offline::options::LEAST_RANGE_SECONDS;
use crate::offline::recording::Recording;
use crate::offline::solved::SolvedMultitrack;

/// One track of a group, in mono or stereo.
#[derive(Clone, Copy, Debug)]
pub struct GroupTrack<'a> {
    /// Its samples.
    pub audio: Audio<'a>,
    /// A name such as "Kick In" or "OH.L" is a hint to what it is. It may be empty.
    pub name: &'a str,
    /// What the user says that it is.
    pub role_override: RoleOverride,
}

/// How a group is solved. Start from the default, and change its fields. A number stands for the default with that
/// range.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GroupOptions {
    /// How far to search, each way: from 0.0001 to 0.25. The default is 0.1.
    pub range_seconds: f64,
    /// Lists of indices. The tracks of each move as one.
    pub links: Vec<Vec<usize>>,
    /// Lists of indices. The tracks of each are one section, which no other joins. A track belongs to the first list
    /// that has it, or one that it is linked with.
    pub sections: Vec<Vec<usize>>,
    /// How to remove the phase difference that depends on frequency. The default is to leave it.
    pub phase: Option<PhaseFilter>,
    /// Whether to follow a delay that drifts, sways or jumps.
    pub follow: bool,
}

impl Default for GroupOptions {
    fn default() -> Self {
        Self { range_seconds: 0.1, links: Vec::new(), sections: Vec::new(), phase: None, follow: false }
    }
}

impl From<f64> for GroupOptions {
    fn from(range_seconds: f64) -> Self {
        Self { range_seconds, ..Self::default() }
    }
}

/// What has become of one track of a group.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrackResult {
    /// What it was taken for, or why it is left alone.
    pub role: Role,
    /// The index of the track that it is lined up with.
    pub reference: Option<usize>,
    /// For [`apply`](crate::apply). `None` if it stays as it is.
    pub correction: Option<Correction>,
    /// The chance that its delay holds in another part of the recording. `None` if no delay was found for it.
    pub confidence: Option<f32>,
    /// What its sum with its reference gains, at equal levels.
    pub gain_db: Option<f32>,
    /// What [`GroupOptions::phase`] would add to that, if it is off.
    pub phase_gain_db: Option<f32>,
    /// How fast its delay grows, if its clock is another than its reference's.
    pub drift_ppm: Option<f64>,
    /// Where its delay holds, in order. It is empty if the tracks match too faintly to be checked in parts.
    pub parts: Vec<Part>,
    /// What else a user should know.
    pub remarks: Vec<Remark>,
}

fn result_of(multitrack: &Multitrack, solved: &SolvedMultitrack, track: usize) -> TrackResult {
    let (assignment, course) = (&solved.assignments[track], solved.courses[track].clone().unwrap_or_default());
    let delay_seconds = assignment.alignment.map_or(0.0, |found| found.delay_seconds);
    let part = |part: &CoursePart| Part {
        seconds: part.seconds.clone(),
        delay_seconds: part.offset_seconds.map(|seconds| delay_seconds + seconds),
        holds: part.holds(),
        is_flipped: part.fit == Fit::Flipped,
    };
    TrackResult {
        role: assignment.role,
        reference: assignment.reference,
        confidence: assignment.alignment.map(|found| found.confidence.min(course.holding_share())),
        gain_db: assignment.gain_db,
        phase_gain_db: assignment.phase_gain_db,
        drift_ppm: course.drift_ppm,
        parts: course.parts.iter().map(part).collect(),
        remarks: assignment.remarks.clone(),
        correction: solved.correction(multitrack, track),
    }
}

/// Finds which tracks share a source, and the delays and polarities that make their sum fullest.
///
/// The tracks start together. `options` is a [`GroupOptions`], or only the range in seconds. It fails for more than 128
/// tracks, for one with more than two channels, for a range over 0.25 s, or for an index that no track has.
///
/// ```
/// use coincide_core::{Audio, GroupTrack, Role, RoleOverride, solve_group};
/// # let pickup = signals::music(48_000.0, 6.0, 1);
/// # let microphone = signals::delayed(&pickup, 96.0);
///
/// let tracks = [
///     GroupTrack { audio: Audio::mono(&pickup, 48_000)?, name: "Bass DI", role_override: RoleOverride::Reference },
///     GroupTrack { audio: Audio::mono(&microphone, 48_000)?, name: "Bass Amp", role_override: RoleOverride::Auto },
/// ];
/// let amplifier = &solve_group(&tracks, 0.1)?[1];
/// assert_eq!((amplifier.role, amplifier.reference), (Role::Close, Some(0)));
/// assert!((amplifier.correction.as_ref().unwrap().delay_seconds_at(0.0) - 0.002).abs() < 1e-6);
/// # Ok::<(), coincide_core::Error>(())
/// ```
pub fn solve_group(tracks: &[GroupTrack], options: impl Into<GroupOptions>) -> Result<Vec<TrackResult>> {
    let GroupOptions { range_seconds, links, sections, phase, follow } = options.into();
    check_range("the range", range_seconds, LEAST_RANGE_SECONDS..=MAX_RANGE_SECONDS)?;
    check_range("the count of tracks", tracks.len() as f64, 1.0..=MAX_TRACKS as f64)?;
    tracks.iter().try_for_each(|track| check_range("a track's channels", track.audio.channels() as f64, 1.0..=2.0))?;
    let mut indices = links.iter().chain(&sections).flatten();
    indices.try_for_each(|index| check_range("a track's index", *index as f64, 0.0..=tracks.len() as f64 - 1.0))?;
    let multitrack = Multitrack {
        files: tracks.iter().map(|track| &track.audio as &dyn Recording).collect(),
        stamps_seconds: vec![None; tracks.len()],
        lanes: &Vec::from_iter((0..tracks.len()).map(|file| Lane { file, channel: None })),
        overrides: &Vec::from_iter(tracks.iter().map(|track| track.role_override)),
        hints: &Hint::of_all(&Vec::from_iter(tracks.iter().map(|track| track.name))),
        links: &links,
        sections: &sections,
        phase,
        aligns_rooms: false,
        follows: follow,
        observer: &(),
    };
    let solved = solve_multitrack(&multitrack, range_seconds)?;
    Ok((0..tracks.len()).map(|track| result_of(&multitrack, &solved, track)).collect())
}

#[cfg(test)]
mod tests {
    use signals::*;

    use super::*;
    use crate::dsp::vector::correlation;

    const RATE: f64 = 48_000.0;

    fn solved(tracks: &[Signal], options: GroupOptions) -> Result<Vec<TrackResult>> {
        let track = |samples| GroupTrack {
            audio: Audio::mono(samples, RATE as u32).unwrap(),
            name: "",
            role_override: RoleOverride::Auto,
        };
        solve_group(&Vec::from_iter(tracks.iter().map(|samples| track(samples))), options)
    }

    fn delay_samples(result: &TrackResult) -> f64 {
        result.correction.as_ref().map_or(0.0, |correction| (correction.delay_seconds_at(0.0) * RATE).round())
    }

    #[test]
    fn linked_tracks_get_one_delay_and_a_section_keeps_to_itself() {
        let source = music(RATE, 8.0, 1);
        let tracks =
            [0, 100, 103, 300].map(|samples| with_noise(&delayed(&source, samples.into()), 40.0, samples as u64));
        let delays = |options| Vec::from_iter(solved(&tracks, options).unwrap().iter().map(delay_samples));
        assert_eq!(delays(GroupOptions::default()), [0.0, 100.0, 103.0, 300.0]);
        let linked = delays(GroupOptions { links: vec![vec![1, 2]], ..GroupOptions::default() });
        assert!(linked[1] == linked[2] && (100.0..=103.0).contains(&linked[1]), "{linked:?}");
        assert_eq!(
            delays(GroupOptions { sections: vec![vec![1, 3]], ..GroupOptions::default() }),
            [0.0, 0.0, 103.0, 200.0]
        );
        assert!(solved(&tracks, GroupOptions { links: vec![vec![1, 4]], ..GroupOptions::default() }).is_err());
    }

    #[test]
    fn phase_is_offered_and_then_applied() {
        let pickup = shaped(&music(RATE, 12.0, 3), |cycles| (1.0 / (1.0 + (cycles * RATE / 1500.0).powi(2)), 0.0));
        let tracks = [delayed(&all_passed(&pickup, RATE, 300.0), 60.0), pickup];
        let [off, on] = [None, Some(PhaseFilter::Auto)]
            .map(|phase| solved(&tracks, GroupOptions { phase, ..GroupOptions::default() }).unwrap());
        assert!(off.iter().any(|track| track.phase_gain_db > Some(0.5)));
        let output = |track: usize| match &on[track].correction {
            Some(correction) => crate::apply(Audio::mono(&tracks[track], RATE as u32).unwrap(), correction).unwrap(),
            None => tracks[track].clone(),
        };
        assert!(correlation(&output(0)[..500_000], &output(1)[..500_000]) > 0.97);
    }

    #[test]
    fn a_delay_that_changes_is_less_sure_names_its_parts_and_can_be_followed() {
        let source = music(RATE, 40.0, 2);
        let [early, late] = [100.0, 500.0].map(|samples| delayed(&source, samples));
        let jumping = [&early[..30 * RATE as usize], &late[30 * RATE as usize..]].concat();
        let tracks = [source, early, jumping];
        let results = solved(&tracks, GroupOptions::default()).unwrap();
        assert!(results[1].confidence > Some(0.9) && results[1].parts.iter().all(|part| part.holds));
        assert!(results[2].confidence < Some(0.8) && results[2].parts.last().is_some_and(|part| !part.holds));
        let followed = solved(&tracks, GroupOptions { follow: true, ..GroupOptions::default() }).unwrap();
        assert!((followed[2].correction.as_ref().unwrap().delay_seconds_at(38.0) * RATE - 500.0).abs() < 1.0);
    }
}
