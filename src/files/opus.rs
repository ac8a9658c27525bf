//! Mono and stereo Opus, which the general decoder finds but does not decode.

use anyhow::{Result, anyhow};
use coincide_core::dsp::gain_from_db;
use opus_pure::{MAX_PACKET_SAMPLES, OpusDecoder};

use super::bytes::ByteOrder;

/// Opus always decodes to this.
pub const RATE_HZ: u32 = 48_000;

pub struct Opus {
    decoder: OpusDecoder,
    pub channels: usize,
    /// The encoder's delay, as the header states it.
    pub priming_frames: u64,
    gain: f64,
    samples: Vec<f32>,
}

impl Opus {
    /// From the header of RFC 7845. `None` for more than two channels.
    pub fn new(header: &[u8]) -> Option<Self> {
        // MP4 has the same fields in the other byte order, under version 0.
        let order = if header.get(8)? == &0 { ByteOrder::Big } else { ByteOrder::Little };
        let channels = usize::from(*header.get(9).filter(|_| header.get(18) == Some(&0))?);
        Some(Self {
            decoder: OpusDecoder::new(RATE_HZ as i32, channels).ok()?,
            channels,
            priming_frames: order.number(header, 10, 2)?,
            gain: gain_from_db(f64::from(order.number(header, 16, 2)? as i16) / 256.0),
            samples: vec![0.0; MAX_PACKET_SAMPLES * channels],
        })
    }

    /// Appends a packet's audio to `output`, less `trimmed_frames` at its end.
    pub fn decode(&mut self, packet: &[u8], trimmed_frames: usize, output: &mut Vec<f64>) -> Result<()> {
        let frames =
            self.decoder.decode(packet, MAX_PACKET_SAMPLES, &mut self.samples).map_err(|error| anyhow!("{error}"))?;
        let kept = &self.samples[..frames.saturating_sub(trimmed_frames) * self.channels];
        output.extend(kept.iter().map(|sample| self.gain * f64::from(*sample)));
        Ok(())
    }
}
