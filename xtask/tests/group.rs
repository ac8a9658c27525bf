//! Groups in a host. The tests share one process, so each has a letter of its own.

use std::sync::{Barrier, LazyLock};
use std::time::Duration;

use serde_json::Value;
use signals::*;
use xtask::host::group::{Member, align, play, press_align, stand_until, stop};
use xtask::host::{Clap, Host, Vst3};

const RATE: f64 = 48_000.0;
const SECOND: usize = 48_000;
const LENGTH: usize = 14 * SECOND;
const SECOND_FORMAT: &str = include_str!("fixtures/state-2.json");
const KIT: [Microphone; 5] =
    [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE, Microphone::SNARE_BOTTOM, Microphone::LOW_TOM];

static TRACKS: LazyLock<[Signal; 5]> =
    LazyLock::new(|| KIT.map(|microphone| Performance::new(RATE, 14.0, 1).track(&microphone)));

/// A converter has made the kick late, so the group needs a latency.
const KICK_LATE_SAMPLES: f64 = 600.0;

fn track(index: usize) -> Signal {
    delayed(&TRACKS[index], if index == 1 { KICK_LATE_SAMPLES } else { 0.0 })
}

fn member<H: Host>(letter: &str, track: Signal, is_reference: bool) -> Member<H> {
    let mut member = Member::<H>::new(letter, RATE, track).unwrap();
    member.host.set(&[("Role", if is_reference { "Reference" } else { "Auto" })]).unwrap();
    member.stand().unwrap();
    member
}

fn kit<H: Host>(letter: &str) -> Vec<Member<H>> {
    (0..KIT.len()).map(|index| member(letter, track(index), index == 0)).collect()
}

fn locks<H: Host>(members: &mut [Member<H>]) -> Vec<Value> {
    members.iter_mut().map(|member| member.lock().unwrap()).collect()
}

fn undisturbed_locks(letter: &str) -> Vec<Value> {
    let mut members = kit::<Clap>(letter);
    align(&mut members).unwrap();
    locks(&mut members)
}

#[track_caller]
fn assert_placed(lock: &Value, index: usize) {
    let truth = KIT[index].delay_seconds(&KIT[0]) + if index == 1 { KICK_LATE_SAMPLES / RATE } else { 0.0 };
    let is_near = lock["delay_seconds"].as_f64().is_some_and(|seconds| (seconds - truth).abs() < 4e-4);
    assert!(is_near && lock["inverted"] == KIT[index].inverted, "{}: {lock}, for {truth}", KIT[index].name);
    assert_eq!(lock["group"]["role"], "close");
}

fn a_kit_is_aligned_and_each_member_plays_the_same_alone<H: Host>(letter: &str) {
    let mut members = kit::<H>(letter);
    align(&mut members).unwrap();
    let locks = locks(&mut members);
    (1..KIT.len()).for_each(|index| assert_placed(&locks[index], index));
    let latency = members[0].host.latency().unwrap();
    let mut saved = Vec::new();
    for member in &mut members {
        member.host.reactivate(RATE).unwrap();
        assert_eq!((member.host.latency().unwrap(), member.host.conduct().stray_calls), (latency, 0));
        saved.push((member.host.save().unwrap(), member.bounce().unwrap()));
    }
    assert!(saved[0].1 == TRACKS[0][..LENGTH - latency], "the reference has moved");
    drop(members);
    for (index, (state, sound)) in saved.iter().enumerate() {
        let mut host = H::start("Mono", RATE).unwrap();
        host.load(state).unwrap();
        host.reactivate(RATE).unwrap();
        assert!(host.bounce(&[&track(index)], &[]).unwrap() == *sound, "{}", KIT[index].name);
    }
}

#[test]
fn a_kit_in_clap() {
    a_kit_is_aligned_and_each_member_plays_the_same_alone::<Clap>("A");
}

#[test]
fn a_kit_in_vst3() {
    a_kit_is_aligned_and_each_member_plays_the_same_alone::<Vst3>("B");
}

#[test]
fn loops_seeks_and_a_muted_member_do_no_harm() {
    let mut members = kit::<Clap>("D");
    let mut muted = member::<Clap>("D", track(2), false);
    muted.host.set(&[("Align", "Lock")]).unwrap();
    muted.stand().unwrap();
    for span in [7 * SECOND..9 * SECOND + 77, 1234..5 * SECOND, 1234..5 * SECOND, 4 * SECOND..LENGTH] {
        play(&mut members, span).unwrap();
    }
    stop(&mut members).unwrap();
    let locks = locks(&mut members);
    (1..KIT.len()).for_each(|index| assert_placed(&locks[index], index));
    assert_eq!(muted.lock().unwrap()["group"]["reason"], "no_signal");
}

/// Fifteen close microphones and an overhead.
fn sixteen_tracks() -> Vec<Signal> {
    let close =
        |index: usize| with_noise(&delayed(&track(1 + index % 4), 7.0 * (index / 4) as f64), 50.0, index as u64);
    [track(0)].into_iter().chain((0..15).map(close)).collect()
}

#[test]
fn sixteen_members_on_several_threads_get_the_locks_of_one_thread() {
    let tracks = sixteen_tracks();
    let start = |index: usize| member::<Clap>("E", tracks[index].clone(), index == 0);
    let mut members = Vec::from_iter((0..16).map(start));
    align(&mut members).unwrap();
    let expected = locks(&mut members);
    assert!(expected[1..].iter().all(|lock| lock["group"]["role"] == "close"), "{expected:?}");
    drop(members);

    let barrier = Barrier::new(4);
    let run = |thread: usize| {
        let mut random = fastrand::Rng::with_seed(thread as u64);
        let indices = [3, 2, 1, 0].map(|row| 4 * row + thread);
        let mut members = indices.map(start);
        // On a busy machine a start holds up every thread, and the group would take that for a pause.
        let mut spares = Vec::from_iter((0..5).map(|_| Clap::start("Mono", RATE).unwrap()));
        barrier.wait();
        if thread == 2 {
            members[1].host.set(&[("Align", "Lock")]).unwrap();
            members[1].stand().unwrap();
        }
        barrier.wait();
        let (mut played, mut visitor) = ([0; 4], None);
        while let Some(next) = random.choice(Vec::from_iter((0..4).filter(|row| played[*row] < LENGTH))) {
            let end = LENGTH.min(played[next] + random.usize(1..2 * SECOND));
            members[next].play(played[next]..end, random.usize(16..=4096)).unwrap();
            played[next] = end;
            // A duplicate of a track comes, plays a little and goes.
            if visitor.take().is_none()
                && random.u8(..6) == 0
                && let Some(host) = spares.pop()
            {
                let mut duplicate = Member { host, track: tracks[2].clone() };
                duplicate.host.load(&members[0].host.save().unwrap()).unwrap();
                duplicate.play(end / 2..end, 512).unwrap();
                visitor = Some(duplicate);
            }
        }
        drop(visitor);
        barrier.wait();
        stop(&mut members).unwrap();
        let found = locks(&mut members);
        barrier.wait();
        for (index, lock) in indices.into_iter().zip(found) {
            assert_eq!(lock, expected[index], "member {index}");
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|thread| drop(scope.spawn(move || run(thread)))));
}

#[test]
fn members_that_are_not_called_after_the_stop_get_the_same_locks() {
    let expected = undisturbed_locks("F");
    let mut members = kit::<Clap>("F");
    press_align(&mut members).unwrap();
    play(&mut members, 0..LENGTH).unwrap();
    let (called, asleep) = members.split_at_mut(1);
    stand_until(called, |_| Ok(locks(asleep) == expected[1..])).unwrap();
}

#[test]
fn a_host_that_stalls_or_never_reports_its_stop_changes_no_lock() {
    let expected = undisturbed_locks("G");
    let mut members = kit::<Clap>("G");
    press_align(&mut members).unwrap();
    play(&mut members, 0..8 * SECOND).unwrap();
    // The first answer comes meanwhile, and needs a latency.
    assert!(
        members[1].host.serve_until(|host| Ok(host.locked_seconds()?.is_some_and(|seconds| seconds > 0.0))).unwrap()
    );
    std::thread::sleep(Duration::from_millis(1500));
    for member in &mut members {
        assert_eq!(member.host.saved_field("group_latency").unwrap(), 0.0);
    }
    play(&mut members, 8 * SECOND..LENGTH).unwrap();
    stop(&mut members).unwrap();
    assert_eq!(locks(&mut members), expected);
    // Qtractor runs no block once it has stopped.
    drop(members);
    let mut members = kit::<Clap>("G");
    press_align(&mut members).unwrap();
    play(&mut members, 0..LENGTH).unwrap();
    for member in &mut members {
        assert!(member.host.serve_until(|host| Ok(host.latency()? > 0)).unwrap());
    }
    assert_eq!(locks(&mut members), expected);
}

/// The fixture is the underside of the snare, saved from this very kit. It must never be made again.
#[test]
fn a_state_of_the_second_format_opens_whole() {
    let old: Value = serde_json::from_str(SECOND_FORMAT).unwrap();
    let mut host = Clap::start("Mono", RATE).unwrap();
    // Its own letter is another test's.
    host.load_json(
        &SECOND_FORMAT
            .replace(r#"\"letter\":\"A\""#, r#"\"letter\":\"H\""#)
            .replace(r#""group":{"string":"a"}"#, r#""group":{"string":"h"}"#),
    )
    .unwrap();
    host.reactivate(RATE).unwrap();
    let new = host.saved_json().unwrap();
    assert!(old["params"].as_object().unwrap().iter().all(|(id, value)| id == "group" || new["params"][id] == *value));
    let (saved, kept) = (old["fields"]["lock"].as_str().unwrap(), host.saved_field("lock").unwrap());
    assert_placed(&kept["lock"], 3);
    assert!(
        kept["portrait"].is_object() && kept["portrait"] == serde_json::from_str::<Value>(saved).unwrap()["portrait"]
    );
    let expected = scaled(&delayed(&track(3), -kept["lock"]["delay_seconds"].as_f64().unwrap() * RATE), -1.0);
    assert!(
        host.latency().unwrap() > 0
            && null_db(&expected[..13 * SECOND], &host.bounce(&[&track(3)], &[]).unwrap()) < -50.0
    );
}

#[test]
fn each_section_may_have_its_own_reference() {
    let pickup = music(RATE, 14.0, 1);
    let mut members = kit::<Clap>("H");
    members.extend([member("H", delayed(&pickup, 96.0), true), member("H", pickup, false)]);
    align(&mut members).unwrap();
    let locks = locks(&mut members);
    (1..KIT.len()).for_each(|index| assert_placed(&locks[index], index));
    assert_eq!([&locks[0]["group"]["role"], &locks[5]["group"]["role"]], ["reference"; 2]);
    assert!((locks[6]["delay_seconds"].as_f64().unwrap() * RATE + 96.0).abs() < 0.5, "{}", locks[6]);
}
