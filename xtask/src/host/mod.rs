//! Small hosts for the built plugin, which keep their format's rules and notice when the plugin does not.

mod clap;
mod clap_requests;
pub mod group;
#[cfg(any(target_os = "linux", windows))]
pub mod parent;
#[cfg(target_os = "linux")]
mod run_loop;
mod vst3;
mod vst3_objects;

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use serde_json::Value;
use signals::Signal;

pub use self::clap::Clap;
pub use self::vst3::Vst3;

pub const MAX_BLOCK: usize = 4096;
/// The most that a test may put on one bus.
pub const MAX_CHANNELS: usize = 8;

thread_local! {
    /// Set while the plugin's `process` runs on this thread.
    pub static IN_PROCESS: Cell<bool> = const { Cell::new(false) };
}

/// How a host behaves, and what it has seen.
#[derive(Default)]
pub struct Conduct {
    /// Where the next block starts. `None` while the transport stands.
    pub position: Option<i64>,
    /// Whether a restart that the plugin asks for is put off.
    pub defers_restarts: bool,
    /// How many output channels are passed, if not as many as the track has.
    pub output_channels: Option<usize>,
    /// A bit for each channel of the sidechain that is passed as a null pointer. Only the VST3 host can.
    pub null_sidechain_channels: u8,
    /// How long a CLAP's window is kept waiting between being made and being shown, as on a busy machine.
    pub showing_delay: Duration,
    pub restarts: usize,
    /// How often the project has been marked as changed.
    pub dirty_marks: usize,
    /// Calls that the plugin has made at a time or on a thread that its format forbids.
    pub stray_calls: usize,
}

/// One instance of the plugin in a host. The thread that starts it is its main thread.
pub trait Host: Sized {
    /// How many bytes of a saved state come before its JSON.
    const STATE_HEADER_BYTES: usize;

    /// Loads the bundle with a layout, "Mono" or "Stereo" at least, and activates it.
    fn start(layout: &str, rate_hz: f64) -> Result<Self>;

    fn conduct(&mut self) -> &mut Conduct;

    fn reactivate(&mut self, rate_hz: f64) -> Result<()>;

    fn name_track(&mut self, name: &'static str) -> Result<()>;

    /// As on a stop or a seek.
    fn reset(&mut self);

    /// Sets parameters, by their names and the texts of their values, at the next block or activation.
    fn set(&mut self, settings: &[(&str, &str)]) -> Result<()>;

    /// Sets a parameter to a value, each given as a share of all, from 0 to 1.
    fn automate(&mut self, which: f64, value: f64) -> Result<()>;

    /// What the plugin answers now.
    fn latency(&mut self) -> Result<usize>;

    fn tail(&mut self) -> Result<usize>;

    fn save(&mut self) -> Result<Vec<u8>>;

    fn load(&mut self, state: &[u8]) -> Result<()>;

    /// Processes one block of `track` in place, and then does the main thread's work. With no sidechain channels,
    /// that bus is not passed at all.
    fn process(&mut self, track: &mut [&mut [f32]], sidechain: &mut [&mut [f32]]) -> Result<()>;

    /// Breaks the format's rules so that the framework panics, and returns whether the answer was an error.
    fn process_before_activation() -> Result<bool>;

    /// Does the main thread's work once.
    fn serve(&mut self) -> Result<()>;

    /// `parent` must outlive the editor.
    #[cfg(any(target_os = "linux", windows))]
    fn open_editor(&mut self, parent: &parent::Parent) -> Result<()>;

    fn close_editor(&mut self);

    /// Serves the plugin until `holds`, for what its other threads do. Returns false if that never came.
    fn serve_until(&mut self, mut holds: impl FnMut(&mut Self) -> Result<bool>) -> Result<bool> {
        let began = Instant::now();
        while !holds(self)? {
            if began.elapsed() > Duration::from_secs(60) {
                return Ok(false);
            }
            std::thread::sleep(Duration::from_millis(2));
            self.serve()?;
        }
        Ok(true)
    }

    fn load_json(&mut self, json: &str) -> Result<()> {
        self.load(&[&(json.len() as u64).to_le_bytes()[..Self::STATE_HEADER_BYTES], json.as_bytes()].concat())
    }

    fn saved_json(&mut self) -> Result<Value> {
        Ok(serde_json::from_slice(&self.save()?[Self::STATE_HEADER_BYTES..])?)
    }

    /// A persistent field of the saved state.
    fn saved_field(&mut self, name: &str) -> Result<Value> {
        let state = self.saved_json()?;
        Ok(serde_json::from_str(state["fields"][name].as_str().with_context(|| format!("the state has no {name}"))?)?)
    }

    fn locked_seconds(&mut self) -> Result<Option<f64>> {
        Ok(self.saved_field("lock")?["lock"]["delay_seconds"].as_f64())
    }

    /// Plays whole signals, one for each channel, and returns the output as it comes: late by the latency.
    fn play(&mut self, track: &[&[f32]], sidechain: &[&[f32]], block: usize) -> Result<Vec<Signal>> {
        let [mut track, mut sidechain] =
            [track, sidechain].map(|bus| bus.iter().map(|channel| channel.to_vec()).collect::<Vec<_>>());
        let length = track[0].len();
        for start in (0..length).step_by(block) {
            let [mut track, mut sidechain] = [&mut track, &mut sidechain].map(|bus| {
                bus.iter_mut().map(|channel| &mut channel[start..length.min(start + block)]).collect::<Vec<_>>()
            });
            self.process(&mut track, &mut sidechain)?;
        }
        Ok(track)
    }

    /// Plays from a stop, as a bounce does, and returns the first channel with the latency taken out.
    fn bounce(&mut self, track: &[&[f32]], sidechain: &[&[f32]]) -> Result<Signal> {
        self.reset();
        Ok(self.play(track, sidechain, 512)?.swap_remove(0).split_off(self.latency()?.min(track[0].len())))
    }
}

/// The item that lies at `share` of a list, from 0 to 1.
fn item_at<T>(items: &[T], share: f64) -> Result<&T> {
    items.get((share * items.len() as f64) as usize).or(items.last()).context("the plugin has no parameters")
}
