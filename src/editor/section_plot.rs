//! The summed spectrum of a section, before and after.

use coincide_core::dsp::TINY;
use coincide_core::dsp::vector::peak;
use coincide_core::group::sum::spectrum::{BANDS, SumSpectra, band_edge_hz};
use egui::{Rect, Stroke, Ui};

use super::plot::{Plot, card, key};
use super::theme;

/// The height of the plot.
const SPAN_DB: f32 = 30.0;

fn strokes(ui: &Ui) -> [Stroke; 2] {
    [Stroke::new(theme::unit(ui), theme::QUIET), Stroke::new(1.8 * theme::unit(ui), theme::ACCENT)]
}

pub fn draw(ui: &Ui, area: Rect, spectra: &SumSpectra) -> Plot {
    let (plot, top) = (
        Plot::new(ui, area, 0.5..=BANDS as f32 - 0.5, -SPAN_DB..=1.0),
        peak(&spectra.before).max(peak(&spectra.after)),
    );
    let level_db = |power: &f32| 10.0 * ((power + TINY) / (top + TINY)).log10();
    for (powers, stroke) in [&spectra.before, &spectra.after].into_iter().zip(strokes(ui)) {
        plot.line(powers.iter().map(|power| Some(level_db(power))), stroke);
    }
    plot.on_hover(ui, |at| {
        let band = at.x as usize;
        let gain_db = level_db(spectra.after.get(band)?) - level_db(spectra.before.get(band)?);
        Some(format!("{:.0} Hz: {gain_db:+.1} dB", band_edge_hz(band)))
    });
    plot
}

/// With no spectra, it says why.
pub fn show(ui: &Ui, rect: Rect, title: &str, spectra: Result<&SumSpectra, &str>) {
    let area = card(ui, rect, title);
    let spectra = match spectra {
        Ok(spectra) => spectra,
        Err(note) => return Plot::new(ui, area, 0.0..=1.0, 0.0..=1.0).note(note),
    };
    let plot = draw(ui, area, spectra);
    let place = |hertz: f64| ((hertz / band_edge_hz(0)).ln() / (band_edge_hz(1) / band_edge_hz(0)).ln()) as f32;
    [(100.0, "100 Hz"), (1e3, "1 kHz"), (1e4, "10 kHz")]
        .into_iter()
        .for_each(|(hertz, text)| plot.tick_x(place(hertz), text));
    key(ui, rect, &Vec::from_iter(["before", "after"].into_iter().zip(strokes(ui))));
}
