//! What a choice of settings is worth, in correlation.

use super::low_end::LowEnd;
use super::overlap::Fold;
use super::problem::{Motive, Partners, Problem};
use super::setting::Setting;
use crate::estimate::hits::slack::{self, AT_ATTACK_SECONDS, FUSION_SECONDS};

/// What any change costs a track whose only motive is a fuller sum. A tenth, or 0.4 dB, is about the least that is
/// heard, and the rest is a margin for the moments that were not.
pub const AUDIBLE_GAIN: f32 = 0.13;
/// What it costs any other track. It only keeps chance from moving one.
const LEAST_GAIN: f32 = 0.02;
/// What some partner must gain from a step away from the attack.
const LEAST_GAIN_BESIDE_ATTACK: f32 = 0.05;
/// Within its uncertainty the attack's own place is still the likeliest, and a gain under this is no reason to leave
/// it.
const PULL_PER_MS: f32 = 0.15;
/// The most that it costs to leave an attack apart from its partners'.
const BLURRED_ATTACK: f32 = 0.1;
/// That cost grows in full over this distance.
const BLURRED_SECONDS: f64 = 0.001;
/// It outweighs the correlation that chance gives a track in the wrong place, and not that of a partner.
const IGNORED_REQUEST: f32 = 0.4;
/// Of two polarities that are as full, the recorded one stays.
const FLIP: f32 = 0.005;
/// A pair may lose this much for the sake of others.
pub const TOLERATED_LOSS: f32 = 0.03;
/// Any further loss counts this many times over, which no gain outweighs.
const HARM_FACTOR: f32 = 30.0;
/// More than any gain.
const FLAM: f32 = 10.0;
/// An attack that is only just apart costs this share of `BLURRED_ATTACK`.
const LEAST_BLUR_SHARE: f32 = 0.3;

pub struct Score<'a> {
    pub problem: &'a Problem,
    pub fold: Fold,
    pub low_end: Option<&'a LowEnd>,
}

impl Score<'_> {
    /// The terms that depend on `channels`, the low end aside.
    pub fn around(&self, channels: &[usize], settings: &[Setting]) -> f32 {
        self.of_terms(&self.partners_of(channels), channels, settings)
    }

    pub fn whole(&self, settings: &[Setting]) -> f32 {
        let low_end = self.low_end.map_or(0.0, |low_end| low_end.score(low_end.power(settings, |_, _| true)));
        self.around(&Vec::from_iter(0..settings.len()), settings) + low_end
    }

    pub fn partners_of(&self, channels: &[usize]) -> Vec<&Partners> {
        self.problem
            .partners
            .iter()
            .filter(|pair| channels.contains(&pair.near) || channels.contains(&pair.far))
            .collect()
    }

    /// `partners` are those of `channels`.
    pub fn of_terms(&self, partners: &[&Partners], channels: &[usize], settings: &[Setting]) -> f32 {
        let binding = |channel: usize| {
            partners.iter().filter(move |pair| pair.is_binding && (pair.near == channel || pair.far == channel))
        };
        let best = |channel: usize| {
            let correlation = |pair: &&Partners| pair.correlation(self.fold, settings);
            let gain = |pair: &&Partners| correlation(pair) - pair.at_attack[self.fold as usize];
            // Leaving for the sake of another overhead alone is as bad as leaving for nothing.
            let has_gained = binding(channel).any(|pair| gain(pair) > LEAST_GAIN_BESIDE_ATTACK);
            if has_gained { binding(channel).map(correlation).fold(0.0, f32::max) } else { 0.0 }
        };
        let costs = channels.iter().map(|channel| self.cost(*channel, settings[*channel], || best(*channel)));
        partners.iter().map(|pair| self.of_pair(pair, settings)).sum::<f32>() - costs.sum::<f32>()
    }

    fn of_pair(&self, pair: &Partners, settings: &[Setting]) -> f32 {
        let (before, after) = (pair.overlap.at(self.fold, 0), pair.correlation(self.fold, settings));
        let lag_samples = (settings[pair.near].delay_samples - settings[pair.far].delay_samples) as f64;
        let allowed_samples = (FUSION_SECONDS * self.problem.rate_hz).max(pair.attack_samples.abs());
        let is_flam = (lag_samples - pair.attack_samples).abs() > allowed_samples + 0.5;
        let harm = f32::from(pair.is_binding) * (before - TOLERATED_LOSS - after).max(0.0);
        pair.weight * (after - HARM_FACTOR * harm) - FLAM * f32::from(is_flam)
    }

    fn cost(&self, channel: usize, setting: Setting, correlation: impl FnOnce() -> f32) -> f32 {
        let (channel, rate_hz) = (&self.problem.channels[channel], self.problem.rate_hz);
        let off_samples = (setting.delay_samples as f64 - channel.attack_samples).abs();
        let beyond_seconds = (off_samples - channel.uncertainty_samples.max(0.5)) / rate_hz;
        let timing = match channel.motive {
            _ if beyond_seconds <= 0.0 => 0.0,
            _ if setting.delay_samples != 0 && off_samples <= AT_ATTACK_SECONDS * rate_hz + 0.5 => LEAST_GAIN,
            // Only a kit has hits whose cycles chance could mistake. A held note is judged by the check alone.
            _ if setting.delay_samples != 0 && self.problem.low_end.is_none() => {
                slack::cost_of_leaving(off_samples / rate_hz, 1.0)
            }
            _ if setting.delay_samples != 0 => slack::cost_of_leaving(off_samples / rate_hz, correlation()),
            Motive::Correlation => 0.0,
            Motive::Attack => BLURRED_ATTACK * (LEAST_BLUR_SHARE + (beyond_seconds / BLURRED_SECONDS) as f32).min(1.0),
            Motive::Asked => IGNORED_REQUEST,
        };
        let change = match channel.motive {
            _ if setting == Setting::AS_RECORDED => 0.0,
            Motive::Correlation => AUDIBLE_GAIN,
            Motive::Attack | Motive::Asked => LEAST_GAIN,
        };
        let nearby_seconds = (off_samples - 0.5).max(0.0).min(channel.uncertainty_samples) / rate_hz;
        let pull =
            PULL_PER_MS * 1e3 * nearby_seconds as f32 * f32::from(setting.delay_samples != 0 && beyond_seconds <= 0.0);
        timing + pull + change + FLIP * f32::from(setting.inverted)
    }
}
