use signals::*;

use super::time_line::{append, bext};
use super::*;

const MICROPHONES: [Microphone; 5] =
    [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE, Microphone::SNARE_BOTTOM, Microphone::ROOM];

fn tracks() -> [Signal; 5] {
    MICROPHONES.map(|microphone| Performance::new(RATE, 9.0, 1).track(&microphone))
}

/// `take` holds the tracks as `0.wav` and so on.
fn take() -> Folder {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("take")).unwrap();
    tracks().iter().enumerate().for_each(|(index, track)| folder.mono(&format!("take/{index}.wav"), track));
    folder
}

/// Whether each track has been moved as its role asks, bit for bit, and by the right amount.
#[track_caller]
fn check_outputs(reports: &Value, outputs: [Signal; 5]) {
    for (index, (input, output)) in tracks().iter().zip(outputs).enumerate() {
        let (microphone, report) = (MICROPHONES[index], &reports[index]);
        assert_eq!(report["role"], ["reference", "close", "close", "close", "room"][index], "{report}");
        let shift = report["shift_samples"].as_f64().unwrap();
        let wanted = microphone.own.map_or(0.0, |_| -microphone.delay_seconds(&Microphone::OVERHEAD) * RATE);
        assert!(
            (shift - wanted).abs() < 24.0 && (microphone.own.is_none() || report["inverted"] == microphone.inverted),
            "{report}"
        );
        let sign = if report["inverted"] == true { -1.0 } else { 1.0 };
        assert!(output[shift as usize..][..400_000] == scaled(&input[..400_000], sign), "{report}");
    }
}

#[test]
fn a_folder_is_aligned_past_a_bad_file_and_no_input_is_touched() {
    let folder = take();
    let before = folder.bytes("take/2.wav");
    folder.put("take/bad.wav", b"this is no audio");
    let reports = folder.json("group take -o out", 1);
    check_outputs(&reports, std::array::from_fn(|index| folder.signal(&format!("out/{index}.wav"))));
    assert!(reports[5]["reason"].as_str().unwrap().contains("bad.wav"), "{reports}");
    folder.complains("group take -o take --force", 1, &["one of the inputs"]);
    assert!(folder.bytes("take/2.wav") == before);
}

#[test]
fn each_channel_of_a_polyphonic_file_moves_by_itself() {
    let folder = Folder::new();
    folder.write("all.wav", RATE, FLOAT, &tracks().each_ref().map(Vec::as_slice));
    let reports = folder.json("group all.wav -o out --reference all.wav:1", 0);
    check_outputs(
        &reports,
        std::array::from_fn(|channel| folder.signal("out/all.wav").into_iter().skip(channel).step_by(5).collect()),
    );
}

#[test]
fn rooms_are_aligned_when_asked_and_a_name_stays_text_in_the_report() {
    let folder = take();
    let name = if cfg!(windows) { "R&amp;B" } else { "<b>R&amp;B" };
    std::fs::rename(folder.path("take/4.wav"), folder.path(&format!("take/{name}.wav"))).unwrap();
    let shift = folder.json("group take --rooms align --report page.html", 0)[4]["shift_samples"].as_f64().unwrap();
    assert!((shift + Microphone::ROOM.delay_seconds(&Microphone::OVERHEAD) * RATE).abs() < 24.0, "{shift}");
    let page = String::from_utf8(folder.bytes("page.html")).unwrap();
    assert!(page.contains("R&amp;amp;B") && !page.contains("<b>R") && page.matches("<svg").count() >= 8);
}

#[test]
fn time_stamps_give_the_first_guess_across_rates_and_lengths() {
    let (folder, source) =
        (Folder::new(), shaped(&music(RATE, 10.0, 2), |cycles| (((0.2 - cycles) / 0.02).clamp(0.0, 1.0), 0.0)));
    folder.mono("a.wav", &source);
    folder.write(
        "b.wav",
        24_000.0,
        FLOAT,
        &[&delayed(&source, 100.0)[144_000..].iter().step_by(2).copied().collect::<Signal>()],
    );
    append(&folder, "a.wav", &bext(480_000));
    append(&folder, "b.wav", &bext(312_000));
    let reports = folder.json("group a.wav b.wav --reference a.wav -o out", 0);
    assert_eq!(reports[1]["role"], "close", "{reports}");
    assert_eq!(
        folder.json("group out --reference out/a.wav", 0)[1]["shift_samples"].as_f64().map(f64::round),
        Some(0.0)
    );
}

#[test]
fn unrelated_tracks_are_no_answer_and_too_many_are_refused() {
    let folder = Folder::new();
    (0..3).for_each(|seed| folder.mono(&format!("{seed}.wav"), &music(RATE, 6.0, seed)));
    assert!(
        folder
            .json("group .", 3)
            .as_array()
            .unwrap()
            .iter()
            .all(|report| report["role"] == "none" && report["reason"].is_string())
    );
    folder.write("wide.wav", RATE, 16, &[&[0.0; 100][..]; 126]);
    folder.complains("group .", 1, &["128"]);
}

#[test]
fn names_roles_and_links_are_obeyed() {
    let folder = take();
    folder.mono("take/Drum Bus.wav", &tracks()[2]);
    let status = |line: &str| folder.json(line, 0)[5]["status"].clone();
    assert_eq!([status("group take"), status("group take --ignore-names")], ["mix", "ok"]);

    let reports = folder.json("group take --role 1.wav=leave-alone --role 4.wav=aligned-room", 0);
    assert!(reports[1]["status"] == "left_alone" && reports[1]["shift_samples"] == 0.0, "{reports}");
    assert!(reports[4]["shift_samples"].as_f64().unwrap() < -200.0, "{reports}");
    assert!(reports[2]["gain_db"].as_f64().unwrap() > 0.5 && reports[0]["gain_db"].is_null(), "{reports}");

    std::fs::rename(folder.path("take/3.wav"), folder.path("take/3,under.wav")).unwrap();
    let reports = folder.json("group take --link 3,under.wav,2.wav", 0);
    assert!(["shift_samples", "inverted"].iter().all(|key| reports[2][key] == reports[3][key]), "{reports}");
    assert_ne!(reports[2]["shift_samples"], 0.0);

    folder.complains("group take --role 1.wav=drum", 2, &["aligned-room"]);
    folder.complains("group take --role 9.wav=room", 2, &["9.wav", "not among"]);
    folder.complains("group take --role 1.wav=room --role 1.wav=close", 2, &["two roles"]);
    folder.complains("group take --link 1.wav", 2, &["two tracks"]);
}

#[test]
fn a_stereo_file_with_opposed_sides_is_heard_and_named() {
    let folder = take();
    let left = &tracks()[0];
    folder.write("take/0.wav", RATE, FLOAT, &[left, &scaled(left, -1.0)]);
    let reports = folder.json("group take --report page.html", 0);
    assert!(reports[0]["role"] == "reference" && reports[0]["warnings"][0].as_str().unwrap().contains("opposed"));
    let wanted = -Microphone::SNARE.delay_seconds(&Microphone::OVERHEAD) * RATE;
    assert!((reports[2]["shift_samples"].as_f64().unwrap() - wanted).abs() < 24.0, "{reports}");
    assert!(String::from_utf8(folder.bytes("page.html")).unwrap().contains("The sum of all its tracks"));
}

#[test]
fn a_recorders_unrelated_channel_moves_with_its_others() {
    let (folder, [overhead, kick, snare, ..]) = (Folder::new(), tracks());
    let voice = babble(RATE, 9.0, 3);
    folder.mono("a.wav", &overhead);
    folder.write("b.wav", RATE, FLOAT, &[&kick[48_000..], &snare[48_000..], &voice[48_000..]]);
    let reports = folder.json("group a.wav b.wav --range 3s --reference a.wav", 0);
    assert!((1..4).all(|row| (reports[row]["shift_samples"].as_f64().unwrap() - 48_000.0).abs() < 480.0), "{reports}");
}

#[test]
fn a_section_keeps_to_itself_and_each_may_have_its_reference() {
    let (folder, source) = (Folder::new(), music(RATE, 8.0, 1));
    for (name, samples) in [("a.wav", 0), ("b.wav", 50), ("c.wav", 120), ("d.wav", 300)] {
        folder.mono(name, &with_noise(&delayed(&source, samples.into()), 40.0, samples as u64));
    }
    let shifts = |flags: &str| {
        let reports = folder.json(&format!("group a.wav b.wav c.wav d.wav {flags}"), 0);
        [0, 1, 2, 3].map(|track| reports[track]["shift_samples"].as_f64().unwrap().round())
    };
    assert_eq!(shifts("--rooms keep"), [0.0, -50.0, -120.0, -300.0]);
    assert_eq!(shifts("--section c.wav,d.wav"), [0.0, -50.0, 0.0, -180.0]);
    assert_eq!(shifts("--section c.wav,d.wav --role b.wav=reference --role d.wav=reference"), [50.0, 0.0, 180.0, 0.0]);
    let all = "group a.wav b.wav c.wav";
    folder.complains(&format!("{all} --section a.wav"), 2, &["two tracks"]);
    folder.complains(&format!("{all} --section a.wav,b.wav --section b.wav,c.wav"), 2, &["another section"]);
    folder.complains(
        &format!("{all} --section a.wav,b.wav --role a.wav=reference --role b.wav=reference"),
        2,
        &["two references"],
    );
}
