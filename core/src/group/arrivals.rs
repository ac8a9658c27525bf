//! The two ways to an arrival: first breaks for a source that is struck, and whitened correlation for any other.
//! Each holds only if its lag recurs in the folds.

use super::context::Context;
use super::passage::PASSAGE_SAMPLES;
use super::sum::{Agreement, FOLDS, folds_of};
use super::table::Arrival;
use super::track::spread;
use crate::dsp::fft::{advancing_phasors, zeros};
use crate::dsp::ring::Samples;
use crate::dsp::vector::{add_cross, dot};
use crate::dsp::{Complex32, TINY, median};
use crate::estimate::hits::reception::{BreakLag, Hit, Reception};
use crate::estimate::hits::slack::AT_ATTACK_SECONDS;
use crate::estimate::own_source::{
    ANALYSIS_HZ, Crosses, OwnArrival, OwnSourceMatcher, Reducer, WeightedCross, decimation_to,
};
use crate::estimate::verdict::{SAME_ATTACK_SECONDS, SAME_LOBE_SECONDS};

/// More hits than this tell no more.
const MOST_STACKED: usize = 48;
/// With this much support, first breaks are no chance.
pub(crate) const CLEAR_SUPPORT: f32 = 2.0;
/// With this much agreement, three first motions in four have one polarity.
const CLEAR_POLARITY: f32 = 0.5;
/// First breaks are trusted within this of the tracks' rough offset: 4 m of air. Further off lies the next hit.
const FURTHEST_SECONDS: f64 = 0.012;
/// No source matches itself further than this from its arrival, while hum and held notes do.
const FAR_OFF_SECONDS: f64 = 0.025;
/// An arrival stands this many times above all that lies so far off.
const LEAST_CONTRAST: f32 = 1.6;
/// A passage that matches by this shows its source by itself, though the next may show it at another lag.
const PASSAGE_HEIGHT: f32 = 0.2;
/// An arrival is of a track's own source if it has this share of the height that it has in the other track's cells.
const OWN_SHARE: f32 = 0.5;

/// How much later the second of `tracks` hears these hits than the first. `offsets` say roughly how much later than
/// their starts each does.
pub(crate) fn by_first_breaks(
    context: &Context,
    hits: &[Hit],
    tracks: [usize; 2],
    offsets: [i64; 2],
) -> Option<Arrival> {
    let (rate, hits) = (context.excerpt.rate, spread(hits, MOST_STACKED));
    let folds = Vec::from_iter(folds_of(&hits).into_iter().filter(|fold| !fold.is_empty()));
    let [(near, near_folds), (far, far_folds)] =
        [0, 1].map(|side| Reception::of(rate, &context.tracks[tracks[side]].signal, &folds, offsets[side]));
    let lags = Vec::from_iter(near_folds.iter().zip(&far_folds).map(|(near, far)| far.after(rate, near)));
    let agreement_with = |one: &BreakLag| {
        let agrees =
            |lag: &BreakLag| lag.support > 0.0 && rate.seconds((lag.samples - one.samples).abs()) < SAME_ATTACK_SECONDS;
        Agreement::of(lags.iter().map(agrees))
    };
    // That of all the hits is the most exact, unless most folds agree on another.
    let whole = far.after(rate, &near);
    let likeliest = lags.iter().max_by_key(|lag| agreement_with(lag).agreeing);
    let whole =
        *likeliest.filter(|lag| agreement_with(lag).agreeing > agreement_with(&whole).agreeing + 1).unwrap_or(&whole);
    let agreement = agreement_with(&whole);
    let recurs = agreement.agreeing >= if whole.support > CLEAR_SUPPORT { 2 } else { 3 };
    // A kick's rough offset may be a whole cycle out, where the truth is none.
    let is_near = [offsets[1] - offsets[0], 0]
        .iter()
        .any(|near| rate.seconds((whole.samples - *near as f64).abs()) < FURTHEST_SECONDS);
    (recurs && is_near && rate.seconds(whole.samples.abs()) <= context.range_seconds).then_some(Arrival {
        later_samples: whole.samples,
        // Where no first breaks agree, it may lie anywhere in the attack.
        uncertainty_seconds: AT_ATTACK_SECONDS + SAME_ATTACK_SECONDS * f64::from(1.0 - whole.unanimity),
        inverted: (whole.polarity.abs() > CLEAR_POLARITY).then_some(whole.polarity < 0.0),
        clarity: (0.5 * whole.support / CLEAR_SUPPORT).min(1.0),
        agreement,
    })
}

/// How the source of the first of two tracks arrives in the second. It is for a drum with no first break that stands
/// clear: a feathered kick, or any drum in a far room.
pub(crate) fn of_blurred_drum(context: &Context, tracks: [usize; 2]) -> Option<Arrival> {
    let [own, its] = tracks.map(|track| reduced(context, track));
    by_waveform(context, tracks, [&own, &its]).arrivals[0].map(|arrival| Arrival { inverted: None, ..arrival })
}

/// A track at the rate at which waveforms are matched.
pub(crate) fn reduced(context: &Context, track: usize) -> Vec<f32> {
    let (mut reducer, mut passage) =
        (Reducer::new(decimation_to(ANALYSIS_HZ, context.excerpt.rate.hz)), vec![0.0; PASSAGE_SAMPLES]);
    let mut samples = Vec::new();
    for start in (0..context.excerpt.samples()).step_by(PASSAGE_SAMPLES) {
        context.tracks[track].signal.read(start as i64, &mut passage);
        samples.append(&mut reducer.process(&passage));
    }
    samples
}

/// What the waveforms of two tracks have in common.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WaveformMatch {
    /// How the source of each arrives in the other.
    pub(crate) arrivals: [Option<Arrival>; 2],
    /// The clearer of the two, from the first track to the second. It is the attack if both stand at one source.
    pub(crate) joint: Option<Arrival>,
    /// Whether no other lag comes near that one. A piano's spaced microphones have one for each string.
    pub(crate) has_one_lag: bool,
    /// Whether both sources arrive, and about as clearly.
    pub(crate) are_as_clear: bool,
    /// The coherent part of the track that has less of it.
    pub(crate) share: f32,
}

impl WaveformMatch {
    /// With the tracks in the other order.
    pub(crate) fn reversed(self) -> Self {
        Self { arrivals: [self.arrivals[1], self.arrivals[0]], joint: self.joint.map(Arrival::reversed), ..self }
    }
}

/// The cross-spectrum of two tracks, and the power spectrum of each.
struct Coherence {
    cross: Vec<Complex32>,
    powers: [Vec<f32>; 2],
}

impl Coherence {
    fn share(&self) -> f32 {
        let [own, its] = &self.powers;
        let of_track = |powers: &[f32], others: &[f32]| {
            let coherent =
                self.cross.iter().zip(others).map(|(cross, other)| cross.norm() * (cross.norm() / (other + TINY)));
            coherent.sum::<f32>() / (powers.iter().sum::<f32>() + TINY)
        };
        of_track(own, its).min(of_track(its, own))
    }
}

fn total<'a>(mut crosses: impl Iterator<Item = &'a WeightedCross>) -> Option<WeightedCross> {
    let mut sum = crosses.next()?.clone();
    crosses.for_each(|cross| sum.add(cross));
    Some(sum)
}

fn is_plain(arrival: &OwnArrival) -> bool {
    arrival.height.abs() > PASSAGE_HEIGHT && arrival.is_unrivalled()
}

/// A lag that recurs, and the peak that it was read from.
#[derive(Clone, Copy)]
struct Recurring {
    arrival: Arrival,
    peak: OwnArrival,
    /// Against all that lies far off.
    contrast: f32,
}

/// `passages` are in order. The arrival has how much later main is.
fn recurring(context: &Context, matcher: &mut OwnSourceMatcher, passages: &[&WeightedCross]) -> Option<Recurring> {
    let whole = total(passages.iter().copied())?;
    let curve = matcher.curve(&whole);
    let peak = curve.arrival();
    // Only passages in which the source sounds make up the folds.
    let least_weight = whole.weight() / (FOLDS * passages.len()) as f32;
    let sounding = Vec::from_iter(passages.iter().copied().filter(|passage| passage.weight() > least_weight));
    let folds = folds_of(&sounding).into_iter().filter_map(|fold| total(fold.iter().copied()));
    let agrees = |fold: WeightedCross| {
        let curve = matcher.curve(&fold);
        curve.size_near(peak.delay_seconds, SAME_LOBE_SECONDS) > 0.7 * curve.size_beyond(0.0, 0.0)
    };
    let agreement = Agreement::of(Vec::from_iter(folds).into_iter().map(agrees));
    let contrast = peak.height.abs() / (curve.size_beyond(peak.delay_seconds, FAR_OFF_SECONDS) + TINY);
    // Whitening sharpens a faint buzz into one peak, so a faint match must stand out twice as far.
    let least_contrast = LEAST_CONTRAST * if peak.height.abs() > PASSAGE_HEIGHT { 1.0 } else { 2.0 };
    let recurs = contrast > least_contrast && 4 * agreement.agreeing >= 3 * agreement.tried;
    // Takes that lie end to end, or two clocks, have a lag in each passage and none in all.
    let mut moves =
        || median(sounding.iter().map(|one| f32::from(is_plain(&matcher.curve(one).arrival())))) > Some(0.5);
    let holds = (recurs || moves()) && peak.delay_seconds.abs() <= context.range_seconds;
    let arrival = Arrival {
        later_samples: context.samples(matcher.refined_seconds(&whole, peak.delay_seconds)),
        uncertainty_seconds: 0.25 * AT_ATTACK_SECONDS,
        inverted: Some(peak.height < 0.0),
        clarity: (peak.height.abs() / PASSAGE_HEIGHT).min(1.0),
        agreement,
    };
    holds.then_some(Recurring { arrival, peak, contrast })
}

/// `signals` are those of `tracks`, reduced. Each track's source is in the cells of time and frequency in which it is
/// louder than usual against the other.
pub(crate) fn by_waveform(context: &Context, tracks: [usize; 2], signals: [&[f32]; 2]) -> WaveformMatch {
    let (rate, factor) = (context.excerpt.rate, decimation_to(ANALYSIS_HZ, context.excerpt.rate.hz));
    let centre_seconds = rate.seconds(context.relations.between(tracks[1], tracks[0]).lag_samples() as f64);
    let [firsts, seconds] = signals.map(|signal| signal.chunks(PASSAGE_SAMPLES / factor));
    let powers = firsts.zip(seconds).map(|pair| <[_; 2]>::from(pair).map(|one| dot(one, one)));
    let shared = Vec::from_iter(powers.enumerate().filter(|(_, powers)| powers.iter().all(|power| *power > 0.0)));
    let powers = [0, 1].map(|side| shared.iter().map(|(_, powers)| powers[side]).sum());
    let mut matcher = OwnSourceMatcher::new(rate.hz / factor as f64, centre_seconds, powers);
    let (size, bins) = matcher.frame();
    let mut coherence = Coherence { cross: zeros(bins), powers: [(); 2].map(|()| vec![0.0; bins]) };
    let (mut passages, mut turns) = (Vec::new(), zeros(bins));
    for (passage, _) in shared {
        let [first, second] =
            signals.map(|signal| &signal[passage * PASSAGE_SAMPLES / factor..][..PASSAGE_SAMPLES / factor]);
        let mut cross = zeros(bins);
        let crosses = matcher.crosses(first, second, |spectra| {
            add_cross(&mut cross, 1.0, spectra[1], spectra[0]);
            for (powers, spectrum) in coherence.powers.iter_mut().zip(spectra) {
                powers.iter_mut().zip(spectrum).for_each(|(power, value)| *power += value.norm_sqr());
            }
        });
        let joint = matcher.joint(&crosses);
        let peak = matcher.curve(&joint).arrival();
        // A delay that moves is taken out of each passage, or it would hide what the tracks share.
        let lag_seconds = if is_plain(&peak) { peak.delay_seconds } else { centre_seconds } - matcher.centre_seconds();
        advancing_phasors(-lag_seconds * rate.hz / factor as f64, size, &mut turns);
        add_cross(&mut coherence.cross, 1.0, &cross, &turns);
        passages.push(crosses);
    }
    let picks: [fn(&Crosses) -> &WeightedCross; 2] = [|crosses| &crosses.rest, |crosses| &crosses.own];
    let [first, second] =
        picks.map(|pick| recurring(context, &mut matcher, &Vec::from_iter(passages.iter().map(pick))));
    // Where only one source is shared, it shows faintly in the other track's cells too.
    let own = |own: Option<Recurring>, other: Option<Recurring>| {
        let is_others = |own: &Recurring, its: Recurring| {
            (its.peak.delay_seconds - own.peak.delay_seconds).abs() < SAME_LOBE_SECONDS
                && own.peak.height.abs() < OWN_SHARE * its.peak.height.abs()
        };
        own.filter(|own| !other.is_some_and(|its| is_others(own, its))).map(|own| own.arrival)
    };
    let clearer = first.into_iter().chain(second).max_by(|a, b| a.contrast.total_cmp(&b.contrast));
    WaveformMatch {
        arrivals: [own(first, second), own(second, first).map(Arrival::reversed)],
        joint: clearer.map(|clearer| clearer.arrival),
        has_one_lag: clearer.is_some_and(|clearer| clearer.peak.is_unrivalled()),
        are_as_clear: first
            .zip(second)
            .is_some_and(|(a, b)| (OWN_SHARE..1.0 / OWN_SHARE).contains(&(a.peak.height / b.peak.height).abs())),
        share: coherence.share(),
    }
}
