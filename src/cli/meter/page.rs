//! The meter's report as one HTML page.

use std::fmt::Write;

use anyhow::Result;
use coincide_core::meter::song::{CELL_SECONDS, SongCell};
use plotters::style::Color;

use super::report::{FileReport, PairReport};
use crate::cli::html::{AFTER, Axis, Curve, TRACK, escaped, figure, page_start};
use crate::printable::shown;

/// About one for each pixel of a plot. Each shows the worst of its cells.
const MOST_POINTS: usize = 320;
/// The top of the plot of the loss.
const MOST_LOSS_DB: f64 = 24.0;

fn plots(pair: &PairReport) -> Result<String> {
    let (Some(last), [lowest, .., highest]) = (pair.cells.last(), &pair.bands[..]) else { return Ok(String::new()) };
    let count = (last.index as usize + 1).max(2);
    let along = |value: fn(&SongCell) -> f32, worse: fn(f32, f32) -> f32| {
        let mut values = vec![f32::NAN; count.min(MOST_POINTS)];
        for cell in &pair.cells {
            let point = cell.index as usize * values.len() / count;
            values[point] = worse(values[point], value(cell));
        }
        values
    };
    let time = || Axis { span: 0.0..count as f64 * CELL_SECONDS, marks: 6, label: |seconds| format!("{seconds} s") };
    let correlation = || Axis { span: -1.05..1.05, marks: 5, label: |value| format!("{value:+.1}") };
    let loss = Axis { span: 0.0..MOST_LOSS_DB, marks: 5, label: |db| format!("{db} dB") };
    let bands = pair.bands.iter().map(|band| band.correlation.unwrap_or(f32::NAN)).collect();
    let curve = |values: Vec<f32>, colour: plotters::style::RGBColor| [Curve { values, style: colour.stroke_width(2) }];
    Ok(figure(
        "Correlation along the song",
        time(),
        correlation(),
        curve(along(|cell| cell.correlation, f32::min), AFTER),
    )? + &figure("Loss in mono", time(), loss, curve(along(|cell| cell.mono_loss_db, f32::max), TRACK))?
        + &figure(
            "Correlation by band",
            Axis::of_frequency(lowest.centre_hz, highest.centre_hz),
            correlation(),
            curve(bands, AFTER),
        )?)
}

pub fn html(reports: &[FileReport]) -> Result<String> {
    let mut page = page_start("Coincide meter");
    for report in reports {
        let name = escaped(&shown(&report.path));
        if let Err(reason) = &report.pairs {
            writeln!(page, "<section><h2>{name}</h2><p>{}</p></section>", escaped(reason))?;
        }
        for pair in report.pairs.iter().flatten() {
            let cure = pair.cure.as_ref().map_or(String::new(), |cure| format!("<p>Steadily, {cure}.</p>"));
            let moments =
                String::from_iter(pair.worst_moments.iter().map(|moment| format!("<li>{}</li>", moment.text())));
            let (channels, summary, plots) = (pair.channels_text(), pair.summary(), plots(pair)?);
            writeln!(
                page,
                "<section><h2>{name} <small>{channels}</small></h2><p>{summary}</p>{cure}<div>{plots}</div><ol>{moments}</ol></section>"
            )?;
        }
    }
    Ok(page)
}
