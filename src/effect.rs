//! The plugin as the framework runs it: the engine, its parameters and its editor, joined.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use coincide_core::dsp::flush_subnormals;
use coincide_core::life::event::{self, Request};
use nice_plug::prelude::*;
use nice_plug_egui::{EguiEditor, EguiEditorState, RepaintNotifier};

use crate::editor::window::{self, Window};
use crate::engine::latency::LatencyChange;
use crate::engine::settings::{Align, Settings};
use crate::engine::{Command, Engine};
use crate::plugin::instance::{Instance, WindowHooks};
use crate::plugin::link::{AudioEnd, EditorEnd, link};
use crate::plugin::playhead::{Playhead, cursor};
use crate::plugin::registry::flags::{Control, GroupFlags};
use crate::plugin::registry::recorder::{Address, Recorder, recorder};
use crate::plugin::service::Registration;
use crate::plugin::store::LockPort;
use crate::plugin::{host, state};

/// Enough for meters to look smooth.
const SNAPSHOTS_PER_SECOND: f32 = 30.0;

pub struct Coincide {
    pub instance: Arc<Instance>,
    /// Built on activation, and kept while the rate and the layout stay. With none, the audio is passed on.
    engine: Option<Box<Engine>>,
    controls: Controls,
    playhead: Playhead,
    recorder: Recorder,
    /// Handed to the editor when the framework asks for one.
    editor_end: Option<EditorEnd>,
    snapshot_interval_samples: usize,
    samples_since_snapshot: usize,
    _registration: Registration,
}

/// What goes into the engine and comes out of it, beside the audio.
struct Controls {
    instance: Arc<Instance>,
    lock_port: Option<LockPort>,
    link: AudioEnd,
    window_state: Arc<EguiEditorState>,
    repaint: RepaintNotifier,
    /// As of the last block.
    settings: Settings,
    relearn_was_on: bool,
    had_lock: bool,
}

impl Default for Coincide {
    fn default() -> Self {
        let ((link, editor_end), (recorder, capture_queue)) = (link(), recorder());
        let instance = Arc::new(Instance::new(capture_queue));
        Self {
            engine: None,
            controls: Controls {
                lock_port: instance.parameters.lock.claim(),
                instance: instance.clone(),
                link,
                window_state: window::state(),
                repaint: RepaintNotifier::new(),
                settings: Settings::default(),
                relearn_was_on: false,
                had_lock: false,
            },
            playhead: Playhead::default(),
            recorder,
            editor_end: Some(editor_end),
            snapshot_interval_samples: 0,
            samples_since_snapshot: 0,
            _registration: Registration::new(instance.clone()),
            instance,
        }
    }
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

/// A sidechain of one channel.
const MONO: &[NonZeroU32] = &[new_nonzero_u32(1)];
/// A sidechain of two.
const STEREO: &[NonZeroU32] = &[new_nonzero_u32(2)];

impl Controls {
    /// Gives the engine a delivered lock, the parameters and the editor's commands.
    fn update(&mut self, engine: &mut Engine) {
        let parameters = &self.instance.parameters;
        // A load sets the parameters before the lock, so in this order its Relearn never counts as pressed.
        let mut settings = self.instance.settings(self.window_state.is_open());
        let Some(port) = &mut self.lock_port else { return };
        let (relearn_is_on, is_loaded) = (parameters.relearn.value(), port.receive(engine));
        if is_loaded {
            settings = self.instance.settings(settings.watched);
        }
        settings = self.instance.audition.applied_to(settings);
        engine.set_settings(settings);
        let before = std::mem::replace(&mut self.settings, settings);
        self.repaint.request_repaint_with(before != settings);

        let relearn_was_on = std::mem::replace(
            &mut self.relearn_was_on,
            if is_loaded { parameters.relearn.value() } else { relearn_is_on },
        );
        let pressed = (relearn_is_on && !relearn_was_on && !is_loaded).then_some(Command::Relearn);
        if pressed.is_some() && settings.group.is_none() {
            port.keep_for_undo(engine);
        }
        for command in pressed.into_iter().chain(std::iter::from_fn(|| self.link.next_command())) {
            match (command, settings.group) {
                (Command::Relearn, Some(group_id)) => {
                    self.instance.ask(group_id, Request::Relearn, Control::Parameter, port.tickets.edit)
                }
                _ => engine.command(command),
            }
        }
        match settings.group.filter(|_| settings.align != Align::Off) {
            Some(group_id) if before.align == Align::Off && !is_loaded => {
                self.instance.ask(group_id, Request::Align, Control::Parameter, port.tickets.edit)
            }
            Some(group_id) if engine.lock().is_none_or(|lock| !lock.applies_to(&settings)) => {
                GroupFlags::of(group_id).keep_open()
            }
            _ => {}
        }
    }

    fn publish(&mut self, engine: &mut Engine) {
        self.instance.set_timing(engine.latency_samples(), engine.tail_samples());
        let is_new = self.lock_port.as_mut().is_some_and(|port| port.publish(engine));
        // A followed delay changes all the time, and is found again from wherever it was saved.
        let had_lock = std::mem::replace(&mut self.had_lock, engine.lock().is_some());
        if is_new && !(had_lock && engine.is_following()) {
            self.instance.mark_dirty();
        }
    }

    fn show(&mut self, engine: &mut Engine) {
        let shows_meters = self.instance.shows_meters.load(Ordering::Relaxed);
        self.repaint.request_repaint_with(self.link.publish(engine, shows_meters));
    }
}

impl Coincide {
    /// Does `work` on the engine, if there is one and it has not failed.
    fn guarded(&mut self, work: impl FnOnce(&mut Controls, &mut Engine)) {
        let Some(engine) = &mut self.engine else { return };
        if engine.guarded(|engine| work(&mut self.controls, engine)).is_none()
            && !self.instance.has_failed.swap(true, Ordering::Relaxed)
        {
            self.controls.repaint.request_repaint();
        }
    }

    fn record(&mut self, track: &[&mut [f32]], transport: &Transport) {
        let Self { engine: Some(engine), controls, playhead, recorder, instance, .. } = self else { return };
        engine.guarded(|engine| {
            controls.update(engine);
            let samples = track.first().map_or(0, |channel| channel.len());
            let block = playhead.advance(transport.playing, transport.pos_samples(), samples);
            engine.set_playing(transport.playing);
            if block.is_some_and(|block| block.has_jumped) {
                engine.jump();
            }
            if let Some(position) = block.map(|block| block.samples).or(cursor(transport.pos_samples())) {
                engine.set_position(position);
                instance.position_seconds.store(position as f64 / f64::from(transport.sample_rate));
            }
            let group = controls.settings.group;
            let address =
                group.and_then(|group_id| Some(Address { group_id, ticket: GroupFlags::of(group_id).listening()? }));
            instance.capture_queue.report(if transport.playing {
                event::Transport::Playing
            } else {
                event::Transport::Stopped
            });
            recorder.record(address, block, engine.latency_samples(), track);
        });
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
        self.instance.parameters.clone()
    }

    fn editor(&mut self, executor: AsyncExecutor<Self>) -> Option<Self::Editor> {
        self.instance.call_host.set(Box::new(move || executor.execute_gui(()))).ok();
        let Controls { window_state, repaint, .. } = &self.controls;
        let (state, notifier) = (window_state.clone(), repaint.clone());
        let (is_open, request_repaint) = (move || state.is_open(), move || notifier.request_repaint());
        self.instance.window.set(WindowHooks { is_open: Box::new(is_open), repaint: Box::new(request_repaint) }).ok();
        window::create(window_state.clone(), repaint.clone(), self.instance.clone(), self.editor_end.take()?)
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
        let parameters = &self.instance.parameters;
        parameters.set_rate(config.sample_rate);
        self.instance.audition.is_offline.store(config.process_mode == ProcessMode::Offline, Ordering::Relaxed);
        self.instance.api.get_or_init(|| context.plugin_api());
        self.instance.is_stereo.store(stereo, Ordering::Relaxed);
        if !self.instance.supports_rate() {
            // A refusal would make most hosts mute the track, or drop the plugin and its lock.
            self.engine = None;
            self.instance.set_timing(0, Some(0));
            self.controls.repaint.request_repaint();
        } else if !self.engine.as_ref().is_some_and(|engine| engine.is_for(rate_hz, stereo) && !engine.has_failed()) {
            // One that has failed gets a fresh start.
            self.engine = None;
            let engine = self.engine.insert(Box::new(Engine::new(rate_hz, stereo, host::feeds_sidechain_late())));
            engine.load_takes(&parameters.lock.takes());
            engine.keep_song_in(self.instance.song.clone());
            self.controls.relearn_was_on = parameters.relearn.value();
            self.instance.has_failed.store(false, Ordering::Relaxed);
            self.recorder.set_rate(rate_hz);
        }
        self.snapshot_interval_samples = (config.sample_rate / SNAPSHOTS_PER_SECOND) as usize;
        let is_clap = context.plugin_api() == PluginApi::Clap;
        let change = if is_clap && host::can_restart() { LatencyChange::AtActivation } else { LatencyChange::AtOnce };
        self.guarded(|controls, engine| {
            controls.update(engine);
            engine.activate(change);
            controls.publish(engine);
            controls.show(engine);
        });
        if is_clap {
            context.set_latency_samples(self.engine.as_ref().map_or(0, |engine| engine.latency_samples() as u32));
        }
        true
    }

    fn reset(&mut self) {
        self.guarded(|controls, engine| {
            controls.update(engine);
            engine.reset();
            controls.publish(engine);
        });
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        self.record(buffer.as_slice_immutable(), context.transport());
        let Some(engine) = &mut self.engine else {
            buffer.as_slice().iter_mut().for_each(|channel| flush_subnormals(channel));
            return ProcessStatus::Normal;
        };
        let sidechain = aux.inputs.first().filter(|_| self.controls.settings.group.is_none());
        engine.process(buffer.as_slice(), sidechain.map_or(&[], Buffer::as_slice_immutable));
        // A VST3 host is told from another thread, and reads the instance itself.
        if context.plugin_api() == PluginApi::Clap {
            context.set_latency_samples(engine.wanted_latency_samples() as u32);
        }
        self.samples_since_snapshot = self.samples_since_snapshot.saturating_add(buffer.samples());
        let shows = self.controls.settings.watched && self.samples_since_snapshot >= self.snapshot_interval_samples;
        if shows {
            self.samples_since_snapshot = 0;
        }
        self.guarded(|controls, engine| {
            controls.publish(engine);
            if shows {
                controls.show(engine);
            }
        });
        match self.instance.tail_samples() {
            u32::MAX => ProcessStatus::KeepAlive,
            0 => ProcessStatus::Normal,
            samples => ProcessStatus::Tail(samples),
        }
    }

    fn stop_processing(&mut self) {
        self.instance.capture_queue.report(event::Transport::Suspended);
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
