//! Checks every member of a group along the whole recording, and follows those whose delay does not hold.

use std::collections::BTreeMap;

use super::feed::{Feed, feeds};
use super::lanes::Multitrack;
use super::pass::Purpose;
use super::search::DIRECT_RANGE_SECONDS;
use super::timeline::Timeline;
use crate::dsp::front_end::FrontEnd;
use crate::dsp::parallel;
use crate::dsp::rate::{AnalysisRate, CHUNK};
use crate::error::Result;
use crate::estimate::analysis::Analysis;
use crate::estimate::follow::Follower;
use crate::estimate::follow::path::{Knot, Path};
use crate::estimate::own_source::{ANALYSIS_HZ, Reducer, decimation_to};
use crate::estimate::segmenter::course::{Course, Offset, Scrutiny, Sighted};
use crate::estimate::segmenter::survey::{Sighting, Survey};
use crate::estimate::verdict::SAME_LOBE_SECONDS;
use crate::estimate::{Estimator, Method, history_seconds};
use crate::group::Assignment;
use crate::group::passage::PASSAGE_SAMPLES;
use crate::learn::Alignment;

/// A member is followed through jumps that add up to the range, and at least to this, beyond what its clock does.
const LEAST_FOLLOWED_SECONDS: f64 = 2.0;

/// A member that is lined up with its reference.
struct Checked {
    lane: usize,
    reference: usize,
    alignment: Alignment,
    scrutiny: Scrutiny,
    sightings: Vec<Sighting>,
}

struct Following {
    lane: usize,
    reference: usize,
    front_end: FrontEnd,
    follower: Follower,
    search: Box<dyn Estimator>,
    /// Where the survey has seen its source, against `fixed_seconds`.
    offsets: Vec<Offset>,
    fixed_seconds: f64,
}

impl Following {
    /// Takes the passage of every lane whose middle is at `middle_seconds`.
    fn process(&mut self, passages: &[Vec<f32>], middle_seconds: f64) {
        let next = self.offsets.partition_point(|offset| offset.at_seconds <= middle_seconds);
        self.follower.vouched_seconds =
            [next.wrapping_sub(1), next].map(|index| Some(self.fixed_seconds + self.offsets.get(index)?.seconds));
        let mut analysis = Analysis::Following { follower: &mut self.follower, search: self.search.as_mut() };
        let [reference, main] = [self.reference, self.lane].map(|lane| passages[lane].chunks_exact(CHUNK));
        for (reference, main) in reference.zip(main) {
            analysis.process(&mut self.front_end, [reference, main], |_, _, _| {});
        }
    }
}

pub(crate) struct Along<'a> {
    pub(crate) multitrack: &'a Multitrack<'a>,
    pub(crate) timeline: &'a Timeline,
    pub(crate) survey: &'a Survey,
    pub(crate) rate_hz: u32,
    pub(crate) range_seconds: f64,
}

impl Along<'_> {
    fn files(&self, member: &Checked) -> [usize; 2] {
        [member.lane, member.reference].map(|lane| self.multitrack.lanes[lane].file)
    }

    /// The delay that is taken out of a member, with the files' starts aside.
    fn fixed_seconds(&self, member: &Checked) -> f64 {
        let [file, other] = self.files(member);
        member.alignment.delay_seconds + self.timeline.fixed_drift_seconds(file, other)
    }

    fn with_sighted<T>(&self, member: &Checked, work: impl FnOnce(&Sighted) -> T) -> T {
        let [file, other] = self.files(member);
        // The survey was read with the clocks' known drift taken out.
        let fixed_seconds =
            |seconds: f64| self.fixed_seconds(member) - self.timeline.drift_seconds(file, other, seconds);
        work(&Sighted {
            sightings: &member.sightings,
            fixed_seconds: &fixed_seconds,
            is_inverted: member.alignment.is_inverted(),
            scrutiny: member.scrutiny,
            span_seconds: self.timeline.span_seconds(self.multitrack, file, self.survey.seconds),
        })
    }

    /// One pass for all, at a low rate. The paths are of the delay with the files' starts aside.
    fn follow(&self, members: &[(&Checked, Knot)]) -> Result<Vec<Path>> {
        let factor = decimation_to(ANALYSIS_HZ, self.rate_hz.into());
        let rate = AnalysisRate::for_input(f64::from(self.rate_hz) / factor as f64);
        let start = |(member, line): &(&Checked, Knot)| {
            let seed = Knot { delay_seconds: self.fixed_seconds(member) + line.delay_seconds, ..*line };
            let range_seconds = seed.delay_seconds.abs().max(seed.predict(self.survey.seconds).abs())
                + self.range_seconds.clamp(LEAST_FOLLOWED_SECONDS, DIRECT_RANGE_SECONDS);
            let is_inverted = self.with_sighted(member, |sighted| sighted.is_usually_inverted()) == Some(true);
            let mut follower = Follower::new(rate, Path::unbounded());
            follower.start(seed, is_inverted, range_seconds);
            let (front_end, search) =
                (FrontEnd::new(rate, history_seconds(range_seconds)), Method::Auto.build(rate, range_seconds));
            // A drum's sightings are often of its neighbours.
            let offsets = if member.alignment.from_hits {
                Vec::new()
            } else {
                self.with_sighted(member, |sighted| sighted.offsets())
            };
            let fixed_seconds = self.fixed_seconds(member);
            Following {
                lane: member.lane,
                reference: member.reference,
                front_end,
                follower,
                search,
                offsets,
                fixed_seconds,
            }
        };
        let mut following = Vec::from_iter(members.iter().map(start));
        let mut lanes = Vec::from_iter(
            feeds(self.multitrack, self.timeline, self.rate_hz).into_iter().map(|feed| (feed, Reducer::new(factor))),
        );
        let mut progress = self.multitrack.observer.begin(Purpose::Following, Some(self.survey.seconds));
        let passage_seconds = PASSAGE_SAMPLES as f64 / f64::from(self.rate_hz);
        let mut middle_seconds = 0.5 * passage_seconds;
        while !lanes.iter().all(|(feed, _)| feed.has_ended) {
            self.multitrack.check_interrupt()?;
            let passages = parallel::map(&mut lanes, |(feed, reducer): &mut (Feed, Reducer)| {
                reducer.process(&feed.next_part().mid_samples())
            });
            parallel::map(&mut following, |one| one.process(&passages, middle_seconds));
            middle_seconds += passage_seconds;
            progress(passage_seconds);
        }
        following.iter_mut().for_each(|one| one.follower.path.redo_start());
        Ok(following.into_iter().map(|one| one.follower.path).collect())
    }

    /// Its course against the line that it usually lies on, and that line.
    fn course(&self, member: &Checked, sighted: &Sighted) -> (Course, Knot) {
        let ([file, other], mut line, mut offsets) = (self.files(member), sighted.usual_line(), sighted.offsets());
        if offsets.is_empty() {
            let Timeline { drifts, .. } = self.timeline;
            line.delay_seconds =
                self.timeline.drift_seconds(file, other, 0.0) - self.timeline.fixed_drift_seconds(file, other);
            line.slope = drifts[file].slope - drifts[other].slope;
        }
        offsets.iter_mut().for_each(|offset| offset.seconds -= beside_seconds(&line));
        let (parts, drift_ppm) =
            (sighted.parts(|seconds| line.predict(seconds)), (line.slope != 0.0).then_some(1e6 * line.slope));
        (Course { offsets, drift_ppm, parts, path: None }, line)
    }

    /// One for each lane. A member that is followed onto its arrivals gets their polarity.
    pub(crate) fn courses(&self, assignments: &mut [Assignment]) -> Result<Vec<Option<Course>>> {
        let check = |(lane, own): (usize, &Assignment)| {
            let (reference, alignment) = own.reference.filter(|reference| *reference != lane).zip(own.alignment)?;
            let sightings = self.survey.sightings(lane, reference, alignment.delay_seconds);
            let member = Checked { lane, reference, alignment, scrutiny: own.scrutiny(), sightings };
            let (course, line) = self.with_sighted(&member, |sighted| self.course(&member, sighted));
            Some((member, course, line))
        };
        let checked = Vec::from_iter(parallel::map(assignments.iter().enumerate(), check).into_iter().flatten());
        let moving = checked.iter().filter(|(member, course, line)| {
            self.multitrack.follows
                && (course.holding_share() < 1.0 || self.with_sighted(member, |sighted| sighted.strays_from(line)))
        });
        let moving = Vec::from_iter(moving.map(|(member, _, line)| (member, *line)));
        let paths = if moving.is_empty() { Vec::new() } else { self.follow(&moving)? };
        let mut paths = BTreeMap::from_iter(moving.iter().map(|(member, _)| member.lane).zip(paths));
        let mut courses = vec![None; assignments.len()];
        for (member, mut course, line) in checked {
            let stands_still = member.scrutiny == Scrutiny::Steps;
            course.path = paths.remove(&member.lane);
            if let Some(path) = &mut course.path {
                path.shift(-self.fixed_seconds(&member) - f64::from(stands_still) * beside_seconds(&line));
            } else if self.multitrack.follows && line.slope != 0.0 {
                course.path = Some(Path::of_line(line));
            }
            if course.path.is_some() && !stands_still {
                course.offsets.iter_mut().for_each(|offset| offset.seconds += beside_seconds(&line));
                let inverted =
                    self.with_sighted(&member, |sighted| sighted.is_usually_inverted()).or(member.alignment.inverted);
                // The sum may have chosen another lobe than the arrival, and its filters belong to that.
                if inverted != member.alignment.inverted || beside_seconds(&line).abs() > SAME_LOBE_SECONDS {
                    assignments[member.lane].alignment =
                        Some(Alignment { inverted, ..member.alignment.with_phase(None) });
                }
            }
            courses[member.lane] = Some(course);
        }
        Ok(courses)
    }
}

/// How far the usual arrival lies beside the fixed delay. On a line that slopes, that delay is one of its points.
fn beside_seconds(line: &Knot) -> f64 {
    if line.slope == 0.0 { line.delay_seconds } else { 0.0 }
}
