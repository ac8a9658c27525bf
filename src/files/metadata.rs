//! What is carried from an input to its output, beside the audio, and what cannot be.

use std::fs::File;
use std::io::{BufReader, Seek};

use flac_codec::metadata::{Block, read_blocks};

use super::bytes::ByteOrder;
use super::kinds::Container;

/// The chunks that mean the same in WAV, AIFF and FLAC.
const PORTABLE_CHUNKS: [&[u8; 4]; 4] = [b"bext", b"iXML", b"axml", b"_PMX"];
/// FLAC's registered way to hold a WAV chunk.
pub const RIFF_APPLICATION: u32 = u32::from_be_bytes(*b"riff");
/// A damaged file is not walked for ever.
const MAX_FLAC_BLOCKS: usize = 256;
/// The speaker positions that FLAC implies for 3 to 8 channels.
const FLAC_MASKS: [u32; 8] = [0x7, 0x33, 0x37, 0x607, 0x3f, 0x60f, 0x70f, 0x63f];

#[derive(Clone, Debug, PartialEq)]
pub struct MetadataChunk {
    pub id: [u8; 4],
    pub body: Vec<u8>,
}

#[derive(Clone, Default)]
pub struct Metadata {
    /// The extra chunks of a WAV or AIFF file.
    pub chunks: Vec<MetadataChunk>,
    pub from_aiff: bool,
    /// The speaker positions, as extensible WAV counts them.
    pub channel_mask: Option<u32>,
    /// The tags and pictures of a FLAC file.
    pub flac_blocks: Vec<Block>,
    /// What the file has that no output will, in words.
    pub left_out: Vec<String>,
}

impl MetadataChunk {
    pub fn is_portable(&self) -> bool {
        PORTABLE_CHUNKS.contains(&&self.id)
    }

    pub fn description(&self) -> String {
        let id = String::from_utf8_lossy(&self.id);
        match &self.id {
            b"cue " | b"MARK" | b"r64m" => "markers".to_owned(),
            b"smpl" | b"inst" | b"INST" => "sampler loops".to_owned(),
            b"LIST" if self.body.starts_with(b"adtl") => "the names of markers".to_owned(),
            b"LIST" | b"ID3 " | b"id3 " | b"NAME" | b"AUTH" | b"ANNO" | b"(c) " => "tags".to_owned(),
            b"CHAN" => "the channel layout".to_owned(),
            b"MD5 " => "the checksum of the old audio".to_owned(),
            _ => format!("the chunk \"{}\"", id.trim_end()),
        }
    }
}

impl Metadata {
    pub fn leave_out(&mut self, what: &str) {
        if !self.left_out.iter().any(|other| other == what) {
            self.left_out.push(what.to_owned());
        }
    }

    /// Takes the blocks of a FLAC file, if it is one. Returns whether it is.
    pub fn read_flac(&mut self, mut file: &File) -> std::io::Result<bool> {
        file.rewind()?;
        let blocks: Vec<Block> =
            read_blocks(BufReader::new(file)).map_while(Result::ok).take(MAX_FLAC_BLOCKS).collect();
        let is_flac = !blocks.is_empty();
        for block in blocks {
            match block {
                Block::Application(held) if held.id == RIFF_APPLICATION => self.take_held_chunk(&held.data),
                Block::VorbisComment(_) | Block::Picture(_) | Block::Application(_) => self.flac_blocks.push(block),
                Block::Cuesheet(_) => self.leave_out("the cue sheet"),
                _ => {}
            }
        }
        Ok(is_flac)
    }

    fn take_held_chunk(&mut self, bytes: &[u8]) {
        let size = ByteOrder::Little.number(bytes, 4, 4).unwrap_or(0) as usize;
        if let Some((id, body)) = bytes.first_chunk().zip(bytes.get(8..8 + size))
            && !is_made_anew(id)
        {
            self.chunks.push(MetadataChunk { id: *id, body: body.to_vec() });
        }
    }

    /// Leaves out what has no place in a kind of file.
    pub fn fit(&mut self, container: Container, channels: usize) {
        let is_same_family = container == if self.from_aiff { Container::Aiff } else { Container::Wave };
        for chunk in Vec::from_iter(self.chunks.extract_if(.., |chunk| !is_same_family && !chunk.is_portable())) {
            self.leave_out(&chunk.description());
        }
        let has_tags = |block: &Block| !matches!(block, Block::VorbisComment(comment) if comment.fields.is_empty());
        if container != Container::Flac && self.flac_blocks.iter().any(has_tags) {
            self.leave_out("tags");
        }
        let is_implied = |mask: u32| mask == 0 || container == Container::Flac && FLAC_MASKS.contains(&mask);
        if container != Container::Wave && channels > 2 && self.channel_mask.is_some_and(|mask| !is_implied(mask)) {
            self.leave_out("the channel layout");
        }
    }
}

/// Whether a chunk describes the samples or only pads, and so is made anew or not at all.
pub fn is_made_anew(id: &[u8; 4]) -> bool {
    [
        b"RIFF", b"RF64", b"fmt ", b"data", b"fact", b"ds64", b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"levl",
        b"COMM", b"SSND", b"FVER",
    ]
    .contains(&id)
}
