//! A delay or a polarity that changes along the recording: on tape, in a transfer, and where a recorder pauses.

use std::f64::consts::TAU;

use signals::*;

use super::productions::assert_in_step;
use super::*;

const SECOND: usize = 48_000;

fn failing_parts(report: &Value) -> Vec<&Value> {
    report["parts"].as_array().unwrap().iter().filter(|part| part["holds"] == false).collect()
}

#[test]
fn follow_keeps_drums_in_step_through_a_tape_machines_wow() {
    let (folder, dry) = (Folder::new(), Performance::new(RATE, 14.0, 1).track(&Microphone::SNARE));
    let wow = |n: f64| 4000.0 + 0.0005 * RATE / (TAU * 0.8) * (TAU * 0.8 * n / RATE).sin();
    let top = peak(&dry);
    let taped = delayed_by_curve(&Signal::from_iter(dry.iter().map(|sample| (sample / top).tanh())), wow);
    folder.mono("dry.wav", &dry);
    folder.mono("tape.wav", &with_noise(&taped, 55.0, 1));
    folder.run("align dry.wav tape.wav --follow -o out.wav", 0);
    let treble =
        |signal: &[f32]| shaped(&signal[..13 * SECOND], |cycles| (f64::from((0.06..0.2).contains(&cycles)), 0.0));
    assert!(correlation(&treble(&dry), &treble(&folder.signal("out.wav"))) > 0.9);
}

#[test]
fn a_cassettes_second_side_is_named_and_followed() {
    let (folder, left) = (Folder::new(), music(RATE, 26.0, 1));
    let right = [&delayed(&left, 2.3)[..15 * SECOND], &delayed(&left, -1.1)[15 * SECOND..]].concat();
    folder.write("cassette.wav", RATE, FLOAT, &[&with_noise(&left, 50.0, 1), &with_noise(&right, 50.0, 2)]);
    let report = folder.finds("align cassette.wav -o out.wav", 2.3, 0.5);
    let [part] = failing_parts(&report)[..] else { panic!("{report}") };
    assert!((48.0 * part["delay_ms"].as_f64().unwrap() + 1.1).abs() < 0.2 && report["warnings"][0].is_string());
    assert!(failing_parts(&folder.json("align cassette.wav --follow -fo out.wav", 0)).is_empty());
    let mended = Signal::from_iter(folder.signal("out.wav").into_iter().skip(1).step_by(2));
    for span in [SECOND..14 * SECOND, 17 * SECOND..25 * SECOND] {
        assert!(null_db(&left[span.clone()], &mended[span]) < -30.0);
    }
}

#[test]
fn a_polarity_that_is_switched_halfway_is_named_for_a_pair_and_in_a_group() {
    let (folder, source) = (Folder::new(), music(RATE, 30.0, 2));
    let heard = in_room(&delayed(&source, 100.0), RATE, 0.3, 1);
    folder.mono("a.wav", &source);
    folder.mono("b.wav", &[&heard[..21 * SECOND], &scaled(&heard[21 * SECOND..], -1.0)].concat());
    let group = folder.json("group a.wav b.wav --reference a.wav", 0);
    for report in [&folder.json("measure a.wav b.wav", 0), &group[1]] {
        let [part] = failing_parts(report)[..] else { panic!("{report}") };
        assert!(part["flipped"] == true && (part["from_seconds"].as_f64().unwrap() - 21.0).abs() < 1.5, "{report}");
        assert!(report["inverted"] == false && report["warnings"][0].as_str().unwrap().contains("other polarity"));
    }
}

#[test]
fn an_aligned_room_is_checked_and_followed_too() {
    let (folder, source) = (Folder::new(), music(RATE, 36.0, 3));
    let room = in_room(&source, RATE, 0.7, 1);
    folder.mono("a.wav", &source);
    folder.mono("b.wav", &delayed_by_curve(&room, |n| if n < 24.0 * RATE { 700.0 } else { 940.0 }));
    let line = "group a.wav b.wav --reference a.wav --role b.wav=aligned-room";
    let row = &folder.json(line, 0)[1];
    assert!(row["role"] == "room" && failing_parts(row).len() == 1 && row["confidence"].as_f64() < Some(0.8), "{row}");
    folder.run(&format!("{line} --follow -o out"), 0);
    assert_in_step(&room, &folder.signal("out/b.wav"), 0.9);
}

#[test]
fn follow_picks_up_again_after_a_recorder_has_paused_for_five_seconds() {
    let (folder, source) = (Folder::new(), music(RATE, 70.0, 4));
    folder.mono("a.wav", &source);
    folder.mono("b.wav", &with_noise(&[&source[..40 * SECOND], &source[45 * SECOND..]].concat(), 40.0, 1));
    folder.run("align a.wav b.wav --range 1min --follow -o out.wav", 0);
    folder.run("group a.wav b.wav --reference a.wav --range 1min --follow -o out", 0);
    for output in ["out.wav", "out/b.wav"].map(|name| folder.signal(name)) {
        for span in [0..39 * SECOND, 46 * SECOND..68 * SECOND] {
            assert_in_step(&source[span.clone()], &output[span], 0.95);
        }
    }
}

#[test]
fn a_clip_of_three_channels_is_placed_by_a_short_overlap() {
    let (folder, concert) = (Folder::new(), music(RATE, 70.0, 3));
    let clip = &concert[34 * SECOND..];
    folder.mono("a.wav", &concert[..40 * SECOND]);
    let channels = [1, 2, 3].map(|seed| with_noise(clip, 30.0, seed));
    folder.write("b.wav", RATE, FLOAT, &channels.each_ref().map(Vec::as_slice));
    let rows = folder.json("group a.wav b.wav --reference a.wav --range all", 0);
    for row in &rows.as_array().unwrap()[1..] {
        assert!(row["group"] == 1 && (row["shift_samples"].as_f64().unwrap() - 34.0 * RATE).abs() < 1.0, "{rows}");
    }
}
