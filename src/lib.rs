//! Coincide finds the delay and polarity between two recordings, takes them out, and shows how well they agree.
//!
//! This library is the VST3 and CLAP plugin, and the body of the `coincide` command. `docs/architecture.md` maps it.

// Each module uses only those above it.
#[cfg(feature = "plugin")]
mod engine;

#[cfg(feature = "plugin")]
mod plugin;

#[cfg(feature = "plugin")]
mod editor;

#[cfg(feature = "plugin")]
#[cfg_attr(not(patched), allow(dead_code, reason = "only the patched build exports it"))]
mod effect;

#[cfg(all(feature = "plugin", patched))]
mod exports;

mod interrupt;
mod printable;

mod files;

mod cli;

#[cfg(test)]
mod figures;

pub use cli::run_command_line;

/// Runs the plugin as an application on JACK, with this process's arguments.
#[cfg(feature = "standalone")]
pub fn run_standalone() -> std::process::ExitCode {
    let ran = nice_plug::prelude::nice_export_standalone::<effect::Coincide>();
    if ran { std::process::ExitCode::SUCCESS } else { std::process::ExitCode::FAILURE }
}
