//! The real editor on a real engine, with a stand-in for the host.

mod band;
mod cost;
mod group;
mod hardware;

use std::sync::Mutex;

use egui::{Key, vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::{NodeT, Queryable};
use nice_plug::context::gui::GuiContext;
use nice_plug::prelude::{GuiContextInner, ParamPtr, PluginApi, PluginState};
use signals::*;

use super::*;
use crate::engine::Engine;
use crate::engine::lock::Origin;
use crate::engine::tests::{RATE, engine_at};
use crate::plugin::link::{AudioEnd, link};
use crate::plugin::params::{self, Parameters};
use crate::plugin::registry::recorder::recorder;
use crate::plugin::store::LockPort;

/// Applies parameter changes, and writes down their gestures.
#[derive(Default)]
struct Recorder(Mutex<String>);

impl GuiContextInner for Recorder {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Clap
    }

    unsafe fn raw_begin_set_parameter(&self, _parameter: ParamPtr) {
        self.0.lock().unwrap().push('(');
    }

    unsafe fn raw_set_parameter_normalized(&self, parameter: ParamPtr, normalized: f32) {
        self.0.lock().unwrap().push('.');
        // SAFETY: the caller promises that the pointer is to a live parameter.
        unsafe { parameter._internal_set_normalized_value(normalized) };
    }

    unsafe fn raw_end_set_parameter(&self, _parameter: ParamPtr) {
        self.0.lock().unwrap().push(')');
    }

    fn get_state(&self) -> PluginState {
        unreachable!("the editor does not read states")
    }

    fn set_state(&self, _state: PluginState) {
        unreachable!("the editor does not load states")
    }

    fn request_restart(&self) {
        unreachable!("the editor does not restart the plugin")
    }
}

struct Studio {
    harness: Harness<'static>,
    parameters: Arc<Parameters>,
    host: Arc<Recorder>,
    engine: Engine,
    link: AudioEnd,
    lock_port: LockPort,
    instance: Arc<Instance>,
    _turn: std::sync::MutexGuard<'static, ()>,
}

impl Studio {
    fn new() -> Self {
        let turn = band::alone();
        let (instance, host, (link, editor_end)) =
            (Arc::new(Instance::new(recorder().1)), Arc::<Recorder>::default(), link());
        let (parameters, lock_port) = (instance.parameters.clone(), instance.parameters.lock.claim().unwrap());
        instance.host.set(GuiContext::new(host.clone())).ok();
        let mut editor = Editor::new(instance.clone(), editor_end);
        let builder = Harness::builder().with_size(DEFAULT_SIZE).with_step_dt(0.002).with_context_setup(theme::apply);
        let harness = builder.build_ui(move |ui| _ = editor.show(ui));
        Self {
            harness,
            engine: engine_at(RATE, true, parameters.settings(true)),
            parameters,
            host,
            link,
            lock_port,
            instance,
            _turn: turn,
        }
    }

    fn play(&mut self, left: &[f32], right: &[f32], sidechain: &[f32]) {
        self.lock_port.receive(&mut self.engine);
        self.engine.set_settings(self.parameters.settings(true));
        std::iter::from_fn(|| self.link.next_command()).for_each(|command| self.engine.command(command));
        for start in (0..left.len()).step_by(1600) {
            let [mut left, mut right, mut sidechain] = [left, right, sidechain]
                .map(|signal| signal.iter().skip(start).take(1600).copied().collect::<Signal>());
            self.engine.process(&mut [&mut left, &mut right], &[&mut sidechain]);
            self.link.publish(&mut self.engine, true);
            self.lock_port.publish(&mut self.engine);
        }
        self.harness.run_steps(2);
    }

    fn click(&mut self, label: &str) {
        self.harness.get_by_role_and_label(egui::Role::Button, label).click();
        self.harness.run_steps(3);
    }

    #[track_caller]
    fn shows(&self, text: &str) {
        let is_shown = self.harness.query_all_by_label_contains(text).next().is_some();
        assert!(is_shown, "no {text:?} in {:?}", labels(&self.harness));
    }
}

fn labels(harness: &Harness) -> Vec<String> {
    let text = |node: egui_kittest::Node| node.accesskit_node().label().or(node.accesskit_node().value());
    harness.root().children_recursive().filter_map(text).collect()
}

#[test]
fn with_no_sidechain_it_meters_and_then_asks_for_one() {
    let (mut studio, source) = (Studio::new(), music(RATE, 2.0, 1));
    studio.shows("What is the job?");
    studio.play(&source, &scaled(&source, -0.1), &[]);
    studio.shows("Metering left against right");
    studio.shows("Lowest: -1.00");
    studio.play(&source, &source, &[]);
    studio.click("Lowest: -1.00");
    studio.play(&source, &source, &[]);
    studio.shows("Lowest: +");
    studio.click("Bands: Octaves");
    studio.click("Align");
    studio.play(&source, &source, &[]);
    studio.shows("No sidechain signal");
    studio.click("Use Left/Right");
    assert_eq!(studio.parameters.compare.value(), params::Compare::LeftRight);
    studio.click("Page: Meters");
    // The host stops calling the plugin.
    studio.harness.run_steps(400);
    studio.shows("no signal");
}

#[test]
fn it_listens_locks_takes_another_peak_and_relearns() {
    let (mut studio, source) = (Studio::new(), drum(RATE, 4.0, 2));
    let main = mixed(&delayed(&source, -480.0), &delayed(&source, -240.0), -0.7);
    studio.click("Align");
    assert_eq!((studio.parameters.align.value(), studio.host.0.lock().unwrap().as_str()), (params::Align::Lock, "(.)"));
    studio.play(&main[..9600], &main, &source);
    studio.shows("Listening");
    studio.play(&main, &main, &source);
    let texts = [
        "Refining",
        "-10.000 ms, normal",
        "this track is early",
        "3.43 m",
        "10.000 ms later",
        "Its source is",
        " dB fuller",
    ];
    texts.into_iter().for_each(|text| studio.shows(text));
    studio.click("Choose -5.00 ms, inverted");
    studio.play(&main, &main, &source);
    studio.shows("Locked on your choice");
    assert!(
        studio
            .engine
            .lock()
            .is_some_and(|lock| lock.origin == Origin::Chosen && (lock.alignment.delay_seconds + 0.005).abs() < 1e-5)
    );
    studio.click("Relearn");
    studio.play(&main[..1600], &main, &source);
    assert!(studio.engine.lock().is_none());
    for (button, text) in [
        ("Undo Relearn", "-5.000 ms, inverted"),
        ("Previous", "-10.000 ms, normal"),
        ("Undo Choice", "-5.000 ms"),
        ("Redo Choice", "-10.000 ms"),
    ] {
        studio.click(button);
        studio.play(&main[..1600], &main, &source);
        studio.shows(text);
    }
}

#[test]
fn a_mono_track_is_not_metered_as_left_and_right_and_is_offered_a_group() {
    let (mut studio, source) = (Studio::new(), music(RATE, 1.0, 1));
    studio.play(&source, &source, &[]);
    studio.click("Page: Alignment");
    studio.shows("Nothing to compare with yet");
    assert!(studio.harness.query_by_label_contains("Lowest").is_none());
    studio.click("Use a group");
    studio.click("Group: H");
    studio.shows("Alone in this group");
    studio.instance.has_failed.store(true, std::sync::atomic::Ordering::Relaxed);
    studio.harness.run_steps(2);
    studio.shows("Coincide has failed");
    studio.parameters.set_rate(1_234_567.8);
    studio.harness.run_steps(2);
    studio.shows("Unsupported sample rate");
}

#[test]
fn offset_moves_by_one_sample_for_a_button_the_wheel_and_an_arrow() {
    let mut studio = Studio::new();
    studio.click("Page: Alignment");
    studio.click("Offset: +");
    studio.harness.get_by_label("Offset slider").hover();
    studio.harness.run_steps(2);
    studio.harness.key_press(Key::ArrowRight);
    studio.harness.run_steps(2);
    let (unit, modifiers, phase) = (egui::MouseWheelUnit::Line, egui::Modifiers::NONE, egui::TouchPhase::Move);
    studio.harness.event(egui::Event::MouseWheel {
        unit,
        delta: vec2(0.0, 1.0),
        modifiers,
        phase,
        source: egui::MouseWheelSource::Wheel,
    });
    studio.harness.run_steps(2);
    assert!((studio.parameters.offset_ms.value() * 48.0 - 3.0).abs() < 1e-3, "{}", studio.parameters.offset_ms.value());
    studio.shows("ms later");
}

#[test]
fn a_larger_window_has_more_room_and_only_the_zoom_makes_text_larger() {
    let mut studio = Studio::new();
    let height = |studio: &Studio| studio.harness.get_by_label("Page: Group").rect().height();
    let usual = height(&studio);
    studio.harness.set_size(2.0 * DEFAULT_SIZE);
    studio.harness.run_steps(2);
    assert_eq!(height(&studio), usual);
    ["Zoom", "Zoom: 150 %"].into_iter().for_each(|button| studio.click(button));
    assert!((height(&studio) / usual - 1.5).abs() < 0.05);
    assert_eq!(studio.parameters.editor_size.load(), Some((2700, 2040)));
}

#[test]
fn it_refuses_with_advice() {
    let (mut studio, main) = (Studio::new(), music(RATE, 4.0, 3));
    studio.click("Align to the sidechain");
    studio.play(&main, &main, &drum(RATE, 4.0, 4));
    studio.shows("Nothing in common");
    studio.shows("both tracks hear the same source");
}

#[test]
fn it_follows_and_says_when_it_needs_more_look_ahead() {
    let (mut studio, source) = (Studio::new(), music(RATE, 3.0, 5));
    let main = delayed_by_curve(&source, |n| 960.0 + 1e-4 * n);
    studio.click("Page: Alignment");
    studio.click("Mode: Follow");
    studio.play(&main, &main, &source);
    studio.shows("Following");
    studio.click("Page: Settings");
    studio.click("Look-ahead: None");
    studio.play(&main[..3200], &main, &source);
    studio.shows("Needs more look-ahead");
    studio.click("Listen: Before");
    assert!(studio.parameters.bypass.value());
}

#[test]
fn values_are_typed_dragged_and_reset_in_whole_gestures() {
    let mut studio = Studio::new();
    studio.click("Page: Alignment");
    // Long enough that this click is no part of the double click below.
    studio.harness.run_steps(400);
    studio.harness.get_by_label("Offset value").focus();
    studio.harness.run_steps(2);
    studio.harness.get_by_label("Offset value").type_text("96 samples");
    studio.harness.key_press(Key::Enter);
    studio.harness.run_steps(2);
    assert!((studio.parameters.offset_ms.value() - 2.0).abs() < 1e-4);
    let handle = studio.harness.get_by_label("Offset slider").rect().center();
    studio.harness.hover_at(handle);
    studio.harness.drag_at(handle);
    [20.0, 40.0].into_iter().for_each(|x| studio.harness.hover_at(handle + vec2(x, 0.0)));
    studio.harness.drop_at(handle + vec2(40.0, 0.0));
    studio.harness.run_steps(2);
    assert!(studio.parameters.offset_ms.value() > 5.0);
    (0..2).for_each(|_| studio.harness.get_by_label("Offset slider").click());
    studio.harness.run_steps(2);
    assert_eq!(studio.parameters.offset_ms.value(), 0.0);
    let mut gestures: Vec<char> = studio.host.0.lock().unwrap().chars().collect();
    gestures.dedup();
    assert_eq!(String::from_iter(gestures), "(.)(.)(.)");
}

#[test]
fn silence_gives_nothing_to_repaint() {
    let (mut studio, source) = (Studio::new(), music(RATE, 1.0, 6));
    studio.play(&source, &source, &[]);
    studio.play(&[0.0; 96_000], &[0.0; 96_000], &[]);
    studio.engine.process(&mut [&mut [0.0; 48_000], &mut [0.0; 48_000]], &[]);
    assert!(!studio.link.publish(&mut studio.engine, true));
}

#[test]
fn the_meter_alone_fits_every_size_and_rests_in_silence() {
    let (mut studio, source) = (Studio::new(), music(RATE, 4.0, 6));
    studio.play(&source, &delayed(&source, 48.0), &[]);
    studio.shows("Right is 1.000 ms late");
    studio.click("Hear: Mono");
    studio.click("Page: Settings");
    studio.click("Hearing: Mono");
    assert!(!studio.instance.audition.is_on());
    studio.click("Page: Meters");
    studio.click("Meter only");
    for size in [[320.0, 120.0], [320.0, 900.0], [1600.0, 120.0], [610.0, 250.0], [2000.0, 1500.0]] {
        studio.harness.set_size(size.into());
        studio.harness.run_steps(2);
        for label in ["Editor", "Hear: Right"] {
            let place = studio.harness.get_by_role_and_label(egui::Role::Button, label).rect();
            assert!(
                place.left() >= 0.0 && place.right() <= size[0] && place.bottom() <= size[1],
                "{label} in {size:?}"
            );
        }
    }
    studio.play(&[0.0; 144_000], &[0.0; 144_000], &[]);
    studio.harness.run_steps(500);
    assert!(!studio.harness.ctx.has_requested_repaint());
    studio.click("Editor");
    studio.shows("Page: Meters");
}

#[test]
fn undo_takes_back_a_nudge_before_the_lock_and_forgets_a_comparison() {
    let (mut studio, source) = (Studio::new(), drum(RATE, 3.0, 4));
    let main = delayed(&source, 100.0);
    studio.click("Align");
    studio.play(&main, &main, &source);
    let measured = studio.parameters.lock.takes();
    assert!(measured[0].evidence.averaged_hit.is_some() && measured[0].evidence.explanation.is_some());
    ["Relearn", "Offset: +", "Listen: Before", "Listen: After"].into_iter().for_each(|button| studio.click(button));
    for (button, has_lock, is_nudged) in [
        ("Undo Offset", false, false),
        ("Undo Relearn", true, false),
        ("Redo Relearn", false, false),
        ("Redo Offset", false, true),
    ] {
        studio.play(&[0.0; 64], &[0.0; 64], &[]);
        studio.click(button);
        studio.play(&[0.0; 64], &[0.0; 64], &[]);
        assert_eq!(
            (*studio.engine.takes() == *measured, studio.parameters.offset_ms.value() > 1e-3),
            (has_lock, is_nudged)
        );
    }
}

#[test]
fn a_pair_says_when_its_lock_no_longer_fits_and_takes_a_new_take() {
    let (mut studio, source) = (Studio::new(), drum(RATE, 20.0, 4));
    let [main, moved] = [-100.0, -155.0].map(|samples| delayed(&source, samples));
    studio.click("Align");
    studio.engine.set_playing(true);
    studio.play(&main[..200_000], &main, &source);
    studio.engine.set_playing(false);
    studio.play(&main[..200_000], &main, &source);
    studio.shows("The correction is applied");
    studio.play(&moved, &moved, &source);
    studio.shows("The lock no longer fits");
    studio.instance.position_seconds.store(60.0);
    studio.engine.set_position(60 * 48_000);
    studio.harness.run_steps(2);
    studio.click("New take");
    studio.shows("Take 2, from 1:00.0: not aligned");
    studio.play(&moved[..200_000], &moved, &source);
    let delays = Vec::from_iter(
        studio.parameters.lock.takes().iter().map(|take| (take.lock.unwrap().alignment.delay_seconds * RATE).round()),
    );
    assert_eq!(delays, [-100.0, -155.0]);
    studio.click("Remove take");
    assert_eq!(studio.parameters.lock.takes().len(), 1);
}
