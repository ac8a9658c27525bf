//! Uses the real editor as an engineer would, and takes pictures of it.

mod screen;

use anyhow::{Result, ensure};
use signals::{Microphone, Performance, Piece};
use xtask::host::group::Member;
use xtask::host::{Clap, Host};

use self::screen::{Point, RATE_HZ, Screen};
use crate::picture;

const SMALLEST_SIZE: Point = [780.0, 620.0];
const DEFAULT_SIZE: Point = [900.0, 680.0];
const ALIGN: Point = [818.0, 36.0];
const GROUP_PAGE: Point = [125.0, 100.0];
const METERS_PAGE: Point = [190.0, 100.0];
const HARDWARE_PAGE: Point = [260.0, 100.0];
const SETTINGS_PAGE: Point = [330.0, 100.0];
const ALIGNMENT_PAGE: Point = [50.0, 100.0];

fn pair() -> Result<()> {
    let performance = Performance::new(RATE_HZ, 20.0, 1);
    let [overhead, snare] =
        [Microphone::OVERHEAD, Microphone::SNARE_BOTTOM].map(|microphone| performance.track(&microphone));
    let mut screen = Screen::open(vec![Member::new("Off", RATE_HZ, snare.clone())?], overhead, 2.0)?;
    screen.picture("new")?;
    screen.click(ALIGN)?;
    screen.expect_parameter("Align", "Lock")?;
    screen.play(18.0)?;
    screen.picture("refining")?;
    screen.position = None;
    screen.wait(3.0)?;
    screen.picture("locked")?;
    //PAIR
    screen.play(2.0)?;
    for (page, name) in
        [(GROUP_PAGE, "no-group"), (METERS_PAGE, "meters"), (HARDWARE_PAGE, "hardware"), (SETTINGS_PAGE, "settings")]
    {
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

fn group() -> Result<()> {
    let pieces = &[Piece::Kick, Piece::Snare, Piece::HiHat, Piece::LowTom];
    let performance = Performance { pieces, ..Performance::new(RATE_HZ, 20.0, 1) };
    let member = |microphone: &Microphone| {
        let mut member = Member::<Clap>::new("A", RATE_HZ, performance.track(microphone))?;
        member.host.name_track(microphone.name)?;
        Ok(member)
    };
    let mut screen = Screen::open(Microphone::ALL.iter().map(member).collect::<Result<_>>()?, Vec::new(), 2.0)?;
    screen.picture("group-ready")?;
    screen.click(ALIGN)?;
    screen.play(19.0)?;
    screen.position = None;
    screen.expect("Align in one member locks the kick", |screen| {
        Ok(screen.members[2].lock()?["group"]["role"] == "close")
    })?;
    screen.wait(2.0)?;
    screen.picture("group")?;
    //GROUP
    screen.resize(SMALLEST_SIZE)?;
    screen.picture("group-smallest")?;
    screen.resize(DEFAULT_SIZE)
}

pub fn run() -> Result<()> {
    if picture::ran_on_virtual_display()? {
        return Ok(());
    }
    pair()?;
    group()
}
