//! What a loop does to each side: its level, its phase, and what an equal blend with the dry track loses.

use std::f32::consts::PI;
use std::f64::consts::TAU;

use coincide_core::dsp::{Complex32, TINY};
use coincide_core::estimate::loop_meter::{BANDS, LoopReading, band_hz};
use coincide_core::learn::Alignment;
use egui::{Rect, Stroke, Ui};

use super::plot::{Plot, card, key, split_across};
use super::theme;

/// A comb is averaged over so many frequencies in each band.
const POINTS_IN_BAND: usize = 16;
const LEVEL_SPAN_DB: f32 = 12.0;
const LOSS_SPAN_DB: f32 = 18.0;

type Curve = [Option<f32>; BANDS];

/// A side's response at a frequency within a band, once `applied` is taken out of it.
fn response_at(reading: &LoopReading, side: usize, applied: &Alignment, band: usize, hertz: f64) -> Option<Complex32> {
    let (own, applied) = (&reading.sides[side], applied.of_side(side));
    let late_seconds = (reading.known_samples + own.late_samples?) / reading.rate_hz - applied.delay_seconds;
    Some(own.response[band]? * applied.turn_at(hertz) * Complex32::cis(-(TAU * (hertz * late_seconds).fract()) as f32))
}

/// For the side that loses more, against the two in phase. Main is first brought to the dry track's level.
pub fn blend_loss_db(reading: &LoopReading, applied: &Alignment) -> Curve {
    let of_side = |side: usize, band: usize| {
        let own = &reading.sides[side];
        let gain = (reading.sides[own.source].reference_power / (own.power + TINY)).sqrt();
        let (mut blended, mut in_phase) = (TINY, TINY);
        for point in 0..POINTS_IN_BAND {
            let hertz = band_hz(band as f64 + (point as f64 + 0.5) / POINTS_IN_BAND as f64 - 0.5);
            let wet = gain * response_at(reading, side, applied, band, hertz)?;
            (blended, in_phase) = (blended + (1.0 + wet).norm_sqr(), in_phase + (1.0 + wet.norm()).powi(2));
        }
        Some(10.0 * (in_phase / blended).log10())
    };
    std::array::from_fn(|band| (0..2).filter_map(|side| of_side(side, band)).reduce(f32::max))
}

/// A band with no neighbour, as a lone tone makes, is drawn as a dot.
fn draw(ui: &Ui, rect: Rect, title: &str, scale: [(f32, &str); 3], curves: Option<[(&str, Stroke, Curve); 2]>) {
    let plot = Plot::with_scale(ui, card(ui, rect, title), 22.0, 0.0..=(BANDS - 1) as f32, scale[0].0..=scale[2].0);
    let Some(curves) = curves else { return plot.note("Shown once measured") };
    [(4.0, "100"), (14.0, "1k"), (24.0, "10k")].into_iter().for_each(|(band, text)| plot.rule_x(band, text));
    scale.into_iter().for_each(|(value, text)| plot.rule_y(value, text));
    key(ui, rect, &curves.map(|(name, stroke, _)| (name, stroke)));
    for (_, stroke, curve) in &curves {
        plot.line(curve.iter().copied(), *stroke);
        for (band, value) in curve.iter().enumerate().filter_map(|(band, value)| Some((band, (*value)?))) {
            plot.painter.circle_filled(plot.at(band as f32, value), stroke.width, stroke.color);
        }
    }
    plot.on_hover(ui, |at| {
        let band = at.x.round() as usize;
        let values =
            curves.iter().filter_map(|(name, _, curve)| Some(format!(", {name} {:+.1}", (*curve.get(band)?)?)));
        Some(format!("{:.0} Hz{}", band_hz(band as f64), String::from_iter(values)))
    });
}

/// `applied` is what is taken out of the return, or would be.
pub fn show(ui: &Ui, rect: Rect, measured: Option<(&LoopReading, &Alignment)>) {
    let ([level, phase, blend], unit) = (split_across(ui, rect, [1.0, 1.0, 1.25]), theme::unit(ui));
    let sides = |value: fn(Complex32) -> f32| {
        let (reading, applied) = measured?;
        let curve = |side| {
            std::array::from_fn(|band| response_at(reading, side, applied, band, band_hz(band as f64)).map(value))
        };
        Some([
            ("R", Stroke::new(2.0 * unit, theme::TRACK), curve(1)),
            ("L", Stroke::new(unit, theme::REFERENCE), curve(0)),
        ])
    };
    let level_scale = [(-LEVEL_SPAN_DB, "-12"), (0.0, "0"), (LEVEL_SPAN_DB, "+12")];
    draw(ui, level, "Level, dB", level_scale, sides(|response| 20.0 * response.norm().log10()));
    draw(
        ui,
        phase,
        "Phase, °",
        [(-180.0, "-180"), (0.0, "0"), (180.0, "180")],
        sides(|response| 180.0 * response.arg() / PI),
    );
    let blends = measured.map(|(reading, applied)| {
        let curve = |applied| blend_loss_db(reading, applied).map(|loss_db| loss_db.map(|db| -db));
        [
            ("before", Stroke::new(unit, theme::QUIET), curve(&Alignment::NONE)),
            ("after", Stroke::new(2.0 * unit, theme::ACCENT), curve(applied)),
        ]
    });
    draw(ui, blend, "Blend, dB", [(-LOSS_SPAN_DB, "-18"), (-LOSS_SPAN_DB / 2.0, "-9"), (0.0, "0")], blends);
}
