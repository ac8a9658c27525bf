//! What a choice of settings is worth, in correlation.
//!
//! Nothing in it but the price of a change and the bar on losses depends on where a track was recorded. So what one
//! run has chosen is the best in a second run too, and costs nothing there.

use super::folds::Folds;
use super::low_end::LowEnd;
use super::problem::{Partners, Problem};
use super::setting::Setting;
use crate::estimate::hits::slack::{self, AT_ATTACK_SECONDS, FUSION_SECONDS};

/// What any change costs a track whose only motive is a fuller sum. A tenth, or 0.4 dB, is about the least that is
/// heard, and the rest is a margin for the moments that were not.
pub(crate) const AUDIBLE_GAIN: f32 = 0.13;
/// What it costs any other track. It keeps chance from moving one.
const LEAST_GAIN: f32 = 0.03;
/// What each millisecond beside the attack costs, early and late. A close microphone that comes first leads the attack,
/// and one that comes after is heard as its echo. There is no step in it, so that a broad peak has one best place.
const EARLY_PER_MS: f32 = 0.04;
const LATE_PER_MS: f32 = 0.13;
/// Of two polarities that are as full, that of the attack is taken, or else the recorded one.
const FLIP: f32 = 0.03;
/// A pair may lose this much for the sake of others.
pub(crate) const TOLERATED_LOSS: f32 = 0.05;
/// Any further loss counts this many times over, which no gain outweighs.
const HARM_FACTOR: f32 = 30.0;
/// More than any gain.
const FLAM: f32 = 10.0;

pub(crate) struct Score<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) folds: Folds,
    pub(crate) low_end: Option<&'a LowEnd>,
}

impl Score<'_> {
    /// The terms that depend on `channels`, the low end aside.
    pub(crate) fn around(&self, channels: &[usize], settings: &[Setting]) -> f32 {
        self.of_terms(&self.partners_of(channels), channels, settings)
    }

    pub(crate) fn whole(&self, settings: &[Setting]) -> f32 {
        let low_end = self.low_end.map_or(0.0, |low_end| low_end.score(low_end.power(settings, |_, _| true)));
        self.around(&Vec::from_iter(0..settings.len()), settings) + low_end
    }

    pub(crate) fn partners_of(&self, channels: &[usize]) -> Vec<&Partners> {
        let is_theirs = |pair: &&Partners| channels.contains(&pair.near) || channels.contains(&pair.far);
        self.problem.partners.iter().filter(is_theirs).filter(|pair| pair.overlap.has(self.folds)).collect()
    }

    /// No score of these partners is higher. It costs far less than the score, and rules out most settings.
    pub(crate) fn upper_bound(&self, partners: &[&Partners], settings: &[Setting]) -> f32 {
        let correlations = partners.iter().map(|pair| pair.weight * pair.correlation(self.folds, settings));
        correlations.sum::<f32>() + self.low_end.map_or(0.0, LowEnd::most)
    }

    /// `partners` are those of `channels`.
    pub(crate) fn of_terms(&self, partners: &[&Partners], channels: &[usize], settings: &[Setting]) -> f32 {
        let cost = |channel: &usize| {
            let binding = partners.iter().filter(|pair| pair.is_binding && [pair.near, pair.far].contains(channel));
            let best = binding.map(|pair| pair.correlation(self.folds, settings)).reduce(f32::max);
            best.map_or(0.0, |correlation| self.cost(*channel, settings[*channel], correlation))
        };
        partners.iter().map(|pair| self.of_pair(pair, settings)).sum::<f32>() - channels.iter().map(cost).sum::<f32>()
    }

    fn of_pair(&self, pair: &Partners, settings: &[Setting]) -> f32 {
        let (before, after) = (pair.overlap.at(self.folds, 0), pair.correlation(self.folds, settings));
        // A single fold judges a choice, and its own scatter would pass for harm.
        if matches!(self.folds, Folds::Only(_)) {
            return pair.weight * after;
        }
        let between = pair.between(settings);
        let is_flam = pair.attack_samples.is_some_and(|attack_samples| {
            let allowed_samples = (FUSION_SECONDS * self.problem.rate_hz).max(attack_samples.abs());
            (between.delay_samples as f64 - attack_samples).abs() > allowed_samples + 0.5
        });
        let error = pair.overlap.error_against(self.folds, between, Setting::AS_RECORDED);
        let harm = f32::from(pair.is_binding) * (before - after + error - pair.tolerated_loss).max(0.0);
        // Of settings that the folds cannot tell apart, the one nearest the attack wins.
        let doubt = pair.attack_samples.map_or(error, |_| pair.overlap.error_against_attack(self.folds, between));
        pair.weight * (after - doubt - HARM_FACTOR * harm) - FLAM * f32::from(is_flam)
    }

    /// `correlation` is the best that the channel has with a partner.
    fn cost(&self, channel: usize, setting: Setting, correlation: f32) -> f32 {
        let channel = &self.problem.channels[channel];
        let has_attack = channel.freedom.has_attack();
        let early_samples = setting.delay_samples as f64 - if has_attack { channel.attack_samples } else { 0.0 };
        // An earlier run may have put it where it is, and two measurements of an attack differ by the doubt of both.
        let doubt_seconds = if setting.delay_samples == 0 { 2.0 * channel.doubt_seconds } else { 0.0 };
        let off_seconds = ((early_samples.abs() - 0.5) / self.problem.rate_hz - doubt_seconds).max(0.0);
        let pull =
            1e3 * off_seconds as f32 * if has_attack && early_samples < 0.0 { LATE_PER_MS } else { EARLY_PER_MS };
        let beside = f32::from(has_attack) * (off_seconds / AT_ATTACK_SECONDS - 1.0).clamp(0.0, 1.0) as f32;
        // Only a kit has hits whose cycles chance could mistake. Any other source is judged by its folds.
        let is_kit = self.problem.low_end.is_some();
        let chance = f32::from(is_kit) * beside * slack::cost_of_chance(correlation);
        let change = f32::from(setting != Setting::AS_RECORDED)
            * if channel.freedom.has_own_source() { LEAST_GAIN } else { AUDIBLE_GAIN };
        // Half a cycle further on, the attack's polarity says nothing.
        let is_flipped = setting.inverted != (channel.attack_inverted == Some(true));
        pull + chance + change + FLIP * if has_attack { beside.max(f32::from(is_flipped)) } else { 0.0 }
    }
}
