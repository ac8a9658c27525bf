//! Places decoded packets by their time stamps, so that missing ones leave a gap and do not shift all that follows.

use std::collections::VecDeque;

use super::edits::STAMP_ERROR_SECONDS;

/// Stamps that stray by less are not obeyed: it would click, and the shortest common packet is twice as long.
pub const STRAY_SECONDS: f64 = 0.01;
/// The stamps must stray for this long. A live recording's stamps jitter, while its samples are whole.
const LASTING_SECONDS: f64 = 0.5;

struct Packet {
    samples: Vec<f64>,
    /// How much later its stamp is than the samples before it account for.
    late_frames: f64,
}

#[derive(Default)]
pub struct Packets {
    waiting: VecDeque<Packet>,
    waiting_samples: usize,
    first_stamp_frames: Option<f64>,
    /// As decoded.
    frames: u64,
    /// The gaps so far, less what overlapped.
    pub moved_frames: i64,
    /// Samples of silence to give before the next packet. If negative, samples to drop.
    owed_samples: i64,
    /// Of the first packet.
    used: usize,
    channels: usize,
    rate_hz: f64,
}

impl Packets {
    pub fn push(&mut self, samples: Vec<f64>, stamp_seconds: Option<f64>, channels: usize, rate_hz: u32) {
        if samples.is_empty() {
            return;
        }
        (self.channels, self.rate_hz) = (channels.max(1), rate_hz.into());
        let stamp_frames = stamp_seconds.map_or(self.frames as f64, |seconds| seconds * self.rate_hz);
        let late_frames = stamp_frames - *self.first_stamp_frames.get_or_insert(stamp_frames) - self.frames as f64;
        self.frames += (samples.len() / self.channels) as u64;
        self.waiting_samples += samples.len();
        self.waiting.push_back(Packet { samples, late_frames });
    }

    pub fn decoded_frames(&self) -> u64 {
        self.frames
    }

    /// With the gaps between them.
    pub fn spanned_frames(&self) -> u64 {
        self.frames
            + self.waiting.back().map_or(self.moved_frames, |last| last.late_frames.round().min(1e15) as i64).max(0)
                as u64
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn needs_more(&self) -> bool {
        self.waiting.len() < 2 || (self.waiting_samples as f64) < LASTING_SECONDS * self.rate_hz * self.channels as f64
    }

    /// How far the next packet must move. `before_frames` is the length of the one before it.
    fn move_frames(&self, before_frames: f64) -> f64 {
        let mut strays = self.waiting.iter().map(|packet| packet.late_frames - self.moved_frames as f64);
        let first = strays.next().unwrap_or(0.0);
        if std::iter::once(first).chain(strays).any(|stray| stray * first.signum() <= STRAY_SECONDS * self.rate_hz) {
            return 0.0;
        }
        // Whole packets are what goes missing, and their length is more exact than a stamp.
        let whole = (first / before_frames).round() * before_frames;
        if (whole - first).abs() < STAMP_ERROR_SECONDS * self.rate_hz { whole } else { first.round() }
    }

    /// Gives some of the next packet or gap. Returns how many samples, which may be none.
    pub fn pop_into(&mut self, output: &mut [f64]) -> usize {
        if self.owed_samples > 0 {
            let count = output.len().min(self.owed_samples as usize);
            output[..count].fill(0.0);
            self.owed_samples -= count as i64;
            return count;
        }
        let Some(packet) = self.waiting.front() else { return 0 };
        let (length, dropped) =
            (packet.samples.len(), (packet.samples.len() - self.used).min(-self.owed_samples as usize));
        let rest = &packet.samples[self.used + dropped..];
        let count = output.len().min(rest.len());
        output[..count].copy_from_slice(&rest[..count]);
        self.owed_samples += dropped as i64;
        self.used += dropped + count;
        if self.used == length {
            self.waiting.pop_front();
            (self.used, self.waiting_samples) = (0, self.waiting_samples - length);
            let frames = self.move_frames((length / self.channels) as f64).clamp(-1e12, 1e12) as i64;
            self.moved_frames += frames;
            self.owed_samples += frames * self.channels as i64;
        }
        count
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Packets of 20 ms at 1 kHz, each full of its number.
    fn placed(stamp_ms: impl Fn(usize) -> f64) -> Vec<f64> {
        let (mut packets, mut output, mut block) = (Packets::default(), Vec::new(), [0.0; 7]);
        (0..60).for_each(|n| packets.push(vec![n as f64 + 1.0; 20], Some(stamp_ms(n) / 1e3), 1, 1000));
        while !packets.is_empty() {
            let count = packets.pop_into(&mut block);
            output.extend(&block[..count]);
        }
        output
    }

    #[test]
    fn gaps_and_overlaps_are_obeyed_and_jitter_is_not() {
        let whole = placed(|n| 20.0 * n as f64);
        assert_eq!(placed(|n| 20.0 * n as f64 + if n % 4 == 2 { 15.0 } else { 0.0 }), whole);
        let step = |ms: f64| placed(move |n| 20.0 * n as f64 + if n < 10 { 0.0 } else { ms });
        assert_eq!(step(41.0), [&whole[..200], &[0.0; 40], &whole[200..]].concat());
        assert_eq!(step(-30.0), [&whole[..200], &whole[230..]].concat());
    }
}
