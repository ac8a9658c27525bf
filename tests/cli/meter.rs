//! `coincide meter`, as a check of masters.

use signals::*;

use super::*;

fn masters() -> Folder {
    let (folder, mix) = (Folder::new(), music(RATE, 8.0, 1));
    let mut turned = mix.clone();
    turned[144_000..240_000].iter_mut().for_each(|sample| *sample *= -1.0);
    std::fs::create_dir(folder.path("masters")).unwrap();
    folder.write("masters/good.wav", RATE, 24, &[&mix, &mix]);
    folder.write("masters/&bad&.wav", RATE, 24, &[&mix, &turned]);
    folder.write("wide.wav", RATE, 24, &[&mix, &mix, &mix, &scaled(&delayed(&mix, 48.0), -0.5), &mix]);
    folder
}

#[test]
fn a_folder_is_checked_and_its_bad_bar_is_named() {
    let folder = masters();
    folder.run("meter masters", 0);
    folder.run("meter masters/good.wav --fail-below 0.9", 0);
    assert!(!folder.complains("meter masters --fail-below -0.5", 4, &["&bad&.wav"]).contains("good"));
    let reports = folder.json("meter masters --fail-below 0 --report page.html", 4);
    let moments = reports[0]["worst_moments"].as_array().unwrap();
    assert!(moments.len() == 1 && moments[0]["from_seconds"] == 3.0 && moments[0]["to_seconds"] == 5.0, "{moments:?}");
    assert!(reports[1]["worst_moments"].as_array().unwrap().is_empty() && reports[0]["inverted"] == false);
    let page = String::from_utf8(folder.bytes("page.html")).unwrap();
    assert!(page.matches("<svg").count() == 6 && page.contains("&amp;bad&amp;") && page.contains("0:03.0 to 0:05.0"));
    folder.complains("meter masters --report page.html", 1, &["--force"]);
    folder.put("masters/cut.wav", &folder.bytes("masters/good.wav")[..5000]);
    assert_eq!(folder.json("meter masters --fail-below 0", 1)[1]["status"], "error");
}

#[test]
fn every_pair_of_a_wide_file_is_metered_and_its_cure_named() {
    let folder = masters();
    folder.complains("meter wide.wav", 0, &["channel 5"]);
    let (report, second) = (folder.json("meter wide.wav", 0), folder.json("meter wide.wav --pair 2", 0));
    assert!(report["correlation"] == 1.0 && report["pairs"][1] == second["pairs"][0]);
    let near = |key: &str, truth: f64| (second[key].as_f64().unwrap() - truth).abs() < 0.01;
    assert!(
        second["channels"][0] == 3 && second["inverted"] == true && near("delay_ms", 1.0) && near("level_db", -6.02),
        "{second}"
    );
    folder.complains("meter wide.wav --pair 3", 1, &["no channel 6"]);
}

#[test]
fn a_delay_is_named_only_if_it_mends_and_in_a_folder_too() {
    let (folder, mix) = (Folder::new(), music(RATE, 6.0, 1));
    std::fs::create_dir(folder.path("tapes")).unwrap();
    folder.write("tapes/late.wav", RATE, 24, &[&mix, &delayed(&mix, 2.4)]);
    for degrees in [45.0, 90.0, 135.0, 270.0_f64] {
        folder.write("turned.wav", RATE, 24, &[&mix, &shaped(&mix, |_| (1.0, degrees.to_radians()))]);
        let report = folder.json("meter turned.wav", 0);
        assert!(report["delay_ms"].is_null() && report["inverted"] == false, "{degrees}: {}", report["delay_ms"]);
    }
    assert!(String::from_utf8(folder.run("meter tapes", 0).stdout).unwrap().contains("right is 0.050 ms late"));
}

#[test]
fn dither_fails_no_master_and_a_quiet_bar_that_cancels_does() {
    let (folder, mix) = (Folder::new(), music(RATE, 4.0, 1));
    for (quiet_gain, status) in [(0.0, 0), (0.01, 4)] {
        let [left, right] = [(1.0, 1), (-1.0, 2)].map(|(sign, seed)| {
            let song = [&scaled(&mix, sign * quiet_gain)[..], &mix].concat();
            mixed(&song, &with_rms(&noise(song.len(), seed), 1.5e-5), 1.0)
        });
        folder.write("master.wav", RATE, 24, &[&left, &right]);
        folder.run("meter master.wav --fail-below 0", status);
    }
}
