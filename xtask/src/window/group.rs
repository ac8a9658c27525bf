//! A whole kit, run from one window.

use anyhow::Result;
use serde_json::Value;
use signals::{Microphone, Performance, Piece, delayed, music, peak};
use xtask::host::group::Member;
use xtask::host::{Clap, Host};

use super::places::*;
use super::screen::{RATE_HZ, Screen};

const KICK: usize = 2;
const KICK_ROW: usize = 3;
const SNARE: usize = 3;
const SECOND_TAKE_SAMPLES: usize = 20 * 48_000;

fn member(name: &'static str, track: Vec<f32>) -> Result<Member<Clap>> {
    let mut member = Member::<Clap>::new("Off", RATE_HZ, track)?;
    member.host.name_track(name)?;
    Ok(member)
}

fn kit(seconds: f64) -> Result<Vec<Member<Clap>>> {
    let pieces = &[Piece::Kick, Piece::Snare, Piece::HiHat, Piece::LowTom];
    let performance = Performance { pieces, ..Performance::new(RATE_HZ, seconds, 1) };
    Microphone::ALL.iter().map(|microphone| member(microphone.name, performance.track(microphone))).collect()
}

fn locks(screen: &mut Screen) -> Result<Vec<Value>> {
    screen.members.iter_mut().map(Member::lock).collect()
}

/// `name` starts those of its pictures.
fn aligned(members: Vec<Member<Clap>>, name: &str, scale: f64) -> Result<Screen> {
    let mut screen = Screen::open(members, Vec::new(), scale)?;
    screen.click(GROUP_PAGE)?;
    screen.picture(&format!("{name}-new"))?;
    screen.click(ADD_ALL)?;
    screen.expect("Add all takes in every track", |screen| {
        screen.members.iter_mut().try_fold(true, |all, member| Ok(all && member.host.text("Group", None)? == "A"))
    })?;
    screen.click(ALIGN)?;
    screen.play(18.0)?;
    screen.position = None;
    screen.expect("Align in one member locks them all", |screen| Ok(locks(screen)?.iter().all(Value::is_object)))?;
    screen.wait(4.0)?;
    screen.picture(name)?;
    Ok(screen)
}

#[derive(PartialEq)]
enum Heard {
    Silent,
    AsRecorded,
    Corrected,
}

fn heard(screen: &mut Screen, index: usize) -> Result<Heard> {
    let Member { host, track } = &mut screen.members[index];
    let (output, latency) = (host.play(&[&track[..24_000]], &[], 480)?, host.latency()?);
    let output = &output[0][20_000 + latency..][..100];
    Ok(match output == &track[20_000..][..100] {
        true => Heard::AsRecorded,
        false if peak(output) == 0.0 => Heard::Silent,
        false => Heard::Corrected,
    })
}

fn listening(screen: &mut Screen) -> Result<()> {
    use Heard::*;
    for (button, claim, wanted) in [
        (GROUP_BEFORE, "Before plays the members as they were", [AsRecorded, AsRecorded, AsRecorded]),
        (LISTEN_AFTER, "After, at the bottom, ends that", [AsRecorded, Corrected, Corrected]),
        (in_row(0, SECTION_BEFORE_X), "a section has its own Before", [AsRecorded, AsRecorded, AsRecorded]),
        (GROUP_AFTER, "After corrects them again", [AsRecorded, Corrected, Corrected]),
        (in_row(KICK_ROW, SOLO_X), "Solo mutes the others", [Silent, Corrected, Silent]),
        (in_row(KICK_ROW, WITH_REFERENCE_X), "+Ref adds the reference", [AsRecorded, Corrected, Silent]),
    ] {
        screen.click(button)?;
        screen
            .expect(claim, |screen| Ok([heard(screen, 0)?, heard(screen, KICK)?, heard(screen, SNARE)?] == wanted))?;
    }
    screen.picture("group-solo")?;
    screen.host().close_editor();
    screen.expect("the solo ends with the window", |screen| Ok(heard(screen, SNARE)? == Corrected))?;
    screen.open_editor()
}

fn editing(screen: &mut Screen) -> Result<()> {
    let saved = |screen: &mut Screen| screen.members[KICK].host.saved_json();
    let first = saved(screen)?;
    screen.click(in_row(KICK_ROW, NAME_X))?;
    screen.picture("group-selected")?;
    for (buttons, claim) in [
        (&[MEMBER_NEXT][..], "Next takes another candidate"),
        (&[OFFSET_PLUS], "Offset moves the selected member"),
        (&[in_row(KICK_ROW, POLARITY_X)], "a click on its polarity flips it"),
        (&[LISTEN_BEFORE], "it is bypassed"),
        (&[PHASE_ON], "its Phase is turned on"),
        (&[ROLE_ROOM], "its Role is set"),
        (&[LINK, [LINK[0], LINK[1] + 90.0]], "it is linked"),
    ] {
        buttons.iter().try_for_each(|button| screen.click(*button))?;
        screen.expect(claim, |screen| Ok(saved(screen)? != first))?;
        screen.wait(1.5)?;
        screen.click(UNDO)?;
        screen.expect("Undo takes that back", |screen| Ok(saved(screen)? == first))?;
    }
    screen.click(METERS_PAGE)?;
    screen.position = Some(0);
    screen.wait(3.0)?;
    screen.picture("group-meters")?;
    screen.position = None;
    screen.click(ALIGNMENT_PAGE)?;
    screen.picture("group-member")?;
    screen.click(GROUP_PAGE)?;
    screen.click(in_row(KICK_ROW, NAME_X))
}

fn relearning(screen: &mut Screen) -> Result<()> {
    let first = locks(screen)?;
    screen.click(in_row(KICK_ROW, RELEARN_X))?;
    screen.position = Some(SECOND_TAKE_SAMPLES);
    screen.play(18.0)?;
    screen.position = None;
    screen.expect("Relearn in a row changes that member alone", |screen| {
        Ok(locks(screen)?.iter().zip(&first).enumerate().all(|(index, (new, old))| (new != old) == (index == KICK)))
    })?;
    screen.click(UNDO)?;
    screen.expect("Undo gives it its earlier lock", |screen| Ok(locks(screen)? == first))
}

fn second_take(screen: &mut Screen) -> Result<()> {
    let (first, later) = (locks(screen)?, |screen: &mut Screen| {
        anyhow::Ok(screen.members[KICK].host.saved_field("lock")?["takes"].take())
    });
    screen.position = Some(SECOND_TAKE_SAMPLES);
    screen.wait(14.0)?;
    screen.picture("group-moved")?;
    screen.position = Some(SECOND_TAKE_SAMPLES);
    screen.play(0.01)?;
    screen.position = None;
    screen.wait(1.5)?;
    screen.click(NEW_TAKE)?;
    screen.position = Some(SECOND_TAKE_SAMPLES);
    screen.play(18.0)?;
    screen.position = None;
    screen.expect("a new take gets an alignment of its own", |screen| {
        let [old, new] =
            [&first[KICK], &later(screen)?[0]["lock"]].map(|lock| lock["delay_seconds"].as_f64().unwrap_or(0.0));
        Ok((new - old - 0.002).abs() < 3e-4 && locks(screen)? == first)
    })?;
    screen.wait(2.0)?;
    screen.picture("group-takes")?;
    std::fs::write(
        xtask::shell::target().join("window/state.json"),
        screen.members[KICK].host.saved_json()?.to_string(),
    )?;
    for (button, claim, count) in
        [(REMOVE_TAKE, "it is removed", 0), (UNDO, "and brought back", 1), (REDO, "and removed again", 0)]
    {
        screen.click(button)?;
        screen.expect(claim, |screen| Ok(later(screen)?.as_array().map(Vec::len) == Some(count)))?;
    }
    Ok(())
}

pub fn run() -> Result<()> {
    let mut members = kit(40.0)?;
    let moved = delayed(&members[KICK].track, 96.0);
    members[KICK].track[SECOND_TAKE_SAMPLES..].copy_from_slice(&moved[SECOND_TAKE_SAMPLES..]);
    let mut screen = aligned(members, "group", 2.0)?;
    listening(&mut screen)?;
    editing(&mut screen)?;
    relearning(&mut screen)?;
    second_take(&mut screen)?;
    screen.resize(SMALLEST_SIZE)?;
    screen.picture("group-smallest")?;
    drop(screen);

    aligned(kit(20.0)?.into_iter().step_by(2).take(3).collect(), "three", 1.0)?;
    let mut band = kit(20.0)?;
    for index in 0..40 - band.len() {
        let name =
            format!("{} {} {}", ["Bass", "Gtr", "Keys", "Vox"][index / 2 % 4], index / 8 + 1, ["DI", "Mic"][index % 2]);
        band.push(member(name.leak(), delayed(&music(RATE_HZ, 20.0, index as u64 / 2), 70.0 * (index % 2) as f64))?);
    }
    aligned(band, "forty", 1.0).map(drop)
}
