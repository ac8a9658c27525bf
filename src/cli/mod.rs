//! The `coincide` command: files in, reports and files out.

mod align;
mod arguments;
mod console;
mod folders;
mod group;
mod html;
mod measure;
mod meter;
mod probe;
mod progress;
mod report;
mod rewrite;
pub(crate) mod track;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Verb};
use self::console::{Outcome, UsageError, print, warn};
use crate::printable::printable;
use crate::{files, interrupt};

/// Runs the `coincide` command with this process's arguments.
pub fn run_command_line() -> ExitCode {
    let arguments = parse();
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
        Ok(Outcome::Below) => ExitCode::from(4),
        Ok(Outcome::Failure) => ExitCode::FAILURE,
        Err(error) => {
            warn(&format!("{error:#}"));
            ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
        }
    }
}

/// Windows' shells leave wildcards to the program.
fn parse() -> Arguments {
    Arguments::try_parse_from(wild::args_os()).unwrap_or_else(|error| {
        // The message quotes the argument, in which an escape could drive the terminal.
        let harmless = wild::args_os().map(|argument| printable(&argument.to_string_lossy()));
        Arguments::try_parse_from(harmless).err().unwrap_or(error).exit()
    })
}

fn print_made(make: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> Result<Outcome> {
    let mut bytes = Vec::new();
    make(&mut bytes)?;
    print(&String::from_utf8_lossy(&bytes)).map(|()| Outcome::Answer)
}

/// One page, with a section for each command.
fn write_manual(page: &mut Vec<u8>) -> std::io::Result<()> {
    let command = Arguments::command();
    let whole = clap_mangen::Man::new(command.clone());
    whole.render_title(page)?;
    whole.render_name_section(page)?;
    whole.render_synopsis_section(page)?;
    whole.render_description_section(page)?;
    for part in command.get_subcommands() {
        let name = format!("coincide {}", part.get_name());
        let section = clap_mangen::Man::new(part.clone().bin_name(&name));
        let mut text = Vec::new();
        section.render_synopsis_section(&mut text)?;
        section.render_description_section(&mut text)?;
        section.render_options_section(&mut text)?;
        page.extend(
            format!(".SH {}\n{}", name.to_uppercase(), String::from_utf8_lossy(&text).replace(".SH", ".SS")).bytes(),
        );
    }
    Ok(())
}

fn run(command: &Verb) -> Result<Outcome> {
    interrupt::watch()?;
    match command {
        Verb::Completions { shell } => print_made(|script| {
            clap_complete::generate(*shell, &mut Arguments::command(), "coincide", script);
            Ok(())
        }),
        Verb::Manual => print_made(write_manual),
        Verb::Group(arguments) => group::run(arguments),
        Verb::Measure(arguments) => measure::run(arguments),
        Verb::Align(arguments) => align::run(arguments),
        Verb::Probe(arguments) => probe::run(arguments),
        Verb::Meter(arguments) => meter::run(arguments),
    }
}
