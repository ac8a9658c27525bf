//! Controls for parameters. Each change is a whole automation gesture, and a double click resets.

use egui::containers::menu::MenuButton;
use egui::{Button, Event, Key, Label, Rect, ScrollArea, Sense, Stroke, TextEdit, Ui, WidgetInfo, vec2};
use nice_plug::prelude::{Enum, EnumParam, FloatParam, Param, ParamSetter};

use super::{keys, theme};

/// A click that changes nothing is no gesture.
pub fn set<P: Param>(setter: &ParamSetter, parameter: &P, value: P::Plain) {
    if parameter.unmodulated_plain_value() == value {
        return;
    }
    setter.begin_set_parameter(parameter);
    setter.set_parameter(parameter, value);
    setter.end_set_parameter(parameter);
}

/// A name above a row of controls.
pub fn named<P: Param>(
    ui: &mut Ui,
    setter: &ParamSetter,
    parameter: &P,
    name: &str,
    tooltip: &str,
    row: impl FnOnce(&mut Ui),
) {
    ui.vertical(|ui| {
        let label = ui.add(Label::new(theme::quiet(name)).sense(Sense::click()));
        if label.on_hover_text(format!("{tooltip}\nDouble-click the name to reset it.")).double_clicked() {
            set(setter, parameter, parameter.default_plain_value());
        }
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            row(ui);
        });
    });
}

/// A button that is filled while it is the one selected. `group` tells a screen reader which "Off" it is.
pub fn segment(ui: &mut Ui, group: &str, text: &str, selected: bool, tooltip: &str) -> bool {
    let response = ui.add(Button::new(text).selected(selected));
    response.widget_info(|| WidgetInfo::selected(egui::Role::Button, true, selected, format!("{group}: {text}")));
    response.on_hover_text(tooltip).clicked()
}

pub fn button(ui: &mut Ui, text: &str, is_enabled: bool, tooltip: &str) -> bool {
    ui.add_enabled(is_enabled, Button::new(text)).on_hover_text(tooltip).on_disabled_hover_text(tooltip).clicked()
}

/// A button of a fixed width that opens a list. `name` is what a screen reader calls it.
pub fn menu(ui: &mut Ui, name: &str, text: &str, width: f32, entries: impl FnOnce(&mut Ui)) {
    let unit = theme::unit(ui);
    let size = unit * vec2(width, 24.0);
    ui.allocate_ui(size, |ui| {
        let (response, _) = MenuButton::from_button(Button::new(text).truncate().min_size(size)).ui(ui, |ui| {
            ScrollArea::vertical().max_height(400.0 * unit).show(ui, entries);
        });
        response.widget_info(|| WidgetInfo::labeled(egui::Role::Button, true, name));
    });
}

pub fn switch<P: Param<Plain: Copy>>(
    ui: &mut Ui,
    setter: &ParamSetter,
    parameter: &P,
    name: &str,
    tooltip: &str,
    options: &[(&str, P::Plain)],
) {
    named(ui, setter, parameter, name, tooltip, |ui| {
        for (text, value) in options {
            if segment(ui, name, text, parameter.modulated_plain_value() == *value, tooltip) {
                set(setter, parameter, *value);
            }
        }
    });
}

pub fn choice<T: Enum + PartialEq + Copy + 'static>(
    ui: &mut Ui,
    setter: &ParamSetter,
    parameter: &EnumParam<T>,
    tooltip: &str,
) {
    let options: Vec<_> = T::variants().iter().enumerate().map(|(index, text)| (*text, T::from_index(index))).collect();
    switch(ui, setter, parameter, parameter.name(), tooltip, &options);
}

/// A slider, and a field that takes a typed value with its unit.
pub fn value<P: Param>(ui: &mut Ui, setter: &ParamSetter, parameter: &P, field_width: f32, tooltip: &str) {
    named(ui, setter, parameter, parameter.name(), tooltip, |ui| {
        slider(ui, setter, parameter, tooltip);
        field(ui, setter, parameter, field_width, tooltip);
    });
}

/// A value that moves by `step` for a button, a notch of the wheel, or an arrow key while the pointer is on it.
pub fn nudged_value(ui: &mut Ui, setter: &ParamSetter, parameter: &FloatParam, step: f32, tooltip: &str) {
    named(ui, setter, parameter, parameter.name(), tooltip, |ui| {
        slider(ui, setter, parameter, tooltip);
        field(ui, setter, parameter, 76.0, tooltip);
        let [less, more] = [("-", "One sample earlier."), ("+", "One sample later.")]
            .map(|(text, tooltip)| segment(ui, parameter.name(), text, false, tooltip));
        let mut steps = i32::from(more) - i32::from(less);
        if ui.rect_contains_pointer(ui.min_rect()) && !ui.ctx().text_edit_focused() {
            let arrows = keys::take_arrows(ui).into_iter();
            steps += arrows.map(|key| if [Key::ArrowUp, Key::ArrowRight].contains(&key) { 1 } else { -1 }).sum::<i32>();
            steps += ui.input(|input| input.events.iter().map(notches_of).sum::<i32>());
        }
        if steps != 0 {
            set(setter, parameter, parameter.unmodulated_plain_value() + steps as f32 * step);
        }
    });
}

fn notches_of(event: &Event) -> i32 {
    match event {
        Event::MouseWheel { delta, .. } if delta.y != 0.0 => delta.y.signum() as i32,
        _ => 0,
    }
}

fn slider<P: Param>(ui: &mut Ui, setter: &ParamSetter, parameter: &P, tooltip: &str) {
    /// Points of dragging for the whole range; ten times as many with Shift.
    const TRAVEL: f32 = 300.0;
    let (rect, response) = ui.allocate_exact_size(theme::unit(ui) * vec2(60.0, 24.0), Sense::click_and_drag());
    let position = parameter.unmodulated_normalized_value();
    response.widget_info(|| WidgetInfo::slider(true, position.into(), format!("{} slider", parameter.name())));
    if response.drag_started() {
        setter.begin_set_parameter(parameter);
        ui.data_mut(|data| data.insert_temp(response.id, position));
    }
    if response.dragged() {
        // The position is kept here, since a stepped parameter would round each small move away.
        let step = response.drag_delta().x / TRAVEL / if ui.input(|input| input.modifiers.shift) { 10.0 } else { 1.0 };
        let moved = (ui.data(|data| data.get_temp(response.id)).unwrap_or(position) + step).clamp(0.0, 1.0);
        ui.data_mut(|data| data.insert_temp(response.id, moved));
        setter.set_parameter_normalized(parameter, moved);
    }
    if response.drag_stopped() {
        setter.end_set_parameter(parameter);
    }
    if response
        .on_hover_text(format!("{tooltip}\nDrag, with Shift for fine steps. Double-click to reset."))
        .double_clicked()
    {
        set(setter, parameter, parameter.default_plain_value());
    }
    let rail = Rect::from_center_size(rect.center(), vec2(rect.width() - 14.0, 4.0));
    ui.painter().rect_filled(rail, 2, theme::GRID);
    ui.painter().circle(rail.lerp_inside(vec2(position, 0.5)), 6.0 * theme::unit(ui), theme::TEXT, Stroke::NONE);
}

fn field<P: Param>(ui: &mut Ui, setter: &ParamSetter, parameter: &P, width: f32, tooltip: &str) {
    let id = ui.scope_id().with(parameter.name());
    let shown = parameter.normalized_value_to_string(parameter.unmodulated_normalized_value(), true);
    let mut text = ui.data(|data| data.get_temp(id)).unwrap_or_else(|| shown.clone());
    let mut output = TextEdit::singleline(&mut text)
        .id(id.with("text"))
        .desired_width(width * theme::unit(ui))
        .margin(theme::unit(ui) * vec2(5.0, 4.0))
        .char_limit(24)
        .show(ui);
    let response = output.response.response.clone();
    response.widget_info(|| WidgetInfo::labeled(egui::Role::TextInput, true, format!("{} value", parameter.name())));
    if response.gained_focus() {
        let everything = egui::text::CCursorRange::select_all(&output.galley);
        output.state.cursor.set_char_range(Some(everything));
        output.state.store(ui.ctx(), response.id);
    }
    if response.has_focus() {
        ui.data_mut(|data| data.insert_temp(id, text));
    } else if ui.data_mut(|data| data.remove_temp::<String>(id)).is_some()
        && text != shown
        && !ui.input(|input| input.key_pressed(egui::Key::Escape))
        && let Some(typed) = parameter.string_to_normalized_value(&text)
    {
        set(setter, parameter, parameter.preview_plain(typed));
    }
    response.on_hover_text(tooltip);
}
