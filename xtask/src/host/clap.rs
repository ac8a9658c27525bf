//! The CLAP host. It really restarts the plugin, and may put it to sleep in silence.

use std::ffi::CString;
use std::sync::atomic::Ordering;

use anyhow::{Context, Result, anyhow};
use clack_extensions::audio_ports_config::{AudioPortsConfigBuffer, PluginAudioPortsConfig};
use clack_extensions::gui::{GuiSize, PluginGui};
use clack_extensions::latency::PluginLatency;
use clack_extensions::params::{ParamInfoBuffer, PluginParams};
use clack_extensions::state::PluginState;
use clack_extensions::tail::{PluginTail, TailLength};
use clack_extensions::track_info::PluginTrackInfo;
use clack_host::events::event_types::{ParamValueEvent, TransportEvent, TransportFlags};
use clack_host::events::{EventFlags, EventHeader};
use clack_host::extensions::{Extension, PluginExtensionSide};
use clack_host::prelude::*;
use clack_host::utils::FixedPoint;
use signals::Signal;

use super::clap_requests::{AudioThread, Handlers, MainThread, Requests};
use super::{Conduct, Host, IN_PROCESS, MAX_BLOCK, MAX_CHANNELS, item_at};
use crate::bundle::bundled;

pub struct Parameter {
    pub name: String,
    pub id: ClapId,
    pub highest: f64,
}

pub struct Clap {
    processor: Option<StartedPluginAudioProcessor<Handlers>>,
    pub instance: PluginInstance<Handlers>,
    rate_hz: f64,
    conduct: Conduct,
    /// Parameter changes for the next block.
    events: EventBuffer,
    sent_events: EventBuffer,
    ports: [AudioPorts; 2],
    outputs: Vec<Signal>,
    has_editor: bool,
    /// Whether blocks are left out once the input has been silent for the plugin's tail.
    pub may_sleep: bool,
    pub sleeps: usize,
    silent_samples: usize,
    is_asleep: bool,
    /// Whether its last status asked for the next block, however quiet that is.
    must_continue: bool,
}

fn transport_at(seconds: f64) -> TransportEvent {
    let zero = FixedPoint::from_int(0);
    TransportEvent {
        header: EventHeader::new_core(0, EventFlags::empty()),
        flags: TransportFlags::IS_PLAYING | TransportFlags::HAS_SECONDS_TIMELINE,
        song_pos_beats: zero,
        song_pos_seconds: FixedPoint::from_float(seconds),
        tempo: 0.0,
        tempo_inc: 0.0,
        loop_start_beats: zero,
        loop_end_beats: zero,
        loop_start_seconds: zero,
        loop_end_seconds: zero,
        bar_start: zero,
        bar_number: 0,
        time_signature_numerator: 4,
        time_signature_denominator: 4,
    }
}

fn instantiate() -> Result<PluginInstance<Handlers>> {
    // SAFETY: the library is the one that this project has just built, and it keeps CLAP's rules on loading.
    let entry = unsafe { PluginEntry::load(bundled("Coincide.clap")) }
        .context("cannot load the CLAP: run `cargo xtask test`")?;
    let info = HostInfo::new("xtask", "Coincide", "", "1")?;
    let instance = PluginInstance::new(
        |_| Requests::default(),
        |_| MainThread::default(),
        &entry,
        c"audio.coincide.coincide",
        &info,
    )?;
    Ok(instance)
}

impl Clap {
    pub fn extension<E: Extension<ExtensionSide = PluginExtensionSide>>(&mut self) -> Result<E> {
        self.instance.plugin_handle().get_extension().context("the plugin lacks an extension")
    }

    fn deactivate(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    pub fn parameters(&mut self) -> Result<Vec<Parameter>> {
        let (parameters, plugin) = (self.extension::<PluginParams>()?, self.instance.plugin_handle());
        let describe = |index| {
            parameters.get_info(&plugin, index, &mut ParamInfoBuffer::new()).map(|info| Parameter {
                name: String::from_utf8_lossy(info.name).into_owned(),
                id: info.id,
                highest: info.max_value,
            })
        };
        Ok((0..parameters.count(&plugin)).filter_map(describe).collect())
    }

    fn id_of(&mut self, name: &str) -> Result<ClapId> {
        let parameter = self.parameters()?.into_iter().find(|parameter| parameter.name == name);
        Ok(parameter.with_context(|| format!("no parameter {name}"))?.id)
    }

    fn set_value(&mut self, id: ClapId, value: f64) {
        self.events.push(&ParamValueEvent::new(0, id, Pckn::match_all(), value));
    }

    /// The text of a parameter's `value`, or of its present one.
    pub fn text(&mut self, name: &str, value: Option<f64>) -> Result<String> {
        let (parameters, id, plugin) =
            (self.extension::<PluginParams>()?, self.id_of(name)?, self.instance.plugin_handle());
        let value = value.or(parameters.get_value(&plugin, id)).context("no value")?;
        Ok(String::from_utf8_lossy(parameters.value_to_text(&plugin, id, value, &mut [0; 64])?).into_owned())
    }

    /// Adds a transport event to the next block: at its sample `offset`, the position is this.
    pub fn tell_position(&mut self, offset: u32, position: i64) {
        let mut event = transport_at(position as f64 / self.rate_hz);
        event.header.set_time(offset);
        self.events.push(&event);
    }

    pub fn tail_changes(&self) -> usize {
        self.instance.access_shared_handler(|requests| requests.tail_changes.load(Ordering::SeqCst))
    }

    /// The size that the editor has asked for since the last call.
    pub fn asked_size(&self) -> Option<GuiSize> {
        self.instance.access_shared_handler(|requests| requests.resize.lock().ok()?.take())
    }

    /// Whether this block is left out. Waking stops and starts the processing, as hosts do.
    fn sleeps_through(&mut self, is_silent: bool, samples: usize) -> Result<bool> {
        let falls_asleep =
            is_silent && !self.must_continue && self.events.is_empty() && self.silent_samples > self.tail()?;
        self.silent_samples = if is_silent { self.silent_samples + samples } else { 0 };
        if std::mem::replace(&mut self.is_asleep, falls_asleep) && !falls_asleep {
            let stopped = self.processor.take().context("the plugin is not active")?.stop_processing();
            self.processor = Some(stopped.start_processing().map_err(|error| anyhow!("{error}"))?);
            self.sleeps += 1;
        }
        Ok(falls_asleep)
    }
}

impl Host for Clap {
    /// The JSON's length.
    const STATE_HEADER_BYTES: usize = 8;

    fn start(layout: &str, rate_hz: f64) -> Result<Self> {
        let mut host = Self {
            processor: None,
            instance: instantiate()?,
            rate_hz,
            conduct: Conduct::default(),
            events: EventBuffer::with_capacity(256),
            sent_events: EventBuffer::with_capacity(256),
            ports: [(); 2].map(|()| AudioPorts::with_capacity(2 * MAX_CHANNELS, 2)),
            outputs: vec![vec![0.0; MAX_BLOCK]; MAX_CHANNELS],
            has_editor: false,
            may_sleep: false,
            sleeps: 0,
            silent_samples: 0,
            is_asleep: false,
            must_continue: false,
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

    fn conduct(&mut self) -> &mut Conduct {
        self.instance.access_handler(|main| {
            self.conduct.dirty_marks = main.dirty_marks.get();
            self.conduct.stray_calls = main.stray_calls.get();
        });
        &mut self.conduct
    }

    fn reactivate(&mut self, rate_hz: f64) -> Result<()> {
        self.deactivate();
        let parameters = self.extension::<PluginParams>()?;
        let mut plugin = self.instance.inactive_plugin_handle().context("the plugin is still active")?;
        parameters.flush(&mut plugin, &self.events.as_input(), &mut OutputEvents::void());
        self.events.clear();
        let configuration =
            PluginAudioConfiguration { sample_rate: rate_hz, min_frames_count: 1, max_frames_count: MAX_BLOCK as u32 };
        self.instance.access_handler(|main| main.is_activating.set(true));
        let processor = self.instance.activate(|requests, _| AudioThread(requests), configuration);
        self.instance.access_handler(|main| main.is_activating.set(false));
        self.processor = Some(processor?.start_processing().map_err(|error| anyhow!("{error}"))?);
        self.rate_hz = rate_hz;
        Ok(())
    }

    fn name_track(&mut self, name: &'static str) -> Result<()> {
        self.instance.access_handler(|main| main.track_name.set(name));
        self.extension::<PluginTrackInfo>()?.changed(&self.instance.plugin_handle());
        Ok(())
    }

    fn reset(&mut self) {
        self.processor.iter_mut().for_each(StartedPluginAudioProcessor::reset);
    }

    fn set(&mut self, settings: &[(&str, &str)]) -> Result<()> {
        for (name, text) in settings {
            let (parameters, id) = (self.extension::<PluginParams>()?, self.id_of(name)?);
            let value = parameters.text_to_value(&self.instance.plugin_handle(), id, &CString::new(*text)?);
            self.set_value(id, value.with_context(|| format!("{name} has no value {text}"))?);
        }
        Ok(())
    }

    fn automate(&mut self, which: f64, value: f64) -> Result<()> {
        let parameters = self.parameters()?;
        let parameter = item_at(&parameters, which)?;
        self.set_value(parameter.id, value * parameter.highest);
        Ok(())
    }

    fn latency(&mut self) -> Result<usize> {
        Ok(self.extension::<PluginLatency>()?.get(&self.instance.plugin_handle()) as usize)
    }

    fn tail(&mut self) -> Result<usize> {
        let tail = self.extension::<PluginTail>()?;
        Ok(match tail.get(&self.processor.as_mut().context("the plugin is not active")?.plugin_handle()) {
            TailLength::Finite(samples) => samples as usize,
            TailLength::Infinite => usize::MAX,
        })
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.extension::<PluginState>()?.save(&self.instance.plugin_handle(), &mut bytes)?;
        Ok(bytes)
    }

    fn load(&mut self, mut state: &[u8]) -> Result<()> {
        Ok(self.extension::<PluginState>()?.load(&self.instance.plugin_handle(), &mut state)?)
    }

    fn process(&mut self, track: &mut [&mut [f32]], sidechain: &mut [&mut [f32]]) -> Result<()> {
        let length = track[0].len();
        let transport = self.conduct.position.map(|position| transport_at(position as f64 / self.rate_hz));
        self.conduct.position = self.conduct.position.map(|position| position + length as i64);
        let is_silent = |bus: &[&mut [f32]]| bus.iter().all(|channel| channel.iter().all(|sample| *sample == 0.0));
        if self.may_sleep && self.sleeps_through(is_silent(track) && is_silent(sidechain), length)? {
            return self.serve();
        }
        let [input_ports, output_ports] = &mut self.ports;
        let channels = self.conduct.output_channels.unwrap_or(track.len());
        let buses = 1 + usize::from(!sidechain.is_empty());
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
            transport.as_ref(),
        );
        IN_PROCESS.set(false);
        self.must_continue = status? == ProcessStatus::Continue;
        track
            .iter_mut()
            .zip(&self.outputs[..channels])
            .for_each(|(channel, output)| channel.copy_from_slice(&output[..length]));
        self.events.clear();
        self.sent_events.clear();
        self.serve()
    }

    fn process_before_activation() -> Result<bool> {
        const CLAP_PROCESS_ERROR: i32 = 0;
        let instance = instantiate()?;
        let process = instance.raw_instance().process.context("the plugin cannot process")?;
        // SAFETY: the instance is alive, and zeros describe a block with no samples, buses or events.
        Ok(unsafe { process(instance.raw_instance(), &std::mem::zeroed()) } == CLAP_PROCESS_ERROR)
    }

    fn serve(&mut self) -> Result<()> {
        #[cfg(windows)]
        super::parent::pump_messages();
        if self.instance.access_shared_handler(|requests| requests.callback.swap(false, Ordering::SeqCst)) {
            self.instance.call_on_main_thread_callback();
        }
        if !self.conduct.defers_restarts
            && self.instance.access_shared_handler(|requests| requests.restart.swap(false, Ordering::SeqCst))
        {
            self.conduct.restarts += 1;
            self.reactivate(self.rate_hz)?;
        }
        Ok(())
    }

    #[cfg(any(target_os = "linux", windows))]
    fn open_editor(&mut self, parent: &super::parent::Parent) -> Result<()> {
        use clack_extensions::gui::{GuiConfiguration, Window};
        #[cfg(target_os = "linux")]
        let window = Window::from_x11_handle(parent.handle() as _);
        #[cfg(windows)]
        // SAFETY: the handle is that of a live window.
        let window = unsafe { Window::from_win32_hwnd(parent.handle() as _) };
        let (gui, plugin) = (self.extension::<PluginGui>()?, self.instance.plugin_handle());
        gui.create(&plugin, GuiConfiguration { api_type: window.api_type(), is_floating: false })?;
        self.has_editor = true;
        gui.set_scale(&plugin, parent.scale)?;
        // SAFETY: the caller keeps the parent alive until the editor is closed.
        unsafe { gui.set_parent(&plugin, window) }?;
        std::thread::sleep(self.conduct.showing_delay);
        Ok(gui.show(&plugin)?)
    }

    fn close_editor(&mut self) {
        if let (true, Ok(gui)) = (std::mem::take(&mut self.has_editor), self.extension::<PluginGui>()) {
            gui.destroy(&self.instance.plugin_handle());
        }
    }
}

type InputBus<Channels> = AudioPortBuffer<Channels, std::array::IntoIter<InputChannel<'static, f64>, 0>>;

fn input_bus<'a>(bus: &'a mut [&mut [f32]]) -> InputBus<std::vec::IntoIter<InputChannel<'a, f32>>> {
    let channels = Vec::from_iter(bus.iter_mut().map(|channel| InputChannel::variable(&mut **channel)));
    AudioPortBuffer { latency: 0, channels: AudioPortBufferType::f32_input_only(channels.into_iter()) }
}

impl Drop for Clap {
    fn drop(&mut self) {
        self.close_editor();
        self.deactivate();
    }
}
