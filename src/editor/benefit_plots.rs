//! What the correction gains: the averaged hit, and the spectrum of both tracks summed, before and after.

use std::collections::HashMap;

use coincide_core::estimate::averaged_hit::AveragedHit;
use coincide_core::group::MAX_TRACKS;
use coincide_core::learn::Alignment;
use coincide_core::meter::benefit::{BANDS, Benefit, SHOWN_SECONDS, Sum, band_hz, band_of};
use egui::{Align2, Rect, Stroke, Ui};

use super::plot::{Plot, card, is_narrow, key, split_down};
use super::theme;
use super::view::View;
use crate::engine::settings::Compare;

/// The height of the spectrum's plot.
const SPAN_DB: f32 = 42.0;
/// What an empty plot says.
const NO_EVIDENCE: &str = "Shown once a delay is found and both tracks have played";

struct Known {
    averaged_hit: AveragedHit,
    correction: Alignment,
    of_reference: Alignment,
    benefit: Benefit,
}

/// The latest benefit of each instance that is shown: one takes several transforms.
#[derive(Default)]
pub struct Benefits(HashMap<u64, Known>);

impl Benefits {
    pub fn of(
        &mut self,
        number: u64,
        averaged_hit: &AveragedHit,
        correction: &Alignment,
        of_reference: &Alignment,
    ) -> &Benefit {
        if self.0.len() > 2 * MAX_TRACKS {
            self.0.clear();
        }
        self.0.retain(|other, known| {
            *other != number
                || known.averaged_hit == *averaged_hit
                    && known.correction == *correction
                    && known.of_reference == *of_reference
        });
        let new = || Known {
            averaged_hit: *averaged_hit,
            correction: *correction,
            of_reference: *of_reference,
            benefit: Benefit::of(averaged_hit, correction, of_reference),
        };
        &self.0.entry(number).or_insert_with(new).benefit
    }
}

fn strokes(ui: &Ui) -> [Stroke; 2] {
    [Stroke::new(theme::unit(ui), theme::REFERENCE), Stroke::new(1.7 * theme::unit(ui), theme::TRACK)]
}

/// The track over its reference.
fn draw_waves(ui: &Ui, area: Rect, reference: &[f32], sum: &Sum) -> Plot {
    let plot = Plot::new(ui, area, 1e3 * SHOWN_SECONDS.start as f32..=1e3 * SHOWN_SECONDS.end as f32, -1.0..=1.0);
    plot.rule_y(0.0, "");
    for (points, stroke) in [reference, &sum.main].into_iter().zip(strokes(ui)).rev() {
        plot.line(points.iter().copied().map(Some), stroke);
    }
    plot.on_hover(ui, |at| Some(format!("{:+.2} ms from the hit", at.x)));
    plot
}

pub fn show_hit(ui: &Ui, rect: Rect, view: &View, benefit: Option<&Benefit>) {
    let title = match view.evidence.averaged_hit.as_ref().filter(|_| benefit.is_some()) {
        _ if is_narrow(ui, rect) => "Its own sound".to_owned(),
        Some(averaged_hit) if averaged_hit.hits > 1 => format!("This track's own sound, mean of {}", averaged_hit.hits),
        _ => "This track's own sound".to_owned(),
    };
    let area = card(ui, rect, &title);
    let Some(benefit) = benefit else {
        return Plot::new(ui, area, 0.0..=1.0, 0.0..=1.0).note(if view.group.is_some() {
            "Select a track that is lined up"
        } else {
            NO_EVIDENCE
        });
    };
    let names = if view.settings.compare == Compare::LeftRight { ["left", "right"] } else { ["reference", "track"] };
    key(ui, rect, &Vec::from_iter(names.into_iter().zip(strokes(ui))));
    let halves = split_down(ui, area, (area.height() - theme::GAP * theme::unit(ui)) / 2.0);
    for (half, (name, sum)) in halves.into_iter().zip([("before", &benefit.before), ("after", &benefit.after)]) {
        let plot = draw_waves(ui, half, &benefit.reference, sum);
        plot.label(half.left_top(), Align2::LEFT_TOP, name);
        if half == halves[1] {
            [(-10.0, "-10"), (0.0, "0"), (10.0, "10"), (20.0, "20 ms")]
                .into_iter()
                .for_each(|(ms, text)| plot.tick_x(ms, text));
        }
    }
}

pub fn show_sum(ui: &Ui, rect: Rect, benefit: Option<&Benefit>) {
    let area = card(ui, rect, "Both tracks summed at equal levels, in dB");
    let Some(benefit) = benefit else {
        return Plot::new(ui, area, 0.0..=1.0, 0.0..=1.0).note(NO_EVIDENCE);
    };
    let plot = Plot::with_scale(ui, area, 24.0, 0.0..=(BANDS - 1) as f32, -SPAN_DB..=2.0);
    [(100.0, "100 Hz"), (1e3, "1 kHz"), (1e4, "10 kHz")]
        .into_iter()
        .for_each(|(hertz, text)| plot.rule_x(band_of(hertz) as f32, text));
    [(0.0, "0"), (-20.0, "-20"), (-40.0, "-40")].into_iter().for_each(|(db, text)| plot.rule_y(db, text));
    let strokes = [Stroke::new(theme::unit(ui), theme::QUIET), Stroke::new(2.2 * theme::unit(ui), theme::ACCENT)];
    key(ui, rect, &[("before", strokes[0]), ("after", strokes[1])]);
    let top_db = benefit.top_db();
    for (sum, stroke) in [&benefit.before, &benefit.after].into_iter().zip(strokes) {
        plot.line(sum.bands_db.iter().map(|db| Some(db - top_db)), stroke);
    }
    plot.on_hover(ui, |at| {
        let band = at.x.round() as usize;
        let gain_db = benefit.after.bands_db.get(band)? - benefit.before.bands_db.get(band)?;
        Some(format!("{:.0} Hz: {gain_db:+.1} dB", band_hz(band as f64)))
    });
}
