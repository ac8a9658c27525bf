//! Songs from their first bar, and what may change once a group is locked. Each test has a letter of its own.

use std::sync::LazyLock;

use serde_json::{Value, json};
use signals::*;
use xtask::host::group::{Member, align, play, press_align, stand_until, stand_until_solved, stop};
use xtask::host::{Clap, Host, Vst3};

const RATE: f64 = 48_000.0;
const SECOND: usize = 48_000;
const PART: usize = 14 * SECOND;
const KIT: [Microphone; 4] = [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE, Microphone::LOW_TOM];
const TOM: usize = 3;
/// A converter has made the kick late, so the group needs a latency.
const KICK_LATE_SAMPLES: f64 = 600.0;

fn part(performance: Performance, tom_gain: f32) -> [Signal; 4] {
    let mut tracks = KIT.map(|microphone| performance.track(&microphone));
    (tracks[1], tracks[TOM]) = (delayed(&tracks[1], KICK_LATE_SAMPLES), scaled(&tracks[TOM], tom_gain));
    tracks
}

static FILLS: LazyLock<[Signal; 4]> = LazyLock::new(|| part(Performance::new(RATE, 14.0, 1), 1.0));

/// Each track is made with the same peak, and a tom's bleed alone is much quieter than that.
fn groove(seed: u64) -> [Signal; 4] {
    part(Performance { pieces: &[Piece::Kick, Piece::Snare, Piece::HiHat], ..Performance::new(RATE, 14.0, seed) }, 0.1)
}

fn members(letter: &str, parts: &[&[Signal; 4]]) -> Vec<Member<Clap>> {
    let track = |index: usize| parts.iter().flat_map(|part| part[index].iter().copied()).collect();
    (0..KIT.len()).map(|index| Member::new(letter, RATE, track(index)).unwrap()).collect()
}

fn locks(members: &mut [Member<Clap>]) -> Vec<Value> {
    members.iter_mut().map(|member| member.lock().unwrap()).collect()
}

fn press(members: &mut [Member<Clap>], index: usize, setting: (&str, &str)) {
    members[index].host.set(&[setting]).unwrap();
    members[index].stand().unwrap();
}

#[track_caller]
fn assert_placed(lock: &Value, index: usize) {
    let truth = KIT[index].delay_seconds(&KIT[0]) + if index == 1 { KICK_LATE_SAMPLES / RATE } else { 0.0 };
    let is_near = lock["delay_seconds"].as_f64().is_some_and(|seconds| (seconds - truth).abs() < 4e-4);
    assert!(is_near && lock["inverted"] == KIT[index].inverted, "{}: {lock}, for {truth}", KIT[index].name);
}

#[test]
fn a_kit_after_a_minute_of_bleed_and_a_tom_at_minute_four_are_locked_on_their_hits() {
    let guitar = scaled(&music(RATE, 70.0, 1), 0.01);
    let intro = [300.0, 420.0, 350.0, 500.0].map(|samples| delayed(&guitar, samples));
    let grooves = Vec::from_iter((2..14).map(groove));
    let parts = Vec::from_iter([&intro].into_iter().chain(&grooves).chain([&*FILLS]));
    let mut members = members("A", &parts);
    align(&mut members).unwrap();
    let locks = locks(&mut members);
    (1..KIT.len()).for_each(|index| assert_placed(&locks[index], index));
}

#[test]
fn a_drum_that_is_heard_later_changes_nothing_until_relearn_is_pressed_in_it() {
    let mut members = members("B", &[&groove(2), &FILLS]);
    press_align(&mut members).unwrap();
    play(&mut members, 0..PART).unwrap();
    stop(&mut members).unwrap();
    let first = locks(&mut members);
    assert_eq!(first[TOM]["group"]["role"], "none", "{}", first[TOM]);
    play(&mut members, 0..2 * PART).unwrap();
    stand_until_solved(&mut members).unwrap();
    assert_eq!(locks(&mut members), first);
    press(&mut members, TOM, ("Relearn", "On"));
    stand_until(&mut members, |members| Ok(members[TOM].lock()? != first[TOM])).unwrap();
    let second = locks(&mut members);
    assert_placed(&second[TOM], TOM);
    assert_eq!(first[..TOM], second[..TOM]);
}

#[test]
fn a_part_with_no_tom_never_replaces_the_toms_lock() {
    let mut members = members("C", &[&FILLS, &groove(2)]);
    align(&mut members).unwrap();
    let first = locks(&mut members);
    for (index, setting) in [(TOM, ("Role", "Close")), (0, ("Relearn", "On"))] {
        for member in &mut members {
            let state = member.host.save().unwrap();
            member.host.load(&state).unwrap();
        }
        stand_until_solved(&mut members).unwrap();
        press(&mut members, index, setting);
        stand_until_solved(&mut members).unwrap();
        play(&mut members, PART..2 * PART).unwrap();
        stand_until_solved(&mut members).unwrap();
        assert_eq!(members[TOM].lock().unwrap(), first[TOM], "after {setting:?}");
    }
}

#[test]
fn a_new_take_inherits_the_drum_that_does_not_play_in_it() {
    let mut second = groove(2);
    second[2] = delayed(&second[2], 55.0);
    let mut members = members("D", &[&FILLS, &second]);
    press_align(&mut members).unwrap();
    play(&mut members, 0..PART).unwrap();
    stop(&mut members).unwrap();
    let first = locks(&mut members);
    for member in &mut members {
        let (mut state, mut saved) = (member.host.saved_json().unwrap(), member.host.saved_field("lock").unwrap());
        saved["takes"] = json!([{"start_seconds": 14.0, "lock": null}]);
        state["fields"]["lock"] = saved.to_string().into();
        member.host.load_json(&state.to_string()).unwrap();
    }
    stand_until_solved(&mut members).unwrap();
    play(&mut members, PART..2 * PART).unwrap();
    stand_until_solved(&mut members).unwrap();
    let later =
        Vec::from_iter(members.iter_mut().map(|one| one.host.saved_field("lock").unwrap()["takes"][0]["lock"].take()));
    let moved_seconds = later[2]["delay_seconds"].as_f64().unwrap() - first[2]["delay_seconds"].as_f64().unwrap();
    assert!((moved_seconds * RATE - 55.0).abs() < 10.0 && later[TOM] == first[TOM], "{later:?}");
}

/// Of two copies the earlier is the reference, unless the other is named as a boom.
#[test]
fn an_empty_track_name_does_not_replace_a_good_one() {
    fn references<H: Host>(later_name: &'static str) -> Vec<bool> {
        let source = music(RATE, 10.0, 1);
        let member = |(name, samples)| {
            let mut member = Member::<H>::new("H", RATE, delayed(&source, samples)).unwrap();
            [name, later_name].into_iter().for_each(|name| member.host.name_track(name).unwrap());
            member
        };
        let mut members = [("Lav", 0.0), ("Boom", 90.0)].map(member);
        press_align(&mut members).unwrap();
        play(&mut members, 0..source.len()).unwrap();
        stand_until(&mut members, |members| Ok(members[0].lock()?.is_object() && members[1].lock()?.is_object()))
            .unwrap();
        members.iter_mut().map(|member| member.lock().unwrap()["group"]["role"] == "reference").collect()
    }
    assert_eq!([references::<Clap>(""), references::<Vst3>("")], [[false, true]; 2]);
    assert_eq!([references::<Clap>("Audio"), references::<Vst3>("Audio")], [[true, false]; 2]);
}

#[test]
fn a_miswired_side_of_the_overheads_is_mended_and_saved_so() {
    let beside = Microphone { place: [-0.35, 0.15, 1.87], ..Microphone::OVERHEAD };
    let (mut members, right) = (members("E", &[&FILLS]), Performance::new(RATE, 14.0, 1).track(&beside));
    let left = scaled(&members.remove(0).track, -1.0);
    let mut overheads = Clap::start("Stereo", RATE).unwrap();
    overheads.set(&[("Group", "E")]).unwrap();
    overheads.play(&[&[0.0; 64], &[0.0; 64]], &[], 64).unwrap();
    press_align(&mut members).unwrap();
    for start in (0..PART).step_by(SECOND) {
        overheads.conduct().position = Some(start as i64);
        overheads.play(&[&left[start..][..SECOND], &right[start..][..SECOND]], &[], 512).unwrap();
        play(&mut members, start..start + SECOND).unwrap();
    }
    overheads.conduct().position = None;
    overheads.play(&[&[0.0; 64], &[0.0; 64]], &[], 64).unwrap();
    stop(&mut members).unwrap();
    assert_placed(&locks(&mut members)[1], 2);
    let mut reopened = Clap::start("Stereo", RATE).unwrap();
    reopened.load(&overheads.save().unwrap()).unwrap();
    reopened.reactivate(RATE).unwrap();
    let (output, latency) = (reopened.play(&[&left, &right], &[], 512).unwrap(), reopened.latency().unwrap());
    assert!(
        output[0][latency..] == scaled(&left, -1.0)[..PART - latency]
            && output[1][latency..] == right[..PART - latency]
    );
}
