//! Plain samples to and from bytes. Long files spend most of their time here, so each loop is made to vectorize.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use anyhow::{Context, Result};
use coincide_core::Error;
use coincide_core::offline::frames::Frames;
use multiversion::multiversion;

use super::Depth;
use super::bytes::ByteOrder;

/// What is read from the file at once.
const BUFFER_BYTES: usize = 1 << 16;
/// Adding this to a small number leaves the nearest whole one in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// How a sample is stored.
#[derive(Clone, Copy, PartialEq)]
pub enum Packing {
    Unsigned8,
    Integer8,
    Integer16,
    Integer24,
    Integer32,
    Float32,
    Float64,
}

impl Packing {
    /// `is_wave` says that one byte has no sign.
    pub fn new(is_float: bool, bytes: usize, is_wave: bool) -> Option<Self> {
        Some(match (is_float, bytes) {
            (false, 1) if is_wave => Self::Unsigned8,
            (false, 1) => Self::Integer8,
            (false, 2) => Self::Integer16,
            (false, 3) => Self::Integer24,
            (false, 4) => Self::Integer32,
            (true, 4) => Self::Float32,
            (true, 8) => Self::Float64,
            _ => return None,
        })
    }

    fn bytes(self) -> usize {
        match self {
            Self::Unsigned8 | Self::Integer8 => 1,
            Self::Integer16 => 2,
            Self::Integer24 => 3,
            Self::Integer32 | Self::Float32 => 4,
            Self::Float64 => 8,
        }
    }
}

/// What a header says of plain samples.
#[derive(Clone, Copy)]
pub struct Encoding {
    pub rate_hz: u32,
    pub channels: usize,
    pub packing: Packing,
    pub order: ByteOrder,
    /// How many of an integer's bits are in use; 0 for all.
    pub valid_bits: u32,
}

impl Encoding {
    pub fn frame_bytes(&self) -> u64 {
        (self.packing.bytes() * self.channels) as u64
    }

    pub fn depth(&self) -> Depth {
        let bits = 8 * self.packing.bytes() as u32;
        match self.packing {
            Packing::Float32 | Packing::Float64 => Depth::Float(bits),
            _ if (8..bits).contains(&self.valid_bits) => Depth::Integer(self.valid_bits),
            _ => Depth::Integer(bits),
        }
    }
}

/// The samples of a WAV or AIFF file. The general decoder takes several times as long over them.
pub struct PlainSamples {
    file: BufReader<File>,
    encoding: Encoding,
    unread_frames: u64,
    bytes: Vec<u8>,
}

impl PlainSamples {
    /// `place` is where the frames are in the file.
    pub fn new(mut file: File, place: Range<u64>, encoding: Encoding) -> Result<Self> {
        file.seek(SeekFrom::Start(place.start))?;
        let unread_frames = (place.end - place.start) / encoding.frame_bytes();
        Ok(Self { file: BufReader::with_capacity(BUFFER_BYTES, file), encoding, unread_frames, bytes: Vec::new() })
    }

    pub fn unread_frames(&self) -> u64 {
        self.unread_frames
    }

    /// Takes up to `frames` from those that are left. Returns their count and their bytes.
    fn claim(&mut self, frames: u64) -> (u64, u64) {
        let frames = frames.min(self.unread_frames);
        self.unread_frames -= frames;
        (frames, frames * self.encoding.frame_bytes())
    }
}

impl Frames for PlainSamples {
    fn channels(&self) -> usize {
        self.encoding.channels
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize, Error> {
        let (frames, bytes) = self.claim((samples.len() / self.channels()) as u64);
        let (real, rest) = samples.split_at_mut(frames as usize * self.channels());
        self.bytes.resize(bytes as usize, 0);
        self.file
            .read_exact(&mut self.bytes)
            .context("it has become shorter, or cannot be read")
            .map_err(Error::read)?;
        if self.encoding.order == ByteOrder::Big {
            self.bytes.chunks_exact_mut(self.encoding.packing.bytes()).for_each(<[u8]>::reverse);
        }
        unpack(&self.bytes, self.encoding.packing, real);
        rest.fill(0.0);
        Ok(frames as usize)
    }

    fn skip(&mut self, frames: u64) -> Result<u64, Error> {
        let (frames, bytes) = self.claim(frames);
        self.file.seek_relative(bytes as i64).map_err(Error::read)?;
        Ok(frames)
    }
}

#[multiversion(targets("x86_64+avx2"))]
pub fn unpack(bytes: &[u8], packing: Packing, samples: &mut [f64]) {
    #[inline(always)]
    fn each<const WIDTH: usize>(bytes: &[u8], samples: &mut [f64], value: impl Fn([u8; WIDTH]) -> f64) {
        samples.iter_mut().zip(bytes.as_chunks().0).for_each(|(sample, bytes)| *sample = value(*bytes));
    }
    let integer = |bytes: [u8; 4]| f64::from(i32::from_le_bytes(bytes)) / f64::from(1u32 << 31);
    match packing {
        Packing::Unsigned8 => each(bytes, samples, |[byte]| integer([0, 0, 0, byte ^ 0x80])),
        Packing::Integer8 => each(bytes, samples, |[byte]| integer([0, 0, 0, byte])),
        Packing::Float64 => each(bytes, samples, f64::from_le_bytes),
        Packing::Integer16 => each(bytes, samples, |[low, high]| integer([0, 0, low, high])),
        Packing::Integer24 => {
            // Four samples from three words: shifts are quicker than gathering bytes.
            let ((fours, rest), (words, rest_bytes)) = (samples.as_chunks_mut::<4>(), bytes.as_chunks::<12>());
            for (four, bytes) in fours.iter_mut().zip(words) {
                let [a, b, c] = std::array::from_fn(|word| u32::from_le_bytes(bytes.as_chunks().0[word]));
                let tops = [a << 8, a >> 16 | b << 16, b >> 8 | c << 24, c];
                *four = tops.map(|top| integer((top & !0xff).to_le_bytes()));
            }
            each(rest_bytes, rest, |[low, middle, high]| integer([0, low, middle, high]));
        }
        Packing::Integer32 => each(bytes, samples, integer),
        Packing::Float32 => each(bytes, samples, |bytes| f32::from_le_bytes(bytes).into()),
    }
}

pub fn bytes_per_sample(depth: Depth) -> usize {
    match depth {
        Depth::Integer(bits) | Depth::Float(bits) => bits.div_ceil(8) as usize,
        Depth::Lossy => 4,
    }
}

/// Whole numbers of `bits`, with NaN as silence. `dither` adds triangular noise, except to a sample that is whole
/// already.
pub fn round(samples: &[f64], bits: u32, dither: Option<&mut fastrand::Rng>) -> Vec<i32> {
    let mut noise = vec![0; samples.len()];
    if let Some(random) = dither {
        noise.fill_with(|| {
            let pair = random.u64(..);
            (pair >> 48) as i32 - (pair & 0xffff) as i32
        });
    }
    round_into_noise(samples, f64::from(1u32 << (bits - 1)), &mut noise);
    noise
}

/// `whole` holds the noise, in 65536ths of a step, and gets the result.
#[multiversion(targets("x86_64+avx2"))]
fn round_into_noise(samples: &[f64], scale: f64, whole: &mut [i32]) {
    for (whole, sample) in whole.iter_mut().zip(samples) {
        let exact = if sample.abs() > 0.0 { sample * scale } else { 0.0 };
        let steps = if exact + ROUNDER - ROUNDER == exact { exact } else { exact + f64::from(*whole) / 65_536.0 };
        *whole = (steps.max(-scale).min(scale - 1.0) + ROUNDER).to_bits() as i32;
    }
}

/// The low `width` bytes of each word.
pub fn pack(words: impl ExactSizeIterator<Item = u64>, width: usize, big_endian: bool) -> Vec<u8> {
    let length = width * words.len();
    let mut bytes = vec![0; length + 8];
    for (index, word) in words.enumerate() {
        // Each word's spare bytes are overwritten by the next.
        let ordered = if big_endian { (word << (64 - 8 * width)).to_be_bytes() } else { word.to_le_bytes() };
        bytes[index * width..][..8].copy_from_slice(&ordered);
    }
    bytes.truncate(length);
    bytes
}

/// The largest magnitude, and how many samples are beyond full scale. NaN counts for neither.
#[multiversion(targets("x86_64+avx2"))]
pub fn peak_and_overs(samples: &[f64]) -> (f64, u64) {
    // Sums and maxima in several lanes vectorize.
    let (mut peaks, mut overs) = ([0.0; 8], [0; 8]);
    let mut take = |lanes: &[f64]| {
        for ((peak, overs), sample) in peaks.iter_mut().zip(&mut overs).zip(lanes) {
            *peak = if sample.abs() > *peak { sample.abs() } else { *peak };
            *overs += u64::from(sample.abs() > 1.0);
        }
    };
    let (whole, rest) = samples.as_chunks::<8>();
    whole.iter().for_each(|lanes| take(lanes));
    take(rest);
    (peaks.into_iter().fold(0.0, f64::max), overs.into_iter().sum())
}
