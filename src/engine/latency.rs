//! The latency: what a correction needs, and when the host is asked for it. Each change may make a host restart us.

use coincide_core::correct::filter_latency_samples;
use coincide_core::dsp::packed::CELL;
use coincide_core::dsp::rate::{AnalysisRate, CHUNK};
use coincide_core::learn::Alignment;

use super::lock::Lock;
use super::settings::{PhaseFilter, Probe, Rotation, Settings};

/// The fractional delay reads this many samples ahead: flat to 22.8 kHz at 48 kHz, so that bright material nulls.
pub const KERNEL_REACH: usize = 64;
/// Follow gets this much to grow into: 1.7 m of movement.
const FOLLOW_HEADROOM_SECONDS: f64 = 0.005;
/// An answer that has had to be refined gets this much, to spare the host a further restart.
const REFINING_HEADROOM_SECONDS: f64 = 0.001;
/// After Refining, up to this much more than is needed is kept.
const MOST_SPARE_SECONDS: f64 = 0.01;
/// The lowest all-pass has died away by 100 dB after this.
const RINGING_SECONDS: f64 = 0.15;
/// Offset is being dragged until it has stood this long.
const DRAG_SECONDS: f64 = 0.25;
/// A drag that needs more latency waits for it at most this long.
const LONGEST_WAIT_SECONDS: f64 = 1.5;

/// When the audio takes on a new latency.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LatencyChange {
    AtOnce,
    /// CLAP allows no other time.
    AtActivation,
}

/// How much later main must sound, in samples. Seconds do not always give a whole number back exactly.
pub fn shift_samples(rate_hz: f64, settings: &Settings, delay_seconds: f64) -> f64 {
    let shift = (settings.offset_seconds - delay_seconds) * rate_hz;
    if (shift - shift.round()).abs() < 5e-4 { shift.round() } else { shift }
}

fn whole(samples: f64) -> usize {
    (samples - 1e-6).ceil().max(0.0) as usize
}

/// The least with which the correction has its full quality.
pub fn needed_samples(rate_hz: f64, settings: &Settings, lock: Option<&Lock>) -> f64 {
    let correction = lock.and_then(|lock| lock.applied(settings));
    let delay_seconds = correction.map_or(0.0, |alignment| alignment.delay_seconds);
    let skew_seconds = correction.and_then(|alignment| alignment.skew).map_or(0.0, |skew| skew.delay_seconds);
    let [left, right] = [0.0, skew_seconds].map(|seconds| shift_samples(rate_hz, settings, delay_seconds + seconds));
    let shift = left.min(right);
    let interpolates =
        left.fract() != 0.0 || right.fract() != 0.0 || lock.is_some_and(|lock| lock.is_followed(settings));
    let is_linear =
        |applied: Alignment| applied.phase.is_some() || settings.phase_choice() == Some(PhaseFilter::Linear);
    let least =
        filter_latency_samples(rate_hz, correction.is_some_and(is_linear)) + usize::from(interpolates) * KERNEL_REACH;
    // A delay by hand is a plain delay: it takes a shorter kernel sooner than report a latency.
    if correction.is_none() && shift >= 0.0 { 0.0 } else { least as f64 - shift }
}

/// The latency of an instance that has just been given these.
pub fn settled_samples(rate_hz: f64, settings: &Settings, lock: Option<&Lock>) -> usize {
    let follows = lock.is_some_and(|lock| lock.is_followed(settings));
    whole(match (settings.group, settings.look_ahead_seconds) {
        (Some(_), fixed) => fixed.unwrap_or(0.0).max(settings.group_latency_seconds) * rate_hz,
        (None, Some(seconds)) => seconds * rate_hz,
        (None, None) => {
            needed_samples(rate_hz, settings, lock) + f64::from(follows) * FOLLOW_HEADROOM_SECONDS * rate_hz
        }
    })
}

/// For how long there may be output after the input ends; `None` while a probe may sound.
pub fn tail_samples(rate_hz: f64, settings: &Settings, lock: Option<&Lock>, latency_samples: usize) -> Option<usize> {
    let applied = lock.and_then(|lock| lock.applied(settings)).unwrap_or_default();
    let rings = settings.rotation != Rotation::Off || !applied.sections().is_empty();
    let later_samples =
        whole(shift_samples(rate_hz, settings, applied.delay_seconds.min(applied.of_side(1).delay_seconds)))
            + whole(f64::from(rings) * RINGING_SECONDS * rate_hz);
    // A host that puts a member to sleep must first let it hand over the end of its sound, and a silent cell.
    let capture_samples =
        usize::from(settings.group.is_some()) * 2 * CELL * AnalysisRate::for_input(rate_hz).decimation;
    (settings.probe == Probe::Off).then_some(2 * latency_samples + later_samples + capture_samples)
}

/// Offset on the move.
#[derive(Clone, Copy)]
struct Drag {
    still_samples: usize,
    /// The most that it has needed, and for how long that has been more than it has.
    highest_samples: usize,
    waited_samples: usize,
}

/// What the latency was last fitted for.
#[derive(Clone, Copy)]
enum Fitted {
    Settled,
    /// For these two the answer still moves, and the latency only grows.
    Following,
    Refining,
    /// The answer that Refining ended with, until anything else changes what it needs.
    Refined {
        needed_samples: usize,
    },
}

pub struct Latency {
    rate_hz: f64,
    most_samples: usize,
    pub change: LatencyChange,
    /// What the audio has, and what the host is asked for.
    pub samples: usize,
    pub wanted_samples: usize,
    /// What the most demanding take needs. All takes have one latency.
    pub takes_samples: usize,
    fitted: Fitted,
    /// `None` until the first settings.
    offset_seconds: Option<f64>,
    drag: Option<Drag>,
}

impl Latency {
    pub fn new(rate_hz: f64, most_samples: usize) -> Self {
        let change = LatencyChange::AtOnce;
        Self {
            rate_hz,
            most_samples,
            change,
            samples: 0,
            wanted_samples: 0,
            takes_samples: 0,
            fitted: Fitted::Settled,
            offset_seconds: None,
            drag: None,
        }
    }

    /// The next fit is exact, and waits for nothing.
    pub fn forget(&mut self) {
        self.fitted = Fitted::Settled;
        self.offset_seconds = None;
        self.drag = None;
    }

    pub fn is_dragged(&self) -> bool {
        self.drag.is_some()
    }

    /// Call before each chunk.
    pub fn fit(&mut self, settings: &Settings, lock: Option<&Lock>, is_refining: bool) {
        let target = self.target_samples(settings, lock, is_refining).min(self.most_samples);
        let has_moved =
            self.offset_seconds.replace(settings.offset_seconds).is_some_and(|old| old != settings.offset_seconds);
        let has_lasted = |samples: usize, seconds: f64| samples as f64 > seconds * self.rate_hz;
        match &mut self.drag {
            // One step is taken at once. Only a second one makes a drag.
            None => {
                self.wanted_samples = target;
                self.drag = has_moved.then_some(Drag { still_samples: 0, highest_samples: 0, waited_samples: 0 });
            }
            Some(drag) => {
                drag.still_samples = if has_moved { 0 } else { drag.still_samples + CHUNK };
                drag.highest_samples = drag.highest_samples.max(target);
                drag.waited_samples =
                    if drag.highest_samples > self.wanted_samples { drag.waited_samples + CHUNK } else { 0 };
                if has_lasted(drag.waited_samples, LONGEST_WAIT_SECONDS) {
                    self.wanted_samples = drag.highest_samples;
                }
                if settings.look_ahead_seconds.is_some() || settings.group.is_some() {
                    self.wanted_samples = target;
                }
                if has_lasted(drag.still_samples, DRAG_SECONDS) {
                    self.drag = None;
                }
            }
        }
        if self.change == LatencyChange::AtOnce {
            self.samples = self.wanted_samples;
        }
    }

    fn target_samples(&mut self, settings: &Settings, lock: Option<&Lock>, is_refining: bool) -> usize {
        let follows = lock.is_some_and(|lock| lock.is_followed(settings));
        let moves = (follows || is_refining) && settings.look_ahead_seconds.is_none() && settings.group.is_none();
        let settled = settled_samples(self.rate_hz, settings, lock).max(self.takes_samples);
        let may_keep =
            settings.look_ahead_seconds.is_none() && lock.is_some_and(|lock| lock.correction(settings).is_some());
        let moved = matches!(self.fitted, Fitted::Following | Fitted::Refining);
        self.fitted = match self.fitted {
            _ if moves && follows => Fitted::Following,
            _ if moves => Fitted::Refining,
            Fitted::Refining if may_keep => Fitted::Refined { needed_samples: settled },
            Fitted::Refined { needed_samples } if may_keep && needed_samples == settled => self.fitted,
            _ => Fitted::Settled,
        };
        if !(moved && moves) {
            // A little to spare is kept after Refining: less would cost a restart, and put a render's end out of step.
            let spare = settled..=settled + whole(MOST_SPARE_SECONDS * self.rate_hz);
            let keeps = matches!(self.fitted, Fitted::Refined { .. }) && spare.contains(&self.wanted_samples);
            return if keeps { self.wanted_samples } else { settled };
        }
        let needed = needed_samples(self.rate_hz, settings, lock);
        let headroom = self.rate_hz * if follows { FOLLOW_HEADROOM_SECONDS } else { REFINING_HEADROOM_SECONDS };
        // A followed path runs a little ahead of the lock, so the latency grows before it is used up.
        let margin = if follows { 0.1 * headroom } else { 0.0 };
        if whole(needed + margin) <= self.wanted_samples {
            self.wanted_samples
        } else {
            whole(needed + headroom).max(settled)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::settings::Align;

    #[test]
    fn the_end_of_refining_leaves_the_latency_as_it_was() {
        let (mut latency, settings) =
            (Latency::new(48_000.0, 96_000), Settings { align: Align::Lock, ..Settings::default() });
        let mut fit = |samples: Option<f64>, is_refining| {
            let lock =
                samples.map(|samples| Lock::of(Alignment { delay_seconds: samples / 48_000.0, ..Alignment::NONE }));
            latency.fit(&settings, lock.as_ref(), is_refining);
            latency.samples
        };
        let refining = [100.0, 120.0, 90.0].map(|samples| fit(Some(samples), true));
        assert_eq!(refining, [100, 168, 168]);
        assert_eq!([fit(Some(95.0), false), fit(Some(95.0), false)], [168, 168]);
        assert_eq!([fit(Some(60.0), false), fit(None, false)], [60, 0]);
    }
}
