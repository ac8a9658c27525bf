//! Puts the editor in a host's window, and keeps that window's size in the saved state.

use std::sync::Arc;
use std::time::Duration;

use egui::{Context, Ui, Vec2, ViewportCommand, vec2};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug::prelude::{ResizeHint, TrackInfo};
use nice_plug_egui::baseview::{HandlerError, WindowSize};
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{
    EguiEditor, EguiEditorState, EguiNiceSettings, Frame, KeyCapture, NiceEguiApp, RepaintNotifier, create_egui_editor,
};

use super::theme::{DEFAULT_SIZE, MIN_SIZE};
use super::{Editor, theme};
use crate::plugin::host;
use crate::plugin::instance::Instance;
use crate::plugin::link::EditorEnd;
use crate::plugin::params::{MeterWindow, Parameters};

/// The meter alone: one bar and its lowest value.
const METER_MIN_SIZE: Vec2 = vec2(320.0, 120.0);
/// What the meter alone opens with.
const METER_SIZE: Vec2 = vec2(660.0, 420.0);
/// A damaged state cannot ask for more.
const MAX_SIZE: Vec2 = vec2(4000.0, 3000.0);
/// How often the window looks for a request to repaint: about each frame of a screen.
const POLL_INTERVAL: Duration = Duration::from_millis(17);

/// Ardour lowers the least size of its frame only when it next lays that out, and must then be asked again.
const HOST_LAYOUT_SECONDS: f64 = 0.4;

pub fn state() -> Arc<EguiEditorState> {
    EguiEditorState::from_size(LogicalSize::new(DEFAULT_SIZE.x, DEFAULT_SIZE.y), 1.0)
}

pub fn create(
    state: Arc<EguiEditorState>,
    repaint: RepaintNotifier,
    instance: Arc<Instance>,
    link: EditorEnd,
) -> Option<EguiEditor<Window>> {
    let hint = ResizeHint::resizable().with_min_logical_size(LogicalSize::new(METER_MIN_SIZE.x, METER_MIN_SIZE.y));
    let settings =
        EguiNiceSettings::new().with_tile("Coincide").with_resize_hint(hint).with_repaint_poll_interval(POLL_INTERVAL);
    create_egui_editor(
        state,
        repaint,
        settings,
        Window { editor: Editor::new(instance, link), known: None, asks_again_at_seconds: None, painted: false },
    )
}

#[derive(Clone, Copy, PartialEq)]
struct SavedSize {
    is_meter: bool,
    points: Option<(u16, u16)>,
    zoom: f32,
}

impl SavedSize {
    fn of(parameters: &Parameters) -> Self {
        let meter = parameters.meter_window.load();
        if meter.is_alone {
            Self { is_meter: true, points: meter.size, zoom: 1.0 }
        } else {
            Self::of_editor(parameters)
        }
    }

    fn of_editor(parameters: &Parameters) -> Self {
        Self { is_meter: false, points: parameters.editor_size.load(), zoom: theme::zoom(parameters) }
    }

    fn rounded(self) -> (u16, u16) {
        (self.size().x as u16, self.size().y as u16)
    }

    fn least(self) -> Vec2 {
        if self.is_meter { METER_MIN_SIZE } else { MIN_SIZE * self.zoom }
    }

    fn size(self) -> Vec2 {
        let usual = if self.is_meter { METER_SIZE } else { DEFAULT_SIZE * self.zoom };
        self.points.map_or(usual, |(width, height)| vec2(width.into(), height.into())).clamp(self.least(), MAX_SIZE)
    }
}

pub struct Window {
    editor: Editor,

    /// As this window last saw it. If the saved one differs, a state has been loaded, or the view has been switched.
    known: Option<SavedSize>,
    asks_again_at_seconds: Option<f64>,
    painted: bool,
}

impl NiceEguiApp for Window {
    fn build(&mut self, context: Context, gui: GuiContext, frame: &mut Frame) -> Result<(), HandlerError> {
        frame.set_key_capture(KeyCapture::IgnoreAll);
        theme::apply(&context);
        self.editor.instance.host.set(gui).ok();
        self.painted = false;
        self.editor.instance.audition.end_if_unseen();
        Ok(())
    }

    fn ui(&mut self, ui: &mut Ui, frame: &mut Frame) {
        // The space bar runs the host's transport, and must not also press a button that has the focus.
        if !ui.ctx().text_edit_focused() {
            ui.input_mut(|input| input.consume_key(egui::Modifiers::NONE, egui::Key::Space));
        }
        let saved = SavedSize::of(&self.editor.instance.parameters);
        if saved != self.known.unwrap_or(SavedSize { is_meter: false, points: None, zoom: 1.0 }) {
            ui.send_viewport_cmd(ViewportCommand::InnerSize(saved.size()));
            self.asks_again_at_seconds = host::keeps_first_size().then(|| ui.time() + HOST_LAYOUT_SECONDS);
        }
        match self.asks_again_at_seconds.map(|seconds| seconds - ui.time()) {
            Some(wait_seconds @ 0.0..) => ui.ctx().request_repaint_after_secs(wait_seconds as f32),
            Some(_) => {
                ui.send_viewport_cmd(ViewportCommand::InnerSize(saved.size()));
                self.asks_again_at_seconds = None;
            }
            None => {}
        }
        (self.known, self.painted) = (Some(saved), true);
        let window = ResizableWindow::new("window").min_size(saved.least()).max_size(MAX_SIZE);
        frame.set_key_capture(window.show(ui, |ui| self.editor.show(ui)).inner);
    }

    fn track_info_changed(&mut self, info: TrackInfo) {
        self.editor.instance.set_name(info.name());
    }

    fn resized(&mut self, size: WindowSize) {
        // A window is sized as it opens, before the saved size has been applied.
        let points = Some((size.logical.width.round() as u16, size.logical.height.round() as u16));
        let Some(known) = self.known.as_mut().filter(|_| self.painted) else { return };
        // A host that refuses to shrink answers with the editor's size, which is not the meter's.
        let editor_points = SavedSize::of_editor(&self.editor.instance.parameters).rounded();
        if known.is_meter && points == Some(editor_points) || self.asks_again_at_seconds.is_some() {
            return;
        }
        known.points = points;
        let parameters = &self.editor.instance.parameters;
        if known.is_meter {
            parameters.meter_window.store(MeterWindow { size: known.points, ..parameters.meter_window.load() });
        } else {
            parameters.editor_size.store(known.points);
        }
    }
}
