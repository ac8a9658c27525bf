//! Several sources in one place: actors under a boom, people around a table, players before a main pair. Each
//! microphone is placed by where its own source arrives, since no sum can suit them all.

use super::member::Context;
use super::passage::PASSAGE_SAMPLES;
use crate::dsp::median;
use crate::dsp::vector::dot;
use crate::estimate::hits::slack::AT_ATTACK_SECONDS;
use crate::estimate::own_source::{ANALYSIS_HZ, Crosses, OwnArrival, OwnSourceMatcher, Reducer, decimation_to};
use crate::estimate::verdict::{Estimate, SAME_LOBE_SECONDS};

/// An arrival of this clearness over a whole excerpt is no chance.
const CLEAR: f32 = 11.0;
/// It is the track's own if it has this share of the height there that it has where the track hears only bleed.
const OWN_SHARE: f32 = 0.5;
/// No source matches itself so much later, and hum does. Much more would leave little of a passage to compare.
pub const FAR_OFF_SECONDS: f64 = 0.4;
/// A match is a cycle of hum if the best one there reaches this share of it.
pub const HUM_SHARE: f32 = 0.6;
/// Two arrivals are of two sources if each has under this share of its height at the other's delay.
const OTHER_SOURCE_SHARE: f32 = 0.5;
/// A passage with this share (-6 dB) of a track's highest power holds its own source. A lower one would let bleed in.
const LOUD_SHARE: f32 = 0.25;
/// Two tracks whose passages each match by this are of one source, though their delay may differ from one to the next.
const PASSAGE_HEIGHT: f32 = 0.2;
/// A delay that stands still has more than this share of that over the whole.
const STILL_SHARE: f32 = 0.65;
/// A microphone that falls this far behind the others for a quarter of the time hears one source, and not the scene.
const UNEVEN_DB: f32 = -9.0;
/// A moment counts for that if some track is within this of its loudest.
const SOUNDING_DB: f32 = -15.0;

/// Of one track against another.
#[derive(Clone, Copy)]
pub struct Arrivals {
    /// That of its own source, if that is clear.
    pub own: Option<OwnArrival>,
    /// That of a second source, which the other track hears better.
    pub other: Option<OwnArrival>,
    /// Whether they match closely in every passage by itself.
    pub is_one_source: bool,
    /// Whether they do so at different delays.
    pub moves: bool,
}

fn sum_of(passages: &[Crosses]) -> Crosses {
    let mut whole = passages[0].clone();
    for passage in &passages[1..] {
        whole.own.add(&passage.own);
        whole.rest.add(&passage.rest);
    }
    whole
}

impl Arrivals {
    pub fn of(context: &Context, track: usize, other: usize) -> Self {
        let (rate, relation) = (context.excerpt.rate, context.relations.between(track, other));
        let factor = decimation_to(ANALYSIS_HZ, rate.hz);
        let signals =
            [other, track].map(|one| Reducer::new(factor).process(&context.excerpt.signal(context.tracks[one].index)));
        let centre_seconds = rate.seconds(relation.known_lag_samples() as f64);
        let powers = signals.each_ref().map(|signal| dot(signal, signal));
        let matched_around = |centre_seconds: f64| {
            let mut matcher = OwnSourceMatcher::new(rate.hz / factor as f64, centre_seconds, powers);
            let [references, mains] = signals.each_ref().map(|signal| signal.chunks(PASSAGE_SAMPLES / factor));
            let passages =
                Vec::from_iter(references.zip(mains).map(|(reference, main)| matcher.crosses(reference, main)));
            (matcher, passages)
        };
        let (mut matcher, mut passages) = matched_around(centre_seconds);
        passages.sort_by(|a, b| b.top_power.total_cmp(&a.top_power));
        let louder_half = &passages[..passages.len().div_ceil(2)];
        let height = median(
            louder_half
                .iter()
                .map(|passage| matcher.curve(&passage.own).arrival())
                .map(|one| f32::from(one.is_unrivalled()) * one.height.abs()),
        );
        let whole = sum_of(&passages);
        let [own_curve, rest_curve] = [&whole.own, &whole.rest].map(|cross| matcher.curve(cross));
        let (own, rest) = (own_curve.arrival(), rest_curve.arrival());
        let [own_in_rest, rest_in_own] = [(&rest_curve, own), (&own_curve, rest)]
            .map(|(curve, arrival)| curve.size_near(arrival.delay_seconds, SAME_LOBE_SECONDS));
        let is_hum = || {
            let (mut matcher, passages) = matched_around(centre_seconds + FAR_OFF_SECONDS);
            matcher.curve(&sum_of(&passages).own).arrival().height.abs() > HUM_SHARE * own.height.abs()
        };
        let is_own = own.clearness > CLEAR
            && own.height.abs() > OWN_SHARE * own_in_rest
            && own.delay_seconds.abs() <= context.range_seconds
            && (height > Some(PASSAGE_HEIGHT) || !is_hum());
        let is_at_rest = |passage: &&Crosses| {
            (matcher.curve(&passage.own).arrival().delay_seconds - rest.delay_seconds).abs() < SAME_LOBE_SECONDS
        };
        let loud = passages.iter().take_while(|passage| passage.top_power > LOUD_SHARE * passages[0].top_power);
        // Another's voice is faint in this track. Where it is as loud as ever, its own source has moved.
        let is_second = rest.clearness > CLEAR
            && loud.filter(is_at_rest).count() < 2
            && rest_in_own < OTHER_SOURCE_SHARE * own.height.abs()
            && own_in_rest < OTHER_SOURCE_SHARE * rest.height.abs();
        let is_one_source = is_own && height > Some(PASSAGE_HEIGHT);
        let moves = is_one_source && height > Some(own.height.abs() / STILL_SHARE);
        Self { own: is_own.then_some(own), other: (is_own && is_second).then_some(rest), is_one_source, moves }
    }

    /// Against a track that hears the whole scene.
    pub fn own_attack(&self) -> Option<Estimate> {
        self.own.map(|own| Estimate {
            delay_seconds: own.delay_seconds,
            uncertainty_seconds: 0.25 * AT_ATTACK_SECONDS,
            inverted: Some(own.height < 0.0),
            confidence: 1.0,
            ..Estimate::default()
        })
    }

    /// Between two talkers' microphones. The air makes each later for the other's voice by the same time, so the middle
    /// of the two delays is a radio's latency. One that is shorter than the air's cannot be told from where they sit.
    pub fn latency(&self) -> Option<Estimate> {
        let own = self.own?;
        let Some(other) = self.other else {
            return (!self.is_one_source).then_some(Estimate {
                delay_seconds: 0.0,
                inverted: Some(false),
                ..self.own_attack()?
            });
        };
        let is_late = own.delay_seconds * other.delay_seconds > 0.0;
        let delay_seconds = if is_late { own.delay_seconds.midpoint(other.delay_seconds) } else { 0.0 };
        Some(Estimate { delay_seconds, inverted: Some(own.height < 0.0 && other.height < 0.0), ..self.own_attack()? })
    }
}

/// Those of `set` that hear every source about alike, as a boom or a main pair does. The evenest comes first.
pub fn evenest(context: &Context, set: &[usize]) -> Vec<usize> {
    let levels_db = Vec::from_iter(set.iter().map(|track| context.tracks[*track].moment_levels_db()));
    let top_db = |moment: usize| levels_db.iter().map(|levels| levels[moment]).fold(f32::MIN, f32::max);
    let sounding = Vec::from_iter(
        (0..levels_db[0].len()).map(|moment| (moment, top_db(moment))).filter(|(_, db)| *db > SOUNDING_DB),
    );
    let shortfall_db = |levels: &Vec<f32>| {
        let mut shortfalls = Vec::from_iter(sounding.iter().map(|(moment, top_db)| levels[*moment] - top_db));
        shortfalls.sort_by(f32::total_cmp);
        shortfalls.get(shortfalls.len() / 4).copied().unwrap_or(0.0)
    };
    let mut even =
        Vec::from_iter(set.iter().copied().zip(levels_db.iter().map(shortfall_db)).filter(|(_, db)| *db > UNEVEN_DB));
    even.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    even.into_iter().map(|(track, _)| track).collect()
}
