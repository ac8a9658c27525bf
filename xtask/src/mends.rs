//! Our mends to nice-plug 0.4.2 and baseview 0.4.2, made to copies of them under `target/`.
//! `docs/architecture.md` says what each is for.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::shell;

/// In a file: the text to find, how often it must occur, and what replaces it. `$0` stands for the text found.
/// With no text to find, the file is a new one.
type Mend = (&'static str, &'static str, usize, &'static str);

const BUFFERS: &str = "src/wrapper/util/buffer_management.rs";
const CLAP: &str = "src/wrapper/clap/wrapper.rs";
const VST3: &str = "src/wrapper/vst3/wrapper.rs";
const VST3_INNER: &str = "src/wrapper/vst3/inner.rs";
const VST3_MODULE: &str = "src/wrapper/vst3.rs";
const X11_EVENTS: &str = "src/platform/x11/event_loop.rs";
const X11_WINDOW: &str = "src/platform/x11/xcb_window.rs";
const WORKER: &str = "src/event_loop/background_thread.rs";

const FRAMEWORK: &[Mend] = &[
    // A sidechain that is switched off has null channels, and one that is left out keeps a stale length.
    (BUFFERS, "channel.fill(0.0);", 2, "channel.clear(); channel.resize(num_samples, 0.0);"),
    (
        BUFFERS,
        "channel.resize(num_samples, 0.0);\n                        channel.copy_from",
        1,
        "if unsafe { (*input_channel_pointer).is_null() } { channel.clear(); channel.resize(num_samples, 0.0); continue; } $0",
    ),
    // A host that passes no sidechain bus has its array read past the end.
    (VST3, "aux_input_idx > data.numOutputs as usize", 1, "aux_input_idx >= data.numInputs.max(0) as usize"),
    (CLAP, "aux_input_idx > process.audio_inputs_count", 1, "aux_input_idx >= process.audio_inputs_count"),
    // The sidechain's width is compared with the main bus.
    (VST3, "if has_main_input { 0 } else { 1 }", 1, "usize::from(has_main_input)"),
    // A CLAP host may learn of a new latency only during activation. Until then it gets a request to restart.
    (CLAP, "    latency_changed: AtomicBool,", 1, "$0 announced_latency: AtomicU32,"),
    (CLAP, "latency_changed: AtomicBool::new(false),", 1, "$0 announced_latency: AtomicU32::new(0),"),
    (
        CLAP,
        "Task::LatencyChanged => match",
        1,
        "Task::LatencyChanged if !self.is_activated.load(Ordering::SeqCst) || self.announced_latency.load(Ordering::SeqCst) == self.current_latency.load(Ordering::SeqCst) => {} $0",
    ),
    (CLAP, "if wrapper.latency_changed.swap(false, Ordering::SeqCst)", 1, "if false"),
    (CLAP, "wrapper.is_activated.store(true, Ordering::SeqCst);", 1, ""),
    (
        CLAP,
        "drop(activate_context);",
        1,
        "$0
        let latency = wrapper.current_latency.load(Ordering::SeqCst);
        if wrapper.announced_latency.swap(latency, Ordering::SeqCst) != latency
            && let Some(host_latency) = &*wrapper.host_latency.borrow()
        {
            unsafe_clap_call! { host_latency=>changed(&*wrapper.host_callback) };
        }
        wrapper.is_activated.store(result, Ordering::SeqCst);",
    ),
    (
        CLAP,
        "wrapper.current_latency.load(Ordering::SeqCst)\n    }",
        1,
        "wrapper.announced_latency.load(Ordering::SeqCst) }",
    ),
    // The shared worker, which carries a VST3's latency changes, must outlive a removed instance and never join itself.
    (WORKER, "                    return;\n                }\n            },", 1, "} },"),
    (
        WORKER,
        "        self.join_handle\n",
        1,
        "if self.join_handle.as_ref().is_some_and(|worker| worker.thread().id() == thread::current().id()) { return; } $0",
    ),
    // The plugin's duties: its latency and tail at any time, and word of a changed state.
    ("src/duties.rs", "", 0, include_str!("../mends/duties.rs")),
    ("src/lib.rs", "pub mod prelude;", 1, "$0 pub mod duties;"),
    ("src/wrapper/clap.rs", "pub trait ClapPlugin: Plugin", 1, "$0 + crate::duties::Dutiful"),
    (VST3_MODULE, "pub trait Vst3Plugin: Plugin", 1, "$0 + crate::duties::Dutiful"),
    (
        CLAP,
        "    last_process_status: AtomicCell<ProcessStatus>,",
        1,
        "$0 duties: Arc<dyn crate::duties::Duties>, told_tail: AtomicU32,
        host_tail: AtomicRefCell<Option<ClapPtr<clap_sys::ext::tail::clap_host_tail>>>,
        host_state: AtomicRefCell<Option<ClapPtr<clap_sys::ext::state::clap_host_state>>>,",
    ),
    (CLAP, "let mut plugin = P::default();", 1, "$0 let duties = plugin.duties();"),
    (
        CLAP,
        "last_process_status: AtomicCell::new(ProcessStatus::Normal),",
        1,
        "$0 duties, told_tail: AtomicU32::new(0), host_tail: AtomicRefCell::new(None), host_state: AtomicRefCell::new(None),",
    ),
    (
        CLAP,
        "*wrapper.host_latency.borrow_mut() =",
        1,
        "*wrapper.host_tail.borrow_mut() = query_host_extension(&wrapper.host_callback, CLAP_EXT_TAIL);
        *wrapper.host_state.borrow_mut() = query_host_extension(&wrapper.host_callback, CLAP_EXT_STATE); $0",
    ),
    (
        CLAP,
        "Task::PluginTask(task) => (self.task_executor.lock())(task),",
        1,
        "Task::PluginTask(_) => if let Some(host_state) = &*self.host_state.borrow() && self.duties.take_dirty() {
            unsafe_clap_call! { host_state=>mark_dirty(&*self.host_callback) };
        },",
    ),
    (
        CLAP,
        "wrapper.last_process_status.store(result);",
        1,
        "$0 let tail = wrapper.duties.tail_samples();
        if wrapper.told_tail.swap(tail, Ordering::Relaxed) != tail && let Some(host_tail) = &*wrapper.host_tail.borrow() {
            unsafe_clap_call! { host_tail=>changed(&*wrapper.host_callback) };
        }",
    ),
    (CLAP, "match wrapper.last_process_status.load() {", 1, "match ProcessStatus::Tail(wrapper.duties.tail_samples()) {"),
    (CLAP, "let task_posted = self.schedule_gui(Task::StateChanged);", 1, "self.duties.state_loaded(); $0"),
    ("src/wrapper/vst3/herald.rs", "", 0, include_str!("../mends/herald.rs")),
    (VST3_MODULE, "mod inner;", 1, "$0 #[doc(hidden)] pub mod herald;"),
    (
        VST3_MODULE,
        "// We don't need to do anything with this",
        1,
        "unsafe { $crate::wrapper::vst3::herald::set_factory_context(_context) };",
    ),
    (VST3_INNER, "    pub current_latency: AtomicU32,", 1, "$0 pub herald: Arc<super::herald::Herald>,"),
    (VST3_INNER, "let mut plugin = P::default();", 1, "$0 let herald = super::herald::Herald::new(plugin.duties());"),
    (VST3_INNER, "current_latency: AtomicU32::new(0),", 1, "$0 herald,"),
    (VST3_INNER, "Task::PluginTask(task) => (self.task_executor.lock())(task),", 1, "Task::PluginTask(_) => self.herald.tell_anyhow(),"),
    (VST3, "unsafe fn initialize(&self, _context: *mut FUnknown) -> tresult {", 1, "$0 unsafe { self.inner.herald.start_timer(_context) };"),
    (VST3, "unsafe fn terminate(&self) -> tresult {", 1, "$0 self.inner.herald.stop_timer(); self.inner.herald.set_handler(None);"),
    (
        VST3,
        "*self.inner.component_handler.borrow_mut() =",
        1,
        "self.inner.herald.set_handler(unsafe { ComRef::from_raw(handler) }.map(|host| host.to_com_ptr())); $0",
    ),
    (VST3, "drop(activate_context);", 1, "$0 self.inner.herald.tell_if_on_main();"),
    (
        VST3,
        "if self.inner.set_state_inner(&mut state) {",
        1,
        "$0 self.inner.herald.duties.state_loaded(); self.inner.herald.tell_if_on_main();",
    ),
    (VST3, "self.inner.current_latency.load(Ordering::SeqCst)", 1, "self.inner.herald.read_latency()"),
    (VST3, "match self.inner.last_process_status.load() {", 1, "match ProcessStatus::Tail(self.inner.herald.duties.tail_samples()) {"),
    // Each change of a parameter takes locks in `process` to wake the editor, and the worker then panics if that is
    // opening. The plugin wakes its editor itself.
    (VST3_INNER, "self.schedule_gui(Task::ParameterValueChanged(hash, normalized_value));", 1, "true;"),
    (
        VST3,
        "self.inner\n            .set_normalized_value_by_hash(id, value as f32, sample_rate)",
        1,
        "let result = $0; let _ = self.inner.schedule_gui(super::inner::Task::StateChanged); result",
    ),
    (
        VST3_INNER,
        "if let Some(editor_window) = self.editor_window.borrow().as_ref() {",
        3,
        "if self.herald.is_on_main() && let Ok(window) = self.editor_window.try_borrow()
            && let Some(editor_window) = window.as_ref().filter(|window| window.is_valid()) {",
    ),
    // Every block locks a channel for states from the editor, which ours never sends.
    (VST3, "permit_alloc(|| self.inner.updated_state_receiver.try_recv())", 1, "Err::<nice_plug_core::plugin::PluginState, ()>(())"),
    (CLAP, "permit_alloc(|| wrapper.updated_state_receiver.try_recv())", 1, "Err::<PluginState, ()>(())"),
    // A host with no thread check would have its main thread's work done inside `process`, and a thread's name made there.
    (CLAP, "fn schedule_gui(&self, task: Task<P>) -> bool {\n        if ", 1, "$0 !self.is_processing.load(Ordering::SeqCst) && "),
    (
        VST3,
        "            result\n        })\n    }\n\n    unsafe fn getTailSamples",
        1,
        "if data.processMode == ProcessModes_::kOffline as i32 { self.inner.herald.tell_renderer(); } $0",
    ),
    // The parameter after the last is looked up.
    (VST3, "param_index > unsafe { self.getParameterCount() }", 1, "param_index >= unsafe { self.getParameterCount() }"),
    // With no tempo, the parts of a block that automation has split all carry the block's start.
    (
        CLAP,
        "CLAP_TRANSPORT_HAS_TEMPO != 0)\n                        {\n                            transport.pos_seconds",
        1,
        "CLAP_TRANSPORT_HAS_SECONDS_TIMELINE != 0) { transport.pos_seconds",
    ),
];

const WINDOWING: &[Mend] = &[
    // A window that is opened again at the host's scale gets the size for a scale of 1.
    (
        "src/platform/x11/sizing.rs",
        "scaling.unwrap_or(1.0)",
        1,
        "scaling.or(settings.fallback_scale_factor).unwrap_or(1.0)",
    ),
    // A closing window's thread must be joined even if it has stopped listening: the host may unload us next.
    (
        "src/platform/x11/window_thread.rs",
        "self.request(WindowThreadRequest::Show)?;\n        }",
        1,
        "if !self.shared.stopped_requested_from_host.load(Ordering::Relaxed) { $0 }",
    ),
    // A host that embeds the window in a GTK socket, as Ardour does, swallows its own resizing, and so is never asked.
    (X11_WINDOW, "    window_id: NonZeroU32,\n", 1, "$0 is_embedded: std::cell::Cell<bool>,"),
    (X11_WINDOW, "Ok(Self {", 1, "$0 is_embedded: parent_id.is_some().into(),"),
    (X11_WINDOW, "self.connection.conn.reparent_window(", 1, "self.is_embedded.set(parent.is_some()); $0"),
    (
        X11_WINDOW,
        "self.connection.conn.configure_window(",
        1,
        "let unhindered = x11rb::protocol::xproto::ChangeWindowAttributesAux::new().override_redirect(u32::from(self.is_embedded.get()));
        self.connection.conn.change_window_attributes(self.id().get(), &unhindered)?;
        $0",
    ),
    // On Windows, each opening leaves a hidden window behind. Its class leads into our library, which may be unloaded.
    ("src/wrappers/win32/window.rs", "    handler(hwnd)\n", 1, "let result = handler(hwnd); let _ = hwnd.destroy(); result"),
    // Keys that the editor does not use are lost, the space bar among them. They go on to the host's window.
    (X11_EVENTS, "self.handler.on_event(Event::Keyboard(convert_key_", 2, "let status = $0"),
    (
        X11_EVENTS,
        "&mut self.xkb_state,\n                )));",
        2,
        "$0 if let (crate::EventStatus::Ignored, Some(parent)) = (status, self.sizing_state.parent_id) {
            use x11rb::protocol::xproto::{EventMask, KeyPressEvent, send_event};
            let passed = KeyPressEvent { event: parent.get(), ..event };
            let mask = EventMask::KEY_PRESS | EventMask::KEY_RELEASE;
            let _ = send_event(self.shared.connection.conn.xcb_connection(), true, parent.get(), mask, passed).map(|sent| sent.check());
        }",
    ),
    ("src/platform/x11/sizing.rs", "    parent_id: Option<NonZeroU32>,\n", 1, "pub $0"),
    (
        "src/platform/win/window.rs",
        "window_bv.handle_event(Event::Keyboard(event));",
        1,
        "if window_bv.handle_event(Event::Keyboard(event)) == EventStatus::Ignored && msg != WM_SYSKEYDOWN {
            let down_or_up = if msg == WM_KEYUP || msg == WM_SYSKEYUP { WM_KEYUP } else { WM_KEYDOWN };
            let key = if msg == WM_CHAR { unsafe { windows_sys::Win32::UI::Input::KeyboardAndMouse::MapVirtualKeyW((lparam as u32 >> 16) & 0xff, 1) as usize } } else { wparam };
            unsafe { PostMessageW(GetParent(window.as_raw()), down_or_up, key, lparam) };
        }",
    ),
];

/// Makes the mended copies that are not there yet, and returns their folders.
pub fn mended_crates() -> Result<[PathBuf; 2]> {
    Ok([mended("nice-plug", FRAMEWORK)?, mended("baseview", WINDOWING)?])
}

fn mended(name: &str, mends: &[Mend]) -> Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    mends.hash(&mut hasher);
    let folder = shell::target().join(format!("mended/{name}-{:016x}", hasher.finish()));
    if folder.exists() {
        return Ok(folder);
    }
    let packages = shell::packages(shell::THIS_SYSTEM)?;
    let package = packages
        .iter()
        .find(|package| package["name"] == name)
        .with_context(|| format!("{name} is not a dependency"))?;
    // It gets its name only when it is whole, so an interrupted run leaves nothing to trip over.
    let draft = folder.with_extension(std::process::id().to_string());
    shell::copy(shell::folder_of_package(package)?, &draft)?;
    for (file, old, count, new) in mends.iter().copied() {
        if old.is_empty() {
            std::fs::write(draft.join(file), new)?;
            continue;
        }
        let text = std::fs::read_to_string(draft.join(file))?.replace("\r\n", "\n");
        ensure!(text.matches(old).count() == count, "{name}'s {file} has changed: {old:?} should occur {count} times");
        std::fs::write(draft.join(file), text.replace(old, &new.replace("$0", old)))?;
    }
    // Cargo hides a registry crate's warnings, but not those of a copy.
    let source = std::fs::read_to_string(draft.join("src/lib.rs"))?;
    std::fs::write(draft.join("src/lib.rs"), format!("#![allow(warnings)]\n{source}"))?;
    std::fs::rename(&draft, &folder)?;
    Ok(folder)
}
