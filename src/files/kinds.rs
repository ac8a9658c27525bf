//! Tells what kind of file it is from its first bytes.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FileKind {
    pub name: &'static str,
    /// What ffmpeg calls its reader. Naming it keeps ffmpeg from taking the file for a playlist.
    pub demuxer: &'static str,
    /// Whether we read this container ourselves.
    pub is_ours: bool,
}

/// So many bytes are enough to tell.
pub const SNIFFED_BYTES: u64 = 512;

const fn ours(name: &'static str, demuxer: &'static str) -> FileKind {
    FileKind { name, demuxer, is_ours: true }
}

const fn foreign(name: &'static str, demuxer: &'static str) -> FileKind {
    FileKind { name, demuxer, is_ours: false }
}

/// With MOV and M4A.
pub const MP4: FileKind = ours("MP4 or MOV", "mov");
/// Apple's Core Audio Format.
pub const CAF: FileKind = ours("CAF", "caf");
/// With WebM.
pub const MATROSKA: FileKind = ours("Matroska or WebM", "matroska");
/// A camera's MTS, among others.
const TRANSPORT_STREAM: FileKind = foreign("an MPEG transport stream (MTS)", "mpegts");

/// A place in a file, and the bytes that stand there.
type Mark = (usize, &'static [u8]);

/// The first that fits counts.
const SIGNATURES: &[(FileKind, &[Mark])] = &[
    (foreign("big-endian WAV", "wav"), &[(0, b"RIFX")]),
    (ours("WAV", "wav"), &[(8, b"WAVE")]),
    (ours("Wave64", "w64"), &[(0, b"riff")]),
    (ours("AIFF", "aiff"), &[(0, b"FORM"), (8, b"AIF")]),
    (CAF, &[(0, b"caff")]),
    (ours("FLAC", "flac"), &[(0, b"fLaC")]),
    (ours("Ogg", "ogg"), &[(0, b"OggS")]),
    (MP4, &[(4, b"ftyp")]),
    (MP4, &[(4, b"moov")]),
    (MP4, &[(4, b"mdat")]),
    (MP4, &[(4, b"wide")]),
    (MATROSKA, &[(0, b"\x1a\x45\xdf\xa3")]),
    (foreign("WavPack", "wv"), &[(0, b"wvpk")]),
    (foreign("MXF", "mxf"), &[(0, b"\x06\x0e\x2b\x34")]),
    (foreign("AC-3", "ac3"), &[(0, b"\x0b\x77")]),
    (foreign("DTS", "dts"), &[(0, b"\x7f\xfe\x80\x01")]),
    (foreign("AVI", "avi"), &[(0, b"RIFF"), (8, b"AVI ")]),
    (foreign("Windows Media", "asf"), &[(0, b"\x30\x26\xb2\x75")]),
    (foreign("Monkey's Audio", "ape"), &[(0, b"MAC ")]),
    (foreign("True Audio", "tta"), &[(0, b"TTA1")]),
    (foreign("Sun AU", "au"), &[(0, b".snd")]),
    (foreign("DSD", "dsf"), &[(0, b"DSD ")]),
    (foreign("AMR", "amr"), &[(0, b"#!AMR")]),
    (foreign("Flash video", "flv"), &[(0, b"FLV\x01")]),
    (foreign("an MPEG program stream", "mpeg"), &[(0, b"\0\0\x01\xba")]),
    (TRANSPORT_STREAM, &[(0, b"G"), (188, b"G"), (376, b"G")]),
    (TRANSPORT_STREAM, &[(4, b"G"), (196, b"G"), (388, b"G")]),
    (ours("AAC", "aac"), &[(0, b"\xff\xf1")]),
    (ours("AAC", "aac"), &[(0, b"\xff\xf9")]),
    (ours("MPEG audio", "mp3"), &[(0, b"\xff")]),
    (ours("MPEG audio", "mp3"), &[(0, b"ID3")]),
];

pub fn sniff(start: &[u8]) -> Option<FileKind> {
    let stands = |(place, magic): &Mark| start.get(*place..).is_some_and(|rest| rest.starts_with(magic));
    SIGNATURES.iter().find(|(_, marks)| marks.iter().all(stands)).map(|(kind, _)| *kind)
}

/// The kinds that we write.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Container {
    Wave,
    Flac,
    Aiff,
}

impl Container {
    pub fn for_path(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "wav" | "wave" | "bwf" => Some(Self::Wave),
            "flac" => Some(Self::Flac),
            "aif" | "aiff" | "aifc" => Some(Self::Aiff),
            _ => None,
        }
    }
}
