//! Which tracks stand at the drums that they propose. The others hear them only as bleed.

use super::context::Context;
use super::names::SourceKind;
use super::sources::{Source, coinciding_shares};
use super::table::Arrival;
use crate::dsp::median;
use crate::estimate::verdict::SAME_ATTACK_SECONDS;

/// A drum reaches its own microphone first. Each millisecond by which it does so adds this to its claim.
const DB_PER_MS: f32 = 4.0;
/// No two drums differ by much more, so a larger difference is an error.
const MOST_MS: f32 = 1.0;
/// What is struck reaches the overheads too. A claim on what clearly does gains this.
const HEARD_DB: f32 = 6.0;
/// A ring that swells is no hit. A claim loses each decibel by which it rises less than this.
const SHARP_RISE_DB: f32 = 8.0;
/// Each doubling of the hits of a drum that the track stands at adds this, up to so many.
const DB_PER_DOUBLING: f32 = 2.0;
const MOST_HITS: usize = 64;

/// A tom that is struck in fills alone has fewer hits than this in an excerpt.
const COMMON_HITS: usize = 12;
/// Two sources are one drum if this share of their hits coincide.
const SAME_DRUM_SHARE: f32 = 0.5;
/// Between its own hits a close microphone hears little, so this share of their rise adds to its nearness.
const RISE_SHARE: f32 = 0.5;
/// Only a gate makes a steeper rise.
const STEEPEST_RISE_DB: f32 = 30.0;
/// A microphone at a drum favours it by this or more, if any other drum plays.
const OWN_FAVOUR_DB: f32 = 10.0;
/// A microphone at a drum has more nearness than this.
const LEAST_NEARNESS_DB: f32 = 10.0;
/// One with this much stands at its drum, whichever other does too, and however late it is.
pub(crate) const SURE_NEARNESS_DB: f32 = 28.0;
/// The levels of two microphones at one drum correlate by more than this.
pub(crate) const ONE_DRUM_CORRELATION: f32 = 0.88;
/// In log-odds, for each decibel of nearness and for a whole unit of that correlation.
const ODDS_PER_DB: f32 = 0.7;
const ODDS_PER_CORRELATION: f32 = 30.0;

/// A track, and a drum that may be its own.
#[derive(Clone)]
pub(crate) struct Claim {
    pub(crate) track: usize,
    pub(crate) source: Source,
    /// In the overhead, by its first breaks.
    pub(crate) arrival: Option<Arrival>,
    /// Of the drums with another arrival, the one that the track favours most.
    pub(crate) runner_up: Option<Source>,
}

impl Claim {
    /// Whether its drum is most of what its track hears. Otherwise that track's level and waveform tell of the bleed.
    pub(crate) fn is_common(&self, context: &Context) -> bool {
        self.source.moments.len() >= COMMON_HITS.min(context.tracks[self.track].strikes.starts.len() / 2 + 1)
    }

    fn level_correlation(&self, other: &Self, context: &Context) -> f32 {
        f32::from(self.is_common(context) && other.is_common(context))
            * context.relations.between(self.track, other.track).level_correlation
    }

    /// Whether the two are on one drum: the hits of each are among the other's.
    pub(crate) fn shares_drum(&self, other: &Self, context: &Context, offsets: &[i64]) -> bool {
        let share = |one: &Self, starts: &[i64], other: &Self| {
            coinciding_shares(context, starts, &other.source.moments, offsets[one.track] - offsets[other.track])
        };
        let ways = [(self, other), (other, self)];
        // A snare's wires start as they will, so its two microphones keep no one offset.
        match self.level_correlation(other, context) > ONE_DRUM_CORRELATION {
            true => ways.iter().any(|(one, other)| share(one, &one.source.moments, other)[1] > SAME_DRUM_SHARE),
            false => ways.iter().all(|(one, other)| share(one, &one.source.starts(), other)[0] > SAME_DRUM_SHARE),
        }
    }

    /// With all that the track's other proposals know of its drum. A drum that is struck in several ways has one for
    /// each, and a proposal with another arrival is of another drum.
    fn with_kin(&self, proposals: &[Self], context: &Context) -> Self {
        let is_other = |other: &&Self| {
            let arrivals = self.arrival.zip(other.arrival).filter(|(own, its)| own.is_clear() && its.is_clear());
            arrivals.is_some_and(|(own, its)| {
                (own.later_samples - its.later_samples).abs() > context.samples(SAME_ATTACK_SECONDS)
            })
        };
        let holds_hits = |other: &&Self| {
            coinciding_shares(context, &self.source.starts(), &other.source.moments, 0)[0] > SAME_DRUM_SHARE
        };
        let kin = proposals.iter().filter(|other| !is_other(other)).filter(holds_hits);
        let Source { mut moments, favour_db, .. } =
            kin.max_by(|a, b| a.source.favour_db.total_cmp(&b.source.favour_db)).unwrap_or(self).source.clone();
        let (own, others) = (
            self.source.starts(),
            Vec::from_iter(proposals.iter().filter(is_other).flat_map(|other| other.source.starts())),
        );
        moments.retain(|start| own.contains(start) || !others.contains(start));
        let runner_up = proposals
            .iter()
            .filter(is_other)
            .map(|other| &other.source)
            .max_by(|a, b| a.favour_db.total_cmp(&b.favour_db));
        Self { source: Source { moments, favour_db, ..self.source.clone() }, runner_up: runner_up.cloned(), ..*self }
    }

    fn rise_db(&self, context: &Context) -> f32 {
        context.tracks[self.track].shape_of(&self.source.starts()).rise_db
    }

    /// How plainly its track stands at its drum.
    pub(crate) fn nearness_db(&self, context: &Context) -> f32 {
        self.source.favour_db + RISE_SHARE * self.rise_db(context).min(STEEPEST_RISE_DB)
    }

    /// With what its name adds: a kick and a snare are never idle.
    fn named_nearness_db(&self, context: &Context) -> f32 {
        let is_never_idle = |kind| matches!(kind, SourceKind::Kick | SourceKind::Snare);
        self.nearness_db(context) + context.hint(self.track).log_odds(is_never_idle).max(0.0) / ODDS_PER_DB
    }

    /// Of the other `claims` on its drum, the nearest, if that is nearer than it is.
    fn rival<'a>(&self, context: &Context, offsets: &[i64], claims: &'a [Claim]) -> Option<&'a Claim> {
        let rivals =
            claims.iter().filter(|other| other.track != self.track && self.shares_drum(other, context, offsets));
        let nearest = rivals.max_by(|a, b| a.named_nearness_db(context).total_cmp(&b.named_nearness_db(context)));
        nearest.filter(|rival| rival.named_nearness_db(context) > self.named_nearness_db(context))
    }

    /// That its track stands at its drum, given the `claims` of the whole kit.
    pub(crate) fn log_odds(&self, context: &Context, offsets: &[i64], claims: &[Claim]) -> f32 {
        // An idle tom rings with the kick, and only its own microphone hears that.
        let by_rise = self.rise_db(context) - SHARP_RISE_DB;
        if self.arrival.is_none() && !context.tracks[self.track].is_bright() && by_rise < 0.0 {
            return by_rise;
        }
        let Some(rival) = self.rival(context, offsets, claims) else {
            return ODDS_PER_DB * (self.named_nearness_db(context) - LEAST_NEARNESS_DB);
        };
        // An idle tom favours the kick and the snare alike, over the cymbals. Only its lead over another drum counts.
        let is_other_drum = |other: &&Source| {
            let offset_samples = offsets[self.track] - offsets[rival.track];
            coinciding_shares(context, &other.starts(), &rival.source.moments, offset_samples)[1] < SAME_DRUM_SHARE
        };
        let shared_db = self.runner_up.as_ref().filter(is_other_drum).map_or(0.0, |other| other.favour_db.max(0.0));
        let by_nearness = ODDS_PER_DB * (self.nearness_db(context) - shared_db - SURE_NEARNESS_DB);
        let by_level = ODDS_PER_CORRELATION * (self.level_correlation(rival, context) - ONE_DRUM_CORRELATION)
            + f32::from(rival.source.favour_db > OWN_FAVOUR_DB)
                * ODDS_PER_DB
                * (self.source.favour_db - shared_db - OWN_FAVOUR_DB).min(0.0);
        by_nearness.max(by_level) + context.hint(self.track).one_source_log_odds(context.hint(rival.track))
    }
}

/// For each track's proposals, the one that is its own drum if any is: by one score, from level and earliness.
/// Only differences within a track count, so neither its fader nor its delay does.
pub(crate) fn likeliest(context: &Context, offsets: &[i64], proposals: &[Vec<Claim>]) -> Vec<Claim> {
    let best_by = |own: &[Claim], bonus_db: &dyn Fn(&Claim) -> f32| {
        let earlier_ms = |claim: &Claim| claim.arrival.map(|arrival| context.milliseconds(arrival.later_samples));
        let usual_ms = median(own.iter().filter_map(earlier_ms)).unwrap_or(0.0);
        let score_db = |claim: &Claim| {
            let earlier_db = earlier_ms(claim).map_or(0.0, |ms| DB_PER_MS * (ms - usual_ms).clamp(-MOST_MS, MOST_MS));
            let by_arrival = claim.arrival.map_or(0.0, |arrival| arrival.clarity) * (HEARD_DB + earlier_db);
            let by_rise =
                f32::from(!context.tracks[claim.track].is_bright()) * (claim.rise_db(context) - SHARP_RISE_DB).min(0.0);
            claim.source.claim_db + by_arrival + by_rise + bonus_db(claim)
        };
        Some(own.iter().max_by(|a, b| score_db(a).total_cmp(&score_db(b)))?.with_kin(own, context))
    };
    let first = Vec::from_iter(proposals.iter().filter_map(|own| best_by(own, &|_| 0.0)));
    // A track that stands at a common drum has no rare one. One that only hears the common drums may have.
    let owned_db = |claim: &Claim| {
        let least_db =
            if claim.rival(context, offsets, &first).is_some() { SURE_NEARNESS_DB } else { LEAST_NEARNESS_DB };
        let surety = ((claim.nearness_db(context) - least_db) / LEAST_NEARNESS_DB).clamp(0.0, 1.0);
        surety * DB_PER_DOUBLING * (claim.source.moments.len().clamp(1, MOST_HITS) as f32).log2()
    };
    proposals.iter().filter_map(|own| best_by(own, &owned_db)).collect()
}
