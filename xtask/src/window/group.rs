//! A whole kit, run from one window.

use anyhow::{Result, ensure};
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
    for (buttons, claim, wanted) in [
        (&[LISTEN_BEFORE][..], "Before plays the members as they were", [AsRecorded, AsRecorded, AsRecorded]),
        (&[LISTEN_AFTER], "After ends that", [AsRecorded, Corrected, Corrected]),
        (&[in_row(0, NAME_X), LISTEN_BEFORE], "Before serves a section", [AsRecorded, AsRecorded, AsRecorded]),
        (&[WHOLE_GROUP], "it ends with the selection", [AsRecorded, Corrected, Corrected]),
        (&[in_row(KICK_ROW, NAME_X), LISTEN_BEFORE], "and serves a track", [AsRecorded, AsRecorded, Corrected]),
        (&[LISTEN_AFTER, in_row(KICK_ROW, SOLO_X)], "Solo mutes the others", [Silent, Corrected, Silent]),
        (&[SOLO_WITH_REFERENCE], "the reference is added", [AsRecorded, Corrected, Silent]),
    ] {
        buttons.iter().try_for_each(|button| screen.click(*button))?;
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
    screen.picture("group-selected")?;
    for (buttons, claim) in [
        (&[MEMBER_NEXT][..], "Next takes another candidate"),
        (&[OFFSET_PLUS], "Offset moves the selected member"),
        (&[in_row(KICK_ROW, POLARITY_X)], "a click on its polarity flips it"),
        (&[MEMBER_PHASE_ON], "its Phase is turned on"),
        (&[ROLE, in_menu(ROLE, 2)], "its Role is set"),
        (&[LINK, in_menu(LINK, 4)], "it is linked"),
        (&[SECTION, in_menu(SECTION, 1)], "it is held in its section"),
        (&[SECTION, in_menu(SECTION, 3)], "it is moved to no section"),
        (&[WHOLE_GROUP, ALL_PHASES_ON], "Phase is turned on for the whole group"),
    ] {
        buttons.iter().try_for_each(|button| screen.click(*button))?;
        screen.expect(claim, |screen| Ok(saved(screen)? != first))?;
        screen.wait(1.5)?;
        screen.click(UNDO)?;
        screen.expect("Undo takes that back", |screen| Ok(saved(screen)? == first))?;
    }
    screen.click(in_row(KICK_ROW, NAME_X))?;
    screen.click(METERS_PAGE)?;
    screen.position = Some(0);
    screen.wait(3.0)?;
    screen.picture("group-meters")?;
    screen.position = None;
    screen.click(ALIGNMENT_PAGE)?;
    screen.picture("group-member")?;
    screen.click(GROUP_PAGE)
}

/// The track that Before is then heard on tells which row has been reached. The kick's is selected at the end.
fn finding(screen: &mut Screen) -> Result<()> {
    let expect_selected = |screen: &mut Screen, claim: &str, index: usize| {
        screen.click(LISTEN_BEFORE)?;
        screen.expect(claim, |screen| {
            Ok([KICK, SNARE].map(|one| one == index)
                == [heard(screen, KICK)?, heard(screen, SNARE)?].map(|it| it == Heard::AsRecorded))
        })?;
        screen.click(LISTEN_AFTER)
    };
    screen.click(FIRST_CONCERN)?;
    screen.picture("group-concern")?;
    screen.click(FOLD_ALL)?;
    screen.picture("group-folded")?;
    screen.click(in_row(0, FOLD_X))?;
    screen.click(FILTER)?;
    screen.point_at(FILTER)?;
    screen.input("type top")?;
    screen.click(in_row(1, NAME_X))?;
    expect_selected(screen, "the filter finds a track", SNARE)?;
    screen.click(FOLD_ALL)?;
    screen.point_at(in_row(0, NAME_X))?;
    screen.input("key Up")?;
    ensure!(screen.parent.key_presses() == 0, "the window's keys reached the host too");
    expect_selected(screen, "an arrow key selects the row above", KICK)
}

fn comparing(screen: &mut Screen) -> Result<()> {
    let expect_polarity = |screen: &mut Screen, claim: &str, text: &str| {
        screen.expect(claim, |screen| Ok(screen.members[KICK].host.text("Polarity", None)? == text))
    };
    [STORE_A, in_row(KICK_ROW, POLARITY_X), STORE_B].into_iter().try_for_each(|button| screen.click(button))?;
    screen.position = Some(0);
    screen.picture("group-flipped")?;
    for (button, claim, text) in [(RECALL_A, "A is switched to while playing", "Auto"), (RECALL_B, "and B", "Inverted")]
    {
        screen.click(button)?;
        expect_polarity(screen, claim, text)?;
    }
    screen.position = None;
    screen.point_at(in_row(0, NAME_X))?;
    ["keydown ctrl", "key z", "keyup ctrl"].into_iter().try_for_each(|line| screen.input(line))?;
    expect_polarity(screen, "Ctrl+Z takes that back", "Auto")
}

fn relearning(screen: &mut Screen) -> Result<()> {
    let first = locks(screen)?;
    screen.click(RELEARN_IT)?;
    screen.position = Some(SECOND_TAKE_SAMPLES);
    screen.play(18.0)?;
    screen.position = None;
    screen.expect("Relearn in a row changes that member alone", |screen| {
        Ok(locks(screen)?.iter().zip(&first).enumerate().all(|(index, (new, old))| (new != old) == (index == KICK)))
    })?;
    screen.picture("group-relearned")?;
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
    [SECTION, in_menu(SECTION, 1)].into_iter().try_for_each(|button| screen.click(button))?;
    std::fs::write(xtask::shell::target().join("window/state.json"), screen.host().saved_json()?.to_string())?;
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
    finding(&mut screen)?;
    comparing(&mut screen)?;
    relearning(&mut screen)?;
    second_take(&mut screen)?;
    screen.resize(SMALLEST_SIZE)?;
    screen.picture("group-smallest")
}

/// As a recorder would name it.
fn long_name(name: &str) -> &'static str {
    let name = format!("{name}_NEVE_1073_TAKE_12_COMP_FINAL").to_uppercase().replace(' ', "_");
    name[..30].to_owned().leak()
}

/// With names of 30 characters.
pub fn run_sizes() -> Result<()> {
    let long_kit = || {
        let mut members = kit(20.0)?;
        members.iter_mut().zip(Microphone::ALL).try_for_each(|(one, its)| one.host.name_track(long_name(its.name)))?;
        anyhow::Ok(members)
    };
    let mut screen = aligned(long_kit()?.into_iter().step_by(2).take(3).collect(), "three", 1.0)?;
    let letter = |screen: &mut Screen, index: usize| screen.members[index].host.text("Group", None);
    screen.members[2].host.set(&[("Group", "Off")])?;
    screen.wait(1.0)?;
    screen.click(ADD_TRACKS)?;
    screen.picture("three-add")?;
    screen.click(ADD_ALL_OTHERS)?;
    screen.expect("a track is added later", |screen| Ok(letter(screen, 2)? == "A"))?;
    [LETTER, LETTER_OFF].into_iter().try_for_each(|button| screen.click(button))?;
    screen.expect("the window's track leaves", |screen| Ok(letter(screen, 0)? == "Off"))?;
    screen.click(START_PAGE)?;
    screen.picture("three-join")?;
    screen.click(ADD_ALL)?;
    screen.expect("and joins again from the Start page", |screen| Ok(letter(screen, 0)? == "A"))?;
    drop(screen);

    let mut band = long_kit()?;
    for index in 0..40 - band.len() {
        let name =
            format!("{} {} {}", ["Bass", "Gtr", "Keys", "Vox"][index / 2 % 4], index / 8 + 1, ["DI", "Mic"][index % 2]);
        band.push(member(
            long_name(&name),
            delayed(&music(RATE_HZ, 20.0, index as u64 / 2), 70.0 * (index % 2) as f64),
        )?);
    }
    let mut screen = aligned(band, "forty", 1.0)?;
    screen.click(in_row(KICK_ROW, NAME_X))?;
    for (size, name) in [(SMALLEST_SIZE, "forty-smallest"), ([1300.0, 1250.0], "forty-large")] {
        screen.resize(size)?;
        screen.picture(name)?;
    }
    Ok(())
}

/// A snare that is silent in the first pass. Nothing needs a look, so the rows stand one higher.
pub fn run_offer() -> Result<()> {
    let mut members = kit(20.0)?;
    members.truncate(SNARE + 1);
    members.remove(1);
    let (kick, snare, silence) = (1, 2, vec![0.0; members[0].track.len()]);
    let hits = std::mem::replace(&mut members[snare].track, silence);
    let mut screen = aligned(members, "offer-before", 1.0)?;
    screen.members[snare].track = hits;
    screen.position = Some(0);
    screen.play(18.0)?;
    screen.position = None;
    screen.wait(3.0)?;
    screen.picture("offer")?;
    ensure!(locks(&mut screen)?[snare]["group"]["role"] == "none", "an offer was taken unasked");
    screen.click(APPLY)?;
    screen.expect("Apply takes the offer", |screen| Ok(locks(screen)?[snare]["group"]["role"] == "close"))?;
    [FOLD_ALL, FOLD_ALL, in_row(kick, NAME_X)].into_iter().try_for_each(|button| screen.click(button))?;
    let choose = |screen: &mut Screen, entry: usize, name: &str, text: &str| {
        [SECTION, in_menu(SECTION, entry)].into_iter().try_for_each(|button| screen.click(button))?;
        screen.expect(&format!("the kick's {name} is {text}"), |screen| {
            Ok(screen.members[kick].host.text(name, None)? == text)
        })
    };
    choose(&mut screen, 3, "Role", "Leave alone")?;
    screen.click(FIRST_SECTION_SOLO)?;
    screen.expect("a section's Solo mutes the rest", |screen| Ok(heard(screen, kick)? == Heard::Silent))?;
    screen.click(FIRST_SECTION_SOLO)?;
    choose(&mut screen, 2, "Role", "Auto")?;
    choose(&mut screen, 0, "Group", "Off")
}
