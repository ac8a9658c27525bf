//! Stereo loops through outboard gear: each side by itself, and what is wrong with them named.

use signals::*;

use super::*;

/// A wide mix.
fn mix(seconds: f64) -> [Signal; 2] {
    let (middle, sides) = (music(RATE, seconds, 1), music(RATE, seconds, 2));
    [0.5, -0.5].map(|gain| scaled(&mixed(&middle, &sides, gain), 0.5))
}

fn with_loop(sent: &[Signal; 2], left: Signal, right: Signal) -> Folder {
    let folder = Folder::new();
    folder.write("send.wav", RATE, FLOAT, &[&sent[0], &sent[1]]);
    folder.write("return.wav", RATE, FLOAT, &[&with_noise(&left, 90.0, 1), &with_noise(&right, 90.0, 2)]);
    folder
}

fn nulls_db(folder: &Folder, sent: &[Signal; 2]) -> [f32; 2] {
    let output = folder.signal("out.wav");
    [0, 1].map(|side| {
        null_db(
            &sent[side][48_000..],
            &Signal::from_iter(output.iter().skip(side).step_by(2).copied())[48_000..120_000],
        )
    })
}

fn warnings(report: &Value) -> String {
    Vec::from_iter(report["warnings"].as_array().unwrap().iter().map(|text| text.as_str().unwrap())).join("\n")
}

#[test]
fn each_side_is_put_back_by_music_tones_and_pilot() {
    let probes = Folder::new();
    probes.run("probe tones -o tones.wav --seconds 4", 0);
    probes.run("probe pilot -o pilot.wav --seconds 4 --level -50", 0);
    let [tones, pilot] = ["tones.wav", "pilot.wav"].map(|name| [(); 2].map(|()| probes.signal(name)));
    for (flags, sent) in
        [("--method auto", mix(4.0)), ("--follow", mix(4.0)), ("--method tones", tones), ("--method pilot", pilot)]
    {
        for trips in [[300.0, 301.0], [300.0, 364.0], [1324.3, 300.6], [300.0, 812.0], [300.4, 300.4]] {
            let folder = with_loop(&sent, delayed(&sent[0], trips[0]), delayed(&sent[1], trips[1]));
            let report = folder.json(&format!("align send.wav return.wav -o out.wav {flags}"), 0);
            let is_read = |side: usize| {
                report["sides"][side]["delay_samples"]
                    .as_f64()
                    .is_some_and(|samples| (samples - trips[side]).abs() < 0.02)
            };
            assert!(is_read(0) && is_read(1) && warnings(&report).is_empty(), "{flags} {trips:?}: {report}");
            // The pilot lies so high that it nulls less deeply at the same precision.
            let (nulls_db, least_db) = (nulls_db(&folder, &sent), if flags.ends_with("pilot") { -40.0 } else { -70.0 });
            assert!(nulls_db.iter().all(|db| *db < least_db), "{flags} {trips:?}: {nulls_db:?} dB, {report}");
        }
    }
}

#[test]
fn swapped_dead_inverted_and_unequal_sides_are_named() {
    let sent = mix(4.0);
    let [left, right] = sent.each_ref().map(|side| delayed(side, 300.0));
    for (left, right, words) in [
        (&right, &left, "left and right are swapped"),
        (&left, &vec![0.0; left.len()], "the right side is dead"),
        (&scaled(&right, 1e-4), &right, "the left side is dead"),
        (&left, &scaled(&right, 0.7), "right is 3.1 dB quieter"),
        (&scaled(&left, -1.0), &right, "is inverted, the left"),
    ] {
        let folder = with_loop(&sent, left.clone(), right.clone());
        let text = warnings(&folder.finds("align send.wav return.wav -o out.wav", 300.0, 0.01));
        assert!(text.contains(words) && text.lines().count() == 1, "{words}: {text}");
        assert!(!words.contains("inverted") || nulls_db(&folder, &sent).iter().all(|db| *db < -70.0));
    }
}

#[test]
fn a_stereo_image_is_touched_only_when_asked() {
    let source = music(RATE, 5.0, 1);
    let heard = |samples: f64, seed| in_room(&delayed(&source, samples), RATE, 0.3, seed);
    let [near, far] =
        [[0.0, 9.0], [300.0, 331.0]].map(|[left, right]| [heard(left, left as u64 + 1), heard(right, right as u64)]);
    let folder = with_loop(&near, far[0].clone(), far[1].clone());
    let report = folder.json("measure send.wav return.wav", 0);
    assert!(report["sides"].is_null() && warnings(&report).is_empty(), "{report}");

    // One source with no room is a copy of both sides alike.
    let sent = [source.clone(), source.clone()];
    let folder = with_loop(&sent, delayed(&source, 300.0), delayed(&source, 331.0));
    let report = folder.json("measure send.wav return.wav", 0);
    assert!(report["sides"].is_null() && warnings(&report).contains("--sides apart"), "{report}");
    folder.run("align send.wav return.wav --sides apart -o out.wav", 0);
    assert!(nulls_db(&folder, &sent).iter().all(|db| *db < -70.0));

    let sent = mix(4.0);
    let report = with_loop(&sent, delayed(&sent[0], 300.0), delayed(&sent[1], 301.0))
        .json("measure send.wav return.wav --sides together", 0);
    assert!(report["sides"].is_null() && warnings(&report).contains("0.021 ms later"), "{report}");
}
