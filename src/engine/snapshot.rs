//! What the editor is shown.

use coincide_core::estimate::loop_meter::LoopReading;
use coincide_core::estimate::segmenter::fit::Fit;
use coincide_core::estimate::sides::SideFaults;
use coincide_core::estimate::verdict::Steadiness;
use coincide_core::estimate::verdict::{Explanation, Refusal, Verdict};
use coincide_core::learn::Stage;
use coincide_core::meter::bands::{Band, BandWidth, SIXTHS, THIRDS};
use coincide_core::meter::imbalance::Imbalance;

use super::lock::Lock;

/// The points of the vectorscope.
pub const SCOPE_POINTS: usize = 384;
/// Half a minute.
pub const TRAIL_POINTS: usize = 300;
/// Each point of a trail stands for this long.
pub const TRAIL_STEP_SECONDS: f64 = 0.1;

/// What the engine is doing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Status {
    pub rate_hz: f64,
    pub lock: Option<Lock>,
    pub stage: Stage,
    /// How far the learning of the phase has come, from 0 to 1.
    pub phase_progress: Option<f32>,
    /// What Phase adds to a pair, or would add.
    pub phase_gain_db: Option<f32>,
    /// The running measurement.
    pub verdict: Verdict,
    /// Whether Follow hears its source; `None` if it is not following.
    pub tracking: Option<bool>,
    /// Whether the lock suits what has lately played.
    pub fit: Fit,
    pub latency_samples: usize,
    /// The look-ahead that the correction needs, where that is more than is set.
    pub needs_look_ahead_seconds: Option<f64>,
    /// Whether the answer depends on the host's sidechain timing, and that is only assumed.
    pub timing_assumed: bool,
    pub sending_tones: bool,
    pub steadiness: Option<Steadiness>,
    pub side_faults: SideFaults,
    /// Whether the pilot is followed, and nothing has lately borne its reading out.
    pub is_unconfirmed: bool,
    pub stereo: bool,
    /// Whether the host's transport runs.
    pub playing: bool,
    /// Whether the host has been asked for a new latency, and has not yet restarted the plugin.
    pub awaits_restart: bool,
    /// Where the host's cursor stands, while it does not play. A change repaints the takes.
    pub cursor_samples: Option<i64>,
}

/// The latest values, oldest first; `None` where there was none.
pub type Trail = [Option<f32>; TRAIL_POINTS];

/// How one pair of signals agrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PairReadings {
    pub correlation: Option<f32>,
    pub mono_loss_db: Option<f32>,
    pub bands: [Band; THIRDS],
    pub sixths: [Band; SIXTHS],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Meters {
    /// Whether the pair is left against right, and not main against the sidechain.
    pub left_right: bool,
    /// Whether the track's left and right differ.
    pub is_wide: bool,
    /// Whether the sidechain and the track have sound.
    pub sidechain_sounds: bool,
    pub main_sounds: bool,
    pub before: PairReadings,
    pub after: PairReadings,
    /// The lowest correlation after the correction in each step, and the lowest since it was cleared.
    pub correlation_trail: Trail,
    pub lowest: Option<f32>,
    /// The lowest correlation in each band of each width.
    pub band_lowest: [[Option<f32>; SIXTHS]; BandWidth::ALL.len()],
    /// Of right against left, after the correction.
    pub imbalance: Imbalance,
    pub delay_trail_ms: Trail,
    /// Recent pairs of samples after the correction, scaled to a peak of 1.
    pub scope: [[f32; 2]; SCOPE_POINTS],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Snapshot {
    pub status: Status,
    pub meters: Meters,
    pub explanation: Option<Explanation>,
    pub loop_reading: Option<LoopReading>,
}

impl Default for Meters {
    fn default() -> Self {
        let agreement = PairReadings {
            correlation: None,
            mono_loss_db: None,
            bands: Default::default(),
            sixths: [Band::default(); _],
        };
        Self {
            left_right: false,
            is_wide: false,
            sidechain_sounds: false,
            main_sounds: false,
            before: agreement,
            after: agreement,
            correlation_trail: [None; TRAIL_POINTS],
            lowest: None,
            band_lowest: [[None; _]; _],
            imbalance: Imbalance::default(),
            delay_trail_ms: [None; TRAIL_POINTS],
            scope: [[0.0; 2]; SCOPE_POINTS],
        }
    }
}

impl Default for Snapshot {
    fn default() -> Self {
        let status = Status {
            rate_hz: 48_000.0,
            lock: None,
            stage: Stage::Listening,
            phase_progress: None,
            phase_gain_db: None,
            verdict: Err(Refusal::Listening),
            tracking: None,
            fit: Fit::Unknown,
            latency_samples: 0,
            needs_look_ahead_seconds: None,
            timing_assumed: false,
            sending_tones: false,
            steadiness: None,
            side_faults: SideFaults::default(),
            is_unconfirmed: false,
            stereo: true,
            playing: false,
            awaits_restart: false,
            cursor_samples: None,
        };
        Self { status, meters: Meters::default(), explanation: None, loop_reading: None }
    }
}
