//! The plugin as the framework runs it: the engine, its parameters and its editor, joined.

use std::sync::Arc;

use nice_plug::prelude::*;
use nice_plug_egui::{EguiEditor, EguiEditorState, RepaintNotifier};

use crate::dsp::grid::RATES_HZ;
use crate::editor::window::{self, Window};
use crate::engine::{Command, Engine};
use crate::plugin::link::{AudioEnd, EditorEnd, link};
use crate::plugin::params::Parameters;
use crate::plugin::state::{self, LockPort};

const SNAPSHOTS_PER_SECOND: f32 = 30.0;

pub struct Coincide {
    parameters: Arc<Parameters>,
    /// Built on activation, and kept while the rate and the layout stay.
    engine: Option<Box<Engine>>,
    lock_port: Option<LockPort>,
    relearn_was_on: bool,
    link: AudioEnd,
    /// Handed to the editor when the framework asks for one.
    editor_end: Option<EditorEnd>,
    window_state: Arc<EguiEditorState>,
    repaint: RepaintNotifier,
    snapshot_interval_samples: usize,
    samples_since_snapshot: usize,
}

impl Default for Coincide {
    fn default() -> Self {
        let (parameters, (link, editor_end)) = (Arc::<Parameters>::default(), link());
        Self {
            lock_port: parameters.lock.claim(),
            parameters,
            engine: None,
            relearn_was_on: false,
            link,
            editor_end: Some(editor_end),
            window_state: window::state(),
            repaint: RepaintNotifier::new(),
            snapshot_interval_samples: 0,
            samples_since_snapshot: 0,
        }
    }
}

/// Ardour and the programs built on it feed a sidechain late by the plugin's own latency. Of others we cannot say.
fn host_feeds_sidechain_late() -> Option<bool> {
    let name = std::env::current_exe().ok()?.file_name()?.to_string_lossy().to_lowercase();
    ["ardour", "mixbus", "livetrax"].iter().any(|host| name.contains(host)).then_some(true)
}

const fn layout(name: &'static str, main: u32, sidechain: &'static [NonZeroU32]) -> AudioIOLayout {
    AudioIOLayout {
        main_input_channels: NonZeroU32::new(main),
        main_output_channels: NonZeroU32::new(main),
        aux_input_ports: sidechain,
        aux_output_ports: &[],
        names: PortNames {
            layout: Some(name),
            aux_inputs: if sidechain.is_empty() { &[] } else { &["Sidechain"] },
            ..PortNames::const_default()
        },
    }
}

const MONO: &[NonZeroU32] = &[new_nonzero_u32(1)];
const STEREO: &[NonZeroU32] = &[new_nonzero_u32(2)];

impl Coincide {
    /// Gives the engine a loaded lock and the parameters.
    fn update_engine(&mut self) {
        let (Some(engine), Some(port)) = (&mut self.engine, &mut self.lock_port) else { return };
        // A load sets the parameters before the lock, so in this order its Relearn never counts as pressed.
        let loaded = port.take_loaded(&self.parameters.lock);
        engine.set_settings(self.parameters.settings(self.window_state.is_open()));
        let was_on = std::mem::replace(&mut self.relearn_was_on, self.parameters.relearn.value());
        match loaded {
            Some(lock) => engine.load_lock(lock),
            None if self.relearn_was_on && !was_on => engine.command(Command::Relearn),
            None => {}
        }
    }
}

impl Plugin for Coincide {
    const NAME: &'static str = "Coincide";
    const VENDOR: &'static str = "Coincide";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] = &[
        layout("Stereo", 2, STEREO),
        layout("Mono", 1, MONO),
        layout("Stereo, mono sidechain", 2, MONO),
        layout("Mono, stereo sidechain", 1, STEREO),
        layout("Stereo, no sidechain", 2, &[]),
        layout("Mono, no sidechain", 1, &[]),
    ];
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;

    type Editor = EguiEditor<Window>;
    type SysExMessage = ();
    type BackgroundTask = ();

    fn params(&self) -> Arc<dyn Params> {
        self.parameters.clone()
    }

    fn editor(&mut self, _executor: AsyncExecutor<Self>) -> Option<Self::Editor> {
        window::create(
            self.window_state.clone(),
            self.repaint.clone(),
            self.parameters.clone(),
            self.editor_end.take()?,
        )
    }

    fn filter_state(state: &mut PluginState) {
        state::repair(state);
    }

    fn activate(
        &mut self,
        layout: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        let (rate_hz, stereo) = (f64::from(config.sample_rate), layout.main_input_channels == NonZeroU32::new(2));
        if !RATES_HZ.contains(&rate_hz) {
            return false;
        }
        if !self.engine.as_ref().is_some_and(|engine| engine.is_for(rate_hz, stereo)) {
            self.engine = None;
            let engine = self.engine.insert(Box::new(Engine::new(rate_hz, stereo, host_feeds_sidechain_late())));
            engine.load_lock(self.parameters.lock.current());
            self.relearn_was_on = self.parameters.relearn.value();
        }
        self.parameters.set_rate(config.sample_rate);
        self.snapshot_interval_samples = (config.sample_rate / SNAPSHOTS_PER_SECOND) as usize;
        self.reset();
        if let Some(engine) = &mut self.engine {
            context.set_latency_samples(engine.latency_samples() as u32);
            self.repaint.request_repaint_with(self.link.publish(engine));
        }
        true
    }

    fn reset(&mut self) {
        self.update_engine();
        if let Some(engine) = &mut self.engine {
            engine.reset();
        }
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        self.update_engine();
        let (Some(engine), Some(port)) = (&mut self.engine, &mut self.lock_port) else { return ProcessStatus::Normal };
        self.link.pass_commands(engine);
        engine.set_playing(context.transport().playing);
        self.samples_since_snapshot = self.samples_since_snapshot.saturating_add(buffer.samples());
        engine.process(buffer.as_slice(), aux.inputs.first().map_or(&[], Buffer::as_slice_immutable));
        context.set_latency_samples(engine.latency_samples() as u32);
        port.publish(engine.lock());
        if self.window_state.is_open() && self.samples_since_snapshot >= self.snapshot_interval_samples {
            self.samples_since_snapshot = 0;
            self.repaint.request_repaint_with(self.link.publish(engine));
        }
        match engine.tail_samples() {
            None => ProcessStatus::KeepAlive,
            Some(0) => ProcessStatus::Normal,
            Some(samples) => ProcessStatus::Tail(samples as u32),
        }
    }
}

impl ClapPlugin for Coincide {
    const CLAP_ID: &'static str = "audio.coincide.coincide";
    const CLAP_DESCRIPTION: Option<&'static str> =
        Some("Aligns a track with its sidechain, and meters their correlation");
    const CLAP_MANUAL_URL: Option<&'static str> = None;
    const CLAP_SUPPORT_URL: Option<&'static str> = None;
    const CLAP_FEATURES: &'static [ClapFeature] = &[
        ClapFeature::AudioEffect,
        ClapFeature::Analyzer,
        ClapFeature::Utility,
        ClapFeature::Mono,
        ClapFeature::Stereo,
    ];
}

impl Vst3Plugin for Coincide {
    const VST3_CLASS_ID: [u8; 16] = *b"CoincideAligner1";
    const VST3_SUBCATEGORIES: &'static [Vst3SubCategory] = &[Vst3SubCategory::Fx, Vst3SubCategory::Tools];
}

nice_export_clap!(Coincide);
nice_export_vst3!(Coincide);
