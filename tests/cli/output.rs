//! What is reported is of the samples that are written.

use base64::prelude::{BASE64_STANDARD, Engine};
use signals::*;

use super::*;

const SECOND: usize = 48_000;

/// What the sum of two tracks at equal levels gains.
fn gain_db(before: [&[f32]; 2], after: [&[f32]; 2]) -> f64 {
    10.0 * ((1.0 + correlation(after[0], after[1])) / (1.0 + correlation(before[0], before[1]))).log10()
}

#[test]
fn the_reported_gain_is_that_of_the_output() {
    for seed in 0..4 {
        let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(seed));
        let source = if seed % 2 == 0 { music(RATE, 18.0, seed) } else { babble(RATE, 18.0, seed) };
        let (late, slip, slips_at) =
            (50.0 + 300.0 * random.f64(), 192.0 * (seed / 2) as f64, 11.0 + 3.0 * random.f64());
        let coloured = in_room(&all_passed(&source, RATE, 100.0 + 1000.0 * random.f64()), RATE, 0.3, seed);
        let moved = delayed_by_curve(&coloured, |n| late + if n > slips_at * RATE { slip } else { 0.0 });
        let main = with_noise(&scaled(&moved, if random.bool() { -0.7 } else { 0.7 }), 40.0, seed);
        folder.mono("a.wav", &source);
        folder.mono("b.wav", &main);
        for flags in ["", " --follow", " --phase", " --follow --phase"] {
            let pair = folder.json(&format!("align a.wav b.wav -fo out.wav{flags}"), 0);
            let group = folder.json(&format!("group a.wav b.wav --reference a.wav -fo out{flags}"), 0);
            for (report, names) in [(&pair, ["a.wav", "out.wav"]), (&group[1], ["out/a.wav", "out/b.wav"])] {
                let [reference, output] = names.map(|name| folder.signal(name));
                let (true_db, after) =
                    (gain_db([&source, &main], [&reference, &output]), correlation(&reference, &output));
                let [reported_db, reported] = ["gain_db", "correlation_after"].map(|key| report[key].as_f64().unwrap());
                assert!(
                    (reported_db - true_db).abs() < 0.2 && (reported - after).abs() < 0.02 && true_db > -0.2,
                    "{seed}{flags}: {true_db} dB and {after}, for {report}"
                );
            }
        }
    }
}

#[test]
fn the_reported_gain_of_each_drum_is_that_of_its_output() {
    for (seed, flags) in (0..).zip(["", " --follow", " --phase", " --follow --phase"]) {
        let (folder, performance) = (Folder::new(), Performance::new(RATE, 14.0, seed));
        let tracks = Microphone::ALL.map(|microphone| performance.track(&microphone));
        tracks.iter().enumerate().for_each(|(index, track)| folder.mono(&format!("{index}.wav"), track));
        let rows = folder.json(&format!("group . --reference 0.wav -o out{flags}"), 0);
        let written = |index: usize| folder.signal(&format!("out/{index}.wav"));
        for index in 2..tracks.len() {
            let true_db = gain_db([&tracks[0], &tracks[index]], [&written(0), &written(index)]);
            let reported_db = rows[index]["gain_db"].as_f64().unwrap();
            assert!((reported_db - true_db).abs() < 0.2, "{seed}{flags}: {true_db} dB, for {}", rows[index]);
        }
    }
}

#[test]
fn a_drum_that_would_thin_its_kit_stays_as_recorded() {
    let (folder, performance) = (Folder::new(), Performance::new(RATE, 20.0, 1));
    let microphones = [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE, Microphone::HI_HAT];
    let mut tracks = microphones.map(|microphone| performance.track(&microphone));
    // The snare's body reaches the hi-hat's microphone as it does the overhead, and is louder there than the hi-hat.
    let snare = Performance { pieces: &[Piece::Snare], ..performance }.track(&Microphone::OVERHEAD);
    let body = shaped(&snare, |cycles| (1.0 / (cycles * RATE / 300.0).powi(2).hypot(1.0), 0.0));
    tracks[3] = mixed(&tracks[3], &with_rms(&body, rms(&tracks[3])), 1.2);
    microphones.iter().zip(&tracks).for_each(|(one, track)| folder.mono(&format!("{}.wav", one.name), track));
    let rows = folder.json("group . -o out", 0);
    let [hi_hat, kick] = [&rows[0], &rows[1]];
    assert!(hi_hat["warnings"].to_string().contains("thinner"), "{rows}");
    assert!(folder.bytes("out/Hi-hat.wav") == folder.bytes("Hi-hat.wav") && kick["shift_samples"] != 0.0, "{rows}");
}

#[test]
fn a_tom_with_one_fill_in_a_song_is_judged_with_that_fill() {
    let (folder, bar) = (Folder::new(), 4 * SECOND);
    let groove = Performance { pieces: &[Piece::Kick, Piece::Snare, Piece::HiHat], ..Performance::new(RATE, 170.0, 3) };
    let fills = Performance { pieces: &[Piece::LowTom], ..Performance::new(RATE, 5.0, 3) };
    // The tom's microphone comes last. Each track is the groove, and one fill that starts at 100 s.
    let tracks = Vec::from_iter(Microphone::ALL[..8].iter().map(|microphone| {
        let (groove_gain, fill_gain) = match microphone.own {
            Some(Piece::LowTom) => (0.02, 1.0),
            Some(_) => (1.0, 0.03),
            None => (0.5, 1.0),
        };
        let mut track = scaled(&groove.track(microphone), groove_gain);
        let fill = &fills.track(microphone)[bar..];
        track[100 * SECOND..].iter_mut().zip(fill).for_each(|(sum, sample)| *sum += fill_gain * sample);
        track
    }));
    tracks.iter().enumerate().for_each(|(index, track)| folder.mono(&format!("{index}.wav"), track));
    let row = &folder.json("group . --reference 0.wav -o out", 0)[7];
    let true_db = gain_db([&tracks[0], &tracks[7]], [&folder.signal("out/0.wav"), &folder.signal("out/7.wav")]);
    let is_moved = row["shift_samples"].as_f64() > Some(50.0);
    assert!(is_moved && (row["gain_db"].as_f64().unwrap() - true_db).abs() < 0.1, "{true_db} dB, for {row}");
}

#[test]
fn a_followed_lavalier_gets_the_polarity_of_its_arrivals() {
    let (folder, voice) = (Folder::new(), babble(RATE, 30.0, 1));
    // Its bass is turned over, so that the fullest fixed delay lies on an inverted lobe.
    let other = delayed_by_curve(&all_passed(&voice, RATE, 150.0), |n| if n < 16.0 * RATE { 60.0 } else { 252.0 });
    folder.mono("a.wav", &voice);
    folder.mono("b.wav", &with_noise(&other, 40.0, 1));
    let row = &folder.json("group a.wav b.wav --reference a.wav --follow -o out", 0)[1];
    let treble = |signal: &[f32]| shaped(signal, |cycles| (f64::from(cycles * RATE > 1000.0), 0.0));
    let output = folder.signal("out/b.wav");
    assert!(row["inverted"] == false && correlation(&treble(&voice), &treble(&output)) > 0.8, "{row}");
}

#[test]
fn what_would_be_thinner_is_not_applied() {
    let (folder, voice) = (Folder::new(), babble(RATE, 12.0, 2));
    // The two share a loud hum as they are, which half of its cycle would cancel.
    let hum = with_rms(&sine(RATE, 12.0, 50.0), 2.0 * rms(&voice));
    folder.mono("a.wav", &mixed(&voice, &hum, 1.0));
    folder.mono("b.wav", &mixed(&delayed(&voice, 480.0), &hum, 1.0));
    let report = folder.finds("align a.wav b.wav -o out.wav", 480.0, 1.0);
    assert!(report["gain_db"] == 0.0 && report["reason"].as_str().unwrap().contains("thinner"), "{report}");
    assert!(folder.signal("out.wav") == folder.signal("b.wav") && report["warnings"][0] == report["reason"]);

    // A follower takes out a clock's drift, which the hum has not had.
    folder.mono("b.wav", &mixed(&delayed_by_curve(&voice, |n| 0.0008 * n), &hum, 1.0));
    folder.complains("group a.wav b.wav --reference a.wav --follow -o out", 0, &["thinner"]);
    assert!(folder.bytes("out/b.wav") == folder.bytes("b.wav"));
}

#[test]
fn the_report_plays_ten_seconds_of_the_output_as_loud_as_the_recording() {
    let (folder, source) = (Folder::new(), music(RATE, 16.0, 1));
    folder.mono("a.wav", &source);
    folder.mono("b.wav", &scaled(&delayed(&source, 70.0), -1.0));
    folder.run("group a.wav b.wav --reference a.wav --report page.html", 0);
    let page = String::from_utf8(folder.bytes("page.html")).unwrap();
    let waves = page.split("data-wave=\"").skip(1).map(|rest| {
        folder.put("heard.wav", &BASE64_STANDARD.decode(rest.split('"').next().unwrap()).unwrap());
        folder.signal("heard.wav")
    });
    let [before, after] = &Vec::from_iter(waves)[..] else { panic!("one group has one player") };
    assert!(before.len() == 10 * SECOND && (rms(after) / rms(before) - 1.0).abs() < 0.01 && !page.contains("src="));
    let combed = mixed(&source, &delayed(&source, 70.0), -1.0);
    let is_heard_at =
        |start: usize| correlation(after, &source[start..]) > 0.99 && correlation(before, &combed[start..]) > 0.99;
    assert!((0..6 * SECOND).step_by(65_536).any(is_heard_at));
}
