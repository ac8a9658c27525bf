//! The one theme. The reference is always blue and thin, the track always amber and thicker.

use egui::{Color32, Context, CornerRadius, FontId, RichText, Stroke, Style, TextStyle, Theme, Ui, Visuals, vec2};

use crate::plugin::params::Parameters;

/// Of the window.
pub const BACKGROUND: Color32 = Color32::from_rgb(0x15, 0x18, 0x1d);
/// Behind a plot or a tile.
pub const CARD: Color32 = Color32::from_rgb(0x1e, 0x22, 0x29);
/// Of a button at rest.
pub const CONTROL: Color32 = Color32::from_rgb(0x2b, 0x31, 0x3b);
/// A plot's lines.
pub const GRID: Color32 = Color32::from_rgb(0x33, 0x3a, 0x45);
/// Values and headlines.
pub const TEXT: Color32 = Color32::from_rgb(0xe9, 0xec, 0xf1);
/// Labels and explanations.
pub const QUIET: Color32 = Color32::from_rgb(0xa2, 0xab, 0xb9);
/// What is chosen, and what has gone well.
pub const ACCENT: Color32 = Color32::from_rgb(0x5c, 0xd3, 0xb8);
/// What needs the user.
pub const WARNING: Color32 = Color32::from_rgb(0xff, 0x94, 0x7d);
/// The reference's curves.
pub const REFERENCE: Color32 = Color32::from_rgb(0x7d, 0xb4, 0xff);
/// This track's curves.
pub const TRACK: Color32 = Color32::from_rgb(0xf5, 0xc1, 0x6c);
/// Between cards.
pub const GAP: f32 = 8.0;

/// Every length in the editor is given for a zoom of 100 %.
pub const DEFAULT_SIZE: egui::Vec2 = vec2(900.0, 680.0);
/// Every control fits in this.
pub const MIN_SIZE: egui::Vec2 = vec2(780.0, 620.0);
/// What the user can choose.
pub const ZOOMS: [f32; 5] = [0.8, 1.0, 1.25, 1.5, 2.0];
/// Below this scale the editor's text could not be read.
pub const LEAST_UNIT: f32 = 0.6;
/// The size of plain text.
const BODY_POINTS: f32 = 13.5;

/// A damaged state cannot ask for one outside the choices.
pub fn zoom(parameters: &Parameters) -> f32 {
    parameters.zoom.load().clamp(ZOOMS[0], ZOOMS[ZOOMS.len() - 1])
}

/// The zoom that this frame is drawn at.
pub fn unit(ui: &Ui) -> f32 {
    TextStyle::Body.resolve(ui.style()).size / BODY_POINTS
}

pub fn body(ui: &Ui) -> FontId {
    TextStyle::Body.resolve(ui.style())
}

pub fn small(ui: &Ui) -> FontId {
    TextStyle::Small.resolve(ui.style())
}

pub fn quiet(text: &str) -> RichText {
    RichText::new(text).small().color(QUIET)
}

pub fn scale(style: &mut Style, unit: f32) {
    for (text, points) in [(TextStyle::Body, BODY_POINTS), (TextStyle::Button, BODY_POINTS), (TextStyle::Small, 11.5)] {
        style.text_styles.insert(text, FontId::proportional(points * unit));
    }
    style.spacing.item_spacing = unit * vec2(GAP, 4.0);
    style.spacing.button_padding = unit * vec2(8.0, 4.0);
    style.spacing.interact_size = unit * vec2(24.0, 24.0);
    style.spacing.tooltip_width = 320.0 * unit;
}

/// Agreement is drawn in the accent, and cancellation as a warning. Its place on the scale says the same.
pub fn for_correlation(correlation: f32) -> Color32 {
    if correlation < 0.0 { WARNING } else { ACCENT }
}

/// Around the whole window, while it does not sound as it is saved.
pub fn frame_as_auditioned(ui: &Ui) {
    ui.painter().rect_stroke(ui.max_rect(), 0, Stroke::new(4.0, WARNING), egui::StrokeKind::Inside);
}

pub fn apply(context: &Context) {
    context.set_theme(Theme::Dark);
    context.all_styles_mut(|style| {
        style.visuals =
            Visuals { panel_fill: BACKGROUND, window_fill: CONTROL, extreme_bg_color: CARD, ..Visuals::dark() };
        style.visuals.selection.bg_fill = ACCENT;
        style.visuals.selection.stroke = Stroke::new(1.0, BACKGROUND);
        let widgets = &mut style.visuals.widgets;
        let states = [
            (&mut widgets.inactive, CONTROL),
            (&mut widgets.hovered, GRID),
            (&mut widgets.active, GRID),
            (&mut widgets.noninteractive, CARD),
        ];
        for (state, fill) in states {
            (state.bg_fill, state.weak_bg_fill, state.fg_stroke.color) = (fill, fill, TEXT);
            (state.corner_radius, state.expansion) = (CornerRadius::same(4), 0.0);
        }
        style.visuals.text_cursor.blink = false;
        style.spacing.scroll = egui::style::ScrollStyle::thin();
        style.interaction.selectable_labels = false;
        style.animation_time = 0.0;
    });
}
