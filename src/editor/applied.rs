//! What the controls make of a correction.

use coincide_core::dsp::all_pass::AllPass;
use coincide_core::estimate::all_pass::AllPassFit;
use coincide_core::learn::Alignment;

use crate::engine::settings::Settings;

/// A correction as Offset, Polarity, Phase and Rotate leave it.
pub fn with_controls(correction: Option<&Alignment>, settings: &Settings) -> Alignment {
    let applied = correction.unwrap_or(&Alignment::NONE).with_phase(settings.phase_choice());
    let filter =
        settings.rotation.section(settings.rotate_at_hz as f32).into_iter().fold(applied.sections(), AllPass::with);
    Alignment {
        delay_seconds: applied.delay_seconds - settings.offset_seconds,
        inverted: settings.invert.or(applied.inverted),
        all_pass: Some(AllPassFit { filter, ..AllPassFit::default() }),
        ..applied
    }
}
