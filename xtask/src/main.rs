//! The project's tasks: `cargo xtask --help` lists them.

#[cfg(target_os = "linux")]
mod arm;
mod bench;
mod checks;
mod demo;
mod dist;
mod other_systems;
#[cfg(target_os = "linux")]
mod picture;
#[cfg(target_os = "linux")]
mod window;
#[cfg(target_os = "linux")]
mod wine;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use xtask::bundle::{self, bundle_release};
use xtask::install;
use xtask::shell::{self, cargo};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Align a synthesized kit with the command, or REFERENCE and MAIN through the built CLAP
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
    Dist {
        /// For Windows, from Debian
        #[arg(long)]
        windows: bool,
        /// On macOS, for both Apple silicon and Intel
        #[arg(long, conflicts_with = "windows")]
        universal: bool,
    },
    /// Build the JACK application, target/release/coincide-jack
    Standalone,
    /// Measure the cost of the plugin and the command
    Bench {
        /// Only this part
        #[arg(value_parser = ["plugin", "peer", "members", "window", "editor", "command", "follow", "group"])]
        part: Option<String>,
    },
    /// Run hours of audio through the plugin
    Soak {
        #[arg(default_value_t = 24)]
        hours: usize,
    },
    /// Print the measured tables of docs/figures.md whose names contain NAME (needs the recordings)
    Figures { name: Option<String> },
    /// Run a script of checks/ (needs the recordings), or the tests for Windows under Wine or for ARM under QEMU
    Check {
        #[arg(value_parser = checks::NAMES)]
        name: String,
    },
    /// Make the recordings of checks/recordings in target/, from clones of their origins (needs git and ffmpeg)
    Restore {
        /// Holds a git clone named OWNER+NAME of each origin. The task names those that are missing
        clones: PathBuf,
    },
    /// Fit every weight again, and write the two weights.rs (needs the recordings)
    Fit,
    /// Feed damaged files of every form to the readers (needs ffmpeg)
    Mutate {
        #[arg(default_value_t = 100_000)]
        files: usize,
    },
    /// Take a random walk through both plugins and their editor, on a virtual display
    #[cfg(target_os = "linux")]
    Walk {
        #[arg(default_value_t = 60)]
        minutes: usize,
    },
    /// Type-check the code for Windows and macOS
    OtherSystems,
    /// Use the real editor on a virtual display, and put pictures of it in target/window
    #[cfg(target_os = "linux")]
    Window {
        /// Only this part: pair, hardware, meter, group, offer or sizes
        part: Option<String>,
    },
}

#[cfg(target_os = "linux")]
fn walk(minutes: usize) -> Result<()> {
    let mut test = cargo();
    test.args(["test", "--workspace", "--test=realtime", "--", "--ignored", "--nocapture"]);
    shell::run(&mut shell::on_virtual_display(test.env("COINCIDE_WALK_MINUTES", minutes.to_string())))
}

fn bench(part: Option<&str>) -> Result<()> {
    let wants = |name: &str| part.is_none_or(|part| part == name);
    bundle_release()?;
    if wants("plugin") {
        bench::plugin::memory()?;
        bench::plugin::time()?;
    }
    if wants("peer") && (part.is_some() || checks::corpus().is_ok()) {
        checks::run("peer_cost", &[])?;
    }
    #[cfg(target_os = "linux")]
    if wants("members") {
        bench::members::run()?;
    }
    if wants("window") {
        shell::run(cargo().args([
            "test",
            "--workspace",
            "--lib",
            "--quiet",
            "editor::tests::cost",
            "--",
            "--ignored",
            "--nocapture",
        ]))?;
    }
    #[cfg(target_os = "linux")]
    if part == Some("editor") && !picture::ran_on_virtual_display()? {
        bench::plugin::with_editor()?;
        bench::plugin::small_meter()?;
    }
    if wants("command") {
        bench::command::run()?;
    }
    if wants("follow") {
        bench::group::follow()?;
    }
    if wants("group") { bench::group::run() } else { Ok(()) }
}

fn build_standalone() -> Result<()> {
    bundle::build(&["--release", "--features=standalone", "--bin=coincide-jack"].map(str::to_owned))
}

fn run(task: Task) -> Result<()> {
    match task {
        Task::Demo { files } => demo::run(&files),
        Task::Test => bundle_release().and_then(|()| shell::run(cargo().args(["test", "--workspace"]))),
        Task::Bundle { arguments, .. } => bundle::bundle(&arguments),
        Task::Install { remove: false } => bundle_release().and_then(|()| install::install(&install::home()?)),
        Task::Install { remove: true } => install::uninstall(&install::home()?),
        Task::Dist { windows: true, .. } if !cfg!(windows) => dist::run(dist::Platform::WindowsFromDebian).map(drop),
        Task::Dist { universal: true, .. } => dist::run(dist::Platform::UniversalMacos).map(drop),
        Task::Dist { .. } => dist::run(dist::Platform::ThisSystem).map(drop),
        Task::Standalone => build_standalone(),
        Task::Bench { part } => bench(part.as_deref()),
        Task::Soak { hours } => bundle_release().and_then(|()| bench::plugin::soak(hours)),
        Task::Figures { name } => {
            let filter = format!("figures::{}", name.unwrap_or_default());
            shell::run(cargo().env("COINCIDE_CORPUS", checks::corpus()?).args([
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
        Task::Mutate { files } => {
            let mut test = cargo();
            test.args(["test", "--workspace", "--lib", "files::mutation", "--", "--include-ignored", "--nocapture"]);
            shell::run(test.env("COINCIDE_MUTATIONS", files.to_string()))
        }
        #[cfg(target_os = "linux")]
        Task::Walk { minutes } => bundle_release().and_then(|()| walk(minutes)),
        #[cfg(target_os = "linux")]
        Task::Check { name } if name == "windows" => wine::run(),
        #[cfg(target_os = "linux")]
        Task::Check { name } if name == "arm" => arm::run(),
        #[cfg(target_os = "linux")]
        Task::Check { name } if name == "real-hosts" => {
            bundle_release()?;
            checks::run("real_hosts", &[wine::editor_test()?])
        }
        Task::Check { name } => {
            bundle_release()?;
            if name == "jack" {
                build_standalone()?;
            }
            checks::run(&name, &[])
        }
        Task::Restore { clones } => checks::run("restore", &[std::path::absolute(clones)?]),
        Task::Fit => {
            shell::run(cargo().args([
                "build",
                "--release",
                "--package=coincide-core",
                "--features=internals",
                "--example=training_features",
            ]))?;
            checks::run("fit", &[])
        }
        Task::OtherSystems => other_systems::type_check(),
        #[cfg(target_os = "linux")]
        Task::Window { part } => bundle_release().and_then(|()| window::run(part.as_deref())),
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
