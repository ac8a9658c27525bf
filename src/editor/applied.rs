//! What the controls make of a correction, and the words for it.

use coincide_core::dsp::all_pass::AllPass;
use coincide_core::estimate::all_pass::AllPassFit;
use coincide_core::learn::Alignment;

use crate::engine::settings::Settings;

/// A correction as Offset, Polarity, Phase, Sides and Rotate leave it.
pub fn with_controls(correction: Option<&Alignment>, settings: &Settings) -> Alignment {
    let applied = settings.chosen_of(correction.unwrap_or(&Alignment::NONE));
    let filter =
        settings.rotation.section(settings.rotate_at_hz as f32).into_iter().fold(applied.sections(), AllPass::with);
    Alignment {
        delay_seconds: applied.delay_seconds - settings.offset_seconds,
        inverted: settings.invert.or(applied.inverted),
        all_pass: Some(AllPassFit { filter, ..AllPassFit::default() }),
        ..applied
    }
}

/// By enough to show in `move_text`.
pub fn is_moved(applied: &Alignment) -> bool {
    applied.delay_seconds.abs() >= 5e-6
}

/// As an engineer would say it: "2.63 ms later".
pub fn move_text(applied: &Alignment) -> String {
    match 1e3 * applied.delay_seconds {
        _ if !is_moved(applied) => "not moved".to_owned(),
        ms => format!("{:.2} ms {}", ms.abs(), if ms > 0.0 { "earlier" } else { "later" }),
    }
}

/// What a sum has gained. No level has been changed, so it does not say "gain".
pub fn fullness_text(gain_db: f32) -> String {
    match gain_db {
        -0.05..0.05 => "as full".to_owned(),
        db => format!("{:.1} dB {}", db.abs(), if db > 0.0 { "fuller" } else { "thinner" }),
    }
}
