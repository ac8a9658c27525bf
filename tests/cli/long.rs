//! Files that are heard in passages. A low rate keeps them quick.

use signals::*;

use super::*;

const LOW_RATE: f64 = 16_000.0;

/// `signal` between two times, and silence elsewhere.
fn only(signal: &[f32], seconds: std::ops::Range<f64>) -> Signal {
    let kept = |(n, sample): (usize, &f32)| if seconds.contains(&(n as f64 / LOW_RATE)) { *sample } else { 0.0 };
    signal.iter().enumerate().map(kept).collect()
}

fn pair(reference: &[f32], main: &[f32]) -> Folder {
    let folder = Folder::new();
    folder.write("reference.wav", LOW_RATE, FLOAT, &[&with_noise(reference, 60.0, 1)]);
    folder.write("main.wav", LOW_RATE, FLOAT, &[&with_noise(main, 60.0, 2)]);
    folder
}

#[test]
fn a_tom_that_plays_once_in_a_song_outweighs_the_snares_bleed() {
    let (snare, tom) = (drum(LOW_RATE, 200.0, 1), only(&drum(LOW_RATE, 200.0, 2), 70.0..73.0));
    let folder = pair(&mixed(&snare, &tom, 1.0), &mixed(&delayed(&tom, -60.0), &delayed(&snare, -20.0), 0.1));
    folder.finds("measure reference.wav main.wav", -60.0, 0.5);
    assert!(folder.run("measure reference.wav main.wav", 0).stderr.is_empty());
}

#[test]
fn a_delay_that_changes_is_reported_and_followed() {
    let source = music(LOW_RATE, 130.0, 3);
    let in_steps = |delays: [f64; 3]| {
        let third =
            |index: usize| only(&delayed(&source, delays[index]), 43.0 * index as f64..43.0 * (index + 1) as f64);
        mixed(&mixed(&third(0), &third(1), 1.0), &third(2), 1.0)
    };
    let folder = pair(&source, &in_steps([300.0, 44.0, 44.0]));
    assert!(folder.finds("measure reference.wav main.wav", 44.0, 0.01)["confidence"].as_f64().unwrap() < 0.8);
    folder.complains("measure reference.wav main.wav", 0, &["main.wav", "+18.750 ms", "--follow"]);
    let folder = pair(&source, &in_steps([300.0, 44.0, 172.0]));
    assert_eq!(folder.json("measure reference.wav main.wav", 3)["status"], "delay_moves");
    folder.run("align reference.wav main.wav --follow -o out.wav", 0);
    let output = folder.signal("out.wav");
    for second in [1, 60, 120] {
        let part = second * 16_000..(second + 5) * 16_000;
        assert!(null_db(&source[part.clone()], &output[part]) < -40.0, "{second} s");
    }
}

#[test]
fn a_slow_drift_is_measured_over_the_whole_length_at_another_rate() {
    let source = shaped(&music(LOW_RATE, 200.0, 4), |cycles| (f64::from(cycles < 0.2), 0.0));
    let folder = pair(&source, &delayed_by_curve(&source, |n| 100.0 + 2e-6 * n));
    folder.write("half.wav", LOW_RATE / 2.0, 24, &[&source.iter().step_by(2).copied().collect::<Signal>()]);
    for reference in ["reference.wav", "half.wav"] {
        let report = folder.finds(&format!("measure {reference} main.wav"), 106.4, 0.05);
        assert!((report["drift_ppm"].as_f64().unwrap() - 2.0).abs() < 0.02, "{report}");
    }
}

#[test]
fn a_quiet_shared_part_between_the_passages_is_found_and_unrelated_tracks_are_refused() {
    let [shared, first, second] = [5, 6, 7].map(|seed| music(LOW_RATE, 100.0, seed));
    let ends = |signal: &[f32]| mixed(&only(signal, 0.0..20.0), &only(signal, 80.0..100.0), 1.0);
    let shared = only(&shared, 40.0..60.0);
    let folder = pair(&mixed(&ends(&first), &shared, 0.3), &mixed(&ends(&second), &delayed(&shared, 77.0), 0.3));
    folder.finds("measure reference.wav main.wav", 77.0, 0.05);
    assert_eq!(pair(&first, &second).json("measure reference.wav main.wav", 3)["status"], "nothing_in_common");
}

#[test]
fn an_answer_from_bleed_alone_is_doubted_aloud() {
    let (snare, tom) = (drum(LOW_RATE, 130.0, 1), only(&drum(LOW_RATE, 130.0, 2), 44.0..86.0));
    let quiet = mixed(&only(&snare, 0.0..42.0), &only(&snare, 88.0..130.0), 1.0);
    let unrelated = only(&music(LOW_RATE, 130.0, 3), 44.0..86.0);
    let folder = pair(&mixed(&quiet, &unrelated, 1.0), &mixed(&tom, &delayed(&quiet, -20.0), 0.1));
    assert!(folder.finds("measure reference.wav main.wav", -20.0, 0.5)["confidence"].as_f64().unwrap() < 0.7);
    folder.complains("measure reference.wav main.wav", 0, &["main.wav", "bleed"]);
}

#[test]
fn a_groove_is_found_at_its_own_bar_by_the_players_timing() {
    let (mut random, mut played) = (fastrand::Rng::with_seed(1), vec![0.0; 100 * 16_000]);
    for beat in 1..195 {
        let at = beat * 8000 + random.usize(..160);
        for (n, (sum, wires)) in played[at..].iter_mut().zip(noise(3000, beat as u64)).enumerate() {
            *sum += wires * (-(n as f32) / 500.0).exp();
        }
    }
    // The second recorder starts late, and hears the room.
    let folder = pair(&played, &in_room(&played, LOW_RATE, 1.0, 2)[500_000..1_100_000]);
    let report = folder.finds("measure reference.wav main.wav --range all", -500_000.0, 1.0);
    assert_eq!(report["repeats"], false);
}

#[test]
fn a_source_that_never_stands_still_is_followed_and_a_whole_shift_stays_exact() {
    let source = shaped(&music(LOW_RATE, 70.0, 8), |cycles| (f64::from(cycles < 0.35), 0.0));
    let folder = pair(&source, &delayed_by_curve(&source, |n| 100.0 + 30.0 * (n / LOW_RATE).sin()));
    folder.run("align reference.wav main.wav --follow -o out.wav", 0);
    assert!(null_db(&source[32_000..1_100_000], &folder.signal("out.wav")[32_000..]) < -30.0);
    folder.write("late.wav", LOW_RATE, 24, &[&scaled(&[&[0.0; 321], &source[..]].concat(), 0.5)]);
    folder.run("align reference.wav late.wav -fo out.wav", 0);
    assert!(folder.read("out.wav").1[..source.len()] == folder.read("late.wav").1[321..]);
}
