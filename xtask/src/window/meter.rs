//! The meter alone, on a stereo mix.

use anyhow::{Result, ensure};
use signals::{Signal, delayed, music, peak, scaled};
use xtask::host::group::Member;
use xtask::host::{Clap, Host};

use super::places::*;
use super::screen::{Point, RATE_HZ, Screen};

fn open(left: &Signal, right: Signal, state: Option<&[u8]>, scale: f64) -> Result<Screen> {
    let mut member = Member::<Clap>::new("Off", RATE_HZ, left.clone())?;
    member.host = Clap::start("Stereo, mono sidechain", RATE_HZ)?;
    state.map(|state| member.host.load(state)).transpose()?;
    Screen::open_stereo(member, right, scale)
}

fn expect_size(screen: &mut Screen, size: Point) -> Result<()> {
    screen.expect(&format!("the window is {size:?}"), |screen| {
        let now = screen.size()?;
        Ok([now.width, now.height].map(|pixels| f64::from(pixels) / screen.parent.scale) == size)
    })
}

/// `gains` are those of left, right and the sidechain in the left output.
fn expect_heard(screen: &mut Screen, claim: &str, gains: [f32; 3]) -> Result<()> {
    screen.expect(claim, |screen| {
        let (output, end) = (&screen.output[0], screen.position.unwrap_or(0));
        let Some(start) = end.checked_sub(output.len()) else { return Ok(false) };
        let inputs = [&screen.members[0].track, &screen.right, &screen.sidechain];
        let wanted =
            |n: usize| inputs.iter().zip(gains).map(|(input, gain)| gain * input.get(n).unwrap_or(&0.0)).sum::<f32>();
        Ok(peak(output) > 0.0 && output.iter().zip(start..).all(|(sample, n)| (sample - wanted(n)).abs() < 1e-6))
    })
}

fn listen(screen: &mut Screen) -> Result<()> {
    for (button, claim, gains) in [
        (HEAR_SIDES, "the sides are heard", [0.5, -0.5, 0.0]),
        (HEAR_RIGHT, "right is heard", [0.0, 1.0, 0.0]),
        (HEAR_LEFT, "left is heard", [1.0, 0.0, 0.0]),
        (HEAR_MONO, "mono is heard", [0.5, 0.5, 0.0]),
    ] {
        screen.click(button)?;
        expect_heard(screen, claim, gains)?;
    }
    screen.point_at(BAND_AT_4_KHZ)?;
    screen.input("mousedown 1")?;
    screen.expect("a held band is heard alone", |screen| {
        let output = &screen.output[0];
        let crossings = output.windows(2).filter(|pair| pair[0] * pair[1] < 0.0).count();
        Ok((3000.0..5500.0).contains(&(0.5 * crossings as f64 * RATE_HZ / output.len() as f64)))
    })?;
    screen.picture("meter-band")?;
    screen.input("mouseup 1")?;
    expect_heard(screen, "mono comes back", [0.5, 0.5, 0.0])
}

pub fn run() -> Result<()> {
    let (middle, sides) = (music(RATE_HZ, 40.0, 1), music(RATE_HZ, 40.0, 2));
    let [left, mut right] =
        [0.3, -0.3].map(|gain| Signal::from_iter(middle.iter().zip(&sides).map(|(a, b)| a + gain * b)));
    right[20 * 48_000..22 * 48_000].iter_mut().for_each(|sample| *sample *= -1.0);
    let mut screen = open(&left, right, None, 1.0)?;
    screen.play(26.0)?;
    screen.picture("meters-stereo")?;
    screen.click(METER_ONLY)?;
    expect_size(&mut screen, METER_SIZE)?;
    screen.click(SIXTHS)?;
    screen.click(RUN_ALWAYS)?;
    screen.picture("meter")?;
    screen.expect_parameter("Meters run", "Always")?;
    screen.click(LOWEST)?;
    listen(&mut screen)?;
    screen.parent.set_shown(false)?;
    expect_heard(&mut screen, "mono ends when the host hides the window", [1.0, 0.0, 0.0])?;
    screen.parent.set_shown(true)?;
    screen.expect("the window paints again", |screen| screen.parent.is_painted())?;
    screen.click(HEAR_MONO)?;
    expect_heard(&mut screen, "mono is heard again", [0.5, 0.5, 0.0])?;
    screen.host().close_editor();
    expect_heard(&mut screen, "mono ends with the window", [1.0, 0.0, 0.0])?;
    screen.open_editor()?;
    screen.sidechain = sides;
    screen.wait(0.5)?;
    for (button, claim, sign) in
        [(HEAR_SUM, "the sum is heard", 0.5), (HEAR_DIFFERENCE, "the difference is heard", -0.5)]
    {
        screen.click(button)?;
        expect_heard(&mut screen, claim, [0.5, 0.0, sign])?;
    }
    screen.resize(SMALLEST_METER)?;
    screen.picture("meter-smallest")?;
    let state = screen.host().save()?;
    drop(screen);

    let mut screen = open(&left, scaled(&delayed(&left, 24.0), -0.7), Some(&state), 2.0)?;
    expect_size(&mut screen, SMALLEST_METER)?;
    screen.play(4.0)?;
    expect_heard(&mut screen, "no way of listening is saved", [1.0, 0.0, 0.0])?;
    screen.picture("meter-smallest-double")?;
    screen.resize(METER_SIZE)?;
    screen.picture("meter-cure")?;
    ensure!(screen.host().latency()? == 0, "the meter has latency");
    screen.click(ALIGN_LEFT_RIGHT)?;
    screen.expect("right is aligned with left", |screen| {
        Ok(screen.host().locked_seconds()?.is_some_and(|seconds| (seconds * RATE_HZ - 24.0).abs() < 0.1))
    })?;
    screen.click(TO_EDITOR)?;
    expect_size(&mut screen, [900.0, 680.0])
}
