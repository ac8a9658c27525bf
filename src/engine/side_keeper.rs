//! Hears each side of a loop near the delay that is known: for how right differs from left, and for a slip.

use coincide_core::dsp::downmix::silence_faults;
use coincide_core::dsp::rate::CHUNK;
use coincide_core::estimate::loop_meter::{LoopMeter, LoopReading};
use coincide_core::estimate::sides::{SideFaults, Skew};

use super::inputs::{CEILING, Stereo};
use super::settings::{Method, Settings};

/// A probe's reading waits this long at most for the sides.
const PATIENCE_SECONDS: f64 = 2.0;
/// Sides that need nothing are heard again after this long, which keeps the cost down.
const REST_SECONDS: f64 = 3.0;
/// The music's delay strays less than this from one passage to the next, through any filter.
const SLIP_SAMPLES: f64 = 2.0;
/// A slip this near a whole number of samples is one.
const WHOLE_SAMPLES: f64 = 0.1;

/// What a new reading means for the lock.
#[derive(Clone, Copy)]
pub enum SideNews {
    /// The sides have been found to differ. Left is this much later than the delay that is known.
    Parted {
        late_seconds: f64,
        inverted: bool,
    },
    /// The music comes back as late as it did when the pilot was read.
    Holds,
    Slipped {
        seconds: f64,
    },
}

pub struct SideKeeper {
    rate_hz: f64,
    meter: LoopMeter,
    /// The latest, which stays on show.
    pub reading: Option<LoopReading>,
    /// What the lock is to have.
    pub skew: Option<Skew>,
    /// For how long a delay has been known with no reading for it.
    waited_seconds: f64,
    /// How much later than the known delay the music first came back.
    usual_samples: Option<f64>,
    known_samples: Option<f64>,
}

impl SideKeeper {
    pub fn new(rate_hz: f64, most_delay_samples: usize) -> Self {
        let meter = LoopMeter::new(rate_hz, most_delay_samples);
        Self {
            rate_hz,
            meter,
            reading: None,
            skew: None,
            waited_seconds: 0.0,
            usual_samples: None,
            known_samples: None,
        }
    }

    /// For a gap in what it hears.
    pub fn interrupt(&mut self) {
        self.meter.clear();
        self.known_samples = None;
    }

    /// Whether a probe's reading need not wait for the sides any longer.
    pub fn has_settled(&self) -> bool {
        self.known_samples.is_some() && (self.usual_samples.is_some() || self.waited_seconds > PATIENCE_SECONDS)
    }

    /// The side of the reference that main's left has come from.
    pub fn left_source(&self) -> usize {
        self.reading.filter(|reading| reading.sides[0].is_copy()).map_or(0, |reading| reading.sides[0].source)
    }

    pub fn faults(&self, settings: &Settings) -> SideFaults {
        let is_probe = settings.method.reads_probe();
        let faults = |reading: LoopReading| {
            reading.faults(is_probe, self.skew.is_some() || reading.are_apart(settings.sides, is_probe))
        };
        self.reading.map(faults).unwrap_or_default()
    }

    /// `known_samples` is how late main comes in. The skew changes only if `is_learning`.
    pub fn process(
        &mut self,
        settings: &Settings,
        mut pair: [Stereo; 2],
        known_samples: Option<f64>,
        is_learning: bool,
    ) -> Option<SideNews> {
        silence_faults(pair.as_flattened_mut().as_flattened_mut(), CEILING);
        let earlier = std::mem::replace(&mut self.known_samples, known_samples);
        if earlier.zip(known_samples).is_none_or(|(earlier, known)| (earlier - known).abs() > SLIP_SAMPLES) {
            (self.waited_seconds, self.usual_samples) = (0.0, None);
        }
        self.waited_seconds += CHUNK as f64 / self.rate_hz;
        let reading = *self.reading.insert(*self.meter.process(&pair[0], &pair[1], known_samples)?);
        let ([left, right], was_apart) = (&reading.sides, self.skew.is_some());
        let are_copies = left.is_copy() && right.is_copy();
        if is_learning && (reading.are_apart(settings.sides, settings.method.reads_probe()) || was_apart && are_copies)
        {
            // A correction that sounds moves only for a reason.
            let [old, new] = [self.skew, reading.skew()].map(Option::unwrap_or_default);
            if (old.delay_seconds - new.delay_seconds).abs() * self.rate_hz > reading.skew_tolerance_samples()
                || old.flips != new.flips
            {
                self.skew = reading.skew();
            }
        }
        let late_samples = left.late_samples.filter(|_| left.is_copy());
        let usual_samples = *self.usual_samples.get_or_insert(late_samples.unwrap_or(0.0));
        match settings.method {
            Method::Pilot => Some(match late_samples? - usual_samples {
                samples if samples.abs() < SLIP_SAMPLES => SideNews::Holds,
                samples if (samples - samples.round()).abs() < WHOLE_SAMPLES => {
                    SideNews::Slipped { seconds: samples.round() / self.rate_hz }
                }
                samples => SideNews::Slipped { seconds: samples / self.rate_hz },
            }),
            Method::Tones => None,
            _ if self.skew.is_none() => {
                self.meter.rest(REST_SECONDS);
                None
            }
            _ => (!was_apart).then_some(SideNews::Parted {
                late_seconds: left.late_samples? / self.rate_hz,
                inverted: left.inverted,
            }),
        }
    }
}
