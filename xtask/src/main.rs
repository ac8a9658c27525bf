//! The project's tasks: `cargo xtask --help` lists them.

mod bench;
mod checks;
mod demo;
mod dist;
mod install;
mod other_systems;
mod wave;
#[cfg(target_os = "linux")]
mod window;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use xtask::bundle::{self, bundle_release};
use xtask::shell::{self, cargo};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Align two microphones through the built CLAP: a synthesized drum, or REFERENCE and MAIN
    Demo { files: Vec<PathBuf> },
    /// Build the bundles and run every test
    Test,
    /// Build the bundles into target/bundled, as in `bundle coincide --release`
    Bundle {
        #[arg(value_parser = ["coincide"])]
        package: String,
        /// Passed to `cargo build`
        #[arg(allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    /// Build the bundles and put them in your plugin folders
    Install {
        /// Take them out again
        #[arg(long)]
        remove: bool,
    },
    /// Make an archive of the bundles, the command, the manual and the licences
    Dist,
    /// Build the JACK application, target/release/coincide-jack
    Standalone,
    /// Measure the cost of the plugin and the command
    Bench {
        /// Only this part
        #[arg(value_parser = ["plugin", "peer", "command"])]
        part: Option<String>,
    },
    /// Run hours of audio through the plugin
    Soak {
        #[arg(default_value_t = 24)]
        hours: usize,
    },
    /// Print the measured tables of docs/figures.md whose names contain NAME (needs ../shared)
    Figures { name: Option<String> },
    /// Run a check in other people's hosts or on the scoreboard (needs ../shared)
    Check {
        #[arg(value_parser = ["hosts", "scoreboard", "plugin_figures", "jack"])]
        name: String,
    },
    /// Type-check the code for Windows and macOS
    OtherSystems,
    /// Open, click, resize and reopen the real editor on a virtual display
    #[cfg(target_os = "linux")]
    Window {
        /// Where to write the picture of the locked state
        #[arg(long)]
        screenshot: Option<PathBuf>,
    },
}

fn build_standalone() -> Result<()> {
    bundle::build(&["--release", "--features=standalone", "--bin=coincide-jack"].map(str::to_owned))
}

fn run(task: Task) -> Result<()> {
    match task {
        Task::Demo { files } => demo::run(&files),
        Task::Test => bundle_release().and_then(|()| shell::run(cargo().args(["test", "--workspace"]))),
        Task::Bundle { arguments, .. } => bundle::bundle(&arguments),
        Task::Install { remove: false } => install::install(),
        Task::Install { remove: true } => install::uninstall(),
        Task::Dist => dist::run(),
        Task::Standalone => build_standalone(),
        Task::Bench { part } => {
            let wants = |name: &str| part.as_ref().is_none_or(|part| part == name);
            bundle_release()?;
            if wants("plugin") {
                bench::plugin::memory()?;
                bench::plugin::time()?;
            }
            if wants("peer") && (part.is_some() || checks::shared().is_dir()) {
                checks::run("peer_cost")?;
            }
            if wants("command") { bench::command::run() } else { Ok(()) }
        }
        Task::Soak { hours } => bundle_release().and_then(|()| bench::plugin::soak(hours)),
        Task::Figures { name } => {
            let filter = format!("figures::{}", name.unwrap_or_default());
            shell::run(cargo().args([
                "test",
                "--workspace",
                "--lib",
                "--quiet",
                &filter,
                "--",
                "--ignored",
                "--nocapture",
                "--test-threads=1",
            ]))
        }
        Task::Check { name } => {
            bundle_release()?;
            if name == "jack" {
                build_standalone()?;
            }
            checks::run(&name)
        }
        Task::OtherSystems => other_systems::run(),
        #[cfg(target_os = "linux")]
        Task::Window { screenshot } => window::run(screenshot),
    }
}

fn main() -> ExitCode {
    run(Task::parse()).map_or_else(
        |error| {
            eprintln!("xtask: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
