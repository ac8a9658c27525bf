use signals::*;

use super::*;

pub fn chunk(id: &[u8], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

pub fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

/// A folder with `reference.wav`, and `main.wav` 100 samples later in 16 bits behind a 44-byte header.
pub fn pair() -> Folder {
    let (folder, source) = (Folder::new(), music(RATE, 2.0, 1));
    folder.mono("reference.wav", &source);
    folder.write("main.wav", RATE, 16, &[&delayed(&source, 100.0)]);
    folder
}

#[test]
fn the_same_pair_gives_the_same_answer_in_any_shape() {
    let (folder, source) =
        (Folder::new(), shaped(&music(RATE, 4.0, 2), |cycles| (((0.14 - cycles) / 0.02).clamp(0.0, 1.0), 0.0)));
    let (main, silence) = (delayed(&source, 300.6), vec![0.0; source.len()]);
    folder.mono("reference.wav", &source);
    let shapes: [(u16, &[&[f32]]); 7] = [
        (8, &[&scaled(&main, 2.0)]),
        (32, &[&scaled(&main[..100_000], 0.001)]),
        (FLOAT, &[&scaled(&main, 30_000.0)]),
        (16, &[&mixed(&vec![0.4; main.len()], &main, 1.0)]),
        (24, &[&silence, &main]),
        (24, &[&main, &scaled(&main, -1.0)]),
        (16, &[&silence, &silence, &silence, &silence, &main, &silence]),
    ];
    for (bits, channels) in shapes {
        folder.write("größe.MP3", RATE, bits, channels);
        assert_eq!(folder.finds("measure reference.wav größe.MP3", 300.6, 0.01)["inverted"], false);
    }
    folder.write("slow.wav", 16_000.0, FLOAT, &[&main.iter().step_by(3).copied().collect::<Signal>()]);
    folder.finds("measure reference.wav slow.wav", 100.2, 0.005);
    folder.write("cd.wav", 44_100.0, FLOAT, &[&delayed_by_curve(&main, |n| n - n * RATE / 44_100.0)]);
    folder.finds("measure cd.wav reference.wav", -300.6, 0.01);
    folder.write("many.wav", RATE, 24, &[&source, &noise(source.len(), 3), &main]);
    folder.finds("measure many.wav --channel 3", 300.6, 0.01);
    folder.complains("measure many.wav --channel 4", 1, &["many.wav", "no channel 4"]);
}

#[test]
fn rf64_and_unfinished_headers_are_read() {
    let folder = pair();
    let wave = folder.bytes("main.wav");
    let (format, samples) = (&wave[12..36], &wave[44..]);
    let sizes = [&[0; 8][..], &(samples.len() as u64).to_le_bytes(), &[0; 12]].concat();
    let rf64 = [
        b"RF64\xff\xff\xff\xffWAVE",
        &chunk(b"ds64", &sizes)[..],
        format,
        b"data\xff\xff\xff\xff",
        samples,
        &chunk(b"iXML", b"<x/>"),
    ]
    .concat();
    let stopped_at = |size: u32| [b"RIFF\0\0\0\0WAVE", format, b"data", &size.to_le_bytes(), samples].concat();
    for bytes in [rf64, stopped_at(0), stopped_at(u32::MAX), stopped_at(4096)] {
        folder.put("take.wav", &bytes);
        folder.finds("align reference.wav take.wav -fo out.wav", 100.0, 0.01);
        assert_eq!(folder.signal("out.wav").len(), 96_000);
    }
}

#[test]
fn a_whole_shift_is_bit_exact_at_every_depth_and_through_every_container() {
    let (folder, source) = (Folder::new(), music(RATE, 2.0, 3));
    let main = delayed(&source, 100.0);
    folder.mono("reference.wav", &source);
    for (bits, containers) in
        [(8, "wav flac aif"), (16, "wav flac aiff"), (24, "WAV flac aiff"), (32, "wav aiff"), (FLOAT, "wav aiff")]
    {
        folder.write("main.wav", RATE, bits, &[&main, &scaled(&main, 0.5), &main]);
        for container in containers.split(' ') {
            folder.run(&format!("align reference.wav main.wav -fo between.{container}"), 0);
            folder.run(&format!("align reference.wav between.{container} -fo out.wav"), 0);
            let ((spec, before), (new_spec, after)) = (folder.read("main.wav"), folder.read("out.wav"));
            assert!(
                spec == new_spec && after.len() == before.len() && after[..after.len() - 300] == before[300..],
                "{bits} {container}"
            );
        }
    }
}

#[test]
fn metadata_is_kept() {
    let folder = pair();
    let (wave, bext, ixml) =
        (folder.bytes("main.wav"), chunk(b"bext", &[7; 603]), chunk(b"iXML", b"<BWFXML>take 3</BWFXML>"));
    folder.put("take.wav", &[&wave[..36], &bext, &wave[36..], &ixml].concat());
    for name in ["out.wav", "out.aiff", "out.flac"] {
        folder.run(&format!("align reference.wav take.wav -o {name}"), 0);
        assert!(
            contains(&folder.bytes(name), &[7; 338]) && contains(&folder.bytes(name), b"<BWFXML>take 3</BWFXML>"),
            "{name}"
        );
    }
}

#[test]
fn rounding_is_dithered_and_clipping_is_told() {
    let (folder, source) = (Folder::new(), music(RATE, 2.0, 4));
    let main = delayed(&source, 100.5);
    folder.mono("reference.wav", &source);
    folder.write("main.wav", RATE, 16, &[&main]);
    assert!(folder.run("align reference.wav main.wav -o out.wav", 0).stderr.is_empty());
    // The input's rounding and the output's are a twelfth of a step squared each, and triangular dither is two more.
    let error_steps = 32_768.0 * rms(&mixed(&folder.signal("out.wav")[..90_000], &source, -32_767.0 / 32_768.0));
    assert!((error_steps - (4.0f32 / 12.0).sqrt()).abs() < 0.03, "{error_steps}");
    folder.write(
        "hot.wav",
        RATE,
        16,
        &[&main.iter().map(|sample| (12.0 * sample).clamp(-1.0, 1.0)).collect::<Signal>()],
    );
    folder.complains("align reference.wav hot.wav -o hot-out.wav", 0, &["hot-out.wav", "clipped"]);
}

/// The encoders are ffmpeg's, which `.ci/run` installs.
#[test]
#[ignore = "needs ffmpeg"]
fn other_programs_files_are_read_without_their_encoder_delay() {
    let folder = pair();
    let encodings = [
        "a.mp3",
        "a.ogg",
        "a.m4a",
        "a.mov",
        "a.caf",
        "a.aiff",
        "a.flac",
        "-c:a alac b.m4a",
        "-rf64 always a.wav",
        "-c:a pcm_f64le b.wav",
        "-c:a pcm_s24be b.mov",
        "-c:a pcm_f32be c.mov",
        "a.w64",
        "-c:a alac b.caf",
        "a.opus",
        "-c:a flac a.mkv",
        "a.webm",
        "a.wv",
    ];
    for encoding in encodings {
        folder.ffmpeg(&format!("-i main.wav {encoding}"));
        folder.put("unnamed", &folder.bytes(encoding.rsplit(' ').next().unwrap()));
        folder.finds("align reference.wav unnamed -fo out.wav", 100.0, 0.1);
        let aligned = folder.finds("measure reference.wav out.wav", 0.0, 0.1);
        assert!(aligned["correlation_before"].as_f64().unwrap() > 0.9, "{encoding}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_movie_is_read_on_its_pictures_time_line_and_its_audio_tracks_are_named() {
    let folder = pair();
    folder.ffmpeg("-i reference.wav -itsoffset 0.5 -i main.wav -map 0 -map 1 -c:a alac two.mov");
    folder.complains("measure reference.wav two.mov", 0, &["2 audio tracks", "--track"]);
    folder.finds("measure reference.wav two.mov --track 2", 24_100.0, 0.01);
}

#[test]
fn a_healthy_file_that_needs_ffmpeg_is_named_with_the_command_that_converts_it() {
    let folder = pair();
    folder.put("take.wv", &[&b"wvpk"[..], &[0; 600]].concat());
    // First with no ffmpeg, and then with one that is broken.
    for _ in 0..2 {
        let output = folder.command("measure reference.wav take.wv").env("PATH", folder.path("")).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            message.contains("WavPack") && message.contains("ffmpeg -i") && !message.contains("damaged"),
            "{message}"
        );
        #[cfg(unix)]
        std::fs::copy("/usr/bin/false", folder.path("ffmpeg")).unwrap();
    }
}

#[test]
fn a_tag_after_the_end_is_no_audio_and_128_channels_are_read_back() {
    let folder = pair();
    folder.put("tagged.wav", &[&folder.bytes("main.wav")[..], b"TAG", &[0x7f; 125]].concat());
    folder.run("align reference.wav tagged.wav -o tagged-out.wav", 0);
    assert_eq!(folder.signal("tagged-out.wav").len(), 96_000);
    folder.write("wide.wav", RATE, 24, &[&folder.signal("main.wav")[..]; 128]);
    folder.run("align reference.wav wide.wav -o wide-out.wav", 0);
    folder.finds("measure reference.wav wide-out.wav --channel 128", 0.0, 0.01);
}

#[test]
fn a_name_is_text_in_a_usage_error_and_one_main_may_go_to_a_folder() {
    let folder = pair();
    assert!(!folder.complains("measure reference.wav main.wav --\x1b[2Jx", 2, &[]).contains("\x1b[2J"));
    std::fs::create_dir(folder.path("out")).unwrap();
    folder.run("align reference.wav main.wav -o out", 0);
    folder.finds("measure reference.wav out/main.wav", 0.0, 0.01);
    assert!(
        contains(&folder.run("completions bash", 0).stdout, b"--rooms")
            && contains(&folder.run("manual", 0).stdout, b".TH")
    );
}

/// Its shells leave wildcards to the program, and its paths have a colon of their own.
#[test]
#[cfg(windows)]
fn wildcards_and_drive_letters_work_on_windows() {
    let folder = pair();
    assert_eq!(folder.json("group *.wav", 0).as_array().unwrap().len(), 2);
    let main = folder.signal("main.wav");
    folder.write("poly.wav", RATE, 24, &[&main, &folder.signal("reference.wav"), &main]);
    let path = folder.path("poly.wav").display().to_string();
    assert!(path.contains(":\\"));
    assert_eq!(folder.json(&format!("group {path} --reference {path}:3"), 0)[2]["role"], "reference");
}
