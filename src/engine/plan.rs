//! From the settings and the lock to the latency and the correction.

use super::learner::Learner;
use super::settings::Settings;
use crate::correct::{Correction, filter_latency_samples};
use crate::dsp::grid::CHUNK;
use crate::dsp::phase_curve::PhaseCurve;

/// The fractional delay reads this many samples ahead: flat to 22.8 kHz at 48 kHz, so that bright material nulls.
pub const KERNEL_REACH: usize = 64;
/// When Follow sets the latency, it leaves this much to grow into: 1.7 m of movement.
const HEADROOM_SECONDS: f64 = 0.005;

pub struct Plan {
    rate_hz: f64,
    max_delay_samples: f64,
    pub latency_samples: usize,
    /// Whether the latency was fitted for Follow, and so only grows.
    has_headroom: bool,
    /// The look-ahead that the correction needs, where that is more than is set.
    pub needs_look_ahead_seconds: Option<f64>,
}

impl Plan {
    pub fn new(rate_hz: f64, max_delay_samples: usize) -> Self {
        let max_delay_samples = max_delay_samples as f64;
        Self { rate_hz, max_delay_samples, latency_samples: 0, has_headroom: false, needs_look_ahead_seconds: None }
    }

    /// How much later main must sound, in samples. Seconds do not always give a whole number back exactly.
    fn shift_samples(&self, settings: &Settings, delay_seconds: f64) -> f64 {
        let shift = (settings.offset_seconds - delay_seconds) * self.rate_hz;
        if (shift - shift.round()).abs() < 5e-4 { shift.round() } else { shift }
    }

    pub fn fit_latency(&mut self, settings: &Settings, learner: &Learner) {
        let lock = learner.correction(settings);
        let follows = learner.follows(settings);
        let shift = self.shift_samples(settings, lock.map_or(0.0, |lock| lock.delay_seconds));
        let least = filter_latency_samples(self.rate_hz, settings.phase && lock.is_some())
            + if follows || shift.fract() != 0.0 { KERNEL_REACH } else { 0 };
        // A delay by hand is a plain delay: it takes a shorter kernel sooner than report a latency.
        let needed = if lock.is_none() && shift >= 0.0 { 0.0 } else { least as f64 - shift };
        let headroom = HEADROOM_SECONDS * self.rate_hz;
        let latency = match settings.look_ahead_seconds {
            Some(seconds) => seconds * self.rate_hz,
            // The path runs a little ahead of the lock, so the latency grows before it is used up.
            None if follows && self.has_headroom && needed + 0.1 * headroom <= self.latency_samples as f64 => return,
            None if follows => needed + headroom,
            None => needed,
        };
        self.has_headroom = follows && settings.look_ahead_seconds.is_none();
        self.latency_samples = (latency - 1e-6).ceil().clamp(0.0, self.max_delay_samples / 2.0) as usize;
    }

    pub fn forget_headroom(&mut self) {
        self.has_headroom = false;
    }

    /// What a channel that is not corrected gets.
    pub fn plain(&self) -> Correction<'static> {
        Correction { delay_samples: self.latency_samples as f64, ..Correction::default() }
    }

    /// The correction for the next chunk, which lines up with the reference as it was `behind_samples` ago.
    pub fn correction<'a>(
        &mut self,
        settings: &Settings,
        learner: &'a Learner,
        behind_samples: usize,
    ) -> Correction<'a> {
        let lock = learner.correction(settings);
        let phase =
            lock.and_then(|lock| lock.phase.as_ref()).filter(|curve| settings.phase && **curve != PhaseCurve::FLAT);
        // The delay is applied ahead of the phase filter, and so that much sooner.
        let filter_samples = filter_latency_samples(self.rate_hz, phase.is_some());
        let [from, to] = [filter_samples, filter_samples + CHUNK]
            .map(|ahead| learner.followed_seconds(ahead as f64 - behind_samples as f64).filter(|_| lock.is_some()));
        let total = |delay_seconds: f64| self.latency_samples as f64 + self.shift_samples(settings, delay_seconds);
        let (delay_samples, moving_to_samples) =
            (total(from.or(lock.map(|lock| lock.delay_seconds)).unwrap_or(0.0)), to.map(total));
        let short_samples = filter_samples as f64 - delay_samples;
        self.needs_look_ahead_seconds =
            (short_samples > 0.0).then(|| (self.latency_samples as f64 + short_samples) / self.rate_hz);
        // Half a correction is still a comb filter, so one that does not fit is left out.
        let fits = (0.0..=self.max_delay_samples).contains(&delay_samples);
        let learned_inverted = fits && lock.is_some_and(|lock| lock.is_inverted());
        let inverted = settings.invert.unwrap_or(learned_inverted);
        match (settings.bypass, fits) {
            (true, _) => self.plain(),
            (false, false) => Correction { inverted, ..self.plain() },
            (false, true) => {
                Correction { delay_samples, moving_to_samples, inverted, phase: phase.filter(|_| short_samples <= 0.0) }
            }
        }
    }
}
