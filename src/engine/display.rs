//! Runs the meters: all of them while an editor is open, and otherwise only what fills the song's map.

use std::sync::Arc;

use coincide_core::dsp::downmix::Cleaner;
use coincide_core::dsp::front_end::FrontEnd;
use coincide_core::dsp::rate::{AnalysisRate, CHUNK, Chunk};
use coincide_core::meter::bands::{BandMeter, BandWidth};
use coincide_core::meter::imbalance::ImbalanceMeter;
use coincide_core::meter::scope::vectorscope;
use coincide_core::meter::song::CellMeter;
use coincide_core::meter::tracker::Tracker;

use super::settings::Settings;
use super::snapshot::{Meters, PairReadings, TRAIL_STEP_SECONDS, Trail};
use super::song_map::SongMap;

/// A frame of the bands, and the time that it takes to work on it.
const HISTORY_SECONDS: f64 = 0.3;
/// Bands need a few frames to mean anything, however short the meter time is.
const LEAST_BAND_SECONDS: f64 = 0.4;
/// A band's lowest value is held once its average has this much audio in it.
const SETTLED_BAND_SECONDS: f64 = 0.3;
/// The time constant for a steady difference between left and right. One odd bar does not outweigh it.
const IMBALANCE_SECONDS: f64 = 6.0;
/// That difference is worked out after so many frames, which is twice a second.
const IMBALANCE_FRAMES: usize = 6;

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

    /// `on_frame` is given the bands, and how many analysed samples ago their newest frame had its centre.
    fn process(&mut self, settings: &Settings, mut pair: [Chunk; 2], mut on_frame: impl FnMut(&BandMeter, i64)) {
        self.cleaner.process(&mut pair);
        self.tracker.configure(settings.meter_formula, settings.meter_seconds);
        self.front_end.push([&pair[0], &pair[1]], |hop, history| {
            self.tracker.push(hop);
            if !self.tracker.has_signal() {
                self.bands.restart_at(history.end());
            } else if self.bands.step(history, settings.meter_seconds.max(LEAST_BAND_SECONDS)) {
                on_frame(&self.bands, history.end() - self.bands.frame().centre_samples);
            }
        });
    }

    fn show(&self, shown: &mut PairReadings) {
        (shown.correlation, shown.mono_loss_db) = (self.tracker.reading(), self.tracker.mono_loss_db());
        (shown.bands, shown.sixths) = (self.bands.thirds(), self.bands.sixths());
    }
}

/// Where a chunk ends in the song.
#[derive(Clone, Copy)]
pub struct SongTime {
    pub seconds: f64,
    /// When this playback began, or last jumped.
    pub run_start_seconds: f64,
}

pub struct Display {
    rate: AnalysisRate,
    before: PairMeter,
    after: PairMeter,
    cells: CellMeter,
    imbalance: ImbalanceMeter,
    frames: usize,
    /// The age of the trails' current step, and its lowest correlation.
    step_seconds: f64,
    step_lowest: Option<f32>,
    pub song: Option<Arc<SongMap>>,
    pub meters: Meters,
}

fn hold_lowest(lowest: &mut Option<f32>, reading: Option<f32>) {
    *lowest = lowest.iter().copied().chain(reading).reduce(f32::min);
}

impl Display {
    pub fn new(rate: AnalysisRate, ceiling: f32) -> Self {
        Self {
            rate,
            before: PairMeter::new(rate, ceiling),
            after: PairMeter::new(rate, ceiling),
            cells: CellMeter::default(),
            imbalance: ImbalanceMeter::new(rate),
            frames: 0,
            step_seconds: 0.0,
            step_lowest: None,
            song: None,
            meters: Meters::default(),
        }
    }

    pub fn clear(&mut self) {
        self.before.clear();
        self.after.clear();
        self.imbalance.clear();
        (self.step_seconds, self.step_lowest, self.meters) = Default::default();
    }

    /// Takes a chunk of the reference and main as they sound. `time` is `None` while the transport stands.
    pub fn process(&mut self, settings: &Settings, after: [Chunk; 2], time: Option<SongTime>) {
        let Self { rate, cells, imbalance, frames, song, meters, .. } = self;
        let put = |played| song.iter().zip(played).for_each(|(song, played)| song.put(played));
        self.after.process(settings, after, |bands, ago_samples| {
            let (frame, ago_seconds) = (bands.frame(), rate.seconds(ago_samples as f64));
            let is_in_run =
                |time: &SongTime| time.seconds - ago_seconds - frame.stride_seconds >= time.run_start_seconds;
            put(match time.filter(is_in_run) {
                Some(time) => cells.push(frame, time.seconds - ago_seconds),
                None => cells.finish(),
            });
            if !settings.watched {
                return;
            }
            let sixths = bands.sixths();
            for (width, lowest) in BandWidth::ALL
                .into_iter()
                .zip(&mut meters.band_lowest)
                .filter(|_| bands.held_seconds() > SETTLED_BAND_SECONDS)
            {
                lowest
                    .iter_mut()
                    .zip(width.join(&sixths))
                    .for_each(|(lowest, band)| hold_lowest(lowest, band.correlation()));
            }
            if meters.left_right {
                imbalance.push(frame, IMBALANCE_SECONDS);
                *frames = (*frames + 1) % IMBALANCE_FRAMES;
                if *frames == 0 {
                    meters.imbalance = imbalance.imbalance();
                }
            }
        });
        // Silence has no frames to end the last cell.
        if !self.after.tracker.has_signal() && cells.is_begun() {
            put(cells.finish());
        }
    }

    /// For an open editor, after `process`: takes the same chunk before the correction.
    pub fn watch(&mut self, settings: &Settings, before: [Chunk; 2], delay_seconds: Option<f64>) {
        self.before.process(settings, before, |_, _| {});
        let reading = self.after.tracker.settled_reading();
        hold_lowest(&mut self.step_lowest, reading);
        hold_lowest(&mut self.meters.lowest, reading);
        self.step_seconds += CHUNK as f64 / self.rate.input_hz();
        if self.step_seconds >= TRAIL_STEP_SECONDS {
            let lowest = self.step_lowest.take();
            // The trails stand still in a long silence, so that there is nothing to repaint.
            if lowest.is_some() || self.meters.correlation_trail.last().is_some_and(Option::is_some) {
                push(&mut self.meters.correlation_trail, lowest);
                push(&mut self.meters.delay_trail_ms, lowest.and(delay_seconds).map(|seconds| (1e3 * seconds) as f32));
            }
            self.step_seconds -= TRAIL_STEP_SECONDS;
        }
    }

    pub fn clear_lowest(&mut self) {
        (self.meters.lowest, self.meters.band_lowest) = (None, [[None; _]; _]);
    }

    /// Also empties the averages, whose memory would set it again.
    pub fn forget_lowest(&mut self) {
        self.after.tracker.clear();
        self.after.bands.restart_at(self.after.front_end.history.end());
        self.imbalance.clear();
        self.clear_lowest();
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
