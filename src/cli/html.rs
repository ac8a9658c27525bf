//! What the reports share: a page that needs nothing else, and its plots.

use std::ops::Range;

use anyhow::Result;
use plotters::prelude::*;

/// The reference's curves.
pub const REFERENCE: RGBColor = RGBColor(0x2f, 0x6f, 0xd0);
/// A track's curves.
pub const TRACK: RGBColor = RGBColor(0xd9, 0x82, 0x0b);
/// A sum as recorded.
pub const BEFORE: RGBColor = RGBColor(0x8a, 0x8f, 0x98);
/// A sum once aligned.
pub const AFTER: RGBColor = RGBColor(0x0b, 0x8f, 0x74);
/// A plot's lines.
const GRID: RGBColor = RGBColor(0xe4, 0xe6, 0xea);
/// Three fit side by side.
const PLOT_PIXELS: (u32, u32) = (380, 190);
/// The page's CSS.
const STYLE: &str = "body{font:15px system-ui,sans-serif;color:#1c2026;max-width:1200px;margin:2em auto;padding:0 1em}\
    table{border-collapse:collapse}td,th{padding:.3em .8em;border-bottom:1px solid #e4e6ea;text-align:left}\
    .n{text-align:right;font-variant-numeric:tabular-nums}h2{font-size:1.1em;margin:1.8em 0 .2em}p{margin:.3em 0}\
    section{break-inside:avoid}div{display:flex;flex-wrap:wrap;gap:10px}figure{margin:0}figcaption{font-size:13px}\
    svg{max-width:100%;height:auto}.player{align-items:center;margin:.6em 0}progress{flex:1;max-width:24em}\
    button{font:inherit;min-width:5.5em;padding:.3em;border:1px solid #8a8f98;border-radius:4px;background:#fff}\
    [aria-pressed=true]{background:#1c2026;color:#fff}";

pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;").replace('\'', "&#39;")
}

pub fn coloured(text: &str, RGBColor(red, green, blue): RGBColor) -> String {
    format!("<b style=\"color:#{red:02x}{green:02x}{blue:02x}\">{text}</b>")
}

pub struct Axis {
    pub span: Range<f64>,
    /// At most so many round values are marked.
    pub marks: usize,
    pub label: fn(&f64) -> String,
}

impl Axis {
    pub fn of_frequency(lowest_hz: f64, highest_hz: f64) -> Self {
        let span = (lowest_hz / 1000.0).log2()..(highest_hz / 1000.0).log2();
        Self { span, marks: 5, label: |octaves| format!("{:.0} Hz", 1000.0 * octaves.exp2()) }
    }
}

pub struct Curve {
    /// Evenly spaced over the horizontal axis. NaN leaves a gap.
    pub values: Vec<f32>,
    pub style: ShapeStyle,
}

pub fn figure(caption: &str, across: Axis, up: Axis, curves: impl IntoIterator<Item = Curve>) -> Result<String> {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, PLOT_PIXELS).into_drawing_area();
    let mut chart = ChartBuilder::on(&area)
        .margin(8)
        .x_label_area_size(18)
        .y_label_area_size(44)
        .build_cartesian_2d(across.span.clone(), up.span.clone())?;
    let mut mesh = chart.configure_mesh();
    mesh.light_line_style(TRANSPARENT).bold_line_style(GRID).axis_style(GRID).label_style(("sans-serif", 14));
    mesh.x_labels(across.marks).y_labels(up.marks);
    mesh.x_label_formatter(&across.label).y_label_formatter(&up.label).draw()?;
    for Curve { values, style } in curves {
        let step = (across.span.end - across.span.start) / (values.len().max(2) - 1) as f64;
        let point = |(index, value): (usize, &f32)| {
            (across.span.start + step * index as f64, f64::from(*value).clamp(up.span.start, up.span.end))
        };
        for run in Vec::from_iter(values.iter().enumerate().map(point)).split(|(_, value)| value.is_nan()) {
            chart.draw_series(LineSeries::new(run.iter().copied(), style))?;
        }
    }
    area.present()?;
    drop((chart, area));
    // Inside HTML it needs no name space, and the page then names no address at all.
    let svg = svg.replace(" xmlns=\"http://www.w3.org/2000/svg\"", "");
    Ok(format!("<figure><figcaption>{caption}</figcaption>{svg}</figure>"))
}

/// Up to its heading.
pub fn page_start(title: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width\">\n\
         <title>{title}</title><style>{STYLE}</style>\n<h1>{title}</h1>\n"
    )
}
