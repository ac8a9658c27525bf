//! A progress bar for work that takes long: one short line on standard error, rewritten with carriage returns alone.
//!
//! A bar that fills the terminal's width leaves lines behind on a console that wraps at once, as Windows' may.

use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use coincide_core::offline::pass::{Observer, Progress, Purpose};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle, TermLike};

use crate::interrupt;

/// Narrower than any terminal.
const COLUMNS: u16 = 48;
/// More would only flicker.
const DRAWS_PER_SECOND: u8 = 20;

/// A run that ends sooner shows no bar.
const BAR_AFTER: Duration = Duration::from_millis(300);

static BEGAN: LazyLock<Instant> = LazyLock::new(Instant::now);

/// Shows each pass, and ends the work at Ctrl-C.
pub struct Terminal;

impl Observer for Terminal {
    fn begin(&self, purpose: Purpose, seconds: Option<f64>) -> Progress {
        bar(format!("{purpose:?}").to_lowercase(), seconds)
    }

    fn is_wanted(&self) -> bool {
        interrupt::check().is_ok()
    }
}

/// For a task over so many seconds of audio.
pub fn bar(task: impl Into<String>, seconds: Option<f64>) -> Progress {
    let (task, mut bar, mut done_seconds) = (task.into(), None, 0.0);
    let template = if seconds.is_some() { "{msg} {wide_bar} {percent:>3} %" } else { "{msg} {spinner}" };
    Box::new(move |more_seconds| {
        done_seconds += more_seconds;
        if BEGAN.elapsed() > BAR_AFTER {
            let bar = bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
                ProgressBar::with_draw_target(seconds.map(|seconds| (1e3 * seconds) as u64), target())
                    // The default spinner is in Braille, which Windows' console fonts lack.
                    .with_style(style.tick_chars(r"-\|/ "))
                    .with_message(task.clone())
                    .with_finish(ProgressFinish::AndClear)
            });
            bar.set_position((1e3 * done_seconds) as u64);
        }
    })
}

#[derive(Debug)]
struct Line;

/// Hidden unless standard error is a terminal that can rewrite a line.
fn target() -> ProgressDrawTarget {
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
