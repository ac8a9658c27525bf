//! The report as one HTML page that needs nothing else.

use std::fmt::Write;

use anyhow::Result;
use coincide_core::group::sum::spectrum::{self, SumSpectra};
use coincide_core::meter::benefit::{BANDS, Benefit, SHOWN_SECONDS, Sum, band_hz};
use coincide_core::offline::audition::Audition;
use plotters::prelude::*;

use super::player;
use super::rows::{HEADINGS, RIGHT_ALIGNED, Row, in_order, summary};
use crate::cli::html::{AFTER, Axis, BEFORE, Curve, REFERENCE, TRACK, coloured, escaped, figure, page_start};

/// The height of a spectrum's plot.
const SPECTRUM_SPAN_DB: f64 = 48.0;
/// A waveform is drawn from every so many of its points.
const POINT_STEP: usize = 2;

fn waveforms(when: &str, benefit: &Benefit, sum: &Sum) -> Result<String> {
    let curve = |points: &[f32], style| Curve { values: points.iter().copied().step_by(POINT_STEP).collect(), style };
    let span = 1e3 * SHOWN_SECONDS.start..1e3 * SHOWN_SECONDS.end;
    figure(
        &format!("{when}: {} and {}", coloured("this track", TRACK), coloured("the reference", REFERENCE)),
        Axis { span, marks: 5, label: |ms| format!("{ms} ms") },
        Axis { span: -1.05..1.05, marks: 3, label: |value| format!("{value}") },
        [curve(&benefit.reference, REFERENCE.stroke_width(1)), curve(&sum.main, TRACK.stroke_width(2))],
    )
}

fn spectra(benefit: &Benefit) -> Result<String> {
    let curve =
        |sum: &Sum, style| Curve { values: sum.bands_db.iter().map(|db| db - benefit.top_db()).collect(), style };
    figure(
        &format!("Their sum, {} and {}", coloured("before", BEFORE), coloured("after", AFTER)),
        Axis::of_frequency(band_hz(0.0), band_hz((BANDS - 1) as f64)),
        Axis { span: -SPECTRUM_SPAN_DB..2.0, marks: 3, label: |db| format!("{db} dB") },
        [curve(&benefit.before, BEFORE.stroke_width(1)), curve(&benefit.after, AFTER.stroke_width(2))],
    )
}

/// The group's rough mix before and after, and their difference.
fn whole(spectra: &SumSpectra) -> Result<String> {
    let centre_hz = |band: usize| (spectrum::band_edge_hz(band) * spectrum::band_edge_hz(band + 1)).sqrt();
    let across = || Axis::of_frequency(centre_hz(0), centre_hz(spectrum::BANDS - 1));
    let top = spectra.before.iter().chain(&spectra.after).copied().fold(f32::MIN_POSITIVE, f32::max);
    let [before, after] = [spectra.before, spectra.after]
        .map(|powers| Vec::from_iter(powers.map(|power| 10.0 * (power / top + 1e-12).log10())));
    let change = after.iter().zip(&before).map(|(after, before)| after - before).collect();
    let levels = figure(
        &format!("The sum of all its tracks, {} and {}", coloured("before", BEFORE), coloured("after", AFTER)),
        across(),
        Axis { span: -SPECTRUM_SPAN_DB..2.0, marks: 3, label: |db| format!("{db} dB") },
        [
            Curve { values: before, style: BEFORE.stroke_width(1) },
            Curve { values: after, style: AFTER.stroke_width(2) },
        ],
    )?;
    let changes = figure(
        "What each third of an octave gains",
        across(),
        Axis { span: -6.0..12.0, marks: 4, label: |db| format!("{db} dB") },
        [
            Curve { values: vec![0.0; 2], style: BEFORE.stroke_width(1) },
            Curve { values: change, style: AFTER.stroke_width(2) },
        ],
    )?;
    Ok(levels + &changes)
}

/// What was measured along the recording, and what is taken out.
fn delay_over_time(row: &Row) -> Result<String> {
    /// About one for each pixel of the plot.
    const POINTS: usize = 400;
    let Some(course) = row.course.as_ref().filter(|course| course.offsets.len() > 1) else { return Ok(String::new()) };
    let (offsets, fixed_ms) = (&course.offsets, row.report.delay_ms.unwrap_or(0.0));
    let span = offsets[0].at_seconds..offsets[offsets.len() - 1].at_seconds;
    let times = || (0..POINTS).map(|point| span.start + (span.end - span.start) * point as f64 / (POINTS - 1) as f64);
    let measured =
        |seconds: f64| offsets[offsets.partition_point(|one| one.at_seconds < seconds).min(offsets.len() - 1)].seconds;
    let applied = |seconds: f64| course.path.as_ref().and_then(|path| path.delay_seconds(seconds)).unwrap_or(0.0);
    let [measured, applied] = [&measured as &dyn Fn(f64) -> f64, &applied]
        .map(|offset| Vec::from_iter(times().map(|seconds| (1e3 * offset(seconds)) as f32)));
    let [least, most] =
        measured.iter().chain(&applied).fold([-0.5f32, 0.5], |[least, most], ms| [least.min(*ms), most.max(*ms)]);
    figure(
        &format!(
            "Its delay against {fixed_ms:+.2} ms: {} and {}",
            coloured("measured", BEFORE),
            coloured("taken out", AFTER)
        ),
        Axis { span: span.clone(), marks: 5, label: |seconds| format!("{seconds} s") },
        Axis { span: f64::from(1.1 * least)..f64::from(1.1 * most), marks: 4, label: |ms| format!("{ms:.1} ms") },
        [
            Curve { values: measured, style: BEFORE.stroke_width(1) },
            Curve { values: applied, style: AFTER.stroke_width(2) },
        ],
    )
}

fn table_row(tag: &str, cells: &[impl AsRef<str>]) -> String {
    let cell = |(column, text): (usize, &str)| {
        let class = if RIGHT_ALIGNED.contains(&column) { " class=n" } else { "" };
        format!("<{tag}{class}>{}</{tag}>", escaped(text))
    };
    format!("<tr>{}</tr>\n", String::from_iter(cells.iter().map(AsRef::as_ref).enumerate().map(cell)))
}

/// `lanes` has a row for each lane, in their order.
pub fn html(lanes: &[Row], auditions: &[Audition]) -> Result<String> {
    let rows = in_order(lanes);
    let mut page = format!(
        "{}<p>A negative delay means that a track hears its source before the reference does. Each picture is the mean of \
         the track's own hits, or of its loudest passages. The sums take both tracks at equal levels.</p>\n<table>\n{}",
        page_start("Coincide report"),
        table_row("th", &HEADINGS)
    );
    page.extend(rows.iter().map(|row| table_row("td", &row.cells())));
    page += "</table>\n";
    for row in &rows {
        if let Some((text, spectra)) = summary(row).zip(row.spectra.as_ref()) {
            let audition = auditions.iter().find(|one| lanes[one.reference].group == row.group);
            let (name, player) = (escaped(&row.name), audition.map(player::html).unwrap_or_default());
            writeln!(
                page,
                "<section><h2>The group of {name}</h2><p>{text}</p>{player}<div>{}</div></section>",
                whole(spectra)?
            )?;
        }
    }
    for row in rows
        .iter()
        .filter(|row| row.benefit.is_some() || row.course.as_ref().is_some_and(|course| course.offsets.len() > 1))
    {
        let reference = rows.iter().find(|other| other.group == row.group).map_or("", |first| &first.name);
        let gain = row.report.gain_db.map_or(String::new(), |db| format!(" It changes the sum by {db:+.1} dB."));
        let mut figures = Vec::new();
        if let Some(benefit) = &row.benefit {
            figures.extend([
                waveforms("Before", benefit, &benefit.before)?,
                waveforms("After", benefit, &benefit.after)?,
                spectra(benefit)?,
            ]);
        }
        figures.push(delay_over_time(row)?);
        writeln!(
            page,
            "<section><h2>{}</h2><p>Against {}.{gain}</p><div>{}</div></section>",
            escaped(&row.name),
            escaped(reference),
            figures.concat()
        )?;
    }
    Ok(format!("{page}<script>\n{}</script>\n</html>\n", player::SCRIPT))
}
