//! `coincide group`.

mod along;
mod output;
mod page;
mod player;
mod rows;
mod session;

use anyhow::Result;
use coincide_core::offline::audition::auditions;
use coincide_core::offline::multitrack::solve_multitrack;

use self::rows::Row;
use self::session::Session;
use super::align::in_folder;
use super::arguments::GroupArguments;
use super::console::{Outcome, print, warn};
use super::folders::name_what_is_left_out;
use crate::files::destination::Destination;
use crate::interrupt;

pub fn run(arguments: &GroupArguments) -> Result<Outcome> {
    let session = Session::open(arguments)?;
    match &arguments.output {
        Some(folder) => in_folder(folder, || run_on(arguments, &session)),
        None => run_on(arguments, &session),
    }
}

fn run_on(arguments: &GroupArguments, session: &Session) -> Result<Outcome> {
    let page =
        arguments.report.as_ref().map(|path| Destination::check(path, &session.paths, arguments.force)).transpose()?;
    if let Some(folder) = &arguments.output {
        output::check(session, folder, arguments.report.as_deref(), arguments.force)?;
        name_what_is_left_out(&arguments.inputs, folder);
    }
    let solved = solve_multitrack(&session.multitrack(), arguments.range)?;
    let mut rows = rows::of(session, &solved);
    let auditions = if page.is_some() { auditions(&session.multitrack(), &solved)? } else { Vec::new() };
    drop(solved);
    let is_grouped = rows.iter().any(|row| row.group.is_some());
    let mut outcome = if is_grouped { Outcome::Answer } else { Outcome::NoAnswer };
    if let Some(folder) = arguments.output.as_ref().filter(|_| is_grouped) {
        outcome = output::write(session, &mut rows, folder, arguments.force)?;
    }
    if rows.iter().all(|row| row.report.output.is_none()) {
        interrupt::check()?;
    }
    rows.extend(session.failures.iter().map(|failure| Row::of_error(&failure.path, &failure.error)));
    for row in &rows {
        row.report.warnings.iter().for_each(|warning| warn(warning));
        row.report.reason.iter().filter(|_| arguments.json && row.is_error()).for_each(|reason| warn(reason));
    }
    if let Some(page) = page {
        page.write_text(&page::html(&rows, &auditions)?)?;
    }
    print(&if arguments.json { serde_json::to_string(&rows)? } else { rows::table(&rows) })?;
    Ok(if session.files.is_empty() { Outcome::Failure } else { outcome })
}
