mod all_pass;
mod allocation;
mod duties;
mod follow;
mod locking;
mod meters;
mod sides;
mod smoothness;
mod takes;

use coincide_core::dsp::gain_from_db;
use coincide_core::dsp::rate::AnalysisRate;
use coincide_core::probe::pilot::{DEFAULT_LEVEL_DB, Pilot};
use signals::{Signal, null_db};

use super::Engine;
use super::settings::{Align, Settings};

pub const RATE: f64 = 48_000.0;
pub const SECOND: usize = 48_000;

pub fn settings(align: Align) -> Settings {
    Settings { align, look_ahead_seconds: Some(0.1), ..Settings::default() }
}

pub fn engine_at(rate: f64, stereo: bool, settings: Settings) -> Engine {
    let mut engine = Engine::new(rate, stereo, None);
    engine.set_settings(settings);
    engine.reset();
    engine
}

impl Engine {
    pub fn load_lock(&mut self, lock: Option<super::Lock>, evidence: &super::evidence::Evidence) {
        self.load_takes(&super::Takes::of(lock, evidence));
    }
}

pub fn engine(settings: Settings) -> Engine {
    engine_at(RATE, false, settings)
}

/// A mono track's output as it comes.
pub fn play(engine: &mut Engine, reference: &[f32], main: &[f32]) -> Signal {
    let mut output = main.to_vec();
    engine.process(&mut [&mut output], &[&mut reference.to_vec()]);
    output
}

/// The null over the last `seconds` of a playback, with the latency taken out.
pub fn final_null_db(engine: &mut Engine, reference: &[f32], main: &[f32], seconds: f64) -> f32 {
    let output = play(engine, reference, main);
    let (start, end) =
        (output.len() - (seconds * engine.rate_hz) as usize, output.len() - (0.1 * engine.rate_hz) as usize);
    null_db(&reference[start - engine.latency_samples()..], &output[start..end])
}

pub fn locked_samples(engine: &Engine) -> f64 {
    engine.lock().unwrap().alignment.delay_seconds * engine.rate_hz
}

/// At its default level.
pub fn pilot(rate: f64, seconds: f64, code: u8) -> Signal {
    let (pilot, gain) =
        (Pilot::for_sending(AnalysisRate::for_input(rate)), gain_from_db(DEFAULT_LEVEL_DB.into()) as f32);
    (0..(seconds * rate) as u64).map(|n| gain * pilot.sample(code, n)).collect()
}
