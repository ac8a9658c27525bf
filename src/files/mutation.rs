//! Valid files of every form that we parse ourselves, damaged from a seed. None may cause a panic or a hang, or give
//! audio that the file does not hold. `cargo xtask mutate` runs many more.

use std::cell::Cell;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use coincide_core::offline::frames::Frames;

use super::destination::Destination;
use super::headers::chunk;
use super::reader::Reader;
use super::timing::{Move, retime, stamp_seconds};
use super::writer::Writer;
use super::{Depth, Format};

const FRAMES: usize = 3000;
const ENCODINGS: [&str; 21] = [
    "-rf64 always a.wav",
    "-c:a pcm_f64le b.wav",
    "-c:a adpcm_ms c.wav",
    "-c:a pcm_s24le a.w64",
    "-c:a pcm_f32be a.aifc",
    "a.caf",
    "-c:a alac b.caf",
    "-c:a pcm_s24be a.mov",
    "a.m4a",
    "-c:a alac b.m4a",
    "-write_id3v1 1 -metadata title=x a.mp3",
    "a.ogg",
    "a.opus",
    "-c:a flac a.mkv",
    "a.webm",
    "-c:a pcm_mulaw c.caf",
    "-c:a pcm_u8 d.wav",
    "-f lavfi -i color=s=16x16:d=0.1 -c:v mpeg4 -c:a aac -output_ts_offset 0.5 b.mkv",
    "-f lavfi -i color=s=16x16:d=0.1 -c:v mpeg4 -c:a pcm_s16le -output_ts_offset 0.5 b.mov",
    "-af asetpts=PTS+gte(N\\,1024)*2048 -c:a pcm_s16le c.mka",
    "-use_editlist 0 -metadata comment=............................................................ c.m4a",
];

thread_local! {
    static OWN_PANICS: Cell<usize> = const { Cell::new(0) };
}

/// The reader turns any panic into an error. That is right for a decoder's, and would hide one of ours.
fn count_own_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let is_ours = panic.location().is_some_and(|place| place.file().starts_with("src"));
        OWN_PANICS.set(OWN_PANICS.get() + usize::from(is_ours));
        if is_ours || !super::reader::is_decoding() {
            report(panic);
        }
    }));
}

fn count() -> u64 {
    std::env::var("COINCIDE_MUTATIONS").map_or(400, |count| count.parse().unwrap())
}

fn write(path: &Path, format: &Format, samples: &[f64]) -> Result<()> {
    let mut writer = Writer::create(Destination::check(path, &[], true)?, format, true)?;
    writer.write(samples)?;
    writer.finish().map(drop)
}

/// WAV, AIFF and FLAC, with every kind of chunk whose times we move.
fn own_forms(folder: &Path) -> Vec<Vec<u8>> {
    let words = |words: &[u32]| Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()));
    let ixml = b"<BWFXML><BWF_TIME_REFERENCE_LOW>9</BWF_TIME_REFERENCE_LOW><SYNC_POINT_LOW>7</SYNC_POINT_LOW></BWFXML>";
    let wave_chunks = [
        chunk(b"bext", &[1; 602], false),
        chunk(b"iXML", ixml, false),
        chunk(b"cue ", &words(&[1, 1, 500, 0, 0, 0, 500]), false),
        chunk(b"smpl", &words(&[0, 0, 0, 60, 0, 0, 0, 1, 0, 1, 0, 100, 900, 0, 0]), false),
        chunk(b"LIST", &[b"adtlltxt".to_vec(), words(&[20, 1, 300, 0, 0, 0])].concat(), false),
    ];
    let markers = chunk(b"MARK", b"\0\x01\0\x01\0\0\x01\0\x03one", true);
    let samples = Vec::from_iter(
        signals::noise(2 * FRAMES, 1).into_iter().map(|sample| (f64::from(sample) * 32_768.0).round() / 32_768.0),
    );
    let forms = [
        ("own.wav", Depth::Integer(16)),
        ("wide.wav", Depth::Integer(24)),
        ("float.wav", Depth::Float(32)),
        ("own.aiff", Depth::Integer(24)),
        ("own.flac", Depth::Integer(16)),
    ];
    let make = |(name, depth): (&str, Depth)| {
        write(
            &folder.join(name),
            &Format { rate_hz: 48_000, channels: 2, depth, metadata: Default::default() },
            &samples,
        )
        .unwrap();
        let mut bytes = std::fs::read(folder.join(name)).unwrap();
        let is_aiff = name.ends_with("aiff");
        if !name.ends_with("flac") {
            bytes.extend(if is_aiff { markers.clone() } else { wave_chunks.concat() });
            let size = bytes.len() as u32 - 8;
            bytes[4..8].copy_from_slice(&if is_aiff { size.to_be_bytes() } else { size.to_le_bytes() });
        }
        bytes
    };
    forms.map(make).to_vec()
}

fn mutated(valid: &[u8], random: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = valid.to_vec();
    for _ in 0..random.usize(1..4) {
        // What is parsed lies near the ends.
        let near = random.usize(..bytes.len().min(random.clone().choice([64, 300, 1200, usize::MAX]).unwrap()));
        let at = if random.bool() { near } else { bytes.len() - 1 - near };
        let end = bytes.len().min(at + random.choice([1, 2, 4, 8]).unwrap());
        match random.u8(..8) {
            0 => bytes.truncate(at + 1),
            1 => _ = bytes.splice(at..at, valid[near.min(valid.len() - 1)..].iter().copied().take(random.usize(..64))),
            2 | 3 => bytes[at] ^= 1 << random.u8(..8),
            4 => random.fill(&mut bytes[at..end]),
            _ => bytes[at..end].fill(random.choice([0, 1, 0x7f, 0x80, 0xff]).unwrap()),
        }
    }
    bytes
}

/// Reads it all, and writes it again with its times moved. Returns how many samples were not silence.
fn read_and_rewrite(path: &Path, output: &Path) -> Result<usize> {
    let mut reader = Reader::open(path, 0)?;
    let (mut format, mut block, mut sounding) = (reader.format.clone(), vec![0.0; 1024 * reader.channels()], 0);
    // A movie may state a gap of hours, which is read as silence.
    for _ in 0..200 {
        let frames = reader.read(&mut block)?;
        sounding += block[..frames * format.channels].iter().filter(|sample| **sample != 0.0).count();
        if frames < 1024 {
            break;
        }
    }
    let stamp_seconds = stamp_seconds(&format);
    retime(&mut format, Some(Move { earlier_frames: &|_| 123.4, frames: FRAMES as u64, stamp_seconds }));
    write(output, &format, &vec![0.0; 16 * format.channels]).ok();
    Ok(sounding)
}

/// `samples_per_byte` bounds what a file can hold.
fn survive(forms: &[Vec<u8>], folder: &Path, samples_per_byte: impl Fn(&[u8]) -> usize) {
    let (path, mut read) = (folder.join("mutated"), 0);
    count_own_panics();
    for (seed, valid) in (0..count()).zip(forms.iter().cycle()) {
        let mut random = fastrand::Rng::with_seed(seed);
        let is_intact = seed < forms.len() as u64;
        let bytes = if is_intact { valid.clone() } else { mutated(valid, &mut random) };
        std::fs::write(&path, &bytes).unwrap();
        match read_and_rewrite(&path, &folder.join(random.choice(["out.wav", "out.aiff", "out.flac"]).unwrap())) {
            Ok(samples) => {
                assert!(samples <= samples_per_byte(valid) * bytes.len(), "seed {seed}: {samples} samples");
                read += 1;
            }
            Err(error) => {
                assert!(!is_intact && format!("{error:#}").starts_with("cannot read"), "seed {seed}: {error:#}")
            }
        }
        assert_eq!(OWN_PANICS.get(), 0, "seed {seed}");
    }
    assert!(read > count() / 4, "only {read} were read: too little was tried");
}

/// Puts `iTunSMPB` in the place of an MP4's comment of 60 dots, which is as long.
fn with_gapless_tag(mut bytes: Vec<u8>) -> Vec<u8> {
    let tag = [
        &b"----\0\0\0\x14name\0\0\0\0iTunSMPB\0\0\0\x38data\0\0\0\x01\0\0\0\0"[..],
        b" 00000000 00000400 00000000 000000000BB8",
    ]
    .concat();
    if let Some(at) = bytes.windows(4).position(|name| name == b"\xa9cmt") {
        bytes[at..at + tag.len()].copy_from_slice(&tag);
    }
    bytes
}

#[test]
fn our_own_forms_survive_damage() {
    let folder = tempfile::tempdir().unwrap();
    survive(&own_forms(folder.path()), folder.path(), |_| 1);
}

#[test]
#[ignore = "needs ffmpeg"]
fn other_programs_forms_survive_damage() {
    let folder = tempfile::tempdir().unwrap();
    own_forms(folder.path());
    let encode = |encoding: &str| {
        let line = format!("-v error -i own.wav -fflags +bitexact {encoding}");
        assert!(
            Command::new("ffmpeg").current_dir(folder.path()).args(line.split(' ')).status().unwrap().success(),
            "{line}"
        );
        with_gapless_tag(std::fs::read(folder.path().join(encoding.rsplit(' ').next().unwrap())).unwrap())
    };
    // A lossy codec pads its last packet, and a damaged one may claim to be longer.
    survive(&ENCODINGS.map(encode), folder.path(), |valid| (8 * 2 * FRAMES).div_ceil(valid.len()));
}
