//! Inputs that invite a sure and wrong answer, or a refusal of a plain one.

use std::f64::consts::TAU;

use signals::*;

use super::*;

const SECOND: usize = 48_000;

fn pair(reference: &[f32], main: &[f32]) -> Folder {
    let folder = Folder::new();
    folder.mono("a.wav", &with_noise(reference, 60.0, 91));
    folder.mono("b.wav", &with_noise(main, 60.0, 92));
    folder
}

fn over_time(seconds: f64, value: impl Fn(f64) -> f64) -> Signal {
    (0..(seconds * RATE) as usize).map(|n| value(n as f64 / RATE) as f32).collect()
}

fn padded(signal: &[f32]) -> Signal {
    [&[0.0; SECOND][..], signal, &[0.0; SECOND]].concat()
}

fn ping(seconds: f64) -> Signal {
    over_time(seconds, |t| 0.5 * (TAU * 900.0 * t).sin() * (-120.0 * t).exp())
}

#[test]
fn a_single_ping_is_right_or_refused() {
    let (source, mut answers) = (padded(&ping(1.0)), 0);
    for (delay, gain) in [(154.1, 1.0), (-561.6, -1.0), (31.0, -1.0), (2000.5, 1.0)] {
        let folder = pair(&source, &scaled(&delayed(&source, delay), gain));
        if folder.command("measure a.wav b.wav").output().unwrap().status.code() != Some(3) {
            assert_eq!(folder.finds("measure a.wav b.wav", delay, 1.0)["inverted"], gain < 0.0);
            answers += 1;
        }
    }
    assert!(answers > 0);
}

#[test]
fn narrow_bands_keep_their_cycle_and_polarity() {
    let band = |low_hz: f64, high_hz: f64| {
        shaped(&noise(4 * SECOND, 1), |cycles| (f64::from((low_hz..high_hz).contains(&(cycles * RATE))), 0.0))
    };
    // A cycle of the bass is 600 samples long.
    for (source, tolerance) in [(band(12_000.0, 16_000.0), 0.1), (band(50.0, 110.0), 6.0)] {
        for (delay, gain) in [(154.1, 1.0), (-561.6, -1.0)] {
            let report =
                pair(&source, &scaled(&delayed(&source, delay), gain)).finds("measure a.wav b.wav", delay, tolerance);
            assert_eq!(report["inverted"], gain < 0.0);
        }
    }
}

#[test]
fn shared_buzz_is_not_the_source_and_a_sweep_is_no_drift() {
    let (speech, buzz) = (babble(RATE, 8.0, 2), over_time(8.0, |t| 0.04 * ((60.0 * t).fract() - 0.5)));
    pair(&mixed(&speech, &buzz, 1.0), &mixed(&delayed(&speech, 432.0), &buzz, 1.0)).finds(
        "measure a.wav b.wav",
        432.0,
        1.0,
    );
    let sweep = padded(&over_time(7.0, |t| 0.4 * (TAU * 18.0 * (t.exp() - 1.0)).sin() * (20.0 * (7.0 - t)).min(1.0)));
    let report = pair(&sweep, &delayed(&sweep, 333.7)).finds("measure a.wav b.wav", 333.7, 0.2);
    assert!(report["drift_ppm"].as_f64().unwrap_or(0.0) == 0.0, "{report}");
}

#[test]
fn a_loop_beyond_the_range_is_refused_with_the_flag_and_a_click_track_is_timed_by_its_ends() {
    let looped = drum(RATE, 1.9, 3).repeat(6);
    let report = pair(&looped, &delayed(&looped, 0.6 * RATE)).json("measure a.wav b.wav --range 100ms", 3);
    assert!(["--range", "100 ms"].iter().all(|word| report["reason"].as_str().unwrap().contains(word)), "{report}");
    let clicks = padded(&ping(0.5).repeat(24));
    pair(&clicks, &delayed(&clicks, 14_880.0)).finds("measure a.wav b.wav", 14_880.0, 1.0);
}

#[test]
fn a_polarity_outlasts_long_hiss() {
    let source = [music(RATE, 4.0, 4), vec![0.0; 50 * SECOND]].concat();
    assert_eq!(
        pair(&source, &scaled(&delayed(&source, 77.0), -1.0)).finds("measure a.wav b.wav", 77.0, 0.05)["inverted"],
        true
    );
}

#[test]
fn tones_that_return_early_are_negative() {
    let folder = Folder::new();
    folder.run("probe tones -o tones.wav", 0);
    folder.mono("back.wav", &delayed(&folder.signal("tones.wav"), -12.0));
    folder.finds("measure tones.wav back.wav --method tones", -12.0, 0.01);
}

#[test]
fn a_slip_is_reported_in_parts_and_the_larger_one_is_the_answer() {
    let source = music(RATE, 30.0, 5);
    let folder = pair(&source, &delayed_by_curve(&source, |n| if n < 23.0 * RATE { 480.0 } else { 992.0 }));
    let report = folder.finds("measure a.wav b.wav", 480.0, 0.05);
    let last = report["parts"].as_array().unwrap().last().unwrap();
    assert!(
        (last["delay_ms"].as_f64().unwrap() - 992.0 / 48.0).abs() < 0.01 && report["warnings"][0].is_string(),
        "{report}"
    );
}

#[test]
fn a_walk_that_ends_is_not_continued_and_a_still_start_is_kept() {
    let source = babble(RATE, 24.0, 6);
    let walked = delayed_by_curve(&source, |n| 140.0 + 420.0 * ((n / RATE - 8.0) / 3.0).clamp(0.0, 1.0));
    let folder = pair(&source, &in_room(&walked, RATE, 0.3, 7));
    folder.run("align a.wav b.wav --follow -o out.wav", 0);
    let output = folder.signal("out.wav");
    for span in [0..7 * SECOND, 16 * SECOND..23 * SECOND] {
        assert!(correlation(&source[span.clone()], &output[span.clone()]) > 0.9, "{span:?}");
    }
}

#[test]
fn an_inverted_leg_and_time_code_on_one_channel_are_named() {
    let (left, other) = (music(RATE, 5.0, 8), music(RATE, 5.0, 9));
    let (right, folder) = (mixed(&scaled(&left, 0.6), &other, 0.4), Folder::new());
    folder.write("a.wav", RATE, FLOAT, &[&left, &right]);
    folder.write("b.wav", RATE, FLOAT, &[&delayed(&left, 240.0), &scaled(&delayed(&right, 240.0), -1.0)]);
    folder.complains("measure a.wav b.wav", 0, &["one channel of b.wav is inverted"]);
    let code: Signal = noise(left.len() / 12, 10).iter().flat_map(|bit| [0.9f32.copysign(*bit); 12]).collect();
    folder.write("camera.wav", RATE, FLOAT, &[&code, &scaled(&delayed(&left, 9600.0), 0.1)]);
    folder.finds("measure a.wav camera.wav", 9600.0, 1.0);
}

#[test]
fn a_wide_range_finds_a_short_jingle_and_music_under_a_dub() {
    const SLOW: f64 = 8000.0;
    let (folder, jingle, mut programme) = (Folder::new(), music(SLOW, 2.0, 11), babble(SLOW, 240.0, 12));
    programme[800_000..816_000].copy_from_slice(&jingle);
    folder.write("jingle.wav", SLOW, FLOAT, &[&jingle]);
    folder.write("programme.wav", SLOW, FLOAT, &[&programme]);
    folder.finds("measure jingle.wav programme.wav --range all", 800_000.0, 0.1);
    let bed = music(SLOW, 70.0, 13);
    folder.write("one.wav", SLOW, FLOAT, &[&mixed(&babble(SLOW, 70.0, 14), &bed, 0.18)]);
    folder.write("other.wav", SLOW, FLOAT, &[&delayed(&mixed(&babble(SLOW, 70.0, 15), &bed, 0.18), 40_000.0)]);
    folder.finds("measure one.wav other.wav --range 1min", 40_000.0, 1.0);
}
