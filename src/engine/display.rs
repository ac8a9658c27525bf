//! Runs the meters. It is called only while an editor is open.

use coincide_core::dsp::downmix::Cleaner;
use coincide_core::dsp::front_end::FrontEnd;
use coincide_core::dsp::rate::{AnalysisRate, CHUNK, Chunk};
use coincide_core::meter::bands::BandMeter;
use coincide_core::meter::scope::vectorscope;
use coincide_core::meter::tracker::Tracker;

use super::settings::Settings;
use super::snapshot::{Meters, PairReadings, TRAIL_STEP_SECONDS, Trail};

/// A frame of the bands, and the time that it takes to work on it.
const HISTORY_SECONDS: f64 = 0.3;
/// Bands need a few frames to mean anything, however short the meter time is.
const LEAST_BAND_SECONDS: f64 = 0.4;

/// The meters of one pair of signals.
struct PairMeter {
    cleaner: Cleaner,
    front_end: FrontEnd,
    tracker: Tracker,
    bands: BandMeter,
}

impl PairMeter {
    fn new(rate: AnalysisRate, ceiling: f32) -> Self {
        Self {
            cleaner: Cleaner::new(rate.input_hz(), ceiling),
            front_end: FrontEnd::new(rate, HISTORY_SECONDS),
            tracker: Tracker::new(rate.hz),
            bands: BandMeter::new(rate),
        }
    }

    fn clear(&mut self) {
        self.cleaner.clear();
        self.front_end.clear();
        self.tracker.clear();
        self.bands.restart_at(0);
    }

    fn process(&mut self, settings: &Settings, mut pair: [Chunk; 2]) {
        self.cleaner.process(&mut pair);
        self.tracker.configure(settings.meter_formula, settings.meter_seconds);
        self.front_end.push([&pair[0], &pair[1]], |hop, history| {
            self.tracker.push(hop);
            if self.tracker.has_signal() {
                self.bands.step(history, settings.meter_seconds.max(LEAST_BAND_SECONDS));
            } else {
                self.bands.restart_at(history.end());
            }
        });
    }

    fn show(&self, shown: &mut PairReadings) {
        (shown.correlation, shown.mono_loss_db) = (self.tracker.reading(), self.tracker.mono_loss_db());
        shown.bands = self.bands.thirds();
    }
}

pub struct Display {
    chunk_seconds: f64,
    before: PairMeter,
    after: PairMeter,
    /// The age of the trails' current step, and its lowest correlation.
    step: (f64, Option<f32>),
    pub meters: Meters,
}

impl Display {
    pub fn new(rate: AnalysisRate, ceiling: f32) -> Self {
        let (before, after) = (PairMeter::new(rate, ceiling), PairMeter::new(rate, ceiling));
        let chunk_seconds = CHUNK as f64 / rate.input_hz();
        Self { chunk_seconds, before, after, step: (0.0, None), meters: Meters::default() }
    }

    pub fn clear(&mut self) {
        self.before.clear();
        self.after.clear();
        (self.step, self.meters) = Default::default();
    }

    /// Takes a chunk of the reference and main before the correction, and the same after it.
    pub fn process(&mut self, settings: &Settings, before: [Chunk; 2], after: [Chunk; 2], delay_seconds: Option<f64>) {
        self.before.process(settings, before);
        self.after.process(settings, after);
        if let Some(reading) = self.after.tracker.settled_reading() {
            for lowest in [&mut self.step.1, &mut self.meters.lowest] {
                *lowest = Some(lowest.map_or(reading, |lowest| lowest.min(reading)));
            }
        }
        self.step.0 += self.chunk_seconds;
        if self.step.0 >= TRAIL_STEP_SECONDS {
            // The trails stand still in a long silence, so that there is nothing to repaint.
            if self.step.1.is_some() || self.meters.correlation_trail.last().is_some_and(Option::is_some) {
                push(&mut self.meters.correlation_trail, self.step.1);
                push(
                    &mut self.meters.delay_trail_ms,
                    self.step.1.and(delay_seconds).map(|seconds| (1e3 * seconds) as f32),
                );
            }
            self.step = (self.step.0 - TRAIL_STEP_SECONDS, None);
        }
    }

    /// Also empties the tracker, whose memory would set it again.
    pub fn forget_lowest(&mut self) {
        self.after.tracker.clear();
        self.meters.lowest = None;
    }

    /// Brings `meters` up to date.
    pub fn refresh(&mut self) {
        self.before.show(&mut self.meters.before);
        self.after.show(&mut self.meters.after);
        self.meters.scope = vectorscope(&self.after.front_end.history);
    }
}

fn push(trail: &mut Trail, value: Option<f32>) {
    trail.copy_within(1.., 0);
    trail[trail.len() - 1] = value;
}
