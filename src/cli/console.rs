//! What the command says, and how it ends.

use std::io::Write;

use anyhow::Result;

use crate::printable::printable;

/// In rising order of what a run over several files reports.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Answer,
    NoAnswer,
    /// A correlation is under `--fail-below`.
    Below,
    Failure,
}

/// Wrong usage that only shows once the arguments are looked at together.
#[derive(Debug)]
pub struct UsageError(pub String);

impl std::fmt::Display for UsageError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for UsageError {}

/// A reader that has gone away, as `head` does, is no error.
pub fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(anyhow::Error::from(error).context("cannot print the result"))
        }
        _ => Ok(()),
    }
}

pub fn warn(message: &str) {
    writeln!(std::io::stderr(), "coincide: {}", printable(message)).ok();
}
