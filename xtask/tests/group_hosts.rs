//! Groups in hosts that behave as real ones do. Each test has a letter of its own. The core tests the state machine.

mod copies;

use std::time::Duration;

use copies::*;
use signals::*;
use xtask::host::group::{Member, align, play, press_align, stand_until, stop};
use xtask::host::{Clap, Host, Vst3};

#[test]
fn loading_a_running_member_starts_nothing() {
    let mut members = copies::<Vst3>("A");
    align(&mut members).unwrap();
    let (before, mut new) = (locks(&mut members), Member { host: Vst3::start("Mono", RATE).unwrap(), track: copy(1) });
    let states = [new.host.save().unwrap(), members[0].host.save().unwrap()];
    for state in states.iter().cycle().take(100) {
        new.host.load(state).unwrap();
        new.stand().unwrap();
        std::thread::sleep(Duration::from_millis(3));
    }
    members.iter_mut().for_each(|member| member.track = noise(LENGTH, 5));
    play(&mut members, 0..LENGTH).unwrap();
    let mut blocks = 0..100;
    stand_until(&mut members, |_| Ok(blocks.next().is_none())).unwrap();
    assert_eq!(locks(&mut members), before);
}

#[test]
fn edited_toms_in_a_host_that_skips_silence_get_the_same_locks() {
    let performance = Performance::new(RATE, 14.0, 1);
    let mut tracks = [Microphone::OVERHEAD, Microphone::KICK, Microphone::LOW_TOM, Microphone::SNARE]
        .map(|one| performance.track(&one));
    tracks[1] = delayed(&tracks[1], 600.0);
    let (top, mut open_for) = (tracks[2].iter().fold(0.0f32, |top, sample| top.max(sample.abs())), 0usize);
    for index in 0..tracks[2].len() {
        let is_ahead_of_hit = tracks[2].get(index + 480).is_some_and(|sample| sample.abs() > 0.35 * top);
        open_for = if is_ahead_of_hit { 19_200 } else { open_for.saturating_sub(1) };
        tracks[2][index] *= open_for.min(200) as f32 / 200.0;
    }
    let [awake, asleep] = [false, true].map(|may_sleep| {
        let mut members = members_with::<Clap>("B", tracks.clone());
        press_align(&mut members).unwrap();
        members[2].host.may_sleep = may_sleep;
        play(&mut members, 0..tracks[0].len()).unwrap();
        assert_eq!(members[2].host.sleeps > 0, may_sleep);
        members[2].host.may_sleep = false;
        stop(&mut members).unwrap();
        locks(&mut members)
    });
    assert!(awake == asleep && awake[2]["group"]["role"] == "close", "{awake:?}, {asleep:?}");
}

#[test]
fn an_oversampled_member_is_aligned_with_the_others() {
    let mut members = members_with::<Clap>("D", (0..2).map(copy));
    let [even, odd] = [0.0, -0.5].map(|samples| delayed(&copy(2), samples));
    let mut fast =
        Member::<Clap>::new("D", 2.0 * RATE, even.iter().zip(odd).flat_map(|(even, odd)| [*even, odd]).collect())
            .unwrap();
    press_align(&mut members).unwrap();
    for start in (0..LENGTH).step_by(480) {
        play(&mut members, start..start + 480).unwrap();
        fast.play(2 * start..2 * start + 960, 960).unwrap();
    }
    members.push(fast);
    stop(&mut members).unwrap();
    assert_aligned(&mut members);
}

#[test]
fn a_position_that_stands_still_is_counted() {
    let mut members = copies::<Vst3>("E");
    press_align(&mut members).unwrap();
    for start in (0..LENGTH).step_by(480) {
        for member in &mut members {
            member.host.conduct().position = Some(0);
            member.host.play(&[&member.track[start..start + 480]], &[], 480).unwrap();
        }
    }
    stop(&mut members).unwrap();
    assert_aligned(&mut members);
}

#[test]
fn a_transport_event_inside_each_block_is_placed_rightly() {
    let mut members = copies::<Clap>("F");
    press_align(&mut members).unwrap();
    for start in (0..LENGTH).step_by(480) {
        members.iter_mut().for_each(|member| member.host.tell_position(128, start as i64 + 128));
        play(&mut members, start..start + 480).unwrap();
    }
    stop(&mut members).unwrap();
    assert_aligned(&mut members);
}

/// Under Wine the command is tested apart.
#[cfg(unix)]
#[test]
fn the_plugin_and_the_command_give_the_same_answers() {
    let performance = Performance::new(RATE, 20.0, 3);
    let microphones =
        [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE, Microphone::SNARE_BOTTOM, Microphone::LOW_TOM];
    let mut tracks = microphones.map(|one| performance.track(&one));
    tracks[1] = delayed(&tracks[1], 600.0);
    let folder = tempfile::tempdir().unwrap();
    for (index, track) in tracks.iter().enumerate() {
        xtask::wave::write(&folder.path().join(format!("{index}.wav")), 48_000, 1, track.iter().copied()).unwrap();
    }
    let mut command = std::process::Command::new(xtask::shell::target().join("release/coincide"));
    let report: serde_json::Value =
        serde_json::from_slice(&command.args(["group", "--json"]).arg(folder.path()).output().unwrap().stdout).unwrap();
    let mut members = Vec::from_iter(tracks.map(|track| Member::<Clap>::new("G", RATE, track).unwrap()));
    align(&mut members).unwrap();
    for (index, lock) in locks(&mut members).iter().enumerate() {
        let row = &report[index];
        let apart_samples =
            lock["delay_seconds"].as_f64().unwrap() * RATE - row["delay_samples"].as_f64().unwrap_or(0.0);
        assert!(lock["group"]["role"] == row["role"] && apart_samples.abs() < 0.01, "{lock}, {row}");
        assert_eq!(lock["inverted"] == true, row["inverted"] == true);
    }
}
