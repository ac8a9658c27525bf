//! No sound is lost, and what says when a sound is stays true.

use signals::*;

use super::files::{chunk, contains, pair};
use super::*;

/// A `bext` chunk with this time stamp, in samples.
pub fn bext(stamp: u64) -> Vec<u8> {
    chunk(b"bext", &[&[0; 338][..], &stamp.to_le_bytes(), &[0; 256]].concat())
}

/// Puts chunks at the end of a WAV file.
pub fn append(folder: &Folder, name: &str, chunks: &[u8]) {
    let mut bytes = [&folder.bytes(name), chunks].concat();
    let size = bytes.len() as u32 - 8;
    bytes[4..8].copy_from_slice(&size.to_le_bytes());
    folder.put(name, &bytes);
}

#[test]
fn a_clip_from_late_in_the_reference_keeps_its_sound_unless_a_length_is_asked_for() {
    let (folder, source) = (Folder::new(), music(RATE, 8.0, 1));
    folder.mono("reference.wav", &source);
    folder.mono("clip.wav", &source[200_000..300_000]);
    folder.run("align reference.wav clip.wav --range all -o out.wav", 0);
    assert!(folder.signal("out.wav")[200_000..] == source[200_000..300_000]);
    folder.run("align reference.wav clip.wav --range all --length reference -fo out.wav", 0);
    assert_eq!(folder.signal("out.wav").len(), source.len());
    folder.complains("align reference.wav clip.wav --range all --length main -fo out.wav", 0, &["2.08 s", "left out"]);
    folder.complains("align clip.wav reference.wav --range all -fo out.wav", 0, &["4.17 s", "before"]);
}

#[test]
fn the_stamp_becomes_the_references_markers_move_and_a_checksum_goes() {
    let folder = pair();
    let cue =
        |at: u32| chunk(b"cue ", &[1, 1, at, u32::from_le_bytes(*b"data"), 0, 0, at].map(u32::to_le_bytes).concat());
    append(&folder, "reference.wav", &bext(1_000_000));
    append(&folder, "main.wav", &[bext(5000), cue(40_100), chunk(b"MD5 ", &[9; 16])].concat());
    folder.complains("align reference.wav main.wav -o out.wav", 0, &["checksum"]);
    let bytes = folder.bytes("out.wav");
    assert!(contains(&bytes, &bext(1_000_000)) && contains(&bytes, &cue(40_000)) && !contains(&bytes, b"MD5 "));
    folder.complains("align reference.wav main.wav -o out.flac", 0, &["markers"]);
}

#[test]
fn a_stamp_of_zero_is_no_time_of_day() {
    let folder = pair();
    append(&folder, "reference.wav", &bext(0));
    folder.run("align main.wav reference.wav -o out.wav", 0);
    assert!(contains(&folder.bytes("out.wav"), &bext(0)));
}

#[test]
fn within_one_file_only_the_one_channel_moves() {
    let (folder, source) = (Folder::new(), music(RATE, 2.0, 2));
    folder.write("stereo.wav", RATE, FLOAT, &[&source, &scaled(&delayed(&source, 100.0), -1.0)]);
    for line in ["align stereo.wav", "align stereo.wav stereo.wav --reference-channel 1 --channel 2"] {
        folder.run(&format!("{line} -fo out.wav"), 0);
        let [left, right] =
            [0, 1].map(|channel| folder.signal("out.wav").into_iter().skip(channel).step_by(2).collect::<Signal>());
        assert!(left == source && null_db(&left[..90_000], &right) < -80.0, "{line}");
    }
}
