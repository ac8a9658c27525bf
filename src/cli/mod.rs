//! The `coincide` command: files in, reports and files out.

mod align;
mod arguments;
mod checking;
mod comparison;
mod console;
pub(crate) mod files;
mod finding;
mod hearing;
mod interrupt;
mod measure;
mod meter;
pub(crate) mod mono;
mod pass;
mod probe;
mod report;
mod shifted;
mod survey;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use self::arguments::{Arguments, Command};
use self::console::{Outcome, UsageError, warn};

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
        Command::Measure(arguments) => measure::run(arguments),
        Command::Align(arguments) => align::run(arguments),
        Command::Probe(arguments) => probe::run(arguments),
        Command::Meter(arguments) => meter::run(arguments),
    }
}
