//! Sets one track against its group's reference: its role, and what lines it up.

use super::excerpt::Excerpt;
use super::kit::{Drum, Kit};
use super::pair::{self, UNLINKED_CONFIDENCE};
use super::reference::is_far;
use super::relations::Relations;
use super::track::Track;
use super::{Placement, Reason, Role, Wish, weights};
use crate::dsp::grid::Grid;
use crate::dsp::ring::{History, Ring};
use crate::dsp::vector::correlation;
use crate::estimate::auto::estimate_of_drum;
use crate::estimate::confidence::cues;
use crate::estimate::hits::Hits;
use crate::estimate::portrait::{Averager, LoudMoments, Portrait};
use crate::estimate::verdict::{Estimate, LEAST_CONFIDENCE, Refusal};
use crate::learn::Alignment;

/// Hits this sure need no second opinion.
const SURE_CONFIDENCE: f32 = 0.95;
/// A room hears the usual drum this much later than the overheads, or 85 cm further off.
const ROOM_MS: f32 = 2.5;
/// No room favours one drum by this much. A track that does is a close microphone on a slower converter.
const ROOM_SELECTIVITY_DB: f32 = 16.0;
/// A room is inverted only if it correlates below this. Nearer zero, either polarity is as full.
const THIN_CORRELATION: f32 = -0.02;
/// Most close microphones have a drum of their own, so having none speaks this much for an overhead.
const NO_OWN_DRUM_LOG_ODDS: f32 = 1.5;
/// A microphone counts as at most a metre nearer than the reference, and as that if it hears no drum clearly.
const NEAREST_MS: f32 = 3.0;
/// If a track's loudest drum is bleed, so many others are tried.
const MOST_DISOWNED: usize = 3;

cues!(
    /// What marks another overhead, beside the reference. `checks/fit_roles.py` fits the weights.
    OverheadCues {
        /// Always 1.
        base,
        /// How far its `ReferenceCues` fall short of the reference's, in log-odds.
        shortfall,
        /// By how much its `ReferenceCues::first` exceeds the reference's. With no close microphones, both are first.
        first,
        /// The logarithm of its correlation with the reference.
        likeness,
        /// How much its brightness, and its balance of the drums, differ from the reference's, in tens of decibels.
        other_colour,
        other_balance,
        /// By how much less treble it has, in tens of decibels.
        dullness,
        /// By how much it favours its own drum, in tens of decibels.
        selectivity,
        /// By how many milliseconds it hears the usual drum sooner. A microphone at an idle drum still stands among them.
        nearness,
    }
);

/// A group in the making. Tracks are counted as in `tracks`.
pub struct Ensemble<'a> {
    pub excerpt: &'a Excerpt,
    pub tracks: &'a [Track],
    pub relations: &'a Relations,
    pub kit: Option<&'a Kit<'a>>,
    pub reference: usize,
    pub range_seconds: f64,
}

/// A track that has been set against the reference.
pub struct Member {
    pub track: usize,
    pub placement: Placement,
    /// Where its own drum's hits start in it.
    pub starts: Vec<i64>,
    pub cues: Option<OverheadCues>,
}

/// What is known of a track before it is measured.
pub struct Applicant {
    pub track: usize,
    pub wish: Wish,
    /// Whether a chain of relations leads to it from the reference.
    pub is_linked: bool,
    /// These two are as in `OverheadCues`.
    pub shortfall: f32,
    pub first: f32,
}

struct Answer {
    estimate: Estimate,
    starts: Vec<i64>,
}

impl Answer {
    fn is_sure(&self) -> bool {
        self.estimate.confidence >= SURE_CONFIDENCE
    }

    fn of(grid: Grid, hits: &Hits) -> Option<Self> {
        Some(Self { estimate: estimate_of_drum(grid, hits.own_drum()?), starts: hits.own_starts().to_vec() })
    }
}

impl Ensemble<'_> {
    fn signal(&self, track: usize) -> Vec<f32> {
        self.excerpt.signal(self.tracks[track].index)
    }

    pub fn history(&self, track: usize) -> History {
        History { reference: Ring::holding(self.signal(self.reference)), main: Ring::holding(self.signal(track)) }
    }

    pub fn place(&self, applicant: &Applicant) -> Member {
        let Applicant { track, wish, is_linked, .. } = *applicant;
        let (reference, main) = (self.signal(self.reference), self.signal(track));
        let in_place = correlation(&reference, &main);
        let history = History { reference: Ring::holding(reference), main: Ring::holding(main) };
        let is_copy = self.relations.between(track, self.reference).is_copy();
        let mut cues = None;
        let (role, answer) = match self.kit.filter(|_| !is_copy) {
            Some(kit) => self.in_kit(kit, applicant, &history, &mut cues),
            None => {
                let is_room = is_far(self.excerpt.grid, self.relations, track, self.reference);
                (if is_room { Role::Room } else { Role::Close }.wished(wish), self.by_waveform(track).ok())
            }
        };
        let least_confidence = if is_linked || wish != Wish::Auto { LEAST_CONFIDENCE } else { UNLINKED_CONFIDENCE };
        let is_in_range = |answer: &Answer| answer.estimate.delay_seconds.abs() <= self.range_seconds;
        let answer = answer.filter(|answer| answer.estimate.confidence >= least_confidence && is_in_range(answer));
        let role = match role {
            Role::Room if is_linked || wish != Wish::Auto => role,
            _ if answer.is_none() && !is_linked => Role::None(Reason::Unrelated),
            Role::Close | Role::Overhead if answer.is_none() => Role::None(Reason::Unclear),
            _ => role,
        };
        let placement = Placement {
            role,
            reference: Some(self.tracks[self.reference].index),
            alignment: answer
                .as_ref()
                .map(|answer| Alignment::new(&answer.estimate, self.excerpt.grid.input_rate_hz())),
            inverts_in_place: in_place < THIN_CORRELATION,
            portrait: answer.as_ref().and_then(|answer| self.portrait(&history, answer)).map(Box::new),
        };
        Member { track, placement, starts: answer.map_or(Vec::new(), |answer| answer.starts), cues }
    }

    fn in_kit(
        &self,
        kit: &Kit,
        applicant: &Applicant,
        history: &History,
        cues: &mut Option<OverheadCues>,
    ) -> (Role, Option<Answer>) {
        let Applicant { track, wish, .. } = *applicant;
        let grid = self.excerpt.grid;
        let mut hits = Hits::new(grid);
        hits.restart(0, kit.offset_samples(track, self.reference));
        hits.hear_onsets(history, &self.tracks[track].strikes.onsets);
        let own = kit.drum_of(track, hits.own_starts());
        let own_ms = hits.own_drum().map(|drum| 1e3 * grid.seconds(drum.delay_samples) as f32);
        let selectivity_db = own.map_or(0.0, |drum| kit.selectivity_db(drum, track, self.reference));
        let usual_ms = kit.ms_after(track, self.reference);
        let is_distant = usual_ms.is_some_and(|ms| ms > ROOM_MS) && own_ms.is_none_or(|ms| ms > 0.5 * ROOM_MS);
        let is_room = is_distant && selectivity_db < ROOM_SELECTIVITY_DB;
        *cues = (!is_room).then(|| self.overhead_cues(kit, applicant, selectivity_db, usual_ms));
        let overhead_odds = cues.map(|cues| cues.log_odds(&weights::OVERHEAD));
        let role = match overhead_odds {
            None => Role::Room,
            Some(odds) if odds > 0.0 => Role::Overhead,
            Some(_) if wish != Wish::Auto || self.pass_over_bleed(kit, track, &mut hits) => Role::Close,
            Some(odds) if odds + NO_OWN_DRUM_LOG_ODDS > 0.0 => Role::Overhead,
            Some(_) => return (Role::None(Reason::NeverPlayed), None),
        };
        let role = if role == Role::Overhead && !kit.lies_under(track, self.reference) { Role::Close } else { role };
        match role.wished(wish) {
            Role::Close => (Role::Close, self.with_second_opinion(kit, applicant, Answer::of(grid, &hits))),
            role => {
                let snare = kit.snare(track, self.reference).and_then(|snare| self.by_drum(snare, track, history));
                (
                    role,
                    snare
                        .filter(|snare| snare.estimate.confidence >= LEAST_CONFIDENCE)
                        .or_else(|| self.by_waveform(track).ok()),
                )
            }
        }
    }

    fn overhead_cues(
        &self,
        kit: &Kit,
        applicant: &Applicant,
        selectivity_db: f32,
        usual_ms: Option<f32>,
    ) -> OverheadCues {
        let track = applicant.track;
        OverheadCues {
            base: 1.0,
            shortfall: applicant.shortfall.clamp(0.0, 12.0),
            first: applicant.first.max(0.0),
            likeness: self.relations.between(track, self.reference).correlation.max(0.01).ln(),
            other_colour: 0.1 * (self.tracks[track].brightness_db - self.tracks[self.reference].brightness_db).abs(),
            other_balance: 0.1 * kit.spread_db(track, self.reference),
            dullness: 0.1 * (self.tracks[self.reference].treble_db - self.tracks[track].treble_db).clamp(0.0, 10.0),
            selectivity: 0.1 * selectivity_db.clamp(0.0, 20.0),
            nearness: -usual_ms.unwrap_or(-NEAREST_MS).clamp(-NEAREST_MS, 0.0),
        }
    }

    /// Leaves `hits` on a drum that no other microphone owns. Returns false if there is none.
    fn pass_over_bleed(&self, kit: &Kit, track: usize, hits: &mut Hits) -> bool {
        let grid = self.excerpt.grid;
        let drum_of = |hits: &Hits| kit.drum_of(track, hits.own_starts());
        let late_ms = |hits: &Hits| {
            let later_samples = hits.own_drum()?.delay_samples - kit.offset_samples(track, self.reference) as f64;
            Some(1e3 * grid.seconds(later_samples) as f32)
        };
        let is_bleed = |hits: &Hits| match drum_of(hits) {
            Some(drum) if kit.is_bleed(drum, track, self.reference) => true,
            // A drum reaches its own microphone first, so a doubtful answer that comes after the overhead is another's.
            _ => late_ms(hits) > Some(0.5 * ROOM_MS) && Answer::of(grid, hits).is_some_and(|answer| !answer.is_sure()),
        };
        if !is_bleed(hits) {
            return true;
        }
        // A drum that is struck reaches the reference too. One that only rings with its neighbours does not.
        let is_struck_here = |drum: &Drum| drum.found_in == track && drum.ms_after(track, self.reference).is_some();
        (0..MOST_DISOWNED).any(|_| {
            hits.disown();
            late_ms(hits).is_some_and(|ms| ms < 0.0) && drum_of(hits).is_some_and(is_struck_here) && !is_bleed(hits)
        })
    }

    fn with_second_opinion(&self, kit: &Kit, applicant: &Applicant, answer: Option<Answer>) -> Option<Answer> {
        let is_sure = answer.as_ref().is_some_and(Answer::is_sure);
        if is_sure || !applicant.is_linked {
            return answer;
        }
        let offset_seconds = self.excerpt.grid.seconds(kit.offset_samples(applicant.track, self.reference) as f64);
        let is_ahead = |answer: &Answer| answer.estimate.delay_seconds < offset_seconds;
        match (self.by_waveform(applicant.track), answer) {
            (Ok(second), Some(first)) if crate::learn::is_same_arrival(&first.estimate, &second.estimate) => {
                Some(Answer { starts: first.starts, ..second })
            }
            // The waveform follows what is loudest, but a drum reaches its own microphone before the overhead.
            (Ok(second), Some(first)) if is_ahead(&first) && !is_ahead(&second) => Some(first),
            (Ok(second), _) => Some(second),
            // The waveform hears only part of the excerpt, and may have missed the few hits of a tom.
            (Err(_), first) => first,
        }
    }

    /// Lines up one drum, whichever is loudest in the track.
    fn by_drum(&self, drum: &Drum, track: usize, history: &History) -> Option<Answer> {
        let grid = self.excerpt.grid;
        let samples = |ms: f32| (1e-3 * f64::from(ms) * grid.rate_hz) as i64;
        let mut hits = Hits::new(grid);
        hits.restart(0, samples(drum.ms_after(track, self.reference)?));
        hits.hear_onsets(history, &drum.source.onsets(grid, samples(drum.later_ms(track)?)));
        Answer::of(grid, &hits)
    }

    fn by_waveform(&self, track: usize) -> Result<Answer, Refusal> {
        let estimate =
            pair::measure(self.excerpt, self.range_seconds, &self.tracks[self.reference], &self.tracks[track])?;
        Ok(Answer { estimate, starts: Vec::new() })
    }

    fn portrait(&self, history: &History, answer: &Answer) -> Option<Portrait> {
        let grid = self.excerpt.grid;
        let mut averager = Averager::new(grid);
        averager.restart(answer.estimate.delay_seconds);
        answer.starts.iter().for_each(|start| _ = averager.add(history, *start));
        let (mut moments, mut tick) = (LoudMoments::default(), vec![0.0; grid.tick]);
        for position in (0..history.end()).step_by(grid.tick).take_while(|_| answer.starts.is_empty()) {
            history.main.read(position, &mut tick);
            if let Some(start) = moments.hear_tick(grid, &tick, position + grid.tick as i64) {
                averager.add(history, start);
            }
        }
        averager.portrait()
    }
}
