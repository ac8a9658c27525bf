use signals::*;

use super::*;

#[test]
fn measure_reports_the_fixed_keys_with_and_without_an_answer() {
    let (folder, source) = (Folder::new(), music(RATE, 4.0, 1));
    folder.write("pair.wav", RATE, 24, &[&source, &scaled(&delayed(&source, 120.25), -0.5)]);
    folder.mono("other.wav", &drum(RATE, 4.0, 2));
    let (found, refused) =
        (folder.finds("measure pair.wav", 120.25, 0.001), folder.json("measure pair.wav other.wav", 3));
    let keys = "status delay_samples delay_ms uncertainty_samples inverted confidence drift_ppm \
                correlation_before correlation_after sample_rate";
    assert!(keys.split(' ').all(|key| found.get(key).is_some() && refused.get(key).is_some()));
    assert!(
        found["status"] == "ok" && found["inverted"] == true && found["correlation_after"].as_f64().unwrap() > 0.999,
        "{found}"
    );
    assert!(refused["status"] == "nothing_in_common" && refused["delay_samples"].is_null(), "{refused}");
    let text = folder.run("measure pair.wav", 0);
    assert!(String::from_utf8(text.stdout).unwrap().contains("+2.5052 ms (main is late") && text.stderr.is_empty());
    folder.run("align pair.wav other.wav -o none.wav", 3);
    assert_eq!(folder.names(), ["other.wav", "pair.wav"]);
}

#[test]
fn a_single_hit_trimmed_to_its_attack_is_measured() {
    // The first hit comes within 0.15 s, and the second no sooner than 0.26 s.
    let (folder, hit) = (Folder::new(), [drum(RATE, 0.26, 1), vec![0.0; 30_000]].concat());
    let attack = hit.iter().position(|sample| sample.abs() > 0.1 * peak(&hit)).unwrap();
    let overhead = with_noise(&delayed(&in_room(&hit, RATE, 0.45, 2), 168.0), 60.0, 3);
    let close = with_noise(&in_room(&hit, RATE, 0.1, 4), 60.0, 5);
    folder.write("hit.wav", RATE, 24, &[&overhead[attack..], &close[attack..]]);
    folder.finds("measure hit.wav", -168.0, 0.5);
}

#[test]
fn align_corrects_from_the_first_sample() {
    let (folder, source) = (Folder::new(), music(RATE, 8.0, 3));
    folder.mono("reference.wav", &source);
    let cases = [
        ("", scaled(&delayed(&source, 1000.37), -1.0), -80.0),
        (" --follow", delayed_by_curve(&source, |n| 300.0 + 1e-4 * n), -40.0),
        (" --follow", delayed_by_curve(&source, |n| 300.0 + 90.0 * (n / RATE).sin()), -25.0),
        (" --phase", delayed(&all_passed(&source, RATE, 400.0), 55.5), -35.0),
    ];
    for (flags, main, goal) in cases {
        folder.mono("main.wav", &main);
        folder.run(&format!("align reference.wav main.wav -o out.wav --force{flags}"), 0);
        let output = folder.signal("out.wav");
        let nulls = [48_000, 380_000].map(|end| null_db(&source[..end], &output));
        assert!(output.len() == main.len() && nulls.iter().all(|null| *null < goal), "{flags}: {nulls:?}");
    }
}

#[test]
fn recorders_a_minute_apart_are_found_and_kept_in_step() {
    let (folder, rate) = (Folder::new(), 8000.0);
    let source = shaped(&babble(rate, 150.0, 4), |cycles| (f64::from(cycles < 0.35), 0.0));
    folder.write("reference.wav", rate, FLOAT, &[&source]);
    for start in [480_000.0, -480_000.0] {
        folder.write(
            "main.wav",
            rate,
            FLOAT,
            &[&with_noise(&delayed_by_curve(&source, |n| start + 5e-5 * n), 50.0, 1)],
        );
        // The drift is counted to the end of what both have heard.
        let drift = if start > 0.0 { 60.0 } else { 36.0 };
        let report = folder.finds("measure reference.wav main.wav --range all", start + drift, 1.0);
        assert!((report["drift_ppm"].as_f64().unwrap() - 50.0).abs() < 1.0, "{report}");
        folder.run("align reference.wav main.wav --range all --follow -fo out.wav", 0);
        let shared = if start > 0.0 { 0..700_000 } else { 490_000..1_190_000 };
        assert!(null_db(&source[shared.clone()], &folder.signal("out.wav")[shared]) < -35.0);
    }
}

#[test]
fn a_kit_goes_on_past_a_file_that_fails() {
    let (folder, source) = (Folder::new(), drum(RATE, 3.0, 5));
    folder.mono("overhead.wav", &source);
    folder.mono("snare.wav", &delayed(&source, -150.0));
    folder.mono("tom.wav", &delayed(&source, -90.0));
    folder.put("broken.wav", b"RIFF");
    let table =
        String::from_utf8(folder.run("align overhead.wav snare.wav broken.wav tom.wav -o kit", 1).stdout).unwrap();
    assert!(
        table.lines().count() == 4
            && table.contains("-150.00")
            && table.contains("-90.00")
            && table.contains("cannot read broken.wav"),
        "{table}"
    );
    assert!(null_db(&source, &folder.signal("kit/tom.wav")) < -80.0);
    let reports = folder.json("align overhead.wav snare.wav ./snare.wav -o kit --force", 1);
    assert!(reports[0]["status"] == "ok" && reports[1]["reason"].as_str().unwrap().contains("same name"), "{reports}");
}

#[test]
fn probes_are_written_and_read() {
    let folder = Folder::new();
    folder.run("probe tones -o tones.wav --seconds 3 --rate 44100 --level -20", 0);
    let tones = folder.signal("tones.wav");
    assert!(
        tones.len() == 132_300 && (rms(&tones) - 0.1).abs() < 0.003 && tones[0].abs() + tones[132_299].abs() < 1e-6
    );
    folder.write("back.wav", 44_100.0, 24, &[&delayed(&tones, 40_000.123)]);
    folder.finds("measure tones.wav back.wav --method tones", 40_000.123, 0.001);
    let programme = shaped(&music(RATE, 5.0, 6), |cycles| (1.0 / (1.0 + 30.0 * cycles), 0.0));
    folder.write("song.wav", RATE, 24, &[&programme, &programme]);
    folder.run("probe pilot --mix song.wav --code 5 -o marked.wav", 0);
    let (marked, song) = (folder.signal("marked.wav"), folder.signal("song.wav"));
    assert!(folder.read("marked.wav").0 == folder.read("song.wav").0 && marked.len() == song.len());
    assert!((20.0 * rms(&mixed(&marked, &song, -1.0)).log10() + 89.0).abs() < 0.2);
    folder.mono("back.wav", &delayed(&marked.iter().step_by(2).copied().collect::<Signal>(), 7777.7));
    folder.finds("measure marked.wav back.wav --method pilot --code 5", 7777.7, 0.1);
    assert_eq!(folder.json("measure marked.wav song.wav --method pilot --code 5", 3)["status"], "weak_return");
    folder.complains("probe pilot --rate 16000 -o low.wav", 1, &["16000 Hz", "tones"]);
}

#[test]
fn meter_gives_the_overall_lowest_and_band_correlations() {
    let (folder, left) = (Folder::new(), pink_noise(6 * 48_000, 7));
    let mut right = shaped(&left, |cycles| (if cycles * RATE < 5600.0 { 0.1 } else { -0.1 }, 0.0));
    folder.write("wide.wav", RATE, FLOAT, &[&left, &right]);
    let report = folder.json("meter wide.wav", 0);
    let band = |index: usize| report["bands"][index]["correlation"].as_f64().unwrap();
    assert!(
        (report["correlation"].as_f64().unwrap() - correlation(&left, &right)).abs() < 0.01
            && band(5) > 0.99
            && band(8) < -0.99,
        "{report}"
    );
    right[96_000..192_000].copy_from_slice(&scaled(&left[96_000..192_000], -0.1));
    folder.mono("left.wav", &left);
    folder.mono("right.wav", &right);
    let report = folder.json("meter left.wav right.wav --bands third", 0);
    assert!(report["lowest"].as_f64().unwrap() < -0.99 && report["bands"].as_array().unwrap().len() == 30, "{report}");
    folder.write("silent.wav", RATE, 16, &[&left, &vec![0.0; left.len()]]);
    assert!(folder.json("meter silent.wav", 3)["correlation"].is_null());
}
