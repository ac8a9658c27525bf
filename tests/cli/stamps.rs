//! Time stamps place the sound of a movie or a take, whoever decodes it.

use signals::*;

use super::files::contains;
use super::time_line::{append, bext};
use super::*;

const PICTURE: &str = "-f lavfi -i color=s=64x64:r=25:d=6";

/// Main is 480 samples late.
fn six_seconds() -> Folder {
    let (folder, source) = (Folder::new(), music(RATE, 6.0, 1));
    folder.write("reference.wav", RATE, 16, &[&source]);
    folder.write("main.wav", RATE, 16, &[&delayed(&source, 480.0)]);
    folder
}

fn atom(name: &[u8], body: &[u8]) -> Vec<u8> {
    [&(8 + body.len() as u32).to_be_bytes(), name, body].concat()
}

/// Changes the body at `path`. The movie's header must come after its media.
pub fn replaced(mut atoms: &[u8], path: &[&[u8; 4]], change: &dyn Fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let Some(size) = atoms.first_chunk() {
        let (whole, rest) = atoms.split_at(u32::from_be_bytes(*size) as usize);
        let (name, body) = whole[4..].split_at(4);
        bytes.extend(match path {
            [last] if name == *last => atom(name, &change(body)),
            [first, inner @ ..] if name == *first => atom(name, &replaced(body, inner, change)),
            _ => whole.to_vec(),
        });
        atoms = rest;
    }
    bytes
}

#[test]
#[ignore = "needs ffmpeg"]
fn sound_lies_on_the_pictures_time_line() {
    let folder = six_seconds();
    for (name, codec) in [("a.mts", "ac3"), ("a.mkv", "ac3"), ("b.mkv", "flac"), ("a.mov", "pcm_s16le")] {
        for (picture_ms, sound_ms) in [(0, 40), (0, 700), (200, 0)] {
            let inputs = format!("-itsoffset {picture_ms}ms {PICTURE} -itsoffset {sound_ms}ms -i main.wav");
            folder.ffmpeg(&format!("{inputs} -fps_mode passthrough -c:v mpeg2video -c:a {codec} {name}"));
            folder.finds(
                &format!("measure reference.wav {name}"),
                480.0 + 48.0 * f64::from(sound_ms - picture_ms),
                48.0,
            );
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn missing_packets_leave_a_gap() {
    let folder = six_seconds();
    // AC-3 in a transport stream does not state its delay.
    for (name, codec, delay) in [("a.mts", "ac3", 736.0), ("a.mkv", "pcm_s16le", 480.0)] {
        folder.ffmpeg(&format!("{PICTURE} -i main.wav -c:v mpeg2video -c:a {codec} whole-{name}"));
        let holed = "-c copy -bsf:a noise=drop=between(pts*tb-startpts*tb\\,1\\,1.3)";
        folder.ffmpeg(&format!("-i whole-{name} {holed} {name}"));
        let report = folder.finds(&format!("measure reference.wav {name}"), delay, 1.0);
        assert!(report["correlation_after"].as_f64().is_some_and(|after| (0.9..0.995).contains(&after)), "{report}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn every_edit_of_a_movie_is_obeyed() {
    let folder = six_seconds();
    let (source, second) = (folder.signal("reference.wav"), 48_000);
    folder.ffmpeg("-i reference.wav -c:a pcm_s16le -movie_timescale 1000 a.mov");
    let edit = |edits: &[[u32; 3]]| {
        let list = Vec::from_iter(
            [0, edits.len() as u32].iter().chain(edits.as_flattened()).flat_map(|word| word.to_be_bytes()),
        );
        folder.put(
            "cut.mov",
            &replaced(&folder.bytes("a.mov"), &[b"moov", b"trak", b"edts", b"elst"], &|_| list.clone()),
        );
    };
    edit(&[[1000, 144_000, 1 << 16], [500, u32::MAX, 1 << 16], [2000, 0, 1 << 16]]);
    let played = [&source[3 * second..4 * second], &[0.0; 24_000], &source[..2 * second]].concat();
    folder.mono("played.wav", &played);
    folder.run("align played.wav cut.mov -o out.wav", 0);
    assert!(folder.signal("out.wav") == played);
    edit(&[[1000, 0, 2 << 16]]);
    folder.complains("measure played.wav cut.mov", 1, &["speed"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_stated_encoder_delay_is_dropped() {
    let folder = six_seconds();
    folder.ffmpeg("-i main.wav -b:a 192k -use_editlist 0 a.m4a");
    folder.finds("measure reference.wav a.m4a", 1504.0, 0.5);
    let words = atom(b"data", b"\0\0\0\x01\0\0\0\0 00000000 00000400 00000000 0000000000046500");
    let tag = atom(
        b"----",
        &[atom(b"mean", b"\0\0\0\0com.apple.iTunes"), atom(b"name", b"\0\0\0\0iTunSMPB"), words].concat(),
    );
    let add = |meta: &[u8]| [&meta[..4], &replaced(&meta[4..], &[b"ilst"], &|tags| [tags, &tag].concat())].concat();
    folder.put("b.m4a", &replaced(&folder.bytes("a.m4a"), &[b"moov", b"udta", b"meta"], &add));
    folder.finds("measure reference.wav b.m4a", 480.0, 0.5);

    // With no edit and no group of samples to state it, QuickTime implies a delay of 2112 samples.
    folder.ffmpeg("-i main.wav -c:a aac -b:a 192k -use_editlist 0 a.mov");
    let mut bytes = folder.bytes("a.mov");
    if let Some(group) = bytes.windows(4).rposition(|id| id == b"sgpd") {
        bytes[group..group + 4].copy_from_slice(b"free");
    }
    folder.put("b.mov", &bytes);
    folder.finds("measure reference.wav b.mov", 1504.0 - 2112.0, 0.5);

    folder.ffmpeg("-i main.wav -c:a alac a.caf");
    let mut bytes = folder.bytes("a.caf");
    let table = bytes.windows(4).rposition(|id| id == b"pakt").unwrap() + 12;
    bytes[table + 16..table + 20].copy_from_slice(&100u32.to_be_bytes());
    folder.put("b.caf", &bytes);
    folder.finds("measure reference.wav b.caf", 380.0, 0.01);

    // Matroska's CodecDelay, of 2 ms, takes the place of the track's language.
    folder.ffmpeg("-i main.wav -c:a pcm_s16le -write_crc32 0 a.mka");
    let mut bytes = folder.bytes("a.mka");
    let language = bytes.windows(7).position(|start| start == b"\x22\xb5\x9c\x83und").unwrap();
    bytes[language..language + 7].copy_from_slice(&[&b"\x56\xaa\x84"[..], &2_000_000u32.to_be_bytes()].concat());
    folder.put("b.mka", &bytes);
    folder.finds("measure reference.wav b.mka", 384.0, 0.01);
}

#[test]
fn a_take_across_midnight_stays_together() {
    let (folder, source) = (Folder::new(), music(RATE, 8.0, 1));
    folder.mono("boom.wav", &source);
    folder.mono("lav.wav", &delayed(&source, -200.0)[96_000..]);
    append(&folder, "boom.wav", &bext(86_399 * 48_000));
    append(&folder, "lav.wav", &bext(48_000));
    let rows = folder.json("group boom.wav lav.wav --reference boom.wav", 0);
    assert!((rows[1]["shift_samples"].as_f64().unwrap() - 96_200.0).abs() < 0.1, "{rows}");
}

#[test]
#[ignore = "needs flac"]
fn the_reference_decoder_restores_our_flacs_chunks() {
    let (folder, source) = (Folder::new(), music(RATE, 2.0, 1));
    for (bits, channels) in [(16, 1), (24, 1), (24, 2), (16, 4)] {
        folder.write("a.wav", RATE, bits, &vec![&source[..95_998]; channels]);
        append(&folder, "a.wav", &bext(12_345));
        folder.write("b.wav", RATE, 16, &[&source]);
        folder.run("align b.wav a.wav -fo out.flac", 0);
        let line = ["-d", "-f", "--keep-foreign-metadata", "out.flac"];
        let done = Command::new("flac").current_dir(folder.path("")).args(line).output().unwrap();
        assert!(
            done.status.success() && contains(&folder.bytes("out.wav"), &bext(12_345)),
            "{bits} {channels}: {done:?}"
        );
        folder.finds("measure b.wav out.wav", 0.0, 0.01);
    }
}

#[test]
fn tones_that_were_running_name_the_other_reading() {
    let folder = Folder::new();
    folder.run("probe tones --seconds 6 -o tones.wav", 0);
    let tones = folder.signal("tones.wav");
    folder.mono("late.wav", &delayed(&tones, 5000.0));
    assert_eq!(folder.finds("measure tones.wav late.wav --method tones", 5000.0, 0.01)["repeats"], false);
    folder.mono("sent.wav", &tones[70_000..]);
    folder.mono("returned.wav", &tones[10_000..]);
    let report = folder.finds("measure sent.wav returned.wav --method tones", -5536.0, 0.01);
    assert!(report["repeats"] == true && report["warnings"][0].as_str().unwrap().contains("+60000.00"), "{report}");
}
