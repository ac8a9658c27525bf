//! What each track of a kit is: which drum it stands at, when that is struck, and where its attack lies.

use super::assignment::{Reason, Role, RoleOverride};
use super::features::OverheadFeatures;
use super::kit::{Drum, Kit};
use super::member::{Context, Member};
use super::names::SourceKind;
use super::pair::{self, UNLINKED_CONFIDENCE};
use super::sum::Motive;
use super::weights;
use crate::dsp::median;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::History;
use crate::estimate::auto::estimate_of_drum;
use crate::estimate::hits::Hits;
use crate::estimate::verdict::{Estimate, LEAST_CONFIDENCE, Refusal, is_same_arrival};

/// Hits this sure need no second opinion.
const SURE_CONFIDENCE: f32 = 0.95;
/// A room hears the usual drum this much later than the overheads, or 85 cm further off.
const ROOM_MS: f32 = 2.5;
/// No room favours one drum by this much. A track that does is a close microphone on a slower converter.
const ROOM_SELECTIVITY_DB: f32 = 16.0;
/// Most close microphones have a drum of their own, so having none speaks this much for an overhead.
const NO_OWN_DRUM_LOG_ODDS: f32 = 1.5;
/// A microphone counts as at most a metre nearer than the reference, and as that if it hears no drum clearly.
const NEAREST_MS: f32 = 3.0;
/// If a track's loudest drum is bleed, so many others are tried.
const MOST_DISOWNED: usize = 3;
/// Hits of a nearer drum are louder than the usual drum's by this.
const NEARER_LEVEL_DB: f32 = 4.0;
/// They are also louder against the reference by this. Striking harder does not change that balance.
const NEARER_BALANCE_DB: f32 = 5.5;
/// A tom's own hits stand out from so many of its track's loudest.
const USUAL_HITS: usize = 32;
/// Hits that stand out this much more in another track are that one's. Two microphones on one tom differ by less.
const OTHER_OWNER_DB: f32 = 8.0;
/// A gate would make any lead endless.
const MOST_LEAD_DB: f32 = 20.0;
/// The level of a track with no other hits.
const SILENCE_DB: f32 = -200.0;
/// A drum's other hits are at most this much softer than its usual one.
const SOFTEST_DB: f32 = 8.0;
/// They are at most this much less ahead of the reference.
const SAME_BALANCE_DB: f32 = 3.5;
/// The sum is judged on so many of a drum's hits.
const MOST_MOMENTS: usize = 48;
/// A track whose level follows that of a kit's microphone by this `Relation::likeness` hears little but the kit.
pub const OF_KIT_LIKENESS: f32 = 0.6;
/// An attack this likely is worth a try, since the sum must bear it out.
const CONCEIVABLE_CONFIDENCE: f32 = 0.2;
/// A drum that comes this much after the overheads is not at this microphone.
const LATE_MS: f32 = 0.5 * ROOM_MS;
/// A larger shortfall in log-odds says no more, and would outweigh every other feature.
const MOST_SHORTFALL: f32 = 12.0;
/// The same for less treble.
const MOST_DULLNESS_DB: f32 = 10.0;
/// The same for favouring one drum.
const MOST_SELECTIVITY_DB: f32 = 20.0;

/// A kit whose reference has been chosen.
#[derive(Clone, Copy)]
pub struct Owners<'a> {
    pub context: &'a Context<'a>,
    pub kit: &'a Kit<'a>,
    pub reference: usize,
}

/// What is known of a track before it is measured.
pub struct TrackCandidate {
    pub track: usize,
    /// Whether a chain of relations leads to it from the reference.
    pub is_linked: bool,
    /// What its name says, unless the audio has overruled that.
    pub kind: Option<SourceKind>,
    /// These two are as in `OverheadFeatures`.
    pub shortfall: f32,
    pub first: f32,
}

struct AttackReading {
    estimate: Estimate,
    starts: Vec<i64>,
}

impl AttackReading {
    fn is_sure(&self) -> bool {
        self.estimate.confidence >= SURE_CONFIDENCE
    }

    fn of(rate: AnalysisRate, hits: &Hits) -> Option<Self> {
        Some(Self { estimate: estimate_of_drum(rate, hits.own_drum()?), starts: hits.own_starts().to_vec() })
    }
}

/// One hit in a track.
#[derive(Clone, Copy)]
struct Stroke {
    onset: i64,
    level_db: f32,
    /// Against the reference.
    balance_db: f32,
}

/// A role, before the attack has been judged.
struct RoleDraft {
    role: Role,
    answer: Option<AttackReading>,
    features: Option<OverheadFeatures>,
}

impl Owners<'_> {
    pub fn place(&self, candidate: &TrackCandidate) -> Member {
        let (Self { context, reference, .. }, track) = (*self, candidate.track);
        let (role_override, own) = (context.role_override(track), &context.tracks[track]);
        let RoleDraft { role, answer, features } = if context.relations.between(track, reference).is_copy() {
            RoleDraft {
                role: Role::Close.overridden(role_override),
                answer: self.by_waveform(track).ok(),
                features: None,
            }
        } else {
            self.find(candidate)
        };
        let is_expected = candidate.is_linked || role_override != RoleOverride::Auto;
        let least_confidence = if is_expected { CONCEIVABLE_CONFIDENCE } else { UNLINKED_CONFIDENCE };
        let is_in_range = |answer: &AttackReading| answer.estimate.delay_seconds.abs() <= context.range_seconds;
        let answer = answer.filter(|answer| answer.estimate.confidence >= least_confidence && is_in_range(answer));
        let role = match role {
            Role::Room if is_expected => role,
            _ if answer.is_none() && !is_expected => Role::None(Reason::Unrelated),
            Role::Close | Role::Overhead if answer.is_none() => Role::None(Reason::Unclear),
            _ => role,
        };
        let attack = answer.as_ref().map(|answer| answer.estimate);
        let starts = answer.map_or(Vec::new(), |answer| answer.starts);
        let is_at_drum = role == Role::Close && !starts.is_empty();
        let is_likely = attack.is_some_and(|attack| attack.confidence >= LEAST_CONFIDENCE);
        let is_alike = context.relations.between(track, reference).likeness > OF_KIT_LIKENESS;
        let is_overhead = role == Role::Overhead && (is_alike || candidate.kind == Some(SourceKind::Overhead));
        // A guitar in the drum room has a sure delay too, but only that of its bleed.
        let is_copy = context.relations.between(track, reference).is_copy();
        let is_drum = is_at_drum || is_copy || own.is_struck() || own.is_bright() || candidate.kind.is_some();
        let motive = match role_override {
            RoleOverride::Close => Motive::Asked,
            _ if is_likely && (role == Role::Close && is_drum || is_overhead) => Motive::Attack,
            _ => Motive::Correlation,
        };
        let moments = match role {
            Role::Close if is_at_drum => self.hits_like(track, &starts),
            Role::Overhead if starts.len() > 1 => starts.clone(),
            _ => own.loud_moments(),
        };
        Member { has_rival: false, track, role, attack, starts, moments, motive, features }
    }

    fn stroke(&self, track: usize, onset: i64) -> Stroke {
        let (tracks, offset) = (self.context.tracks, self.kit.offset_samples(track, self.reference));
        let level_db = tracks[track].level_db(onset);
        Stroke { onset, level_db, balance_db: level_db - tracks[self.reference].level_db(onset - offset) }
    }

    /// The hits of a track for which `holds` is true against the usual one of `starts`, in order.
    fn strokes_where(&self, track: usize, starts: &[i64], holds: impl Fn(Stroke, Stroke) -> bool) -> Vec<Stroke> {
        let usual = |value: fn(Stroke) -> f32| median(starts.iter().map(|start| value(self.stroke(track, *start))));
        let Some((level_db, balance_db)) = usual(|one| one.level_db).zip(usual(|one| one.balance_db)) else {
            return Vec::new();
        };
        let strokes = self.context.tracks[track].strikes.onsets.iter().map(|onset| self.stroke(track, *onset));
        strokes.filter(|stroke| holds(*stroke, Stroke { onset: 0, level_db, balance_db })).collect()
    }

    /// The loudest hits of the drum that `starts` are of, however they were struck.
    fn hits_like(&self, track: usize, starts: &[i64]) -> Vec<i64> {
        let mut strokes = self.strokes_where(track, starts, |stroke, usual| {
            stroke.level_db > usual.level_db - SOFTEST_DB && stroke.balance_db > usual.balance_db - SAME_BALANCE_DB
        });
        strokes.sort_by(|a, b| b.level_db.total_cmp(&a.level_db));
        if strokes.len() < 2 {
            starts.to_vec()
        } else {
            strokes.iter().take(MOST_MOMENTS).map(|one| one.onset).collect()
        }
    }

    /// The hits of a drum that stands nearer than the one of `starts`: a tom that is struck twice in a song.
    fn nearer_hits(&self, track: usize, starts: &[i64]) -> Option<Vec<i64>> {
        let mut strokes = self.strokes_where(track, starts, |stroke, usual| {
            stroke.level_db > usual.level_db + NEARER_LEVEL_DB
                && stroke.balance_db > usual.balance_db + NEARER_BALANCE_DB
        });
        // The next tom is nearer than the snare too, and not as near as the track's own.
        let mut balances_db = Vec::from_iter(strokes.iter().map(|stroke| stroke.balance_db));
        balances_db.sort_by(|a, b| b.total_cmp(a));
        let least_db = balances_db.get(1)? - NEARER_BALANCE_DB;
        strokes.retain(|stroke| stroke.balance_db > least_db);
        Some(strokes.iter().map(|stroke| stroke.onset).collect())
    }

    fn find(&self, candidate: &TrackCandidate) -> RoleDraft {
        let (Self { context, kit, reference }, track) = (*self, candidate.track);
        let (rate, history) = (context.excerpt.rate, context.history(track, reference));
        let (role_override, kind) = (context.role_override(track), candidate.kind);
        let mut hits = Hits::new(rate);
        hits.restart(0, kit.offset_samples(track, reference));
        hits.analyze_onsets(&history, &context.tracks[track].strikes.onsets);
        let own = kit.drum_of(track, hits.own_starts());
        let own_ms = hits.own_drum().map(|drum| 1e3 * rate.seconds(drum.delay_samples) as f32);
        let selectivity_db = own.map_or(0.0, |drum| kit.selectivity_db(drum, track, reference));
        let offset_ms = 1e3 * rate.seconds(kit.offset_samples(track, reference) as f64) as f32;
        // Far out in a room no first break stands clear.
        let usual_ms = kit.ms_after(track, reference).or((offset_ms > 0.0).then_some(offset_ms));
        let is_distant = usual_ms.is_some_and(|ms| ms > ROOM_MS) && own_ms.is_none_or(|ms| ms > LATE_MS);
        let is_room = is_distant && selectivity_db < ROOM_SELECTIVITY_DB;
        let features = (!is_room).then(|| self.overhead_features(kit, candidate, selectivity_db, usual_ms));
        let odds = features.map(|features| features.log_odds(&weights::OVERHEAD));
        let is_overhead = |odds: f32| odds > 0.0 && kit.lies_under(track, reference);
        let role = match (kind, odds) {
            (Some(SourceKind::Overhead), _) => Role::Overhead,
            (Some(SourceKind::Room), _) => Role::Room,
            (Some(kind), _) if kind.is_close_drum() => Role::Close,
            (_, None) => Role::Room,
            (_, Some(odds)) if is_overhead(odds) => Role::Overhead,
            _ => Role::Close,
        };
        let is_never_idle = matches!(kind, Some(SourceKind::Kick | SourceKind::Snare));
        let role = match role.overridden(role_override) {
            // The waveform could only tell of the bleed.
            Role::Close if let Some(answer) = self.rare_drum(track, &history, &hits) => {
                return RoleDraft { role: Role::Close, answer: Some(answer), features };
            }
            Role::Close
                if is_never_idle
                    || self.pass_over_bleed(kit, track, &mut hits)
                    || role_override == RoleOverride::Close =>
            {
                let answer = self.with_second_opinion(kit, candidate, AttackReading::of(rate, &hits));
                return RoleDraft { role: Role::Close, answer, features };
            }
            Role::Close if kind.is_none() && odds.is_some_and(|odds| is_overhead(odds + NO_OWN_DRUM_LOG_ODDS)) => {
                Role::Overhead
            }
            Role::Close => return RoleDraft { role: Role::None(Reason::NeverPlayed), answer: None, features },
            role => role,
        };
        let snare = kit.snare(track, reference).and_then(|snare| self.by_drum(snare, track, &history));
        let likely = snare.filter(|snare| snare.estimate.confidence >= LEAST_CONFIDENCE);
        RoleDraft { role, answer: likely.or_else(|| self.by_waveform(track).ok()), features }
    }

    /// A drum whose few hits stand out from those that `hits` has settled on, or from the track's usual loud ones.
    fn rare_drum(&self, track: usize, history: &History, hits: &Hits) -> Option<AttackReading> {
        let (own, rate) = (&self.context.tracks[track], self.context.excerpt.rate);
        let loudest = own.loudest_onsets(USUAL_HITS);
        let onsets = self.nearer_hits(track, hits.own_starts()).or_else(|| self.nearer_hits(track, &loudest))?;
        if self.is_nearer_another(track, &onsets) {
            return None;
        }
        let mut nearer = Hits::new(rate);
        nearer.restart(0, hits.centre_samples());
        nearer.analyze_one_drum(history, &onsets);
        let is_anothers = |drum: &Drum| drum.found_in != track && self.kit.is_bleed(drum, track, self.reference);
        AttackReading::of(rate, &nearer)
            .filter(|answer| !self.kit.drum_of(track, &answer.starts).is_some_and(is_anothers))
    }

    /// Whether hits stand out far more in another track, as a tom's do that a cymbal's microphone hears. A kick that is
    /// struck with them has no such claim: they are its usual ones.
    fn is_nearer_another(&self, track: usize, hits: &[i64]) -> bool {
        let lead_db = |other: usize| {
            let its = &self.context.tracks[other];
            // A gated tom has no other hits, and stands out from silence.
            let usual_db =
                its.loudest_onsets(USUAL_HITS).get(USUAL_HITS / 2).map_or(SILENCE_DB, |onset| its.level_db(*onset));
            (its.usual_level_db(hits, self.kit.offset_samples(other, track)) - usual_db).min(MOST_LEAD_DB)
        };
        let own_db = lead_db(track);
        let is_rival = |other: &usize| {
            let (its, later_samples) = (&self.context.tracks[*other], self.kit.offset_samples(*other, track));
            let is_loud =
                its.usual_level_db(hits, later_samples) > its.usual_level_db(&its.loudest_onsets(2), 0) - SOFTEST_DB;
            its.strikes.onsets.len() > 1 && is_loud && lead_db(*other) > own_db + OTHER_OWNER_DB
        };
        own_db > 0.0 && self.kit.tracks.iter().any(is_rival)
    }

    fn overhead_features(
        &self,
        kit: &Kit,
        candidate: &TrackCandidate,
        selectivity_db: f32,
        usual_ms: Option<f32>,
    ) -> OverheadFeatures {
        let track = candidate.track;
        OverheadFeatures {
            base: 1.0,
            shortfall: candidate.shortfall.clamp(0.0, MOST_SHORTFALL),
            first: candidate.first.max(0.0),
            likeness: self.context.relations.between(track, self.reference).correlation.max(0.01).ln(),
            other_colour: 0.1
                * (self.context.tracks[track].brightness_db - self.context.tracks[self.reference].brightness_db).abs(),
            other_balance: 0.1 * kit.spread_db(track, self.reference),
            dullness: 0.1
                * (self.context.tracks[self.reference].treble_db - self.context.tracks[track].treble_db)
                    .clamp(0.0, MOST_DULLNESS_DB),
            selectivity: 0.1 * selectivity_db.clamp(0.0, MOST_SELECTIVITY_DB),
            nearness: -usual_ms.unwrap_or(-NEAREST_MS).clamp(-NEAREST_MS, 0.0),
            beside_pair: f32::from(self.context.tracks[self.reference].is_wide),
        }
    }

    /// Leaves `hits` on a drum that no other microphone owns. Returns false if there is none.
    fn pass_over_bleed(&self, kit: &Kit, track: usize, hits: &mut Hits) -> bool {
        let rate = self.context.excerpt.rate;
        let drum_of = |hits: &Hits| kit.drum_of(track, hits.own_starts());
        let late_ms = |hits: &Hits| {
            let later_samples = hits.own_drum()?.delay_samples - kit.offset_samples(track, self.reference) as f64;
            Some(1e3 * rate.seconds(later_samples) as f32)
        };
        let is_bleed = |hits: &Hits| match drum_of(hits) {
            _ if self.is_nearer_another(track, hits.own_starts()) => true,
            Some(drum) if kit.is_bleed(drum, track, self.reference) => true,
            // A drum reaches its own microphone first, so a doubtful answer that comes after the overhead is another's.
            _ => late_ms(hits) > Some(LATE_MS) && AttackReading::of(rate, hits).is_some_and(|answer| !answer.is_sure()),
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

    fn with_second_opinion(
        &self,
        kit: &Kit,
        candidate: &TrackCandidate,
        answer: Option<AttackReading>,
    ) -> Option<AttackReading> {
        let is_sure = answer.as_ref().is_some_and(AttackReading::is_sure);
        if is_sure || !candidate.is_linked {
            return answer;
        }
        let offset_seconds =
            self.context.excerpt.rate.seconds(kit.offset_samples(candidate.track, self.reference) as f64);
        let is_ahead = |answer: &AttackReading| answer.estimate.delay_seconds < offset_seconds;
        match (self.by_waveform(candidate.track), answer) {
            (Ok(second), Some(first)) if is_same_arrival(&first.estimate, &second.estimate) => {
                Some(AttackReading { starts: first.starts, ..second })
            }
            // The waveform follows what is loudest, but a drum reaches its own microphone before the overhead.
            (Ok(second), Some(first)) if is_ahead(&first) && !is_ahead(&second) => Some(first),
            (Ok(second), _) => Some(second),
            // The waveform hears only part of the excerpt, and may have missed the few hits of a tom.
            (Err(_), first) => first,
        }
    }

    /// Lines up one drum, whichever is loudest in the track.
    fn by_drum(&self, drum: &Drum, track: usize, history: &History) -> Option<AttackReading> {
        let rate = self.context.excerpt.rate;
        let samples = |ms: f32| (1e-3 * f64::from(ms) * rate.hz) as i64;
        let mut hits = Hits::new(rate);
        hits.restart(0, samples(drum.ms_after(track, self.reference)?));
        hits.analyze_onsets(history, &drum.source.onsets(rate, samples(drum.later_ms(track)?)));
        AttackReading::of(rate, &hits)
    }

    fn by_waveform(&self, track: usize) -> Result<AttackReading, Refusal> {
        let estimate = pair::measure(
            self.context.excerpt,
            self.context.range_seconds,
            &self.context.tracks[self.reference],
            &self.context.tracks[track],
        )?;
        Ok(AttackReading { estimate, starts: Vec::new() })
    }
}
