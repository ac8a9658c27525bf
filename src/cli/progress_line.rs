//! Where a progress bar is drawn: one short line on standard error, rewritten with carriage returns alone.
//!
//! A bar that fills the terminal's width leaves lines behind on a console that wraps at once, as Windows' may.

use std::io::{self, IsTerminal, Write};

use indicatif::{ProgressDrawTarget, TermLike};

const COLUMNS: u16 = 48;
const DRAWS_PER_SECOND: u8 = 20;

#[derive(Debug)]
struct Line;

/// Hidden unless standard error is a terminal that can rewrite a line.
pub fn target() -> ProgressDrawTarget {
    if io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|kind| kind != "dumb") {
        ProgressDrawTarget::term_like_with_hz(Box::new(Line), DRAWS_PER_SECOND)
    } else {
        ProgressDrawTarget::hidden()
    }
}

/// With one line, the cursor never has to move.
impl TermLike for Line {
    fn width(&self) -> u16 {
        COLUMNS
    }

    fn move_cursor_up(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_down(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_right(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn move_cursor_left(&self, _: usize) -> io::Result<()> {
        Ok(())
    }

    fn write_line(&self, text: &str) -> io::Result<()> {
        writeln!(io::stderr(), "{text}")
    }

    fn write_str(&self, text: &str) -> io::Result<()> {
        io::stderr().write_all(text.as_bytes())
    }

    fn clear_line(&self) -> io::Result<()> {
        self.write_str(&format!("\r{}\r", " ".repeat(COLUMNS.into())))
    }

    fn flush(&self) -> io::Result<()> {
        io::stderr().flush()
    }
}
