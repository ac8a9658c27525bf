//! The `coincide` command: files in, reports and files out.

mod align;
mod arguments;
pub(crate) mod files;
mod interrupt;
mod measure;
mod meter;
pub(crate) mod mono;
mod pass;
mod probe;
mod report;
mod shifted;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use self::arguments::{Arguments, Command, MeasureArguments};
use self::files::writer::Container;
use self::files::{printable, shown};
use self::mono::Track;
use self::report::Report;

/// In rising order of what a run over several files reports.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Answer,
    NoAnswer,
    Failure,
}

impl Outcome {
    fn of(report: &Report) -> Self {
        match report.status {
            "ok" => Self::Answer,
            "error" => Self::Failure,
            _ => Self::NoAnswer,
        }
    }
}

/// Wrong usage that only shows once the arguments are looked at together.
#[derive(Debug)]
struct UsageError(String);

impl std::fmt::Display for UsageError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for UsageError {}

/// Runs the `coincide` command with this process's arguments.
pub fn run_command_line() -> ExitCode {
    let arguments = Arguments::parse();
    // A decoder's panic is caught and reported as a damaged file. Only our own are worth a backtrace.
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !files::reader::is_decoding() {
            report_panic(panic);
        }
    }));
    match run(&arguments.command) {
        Ok(Outcome::Answer) => ExitCode::SUCCESS,
        Ok(Outcome::NoAnswer) => ExitCode::from(3),
        Ok(Outcome::Failure) => ExitCode::FAILURE,
        Err(error) => {
            warn(&format!("{error:#}"));
            ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
        }
    }
}

fn run(command: &Command) -> Result<Outcome> {
    interrupt::watch()?;
    match command {
        Command::Measure(arguments) => run_measure(arguments),
        Command::Align(arguments) => {
            let output = &arguments.output;
            if arguments.mains.len() == 1 && !output.is_dir() && Container::for_path(output).is_none() {
                return Err(UsageError(format!(
                    "OUT must end in .wav, .flac or .aiff, or be an existing folder: {}",
                    shown(output)
                ))
                .into());
            }
            align::run(arguments)
        }
        Command::Probe(arguments) => probe::run(arguments),
        Command::Meter(arguments) => meter::run(arguments),
    }
}

fn run_measure(arguments: &MeasureArguments) -> Result<Outcome> {
    let search = &arguments.search;
    let [reference, main] =
        open_pair(&arguments.reference, arguments.main.as_deref(), [search.reference_channel, search.channel])?;
    let report = Report::new(&measure::measure(&reference, &main, &search.request())?, main.format.rate_hz);
    print(&if search.json { serde_json::to_string(&report)? } else { report.text() })?;
    Ok(Outcome::of(&report))
}

/// Two files, or two channels of one.
fn open_pair(first: &Path, second: Option<&Path>, channels: [Option<u16>; 2]) -> Result<[Track; 2]> {
    if let Some(second) = second {
        return Ok([Track::open(first, channels[0])?, Track::open(second, channels[1])?]);
    }
    let left = Track::open(first, channels[0].or(Some(if channels[1] == Some(1) { 2 } else { 1 })))?;
    if left.format.channels == 1 {
        return Err(
            UsageError(format!("{} has one channel: give a second file to compare it with", shown(first))).into()
        );
    }
    let right = Track::open(first, channels[1].or(Some(if channels[0] == Some(2) { 1 } else { 2 })))?;
    Ok([left, right])
}

/// A reader that has gone away, as `head` does, is no error.
fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(anyhow::Error::from(error).context("cannot print the result"))
        }
        _ => Ok(()),
    }
}

fn warn(message: &str) {
    writeln!(std::io::stderr(), "coincide: {}", printable(message)).ok();
}
