//! From the settings, the lock and the latency to the correction.

use coincide_core::StereoSide;
use coincide_core::correct::{ChunkCorrection, filter_latency_samples};
use coincide_core::dsp::phase_curve::PhaseCurve;
use coincide_core::dsp::rate::CHUNK;

use super::latency::{Latency, shift_samples};
use super::learner::Learner;
use super::settings::Settings;

pub struct Plan {
    rate_hz: f64,
    max_delay_samples: f64,
    pub latency: Latency,
    /// The look-ahead that the correction needs, where that is more than there is.
    pub needs_look_ahead_seconds: Option<f64>,
}

impl Plan {
    pub fn new(rate_hz: f64, max_delay_samples: usize) -> Self {
        let latency = Latency::new(rate_hz, max_delay_samples / 2);
        Self { rate_hz, max_delay_samples: max_delay_samples as f64, latency, needs_look_ahead_seconds: None }
    }

    /// What a channel that is not corrected gets.
    pub fn plain(&self) -> ChunkCorrection<'static> {
        ChunkCorrection { delay_samples: self.latency.samples as f64, ..ChunkCorrection::default() }
    }

    /// The correction of left and of right for the next chunk, which lines up with the reference as it was `behind_samples` ago.
    pub fn correction<'a>(
        &mut self,
        settings: &Settings,
        learner: &'a Learner,
        behind_samples: usize,
    ) -> [ChunkCorrection<'a>; 2] {
        let lock = learner.correction(settings);
        let applied = lock.map(|lock| settings.chosen_of(lock)).unwrap_or_default();
        let phase = lock
            .and_then(|lock| lock.phase.as_ref())
            .filter(|curve| applied.phase.is_some() && **curve != PhaseCurve::FLAT);
        let more_seconds = lock.map_or(0.0, |lock| applied.delay_seconds - lock.delay_seconds);
        // The delay is applied ahead of the phase filter, and so that much sooner.
        let filter_samples = filter_latency_samples(self.rate_hz, phase.is_some());
        let map = learner.delay_map(settings);
        let delay_at = |ahead: usize| {
            more_seconds + map.seconds_at(((filter_samples + ahead) as f64 - behind_samples as f64) / self.rate_hz)
        };
        // While a drag waits for its latency, the track goes as far as it can.
        let waits = self.latency.is_dragged() && settings.look_ahead_seconds.is_none();
        let least = if waits { filter_samples as f64 } else { f64::MIN };
        let total = |delay_seconds: f64| {
            (self.latency.samples as f64 + shift_samples(self.rate_hz, settings, delay_seconds)).max(least)
        };
        let skew = applied.skew.unwrap_or_default();
        let (now, next) = (delay_at(0), map.moves().then(|| delay_at(CHUNK)));
        let delays_samples = [total(now), total(now + skew.delay_seconds)];
        let short_samples = filter_samples as f64 - delays_samples[0].min(delays_samples[1]);
        self.needs_look_ahead_seconds =
            (short_samples > 0.0).then(|| (self.latency.samples as f64 + short_samples) / self.rate_hz);
        // Half a correction is still a comb filter, so one that does not fit is left out.
        let fits = delays_samples.iter().all(|samples| (0.0..=self.max_delay_samples).contains(samples));
        let learned_inverted = fits && applied.is_inverted();
        let inverted = settings.invert.unwrap_or(learned_inverted);
        let left = ChunkCorrection {
            delay_samples: delays_samples[0],
            moving_to_samples: next.map(total),
            inverted: inverted ^ (applied.mended_side == Some(StereoSide::Left)),
            phase: phase.filter(|_| short_samples <= 0.0),
            all_pass: applied.sections(),
        };
        let right = ChunkCorrection {
            delay_samples: delays_samples[1],
            moving_to_samples: next.map(|seconds| total(seconds + skew.delay_seconds)),
            inverted: inverted ^ skew.flips ^ (applied.mended_side == Some(StereoSide::Right)),
            ..left
        };
        match (settings.bypass, fits) {
            (true, _) => [self.plain(); 2],
            (false, false) => [ChunkCorrection { inverted, ..self.plain() }; 2],
            (false, true) => [left, right],
        }
    }
}
