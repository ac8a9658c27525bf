//! Our mends to nice-plug 0.4.2 and baseview 0.4.2, made to copies of them under `target/`.
//! `docs/architecture.md` says what each is for.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use crate::shell;

/// In a file: the text to find, how often it must occur, and what replaces it. `$0` stands for the text found.
type Mend = (&'static str, &'static str, usize, &'static str);

const BUFFERS: &str = "src/wrapper/util/buffer_management.rs";
const CLAP: &str = "src/wrapper/clap/wrapper.rs";
const VST3: &str = "src/wrapper/vst3/wrapper.rs";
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
    let packages = shell::packages()?;
    let package = packages
        .iter()
        .find(|package| package["name"] == name)
        .with_context(|| format!("{name} is not a dependency"))?;
    // It gets its name only when it is whole, so an interrupted run leaves nothing to trip over.
    let draft = folder.with_extension(std::process::id().to_string());
    shell::copy(shell::folder_of_package(package)?, &draft)?;
    for (file, old, count, new) in mends.iter().copied() {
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
