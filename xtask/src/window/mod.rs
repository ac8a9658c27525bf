//! Uses the real editor as an engineer would, and takes pictures of it.

mod group;
mod meter;
mod places;
mod screen;

use std::cmp::Ordering;

use anyhow::{Result, ensure};
use signals::{Microphone, Performance};
use xtask::host::group::Member;
use xtask::host::{Clap, Host};

use self::places::*;
use self::screen::{RATE_HZ, Screen};
use crate::picture;

fn by_ear(screen: &mut Screen) -> Result<()> {
    let measured = screen.host().locked_seconds()?;
    for (button, claim, order) in [
        (NEXT, "Next takes a later candidate", Ordering::Greater),
        (UNDO, "Undo brings the measured lock back", Ordering::Equal),
        (REDO, "Redo brings the choice back", Ordering::Greater),
        (UNDO, "Undo works again", Ordering::Equal),
        (PREVIOUS, "Previous takes an earlier candidate", Ordering::Less),
        (UNDO, "and that is undone too", Ordering::Equal),
    ] {
        screen.click(button)?;
        screen.expect(claim, |screen| Ok(screen.host().locked_seconds()?.partial_cmp(&measured) == Some(order)))?;
    }
    for (button, text) in [(POLARITY_NORMAL, "Normal"), (POLARITY_AUTO, "Auto")] {
        screen.click(button)?;
        screen.expect_parameter("Polarity", text)?;
    }
    screen.point_at(OFFSET)?;
    for (input, text) in [("click 4", "0.021 ms"), ("key Up", "0.042 ms"), ("key Left", "0.021 ms")] {
        screen.input(input)?;
        screen.expect_parameter("Offset", text)?;
    }
    ensure!(screen.parent.key_presses() == 0, "the arrow keys reached the host too");
    screen.point_at(SUM_PLOT)?;
    screen.picture("hover")?;
    screen.input("key space")?;
    screen.expect("the space bar reaches the host", |screen| Ok(screen.parent.key_presses() > 0))?;
    screen.click(PHASE_ON)?;
    screen.play(2.0)?;
    screen.picture("learning-phase")?;
    screen.click(PHASE_PAGE)?;
    screen.play(10.0)?;
    for (button, name, text) in [
        (FILTER_LINEAR, "Phase filter", "Linear"),
        (FILTER_ALL_PASS, "Phase filter", "All-pass"),
        (ROTATE_QUARTER, "Rotate", "90°"),
    ] {
        screen.click(button)?;
        screen.expect_parameter(name, text)?;
    }
    screen.picture("phase")?;
    screen.click(UNDO)?;
    screen.expect_parameter("Rotate", "Off")?;
    screen.click(ALIGNMENT_PAGE)?;
    screen.click(PHASE_OFF)
}

fn hardware() -> Result<()> {
    const ROUND_TRIP_SAMPLES: usize = 1234;
    let mut screen = Screen::open(vec![Member::new("Off", RATE_HZ, vec![0.0; 480_000])?], Vec::new(), 1.0)?;
    screen.in_loop = vec![0.0; ROUND_TRIP_SAMPLES];
    screen.play(1.0)?;
    screen.click(MEASURE_HARDWARE)?;
    screen.click(SIGNAL_TONES)?;
    screen.picture("hardware-warning")?;
    ensure!(signals::peak(&screen.in_loop) == 0.0, "the tones sounded before the warning was answered");
    screen.click(SOUND_THE_TONES)?;
    screen.expect("the round trip is read", |screen| {
        let is_right = |seconds: f64| (seconds * RATE_HZ - ROUND_TRIP_SAMPLES as f64).abs() < 0.01;
        Ok(screen.host().locked_seconds()?.is_some_and(is_right))
    })?;
    screen.picture("hardware")?;
    for (part, name, method, probe) in
        [(THIS_IS_THE_SEND, "send", "Auto", "Pilot"), (THIS_IS_THE_RETURN, "return", "Pilot", "Off")]
    {
        [HARDWARE_PAGE, part, SIGNAL_PILOT].into_iter().try_for_each(|button| screen.click(button))?;
        screen.expect_parameter("Method", method)?;
        screen.expect_parameter("Probe", probe)?;
        screen.picture(&format!("hardware-{name}"))?;
    }
    drop(screen);

    let mut screen = Screen::open(vec![Member::new("Off", RATE_HZ, Vec::new())?], Vec::new(), 1.0)?;
    [OPEN_THE_METERS, ZOOM, ZOOM_125].into_iter().try_for_each(|button| screen.click(button))?;
    screen.expect("the zoom makes the window larger", |screen| Ok(screen.size()?.width == 1125))?;
    screen.picture("zoom")?;
    drop(screen);
    grip(&mut Screen::open(vec![Member::new("Off", RATE_HZ, Vec::new())?], Vec::new(), 1.0)?)
}

fn grip(screen: &mut Screen) -> Result<()> {
    screen.parent.swallow_resizes()?;
    screen.point_at(GRIP)?;
    for input in ["mousedown 1", "mousemove_relative 20 20", "mousemove_relative 40 20", "mouseup 1"] {
        screen.input(input)?;
    }
    screen.expect("the corner grip makes the window larger", |screen| Ok(screen.size()?.width > 910))
}

fn pair() -> Result<()> {
    let performance = Performance::new(RATE_HZ, 20.0, 1);
    let [overhead, snare] =
        [Microphone::OVERHEAD, Microphone::SNARE_BOTTOM].map(|microphone| performance.track(&microphone));
    let mut screen = Screen::open(vec![Member::new("Off", RATE_HZ, snare.clone())?], overhead, 2.0)?;
    screen.picture("new")?;
    screen.click(TO_THE_SIDECHAIN)?;
    screen.expect_parameter("Align", "Lock")?;
    screen.play(18.0)?;
    screen.picture("refining")?;
    screen.position = None;
    screen.wait(3.0)?;
    screen.picture("locked")?;
    by_ear(&mut screen)?;
    screen.play(2.0)?;
    for (page, name) in [(GROUP_PAGE, "no-group"), (METERS_PAGE, "meters"), (SETTINGS_PAGE, "settings")] {
        screen.click(page)?;
        screen.picture(name)?;
    }
    screen.click(ALIGNMENT_PAGE)?;
    screen.resize(SMALLEST_SIZE)?;
    screen.host().close_editor();
    screen.open_editor()?;
    let state = screen.host().save()?;
    drop(screen);

    let mut reopened = Member::<Clap>::new("Off", RATE_HZ, snare)?;
    reopened.host.load(&state)?;
    let mut screen = Screen::open(vec![reopened], Vec::new(), 1.0)?;
    let size = screen.size()?;
    ensure!([size.width, size.height].map(f64::from) == SMALLEST_SIZE, "the size was not remembered: {size:?}");
    screen.picture("reopened-smallest")
}

/// With no `part`, all of them.
pub fn run(part: Option<&str>) -> Result<()> {
    if picture::ran_on_virtual_display()? {
        return Ok(());
    }
    let parts: [(&str, &dyn Fn() -> Result<()>); 6] = [
        ("pair", &pair),
        ("hardware", &hardware),
        ("meter", &meter::run),
        ("group", &group::run),
        ("offer", &group::run_offer),
        ("sizes", &group::run_sizes),
    ];
    ensure!(
        part.is_none_or(|part| parts.iter().any(|(name, _)| *name == part)),
        "the parts are pair, hardware, meter, group, offer and sizes"
    );
    parts.iter().filter(|(name, _)| part.is_none_or(|part| part == *name)).try_for_each(|(_, run)| run())
}
