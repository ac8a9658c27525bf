//! Plots against frequency: phase and coherence, and correlation by band.

use std::f32::consts::PI;

use coincide_core::meter::bands::{BandWidth, THIRDS};
use coincide_core::units::band_text;
use egui::{Rect, Sense, Stroke, Ui, vec2};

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

/// Returns the band that is held down.
pub fn show_bands(ui: &Ui, rect: Rect, meters: &Meters, width: BandWidth, can_be_heard: bool) -> Option<usize> {
    let title = if can_be_heard {
        "By band, each with its lowest. Hold one to hear it"
    } else {
        "By band, each with its lowest"
    };
    let plot = over_frequency(ui, card(ui, rect, title), ["-1", "0", "+1"]);
    let [after, before] = [&meters.after, &meters.before]
        .map(|side| Vec::from_iter(width.join(&side.sixths).map(|band| band.correlation())));
    let (lowest, thirds) = (&meters.band_lowest[width as usize], 0.5 * width.sixths() as f32);
    let band_at = |third: f32| ((third / thirds) as usize).min(after.len() - 1);
    let response = ui.interact(plot.area, ui.scope_id().with("bands"), Sense::drag());
    let pointer = response.interact_pointer_pos().filter(|_| can_be_heard && response.is_pointer_button_down_on());
    let held = pointer.map(|pointer| band_at(egui::remap_clamp(pointer.x, plot.area.x_range(), 0.0..=THIRDS as f32)));
    for band in 0..after.len() {
        let edges = |y: f32| {
            [(0, 1.0), (1, -1.0)].map(|(side, inset)| plot.at((band + side) as f32 * thirds, y) + vec2(inset, 0.0))
        };
        if held == Some(band) {
            plot.painter.rect_filled(
                Rect::from_two_pos(edges(-1.0)[0], edges(1.0)[1]),
                1,
                theme::TEXT.gamma_multiply(0.25),
            );
        }
        if let Some(correlation) = after[band] {
            let colour = theme::for_correlation(correlation).gamma_multiply(0.75);
            plot.painter.rect_filled(Rect::from_two_pos(edges(0.0)[0], edges(correlation)[1]), 1, colour);
        }
        for (value, colour) in
            [(before[band].filter(|_| before[band] != after[band]), theme::REFERENCE), (lowest[band], theme::TEXT)]
        {
            value.inspect(|value| _ = plot.painter.line_segment(edges(*value), Stroke::new(1.5, colour)));
        }
    }
    plot.on_hover(ui, |at| {
        let (band, name) = (band_at(at.x), band_text(width.nominal_hz(band_at(at.x))));
        Some(format!(
            "{name}: {:+.2}, lowest {:+.2}, before the correction {:+.2}",
            after[band]?, lowest[band]?, before[band]?
        ))
    });
    if meters.after.correlation.is_none() {
        plot.note("no signal");
    }
    held
}
