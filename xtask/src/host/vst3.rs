//! The VST3 host. It runs on one thread, and restarts the plugin between two blocks.

use std::env::consts::{ARCH, OS};
use std::io::Cursor;
use std::mem::zeroed;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, OnceLock};

use anyhow::{Context, Result, anyhow, ensure};
use libloading::Library;
use vst3::Steinberg::Vst::ChannelContext::{IInfoListener, IInfoListenerTrait};
use vst3::Steinberg::Vst::*;
use vst3::Steinberg::*;
use vst3::{ComPtr, ComWrapper, Interface};

use super::vst3_objects::{Application, Change, Changes, Stream, TrackName, guard};
use super::{Conduct, Host, IN_PROCESS, MAX_BLOCK, item_at};
use crate::bundle::bundled;

/// Every call to the plugin is sound for the same reasons: each pointer holds a reference to its object, the calls come
/// in VST3's order on the thread that made the instance, and whatever is passed by address outlives the call.
pub struct Vst3 {
    component: ComPtr<IComponent>,
    processor: ComPtr<IAudioProcessor>,
    controller: ComPtr<IEditController>,
    view: Option<ComPtr<IPlugView>>,
    application: ComWrapper<Application>,
    rate_hz: f64,
    conduct: Conduct,
    /// The latency as it was read at the last activation: what this host would compensate.
    pub compensated_samples: usize,
}

#[track_caller]
fn check(result: tresult) -> Result<()> {
    ensure!(result == kResultOk, "the plugin answered {result} at {}", std::panic::Location::caller());
    Ok(())
}

fn factory() -> Result<ComPtr<IPluginFactory>> {
    static LIBRARY: OnceLock<Result<Library, libloading::Error>> = OnceLock::new();
    let file = match OS {
        "windows" => format!("{ARCH}-win/Coincide.vst3"),
        "macos" => "MacOS/Coincide".to_owned(),
        _ => format!("{ARCH}-linux/Coincide.so"),
    };
    // SAFETY: the library is the one that this project has just built, and it is never unloaded. Its entry point has
    // this type, and gives its reference to the caller.
    unsafe {
        let library = LIBRARY.get_or_init(|| Library::new(bundled("Coincide.vst3").join("Contents").join(file)));
        let library =
            library.as_ref().map_err(|error| anyhow!("cannot load the VST3: run `cargo xtask test`: {error}"))?;
        let entry = library.get::<extern "system" fn() -> *mut IPluginFactory>("GetPluginFactory")?;
        ComPtr::from_raw(entry()).context("the VST3 has no factory")
    }
}

fn bus(channels: &mut [*mut f32]) -> AudioBusBuffers {
    let buffers = AudioBusBuffers__type0 { channelBuffers32: channels.as_mut_ptr() };
    AudioBusBuffers { numChannels: channels.len() as i32, silenceFlags: 0, __field0: buffers }
}

impl Vst3 {
    fn create() -> Result<Self> {
        let (factory, mut made) = (factory()?, null_mut());
        // SAFETY: see the type. Zeros are a valid `PClassInfo`, and the factory gives its reference to the caller.
        let component = unsafe {
            let mut class: PClassInfo = zeroed();
            check(factory.getClassInfo(0, &mut class))?;
            check(factory.createInstance(class.cid.as_ptr(), IComponent_iid.as_ptr(), &mut made))?;
            ComPtr::<IComponent>::from_raw(made.cast()).context("the factory made nothing")?
        };
        let host = Self {
            processor: component.cast().context("the plugin is no processor")?,
            controller: component.cast().context("the plugin is no controller")?,
            component,
            view: None,
            application: ComWrapper::new(Application::default()),
            rate_hz: 0.0,
            conduct: Conduct::default(),
            compensated_samples: 0,
        };
        // SAFETY: see the type.
        unsafe {
            check(host.component.initialize(host.face::<IComponentHandler>().cast()))?;
            check(host.controller.setComponentHandler(host.face()))?;
        }
        Ok(host)
    }

    /// Deactivates the plugin and asks for these counts of channels. Returns whether it has agreed.
    pub fn arrange(&mut self, main_channels: u32, sidechain_channels: u32) -> bool {
        self.deactivate();
        let [main, sidechain] = [main_channels, sidechain_channels]
            .map(|channels| if channels == 1 { SpeakerArr::kMono } else { (1 << channels) - 1 });
        // SAFETY: see the type.
        unsafe {
            self.processor.setBusArrangements([main, sidechain].as_mut_ptr(), 2, [main].as_mut_ptr(), 1) == kResultOk
        }
    }

    pub fn output_channels(&self) -> Result<u32> {
        let mut speakers = 0;
        // SAFETY: see the type.
        check(unsafe { self.processor.getBusArrangement(BusDirections_::kOutput as _, 0, &mut speakers) })?;
        Ok(speakers.count_ones())
    }

    /// Makes a view and gives it a scale. Returns it with its width in pixels.
    pub fn scaled_view(&self, scale: f64) -> Result<(ComPtr<IPlugView>, i32)> {
        // SAFETY: see the type. The plugin gives its reference to the view to the caller, and zeros are a valid size.
        unsafe {
            let view = ComPtr::from_raw(self.controller.createView(ViewType::kEditor)).context("no editor")?;
            let scaling = view.cast::<IPlugViewContentScaleSupport>().context("the view takes no scale")?;
            let mut size: ViewRect = zeroed();
            check(scaling.setContentScaleFactor(scale as f32))?;
            check(view.getSize(&mut size))?;
            Ok((view, size.right))
        }
    }

    /// Asks until one is refused, as some hosts do.
    pub fn parameters(&self) -> Vec<ParameterInfo> {
        // SAFETY: see the type. Zeros are a valid `ParameterInfo`.
        let describe = |index| unsafe {
            let mut info = zeroed();
            (self.controller.getParameterInfo(index, &mut info) == kResultOk).then_some(info)
        };
        (0..).map_while(describe).collect()
    }

    fn face<I: Interface>(&self) -> *mut I {
        self.application.as_com_ref::<I>().map_or(null_mut(), |face| face.as_ptr())
    }

    fn change(&mut self, change: Change) {
        let mut edits = guard(&self.application.edits);
        edits.retain(|other| other.id != change.id);
        edits.push(change);
    }

    fn deactivate(&mut self) {
        // SAFETY: see the type.
        unsafe {
            self.processor.setProcessing(0);
            self.component.setActive(0);
        }
    }
}

impl Vst3 {
    pub fn suspend(&mut self) {
        // SAFETY: see the type.
        unsafe { self.processor.setProcessing(0) };
    }
}

impl Host for Vst3 {
    const STATE_HEADER_BYTES: usize = 0;

    fn start(layout: &str, rate_hz: f64) -> Result<Self> {
        let (mut host, channels) = (Self::create()?, if layout == "Mono" { 1 } else { 2 });
        ensure!(host.arrange(channels, channels), "the plugin has refused {layout}");
        host.reactivate(rate_hz)?;
        Ok(host)
    }

    fn conduct(&mut self) -> &mut Conduct {
        self.conduct.dirty_marks = self.application.dirty_marks.load(SeqCst);
        self.conduct.stray_calls = self.application.stray_calls.load(SeqCst);
        &mut self.conduct
    }

    fn reactivate(&mut self, rate_hz: f64) -> Result<()> {
        self.deactivate();
        self.rate_hz = rate_hz;
        let mut setup = ProcessSetup {
            processMode: 0,
            symbolicSampleSize: 0,
            maxSamplesPerBlock: MAX_BLOCK as i32,
            sampleRate: rate_hz,
        };
        // SAFETY: see the type.
        unsafe {
            check(self.processor.setupProcessing(&mut setup))?;
            check(self.component.setActive(1))?;
            self.processor.setProcessing(1);
        }
        self.application.wants_restart.store(false, SeqCst);
        self.compensated_samples = self.latency()?;
        Ok(())
    }

    fn name_track(&mut self, name: &'static str) -> Result<()> {
        let listener = self.controller.cast::<IInfoListener>().context("the plugin takes no name")?;
        let list = ComWrapper::new(TrackName(name.to_owned()));
        // SAFETY: see the type.
        check(unsafe { listener.setChannelContextInfos(list.as_com_ref().context("no list")?.as_ptr()) })
    }

    fn reset(&mut self) {
        // SAFETY: see the type.
        unsafe {
            self.processor.setProcessing(0);
            self.processor.setProcessing(1);
        }
    }

    fn set(&mut self, settings: &[(&str, &str)]) -> Result<()> {
        let wide = |text: &str| Vec::from_iter(text.encode_utf16().chain([0]));
        for (name, text) in settings {
            let parameter = self.parameters().into_iter().find(|info| info.title.starts_with(&wide(name)));
            let (id, mut value) = (parameter.with_context(|| format!("no parameter {name}"))?.id, 0.0);
            // SAFETY: see the type.
            check(unsafe { self.controller.getParamValueByString(id, wide(text).as_mut_ptr(), &mut value) })?;
            self.change(Change { id, value });
        }
        Ok(())
    }

    fn automate(&mut self, which: f64, value: f64) -> Result<()> {
        self.change(Change { id: item_at(&self.parameters(), which)?.id, value });
        Ok(())
    }

    fn latency(&mut self) -> Result<usize> {
        // SAFETY: see the type.
        Ok(unsafe { self.processor.getLatencySamples() } as usize)
    }

    fn tail(&mut self) -> Result<usize> {
        // SAFETY: see the type.
        Ok(unsafe { self.processor.getTailSamples() } as usize)
    }

    fn save(&mut self) -> Result<Vec<u8>> {
        let stream = ComWrapper::new(Stream(Mutex::default()));
        // SAFETY: see the type.
        check(unsafe { self.component.getState(stream.as_com_ref().context("no stream")?.as_ptr()) })?;
        Ok(std::mem::take(guard(&stream.0).get_mut()))
    }

    fn load(&mut self, state: &[u8]) -> Result<()> {
        let stream = ComWrapper::new(Stream(Mutex::new(Cursor::new(state.to_vec()))));
        // SAFETY: see the type.
        check(unsafe { self.component.setState(stream.as_com_ref().context("no stream")?.as_ptr()) })
    }

    fn process(&mut self, track: &mut [&mut [f32]], sidechain: &mut [&mut [f32]]) -> Result<()> {
        let length = track[0].len();
        let changes = Changes::of(&std::mem::take(&mut *guard(&self.application.edits))).context("no changes")?;
        let pointers = |bus: &mut [&mut [f32]]| Vec::from_iter(bus.iter_mut().map(|channel| channel.as_mut_ptr()));
        let (mut track, mut sidechain) = (pointers(track), pointers(sidechain));
        for (channel, pointer) in sidechain.iter_mut().enumerate() {
            if self.conduct.null_sidechain_channels >> channel & 1 != 0 {
                *pointer = null_mut();
            }
        }
        let output_channels = self.conduct.output_channels.unwrap_or(track.len());
        let mut spare = vec![vec![0.0; length]; output_channels.saturating_sub(track.len())];
        let spare = spare.iter_mut().map(|channel| channel.as_mut_ptr());
        let mut outputs = Vec::from_iter(track.iter().copied().chain(spare).take(output_channels));
        let (mut inputs, mut output) = ([bus(&mut track), bus(&mut sidechain)], bus(&mut outputs));
        // SAFETY: zeros are valid in both types.
        let (mut context, mut data): (ProcessContext, ProcessData) = unsafe { (zeroed(), zeroed()) };
        context.sampleRate = self.rate_hz;
        if let Some(position) = &mut self.conduct.position {
            context.state = ProcessContext_::StatesAndFlags_::kPlaying as _;
            context.projectTimeSamples = *position;
            *position += length as i64;
        }
        data.numSamples = length as i32;
        data.numInputs = 1 + i32::from(!sidechain.is_empty());
        data.numOutputs = 1;
        data.inputs = inputs.as_mut_ptr();
        data.outputs = &mut output;
        data.inputParameterChanges = changes.as_ptr();
        data.processContext = &mut context;
        IN_PROCESS.set(true);
        // SAFETY: see the type. Each channel holds `length` samples.
        let result = unsafe { self.processor.process(&mut data) };
        IN_PROCESS.set(false);
        check(result)?;
        self.serve()
    }

    fn process_before_activation() -> Result<bool> {
        Ok(Self::create()?.process(&mut [&mut [0.0; 64]], &mut []).is_err())
    }

    fn serve(&mut self) -> Result<()> {
        #[cfg(target_os = "linux")]
        self.application.run_loop.turn();
        #[cfg(windows)]
        super::parent::pump_messages();
        #[cfg(target_os = "macos")]
        {
            use core_foundation::runloop::{CFRunLoop, kCFRunLoopDefaultMode};
            // SAFETY: the mode is a constant of the system's.
            CFRunLoop::run_in_mode(unsafe { kCFRunLoopDefaultMode }, std::time::Duration::ZERO, false);
        }
        if !self.conduct.defers_restarts && self.application.wants_restart.load(SeqCst) {
            self.conduct.restarts += 1;
            self.reactivate(self.rate_hz)?;
        }
        Ok(())
    }

    #[cfg(any(target_os = "linux", windows))]
    fn open_editor(&mut self, parent: &super::parent::Parent) -> Result<()> {
        let kind = if cfg!(windows) { kPlatformTypeHWND } else { kPlatformTypeX11EmbedWindowID };
        let (view, _) = self.scaled_view(parent.scale)?;
        // SAFETY: see the type. The caller keeps the parent alive.
        unsafe {
            check(view.setFrame(self.face()))?;
            check(self.view.insert(view).attached(parent.handle() as _, kind))
        }
    }

    fn close_editor(&mut self) {
        if let Some(view) = self.view.take() {
            // SAFETY: see the type.
            unsafe {
                view.removed();
                view.setFrame(null_mut());
            }
        }
    }
}

impl Drop for Vst3 {
    fn drop(&mut self) {
        self.close_editor();
        self.deactivate();
        // SAFETY: see the type.
        unsafe {
            self.controller.setComponentHandler(null_mut());
            self.component.terminate();
        }
    }
}
