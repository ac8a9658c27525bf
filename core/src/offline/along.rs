//! Checks every member of a group along the whole recording, and follows those whose delay does not hold.

use super::course::{Course, Offset, Sighted};
use super::feed::{Feed, feeds};
use super::lanes::Multitrack;
use super::pass::Purpose;
use super::survey::{Sighting, Survey};
use super::timeline::Timeline;
use crate::dsp::front_end::FrontEnd;
use crate::dsp::parallel;
use crate::dsp::rate::{AnalysisRate, CHUNK};
use crate::error::Result;
use crate::estimate::analysis::Analysis;
use crate::estimate::follow::Follower;
use crate::estimate::follow::path::{Knot, Path};
use crate::estimate::own_source::{ANALYSIS_HZ, Reducer, decimation_to};
use crate::estimate::{Estimator, Method, history_seconds};
use crate::group::passage::PASSAGE_SAMPLES;
use crate::group::{Assignment, Role};
use crate::learn::Alignment;

/// A member is followed through jumps that add up to this, beyond what its clock does.
const FOLLOWED_SECONDS: f64 = 2.0;

/// A member that is lined up with its reference.
struct Checked {
    lane: usize,
    reference: usize,
    alignment: Alignment,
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

pub struct Along<'a> {
    pub multitrack: &'a Multitrack<'a>,
    pub timeline: &'a Timeline,
    pub survey: &'a Survey,
    pub rate_hz: u32,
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
        let start_seconds = self.timeline.starts_seconds[file];
        let end_seconds =
            self.multitrack.files[file].seconds().map_or(self.survey.seconds, |seconds| start_seconds + seconds);
        work(&Sighted {
            sightings: &member.sightings,
            fixed_seconds: &fixed_seconds,
            is_struck: member.alignment.from_hits,
            span_seconds: start_seconds..end_seconds,
        })
    }

    /// One pass for all, at a low rate. The paths are of the delay with the files' starts aside.
    fn follow(&self, members: &[(&Checked, Knot)]) -> Result<Vec<Path>> {
        let factor = decimation_to(ANALYSIS_HZ, self.rate_hz.into());
        let rate = AnalysisRate::for_input(f64::from(self.rate_hz) / factor as f64);
        let start = |(member, line): &(&Checked, Knot)| {
            let seed = Knot { delay_seconds: self.fixed_seconds(member) + line.delay_seconds, ..*line };
            let range_seconds =
                seed.delay_seconds.abs().max(seed.predict(self.survey.seconds).abs()) + FOLLOWED_SECONDS;
            let is_inverted = member.sightings.iter().map(|one| one.arrival.height).sum::<f32>() < 0.0;
            let mut follower = Follower::new(rate, Path::unbounded());
            follower.start(seed, is_inverted, range_seconds);
            let (front_end, search) =
                (FrontEnd::new(rate, history_seconds(range_seconds)), Method::Auto.build(rate, range_seconds));
            // A drum's sightings are often of its neighbours.
            let offsets =
                self.with_sighted(member, |sighted| if sighted.is_struck { Vec::new() } else { sighted.offsets() });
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

    /// One for each lane. A room keeps its distance, so only its clock is followed.
    pub fn courses(&self, assignments: &[Assignment]) -> Result<Vec<Option<Course>>> {
        let checked = |(lane, assignment): (usize, &Assignment)| {
            let (reference, alignment) =
                assignment.reference.filter(|reference| *reference != lane).zip(assignment.alignment)?;
            Some(Checked {
                lane,
                reference,
                alignment,
                sightings: self.survey.sightings(lane, reference, alignment.delay_seconds),
            })
        };
        let members = Vec::from_iter(parallel::map(assignments.iter().enumerate(), checked).into_iter().flatten());
        let (mut courses, mut moving) = (vec![None; assignments.len()], Vec::new());
        for member in &members {
            let ([file, other], mut line) =
                (self.files(member), self.with_sighted(member, |sighted| sighted.usual_line()));
            let known_slope = self.timeline.drifts[file].slope - self.timeline.drifts[other].slope;
            if member.sightings.is_empty() {
                let delay_seconds =
                    self.timeline.drift_seconds(file, other, 0.0) - self.timeline.fixed_drift_seconds(file, other);
                line = Knot { delay_seconds, slope: known_slope, ..line };
            }
            // On a line that slopes, the fixed delay is one of its points, and nothing lies beside it.
            let beside_seconds = if line.slope == 0.0 { line.delay_seconds } else { 0.0 };
            let mut course =
                self.with_sighted(member, |sighted| sighted.course(|seconds| line.predict(seconds), beside_seconds));
            if assignments[member.lane].role != Role::Close {
                (course.parts, course.holding_share) = (Vec::new(), 1.0);
            }
            course.drift_ppm = (line.slope != 0.0).then_some(1e6 * line.slope);
            let strays = || {
                assignments[member.lane].role == Role::Close
                    && self.with_sighted(member, |sighted| sighted.strays_from(&line))
            };
            if self.multitrack.follows && (course.holding_share < 1.0 || strays()) {
                moving.push((member, line));
            } else if self.multitrack.follows && line.slope != 0.0 {
                course.path = Some(Path::of_line(line));
            }
            courses[member.lane] = Some(course);
        }
        let paths = if moving.is_empty() { Vec::new() } else { self.follow(&moving)? };
        for ((member, line), mut path) in moving.into_iter().zip(paths) {
            let beside_seconds = if line.slope == 0.0 && member.alignment.from_hits { line.delay_seconds } else { 0.0 };
            path.shift(-self.fixed_seconds(member) - beside_seconds);
            let offset_at = |seconds: f64| beside_seconds + path.delay_seconds(seconds).unwrap_or(0.0);
            let mut course = self.with_sighted(member, |sighted| sighted.course(offset_at, beside_seconds));
            course.parts.iter_mut().for_each(|part| part.offset_seconds = None);
            courses[member.lane] =
                Some(Course { drift_ppm: (line.slope != 0.0).then_some(1e6 * line.slope), path: Some(path), ..course });
        }
        Ok(courses)
    }
}
