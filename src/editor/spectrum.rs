//! Plots against frequency: phase and coherence, and correlation by band.

use std::f32::consts::PI;

use coincide_core::meter::bands::{Band, THIRDS};
use egui::{Rect, Stroke, Ui, vec2};

use super::plot::{Plot, card};
use super::theme;
use crate::engine::snapshot::{Meters, PairReadings};

/// Below this coherence a band's phase is chance, and is not drawn.
const LEAST_COHERENCE: f32 = 0.15;

/// Band `n` spans `n` to `n + 1`.
fn over_frequency(ui: &Ui, area: Rect, scale: [&str; 3]) -> Plot {
    let plot = Plot::with_scale(ui, area, 30.0, 0.0..=THIRDS as f32, -1.0..=1.0);
    [(6.5, "100 Hz"), (16.5, "1 kHz"), (26.5, "10 kHz")].into_iter().for_each(|(third, text)| plot.rule_x(third, text));
    [-1.0, 0.0, 1.0].into_iter().zip(scale).for_each(|(y, text)| plot.rule_y(y, text));
    plot
}

/// The middle of the band at `place`.
fn hertz_at(place: f32) -> f32 {
    1e3 * 10f32.powf((place - 16.5) / 10.0)
}

pub fn show_phase(ui: &Ui, rect: Rect, agreement: Option<&PairReadings>) {
    let area = card(ui, rect, "Phase that is left; bars are coherence");
    let Some(agreement) = agreement else {
        return Plot::new(ui, area, 0.0..=1.0, 0.0..=1.0).note("Shown once a pair has played");
    };
    let plot = over_frequency(ui, area, ["-180°", "0°", "180°"]);
    let bar = theme::REFERENCE.gamma_multiply(0.25);
    plot.on_hover(ui, |at| {
        let (radians, coherence) = agreement.bands.get(at.x as usize)?.phase_and_coherence()?;
        Some(format!("{:.0} Hz: {:+.0}°, coherence {coherence:.2}", hertz_at(at.x.floor() + 0.5), radians.to_degrees()))
    });
    for (third, band) in agreement.bands.iter().enumerate() {
        let Some((radians, coherence)) = band.phase_and_coherence() else { continue };
        let left = third as f32;
        plot.painter.rect_filled(
            Rect::from_two_pos(plot.at(left + 0.08, -1.0), plot.at(left + 0.92, 2.0 * coherence - 1.0)),
            0,
            bar,
        );
        if coherence > LEAST_COHERENCE {
            plot.painter
                .line_segment([0.1, 0.9].map(|x| plot.at(left + x, radians / PI)), Stroke::new(3.0, theme::TRACK));
        }
    }
}

/// `width` is in third-octaves.
pub fn show_bands(ui: &Ui, rect: Rect, meters: &Meters, width: usize) {
    let plot = over_frequency(
        ui,
        card(ui, rect, "Correlation by band; the ticks are before the correction"),
        ["-1", "0", "+1"],
    );
    for (index, (after, before)) in meters.after.bands.chunks(width).zip(meters.before.bands.chunks(width)).enumerate()
    {
        let edges = |y: f32| {
            [(0, 1.0), (1, -1.0)].map(|(side, inset)| plot.at(((index + side) * width) as f32, y) + vec2(inset, 0.0))
        };
        if let Some(correlation) = Band::joined(after).correlation() {
            let colour = theme::for_correlation(correlation).gamma_multiply(0.75);
            plot.painter.rect_filled(Rect::from_two_pos(edges(0.0)[0], edges(correlation)[1]), 1, colour);
        }
        if let Some(correlation) = Band::joined(before).correlation() {
            plot.painter.line_segment(edges(correlation), Stroke::new(1.5, theme::TEXT));
        }
    }
    plot.on_hover(ui, |at| {
        let index = at.x as usize / width;
        let [after, before] = [&meters.after, &meters.before]
            .map(|side| Band::joined(side.bands.chunks(width).nth(index)?).correlation());
        Some(format!("{:.0} Hz: {:+.2}, before {:+.2}", hertz_at((index as f32 + 0.5) * width as f32), after?, before?))
    });
    if meters.after.correlation.is_none() {
        plot.note("no signal");
    }
}
