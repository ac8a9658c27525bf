//! The last step of the sum: an all-pass for each track in turn, against all its partners as they then are.

use std::f32::consts::TAU;

use super::low_end::{Fader, Power, TOLERATED_LOSS_DB, mix_power};
use super::problem::{Channel, Partners, Problem};
use super::score::AUDIBLE_GAIN;
use super::setting::Setting;
use crate::dsp::Complex32;
use crate::estimate::all_pass::{AllPassFit, AllPassFitter, CrossBands};
use crate::estimate::hits::slack::FUSION_SECONDS;

/// How far behind its partner's attack the delay may put a drum. The filter makes the attack later
/// still, so the whole of [`FUSION_SECONDS`] would be heard as a flam.
const LATEST_DRUM_SECONDS: f64 = 0.001;

pub(crate) struct Phasing<'a> {
    problem: &'a Problem,
    settings: &'a [Setting],
    /// For a kit.
    faders: Option<&'a [Fader<'a>]>,
    /// For each pair of partners, with the settings taken out.
    bands: Vec<CrossBands>,
}

impl<'a> Phasing<'a> {
    pub(crate) fn new(problem: &'a Problem, settings: &'a [Setting], faders: Option<&'a [Fader<'a>]>) -> Self {
        let bands_of = |pair: &Partners| {
            let between = pair.between(settings);
            pair.overlap.bands_at(between.delay_samples, problem.rate_hz).map(|_, value| value * between.sign())
        };
        Self { problem, settings, faders, bands: problem.partners.iter().map(bands_of).collect() }
    }

    /// Of each pair of partners, when `response` is what is done to each channel at a frequency.
    pub(crate) fn correlations(&self, response: impl Fn(usize, f32) -> Complex32) -> Vec<f32> {
        let correlation = |(pair, bands): (&Partners, &CrossBands)| {
            bands
                .map(|hertz, value| value * response(pair.near, hertz) * response(pair.far, hertz).conj())
                .correlation()
        };
        self.problem.partners.iter().zip(&self.bands).map(correlation).collect()
    }

    fn correlations_with(&self, fits: &[AllPassFit]) -> Vec<f32> {
        self.correlations(|channel, hertz| fits[channel].response(hertz))
    }

    fn low_end(&self, settings: &[Setting], fits: &[AllPassFit]) -> Option<Power> {
        let response = |channel: usize, hertz: f32| {
            let seconds = (settings[channel].delay_samples as f64 / self.problem.rate_hz) as f32;
            fits[channel].response(hertz) * Complex32::from_polar(settings[channel].sign(), TAU * hertz * seconds)
        };
        self.faders.map(|faders| mix_power(faders, self.problem.rate_hz, response))
    }

    /// A channel against the weighted mean of its partners. `None` if it has none.
    fn fitter(&self, channel: usize, fits: &[AllPassFit]) -> Option<AllPassFitter> {
        let (mut sum, mut weights, mut reach) = (CrossBands::ZERO, 0.0, [-FUSION_SECONDS, FUSION_SECONDS]);
        let pairs = self.problem.partners.iter().zip(&self.bands);
        for (pair, bands) in pairs.filter(|(pair, _)| [pair.near, pair.far].contains(&channel)) {
            let (is_near, other) = (pair.near == channel, pair.near + pair.far - channel);
            let its = bands.map(|hertz, value| {
                let seen_from_here = if is_near { value } else { value.conj() };
                seen_from_here * fits[other].response(hertz).conj() * pair.weight
            });
            sum.0.as_flattened_mut().iter_mut().zip(its.0.as_flattened()).for_each(|(sum, value)| *sum += value);
            weights += pair.weight;
            // The attacks of partners that are lined up stay heard as one.
            if let Some(attack_samples) = pair.attack_samples.filter(|_| pair.is_binding) {
                let apart_samples = attack_samples - pair.between(self.settings).delay_samples as f64;
                let apart_seconds =
                    apart_samples / self.problem.rate_hz * if is_near { 1.0 } else { -1.0 } + fits[other].delay_seconds;
                let late_seconds = if self.faders.is_some() { LATEST_DRUM_SECONDS } else { FUSION_SECONDS };
                reach = [reach[0].max(apart_seconds - late_seconds), reach[1].min(apart_seconds + FUSION_SECONDS)];
            }
        }
        let reach = reach[0].min(0.0)..=reach[1].max(0.0);
        (weights > 0.0)
            .then(|| AllPassFitter::new(&sum.map(|_, value| value / weights), reach, self.faders.is_some()).finished())
    }

    /// One for each channel. `may_filter` says which may have sections.
    pub(crate) fn solve(&self, may_filter: &[bool]) -> Vec<AllPassFit> {
        let (count, mut fits) = (may_filter.len(), vec![AllPassFit::default(); may_filter.len()]);
        let unfiltered = self.correlations_with(&fits);
        let floors = self.low_end(&vec![Setting::AS_RECORDED; count], &fits).zip(self.low_end(self.settings, &fits));
        let keeps_low_end = |fits: &[AllPassFit]| {
            floors.zip(self.low_end(self.settings, &self.against_references(fits))).is_none_or(
                |((as_recorded, aligned), power)| {
                    (0..power.len()).all(|octave| {
                        10.0 * (power[octave] / as_recorded[octave].min(aligned[octave])).log10() > -TOLERATED_LOSS_DB
                    })
                },
            )
        };
        let worth = |fits: &[AllPassFit]| {
            let pairs = self.problem.partners.iter().zip(self.correlations_with(fits)).zip(&unfiltered);
            pairs
                .map(|((pair, now), before)| {
                    (!pair.is_binding || now >= before - pair.tolerated_loss).then_some(pair.weight * now)
                })
                .sum::<Option<f32>>()
        };
        // The best that a channel can add, with as many sections as do no harm.
        let proposal = |channel: usize, fits: &[AllPassFit]| {
            let is_moved = self.settings[channel] != Setting::AS_RECORDED;
            let has_motive =
                is_moved || self.problem.first_pair_of(channel).is_some_and(|pair| pair.attack_samples.is_some());
            let (present, least) = (worth(fits)?, if has_motive { 0.0 } else { AUDIBLE_GAIN });
            self.fitter(channel, fits)?.fits.into_iter().rev().flatten().find_map(|fit| {
                let mut tried = fits.to_vec();
                tried[channel] = fit;
                worth(&tried)
                    .map(|worth| (fit, worth - present))
                    .filter(|(_, gain)| *gain > least && keeps_low_end(&tried))
            })
        };
        let channels = (0..count).filter(|channel| may_filter[*channel]);
        let mut order = Vec::from_iter(channels.filter_map(|channel| Some((channel, proposal(channel, &fits)?.1))));
        order.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        for (channel, _) in order {
            fits[channel] = proposal(channel, &fits).map(|(fit, _)| fit).unwrap_or_default();
        }
        self.against_references(&fits)
    }

    /// A reference stays where it is, and the others move against it.
    fn against_references(&self, fits: &[AllPassFit]) -> Vec<AllPassFit> {
        let against_reference = |(fit, channel): (&AllPassFit, &Channel)| {
            let AllPassFit { delay_seconds, flips, .. } = fits[channel.reference];
            AllPassFit { delay_seconds: fit.delay_seconds - delay_seconds, flips: fit.flips != flips, ..*fit }
        };
        fits.iter().zip(&self.problem.channels).map(against_reference).collect()
    }
}
