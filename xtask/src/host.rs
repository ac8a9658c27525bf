//! A small CLAP host for the built plugin, which keeps the rules and notices when the plugin does not.

use std::cell::Cell;
use std::ffi::CString;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, anyhow};
use clack_extensions::audio_ports_config::{AudioPortsConfigBuffer, PluginAudioPortsConfig};
use clack_extensions::gui::{GuiSize, HostGui, HostGuiImpl};
use clack_extensions::latency::{HostLatency, HostLatencyImpl, PluginLatency};
use clack_extensions::params::{ParamInfoBuffer, PluginParams};
use clack_extensions::state::PluginState;
use clack_host::events::event_types::ParamValueEvent;
use clack_host::extensions::{Extension, PluginExtensionSide};
use clack_host::prelude::*;
use signals::Signal;

use crate::bundle::bundled;

pub const MAX_BLOCK: usize = 4096;

thread_local! {
    /// Set while the plugin's `process` runs on this thread.
    pub static IN_PROCESS: Cell<bool> = const { Cell::new(false) };
}

#[derive(Default)]
pub struct Requests {
    restart: AtomicBool,
    callback: AtomicBool,
    pub resize: std::sync::Mutex<Option<GuiSize>>,
}

impl SharedHandler<'_> for Requests {
    fn request_restart(&self) {
        self.restart.store(true, Ordering::SeqCst);
    }

    fn request_process(&self) {}

    fn request_callback(&self) {
        self.callback.store(true, Ordering::SeqCst);
    }
}

impl HostGuiImpl for Requests {
    fn resize_hints_changed(&self) {}

    fn request_resize(&self, size: GuiSize) -> Result<(), HostError> {
        self.resize.lock().map(|mut resize| *resize = Some(size)).map_err(|_| HostError::Message("poisoned"))
    }

    fn request_show(&self) -> Result<(), HostError> {
        Ok(())
    }

    fn request_hide(&self) -> Result<(), HostError> {
        Ok(())
    }

    fn closed(&self, _was_destroyed: bool) {}
}

/// Counts the announcements of a new latency.
#[derive(Default)]
pub struct Announcements(Cell<usize>);

impl MainThreadHandler<'_> for Announcements {}

impl HostLatencyImpl for Announcements {
    fn changed(&self) {
        self.0.set(self.0.get() + 1);
    }
}

pub struct Handlers;

impl HostHandlers for Handlers {
    type Shared<'a> = Requests;
    type MainThread<'a> = Announcements;
    type AudioProcessor<'a> = ();

    fn declare_extensions(builder: &mut HostExtensions<Self>, _requests: &Requests) {
        builder.register::<HostLatency>().register::<HostGui>();
    }
}

pub struct Host {
    processor: Option<StartedPluginAudioProcessor<Handlers>>,
    pub instance: PluginInstance<Handlers>,
    rate_hz: f64,
    /// Parameter changes for the next block.
    events: EventBuffer,
    sent_events: EventBuffer,
    ports: [AudioPorts; 2],
    outputs: Vec<Signal>,
    announced_in_activation: usize,
    /// How often the plugin has asked to be restarted.
    pub restarts: usize,
}

impl Host {
    /// Loads the bundle with the named layout, such as "Stereo", and activates it.
    pub fn start(layout: &str, rate_hz: f64) -> Result<Self> {
        // SAFETY: the library is the one that this project has just built, and it keeps CLAP's rules on loading.
        let entry = unsafe { PluginEntry::load(bundled("Coincide.clap")) }
            .context("cannot load the CLAP: run `cargo xtask test`")?;
        let info = HostInfo::new("xtask", "Coincide", "", "1")?;
        let instance = PluginInstance::new(
            |_| Requests::default(),
            |_| Announcements::default(),
            &entry,
            c"audio.coincide.coincide",
            &info,
        )?;
        let mut host = Self {
            processor: None,
            instance,
            rate_hz,
            events: EventBuffer::with_capacity(256),
            sent_events: EventBuffer::with_capacity(256),
            ports: [(); 2].map(|()| AudioPorts::with_capacity(4, 2)),
            outputs: vec![vec![0.0; MAX_BLOCK]; 2],
            announced_in_activation: 0,
            restarts: 0,
        };
        let (layouts, plugin) = (host.extension::<PluginAudioPortsConfig>()?, host.instance.plugin_handle());
        let is_named = |index| {
            layouts
                .get(&plugin, index, &mut AudioPortsConfigBuffer::new())
                .filter(|found| found.name == layout.as_bytes())
                .map(|found| found.id)
        };
        layouts.select(
            &plugin,
            (0..layouts.count(&plugin)).find_map(is_named).with_context(|| format!("no layout {layout}"))?,
        )?;
        host.reactivate(rate_hz)?;
        Ok(host)
    }

    pub fn extension<E: Extension<ExtensionSide = PluginExtensionSide>>(&mut self) -> Result<E> {
        self.instance.plugin_handle().get_extension().context("the plugin lacks an extension")
    }

    fn announcements(&self) -> usize {
        self.instance.access_handler(|announcements| announcements.0.get())
    }

    /// Announcements of a new latency that came outside activation, which CLAP forbids.
    pub fn stray_announcements(&self) -> usize {
        self.announcements() - self.announced_in_activation
    }

    fn deactivate(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    pub fn reactivate(&mut self, rate_hz: f64) -> Result<()> {
        self.deactivate();
        let (parameters, before) = (self.extension::<PluginParams>()?, self.announcements());
        let mut plugin = self.instance.inactive_plugin_handle().context("the plugin is still active")?;
        parameters.flush(&mut plugin, &self.events.as_input(), &mut OutputEvents::void());
        self.events.clear();
        let configuration =
            PluginAudioConfiguration { sample_rate: rate_hz, min_frames_count: 1, max_frames_count: MAX_BLOCK as u32 };
        let processor = self.instance.activate(|_, _| (), configuration)?;
        self.announced_in_activation += self.announcements() - before;
        (self.processor, self.rate_hz) =
            (Some(processor.start_processing().map_err(|error| anyhow!("{error}"))?), rate_hz);
        Ok(())
    }

    /// As on a stop or a seek.
    pub fn reset(&mut self) {
        self.processor.iter_mut().for_each(StartedPluginAudioProcessor::reset);
    }

    /// Each parameter's name, id and highest value.
    pub fn parameters(&mut self) -> Result<Vec<(String, ClapId, f64)>> {
        let (parameters, plugin) = (self.extension::<PluginParams>()?, self.instance.plugin_handle());
        let describe = |index| {
            parameters
                .get_info(&plugin, index, &mut ParamInfoBuffer::new())
                .map(|info| (String::from_utf8_lossy(info.name).into_owned(), info.id, info.max_value))
        };
        Ok((0..parameters.count(&plugin)).filter_map(describe).collect())
    }

    fn id_of(&mut self, name: &str) -> Result<ClapId> {
        Ok(self
            .parameters()?
            .into_iter()
            .find(|parameter| parameter.0 == name)
            .with_context(|| format!("no parameter {name}"))?
            .1)
    }

    pub fn set_value(&mut self, id: ClapId, value: f64) {
        self.events.push(&ParamValueEvent::new(0, id, Pckn::match_all(), value));
    }

    /// Sets parameters, by their names and the texts of their values, at the next block or activation.
    pub fn set(&mut self, settings: &[(&str, &str)]) -> Result<()> {
        for (name, text) in settings {
            let (parameters, id) = (self.extension::<PluginParams>()?, self.id_of(name)?);
            let value = parameters.text_to_value(&self.instance.plugin_handle(), id, &CString::new(*text)?);
            self.set_value(id, value.with_context(|| format!("{name} has no value {text}"))?);
        }
        Ok(())
    }

    /// The text of a parameter's `value`, or of its present one.
    pub fn text(&mut self, name: &str, value: Option<f64>) -> Result<String> {
        let (parameters, id, plugin) =
            (self.extension::<PluginParams>()?, self.id_of(name)?, self.instance.plugin_handle());
        let value = value.or(parameters.get_value(&plugin, id)).context("no value")?;
        Ok(String::from_utf8_lossy(parameters.value_to_text(&plugin, id, value, &mut [0; 64])?).into_owned())
    }

    pub fn latency(&mut self) -> Result<usize> {
        Ok(self.extension::<PluginLatency>()?.get(&self.instance.plugin_handle()) as usize)
    }

    pub fn save(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.extension::<PluginState>()?.save(&self.instance.plugin_handle(), &mut bytes)?;
        Ok(bytes)
    }

    pub fn load(&mut self, mut bytes: &[u8]) -> Result<()> {
        Ok(self.extension::<PluginState>()?.load(&self.instance.plugin_handle(), &mut bytes)?)
    }

    /// A persistent field of the saved state, which is JSON behind an 8-byte length.
    pub fn saved_field(&mut self, name: &str) -> Result<serde_json::Value> {
        let state: serde_json::Value = serde_json::from_slice(&self.save()?[8..])?;
        Ok(serde_json::from_str(state["fields"][name].as_str().with_context(|| format!("the state has no {name}"))?)?)
    }

    pub fn locked_seconds(&mut self) -> Result<Option<f64>> {
        Ok(self.saved_field("lock")?["lock"]["delay_seconds"].as_f64())
    }

    /// Processes one block of `track` in place. With no sidechain channels, that bus is not passed at all.
    pub fn process(&mut self, track: &mut [&mut [f32]], sidechain: &mut [&mut [f32]]) -> Result<()> {
        let ([input_ports, output_ports], length) = (&mut self.ports, track[0].len());
        let (channels, buses) = (track.len(), 1 + usize::from(!sidechain.is_empty()));
        let inputs = input_ports.with_input_buffers([input_bus(track), input_bus(sidechain)].into_iter().take(buses));
        let output_channels = AudioPortBufferType::f32_output_only(
            self.outputs[..channels].iter_mut().map(|channel| &mut channel[..length]),
        );
        let mut outputs = output_ports.with_output_buffers([AudioPortBuffer { latency: 0, channels: output_channels }]);
        let processor = self.processor.as_mut().context("the plugin is not active")?;
        IN_PROCESS.set(true);
        let status = processor.process(
            &inputs,
            &mut outputs,
            &self.events.as_input(),
            &mut self.sent_events.as_output(),
            None,
            None,
        );
        IN_PROCESS.set(false);
        status?;
        track.iter_mut().zip(&self.outputs).for_each(|(channel, output)| channel.copy_from_slice(&output[..length]));
        self.events.clear();
        self.sent_events.clear();
        self.serve_requests()
    }

    fn serve_requests(&mut self) -> Result<()> {
        if self.instance.access_shared_handler(|requests| requests.callback.swap(false, Ordering::SeqCst)) {
            self.instance.call_on_main_thread_callback();
        }
        if self.instance.access_shared_handler(|requests| requests.restart.swap(false, Ordering::SeqCst)) {
            self.restarts += 1;
            self.reactivate(self.rate_hz)?;
        }
        Ok(())
    }

    /// Plays whole signals, one for each channel, and returns the output as it comes: late by the latency.
    pub fn play(&mut self, track: &[&[f32]], sidechain: &[&[f32]], block: usize) -> Result<Vec<Signal>> {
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
    pub fn bounce(&mut self, track: &[&[f32]], sidechain: &[&[f32]]) -> Result<Signal> {
        self.reset();
        Ok(self.play(track, sidechain, 512)?.swap_remove(0).split_off(self.latency()?.min(track[0].len())))
    }
}

type InputBus<Channels> = AudioPortBuffer<Channels, std::array::IntoIter<InputChannel<'static, f64>, 0>>;

fn input_bus<'a>(
    bus: &'a mut [&mut [f32]],
) -> InputBus<std::iter::Flatten<std::array::IntoIter<Option<InputChannel<'a, f32>>, 2>>> {
    let mut channels = bus.iter_mut().map(|channel| InputChannel::variable(&mut **channel));
    AudioPortBuffer {
        latency: 0,
        channels: AudioPortBufferType::f32_input_only([channels.next(), channels.next()].into_iter().flatten()),
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.deactivate();
    }
}
