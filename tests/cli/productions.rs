//! Dialogue, podcasts and concerts: each track for its own source, all along the recording.

use signals::*;

use super::*;

const SECOND: usize = 48_000;

/// Two voices that take turns of three seconds.
fn voices(seconds: f64) -> [Signal; 2] {
    [0, 1].map(|turn| {
        let voice = babble(RATE, seconds, 1 + turn as u64);
        voice.iter().enumerate().map(|(n, sample)| sample * f32::from(n / (3 * SECOND) % 2 == turn)).collect()
    })
}

/// Each voice with its gain and its delay in samples.
fn microphone(voices: &[Signal; 2], paths: [(f32, f64); 2], seed: u64) -> Signal {
    let [first, second] = [0, 1].map(|voice| scaled(&delayed(&voices[voice], paths[voice].1), paths[voice].0));
    with_noise(&in_room(&mixed(&first, &second, 1.0), RATE, 0.2, seed), 50.0, seed)
}

fn shift(row: &Value) -> f64 {
    row["shift_samples"].as_f64().unwrap()
}

/// In this share of its seconds, the output is in step with `wanted` to within four samples.
#[track_caller]
pub fn assert_in_step(wanted: &[f32], output: &[f32], least_share: f64) {
    let is_in_step = |start: &usize| {
        (0..9).any(|lag| correlation(&wanted[start + 4..][..SECOND], &output[start + lag..][..SECOND]) > 0.7)
    };
    let starts = Vec::from_iter((0..wanted.len().min(output.len()) - 2 * SECOND).step_by(SECOND));
    let share = starts.iter().filter(|start| is_in_step(start)).count() as f64 / starts.len() as f64;
    assert!(share >= least_share, "{share}");
}

#[test]
fn late_lavaliers_meet_the_boom_each_for_its_own_actor_and_the_mix_is_left() {
    let (folder, voices) = (Folder::new(), voices(24.0));
    let boom = microphone(&voices, [(0.3, 200.0), (0.25, 330.0)], 1);
    let first = microphone(&voices, [(1.0, 940.0), (0.12, 1140.0)], 2);
    let second = microphone(&voices, [(0.12, 1140.0), (1.0, 940.0)], 3);
    let mix = mixed(&mixed(&first, &second, 1.0), &boom, 3.0);
    folder.write("take.wav", RATE, FLOAT, &[&mix, &boom, &first, &second]);
    let rows = folder.json("group take.wav", 0);
    assert!(rows[0]["status"] == "mix" && rows[1]["role"] == "reference", "{rows}");
    for (row, late) in [(&rows[2], 740.0), (&rows[3], 610.0)] {
        assert!((shift(row) + late).abs() < 5.0 && row["inverted"] == false, "{row}");
    }
}

#[test]
fn a_group_tells_of_takes_and_clocks_and_follows_them() {
    let (folder, voice) = (Folder::new(), music(RATE, 36.0, 1));
    let takes = delayed_by_curve(&voice, |n| if n < 24.0 * RATE { 100.0 } else { 400.0 });
    folder.mono("main.wav", &voice);
    folder.mono("takes.wav", &with_noise(&takes, 40.0, 1));
    folder.mono("clock.wav", &with_noise(&delayed_by_curve(&voice, |n| 50.0 + 80e-6 * n), 40.0, 2));
    let line = "group main.wav takes.wav clock.wav --reference main.wav";
    let rows = folder.json(line, 0);
    assert!(rows[1]["parts"].as_array().unwrap().iter().any(|part| part["holds"] == false), "{rows}");
    assert!((rows[2]["drift_ppm"].as_f64().unwrap() - 80.0).abs() < 2.0, "{rows}");
    folder.run(&format!("{line} --follow -o out --report page.html"), 0);
    assert_in_step(&voice, &folder.signal("out/takes.wav"), 0.9);
    assert_in_step(&voice, &folder.signal("out/clock.wav"), 1.0);
    assert!(String::from_utf8(folder.bytes("page.html")).unwrap().contains("Its delay against"));
}

#[test]
fn a_recorders_two_mixes_are_left_and_its_two_channels_alone_are_two_tracks() {
    let (folder, voices) = (Folder::new(), voices(18.0));
    let boom = microphone(&voices, [(0.3, 200.0), (0.25, 330.0)], 1);
    let first = microphone(&voices, [(1.0, 940.0), (0.12, 1140.0)], 2);
    let second = microphone(&voices, [(0.12, 1140.0), (1.0, 940.0)], 3);
    let mix = mixed(&mixed(&first, &second, 1.0), &boom, 3.0);
    folder.write("take.wav", RATE, FLOAT, &[&mix, &mix, &boom, &first, &second]);
    let rows = folder.json("group take.wav", 0);
    assert!(rows[0]["status"] == "mix" && rows[1]["status"] == "mix" && rows[2]["role"] == "reference", "{rows}");
    folder.write("two.wav", RATE, FLOAT, &[&boom, &first]);
    let rows = folder.json("group two.wav --reference two.wav:1", 0);
    assert!((shift(&rows[1]) + 740.0).abs() < 5.0, "{rows}");
}

#[test]
fn a_boom_that_is_moved_between_takes_is_followed_though_its_level_changes() {
    let (folder, voice) = (Folder::new(), babble(RATE, 40.0, 1));
    let metres = |n: f64| [2.0, 3.4, 0.9, 2.2][(n / (10.0 * RATE)) as usize % 4];
    let direct = delayed_by_curve(&voice, |n| 140.0 * metres(n));
    let boom = Signal::from_iter(direct.iter().enumerate().map(|(n, sample)| sample / metres(n as f64) as f32));
    folder.mono("a.wav", &with_noise(&boom, 40.0, 1));
    folder.mono("b.wav", &with_noise(&voice, 40.0, 2));
    let rows = folder.json("group a.wav b.wav --reference a.wav --follow -o out", 0);
    assert_eq!(rows[1]["warnings"].as_array().unwrap().len(), 0, "{rows}");
    assert_in_step(&boom, &folder.signal("out/b.wav"), 0.9);
}

#[test]
fn tracks_that_share_only_buzz_are_no_group() {
    let folder = Folder::new();
    let buzz = Signal::from_iter((0..16 * SECOND).map(|n| (n % 800) as f32 / 800.0 - 0.5));
    for gain in [0.1, 0.5] {
        for (name, source, late) in [("a.wav", babble(RATE, 16.0, 1), 0.0), ("b.wav", babble(RATE, 16.0, 2), 144.0)] {
            let buzz = with_rms(&delayed(&buzz, late), gain * rms(&source));
            folder.mono(name, &with_noise(&mixed(&source, &buzz, 1.0), 50.0, late as u64));
        }
        folder.run("group a.wav b.wav --reference a.wav", 3);
    }
}

#[test]
fn follow_takes_jumps_of_up_to_100_ms() {
    let (folder, voice) = (Folder::new(), music(RATE, 30.0, 2));
    let lost = |n: f64| [0.0, 2100.0, 6900.0][(n / (10.0 * RATE)) as usize % 3];
    folder.mono("call.wav", &voice);
    folder.mono("guest.wav", &with_noise(&delayed_by_curve(&voice, |n| -lost(n)), 40.0, 1));
    folder.run("align call.wav guest.wav --follow -o out.wav", 0);
    assert_in_step(&voice, &folder.signal("out.wav"), 0.85);
}

#[test]
fn clips_that_overlap_only_their_neighbours_are_placed_and_lose_nothing() {
    let (folder, concert) = (Folder::new(), music(RATE, 60.0, 3));
    for (name, seconds) in [("a.wav", 0..22), ("b.wav", 14..44), ("c.wav", 36..60)] {
        folder.mono(name, &concert[seconds.start * SECOND..seconds.end * SECOND]);
    }
    folder.run("group a.wav b.wav c.wav --range all -o out", 0);
    for (name, seconds) in [("a", 0..22), ("b", 14..44), ("c", 36..60)] {
        let span = seconds.start * SECOND..seconds.end * SECOND;
        assert!(null_db(&concert[span.clone()], &folder.signal(&format!("out/{name}.wav"))[span]) < -30.0, "{name}");
    }
}

#[test]
fn two_impulse_responses_get_their_delay_and_polarity() {
    let folder = Folder::new();
    let cabinet = Signal::from_iter(
        noise(1000, 1).iter().enumerate().map(|(n, sample)| f32::from(n > 60) * sample * (-(n as f32) / 120.0).exp()),
    );
    folder.mono("a.wav", &cabinet);
    folder.mono("b.wav", &scaled(&delayed(&cabinet, 37.3), -0.6));
    assert_eq!(folder.finds("measure a.wav b.wav", 37.3, 0.1)["inverted"], true);
}
