//! Spectra of the two signals, with main read along a moving delay so that its frame lines up with the reference's.

use crate::dsp::Complex32;
use crate::dsp::fft::{Fft, sine_window, zeros};
use crate::dsp::rate::{AnalysisRate, CHUNK};
use crate::dsp::ring::History;
use crate::dsp::sinc::Interpolator;
use crate::dsp::vector::has_sound;

/// Measuring needs a shorter kernel than listening does.
const REACH: usize = 16;

pub(crate) struct AlignedFrames {
    rate: AnalysisRate,
    pub(crate) size: usize,
    /// Where the current frame starts in the reference.
    pub(crate) position: i64,
    /// How much of main's frame has been read.
    filled: usize,
    piece: usize,
    main: Vec<f32>,
    /// The reference's, then main's.
    pub(crate) spectra: [Vec<Complex32>; 2],
    window: Vec<f32>,
    pub(crate) fft: Fft,
}

impl AlignedFrames {
    pub(crate) fn new(rate: AnalysisRate, hops: usize) -> Self {
        Interpolator::prepare(REACH);
        let size = hops * rate.hop;
        let window = sine_window(size, 2).iter().map(|weight| weight / (size as f32).sqrt()).collect();
        let (main, spectra) = (vec![0.0; size], [(); 2].map(|()| zeros(size / 2 + 1)));
        Self { rate, size, position: 0, filled: 0, piece: 32 * rate.hop, main, spectra, window, fft: Fft::new(size) }
    }

    pub(crate) fn restart_at(&mut self, position: i64) {
        (self.position, self.filled) = (position, 0);
    }

    pub(crate) fn middle_seconds(&self) -> f64 {
        self.rate.seconds(self.position as f64 + (self.size - 1) as f64 / 2.0)
    }

    /// Reads a slice of main, `delay_seconds(time)` late, if the history has it. Returns true once the frame is whole.
    pub(crate) fn fill(&mut self, history: &History, delay_seconds: impl Fn(f64) -> f64) -> bool {
        if self.filled == self.size {
            return true;
        }
        let (start, end) = (self.position + self.filled as i64, self.position + self.size as i64);
        let delay = |position: i64| delay_seconds(self.rate.seconds(position as f64)) * self.rate.hz;
        if end + delay(end).max(0.0) as i64 + REACH as i64 + 2 > history.end() {
            return false;
        }
        // A parabola through three points is exact enough within a piece.
        let length = self.piece as i64;
        let [first, middle, last] = [0, length / 2, length].map(|offset| delay(start + offset));
        let (interpolator, output) = (Interpolator::within(REACH), &mut self.main[self.filled..][..self.piece]);
        if first == middle && middle == last {
            interpolator.read(&history.main, start, first, output);
        } else {
            let bend = 2.0 * (first - 2.0 * middle + last) / (length * length) as f64;
            let slope = (last - first) / length as f64 - bend * length as f64;
            for (offset, output) in (0..).step_by(CHUNK).zip(output.chunks_mut(CHUNK)) {
                let shifts = [offset, offset + CHUNK as i64].map(|n| first + n as f64 * (slope + n as f64 * bend));
                interpolator.read_moving(&history.main, start + offset, shifts, 0, output);
            }
        }
        self.filled += self.piece;
        false
    }

    /// Transforms the whole frame, and moves on by half of it. Returns whether both signals had sound.
    pub(crate) fn transform(&mut self, history: &History) -> bool {
        history.reference.read(self.position, &mut self.fft.time);
        self.restart_at(self.position + self.size as i64 / 2);
        if !has_sound(&self.fft.time) || !has_sound(&self.main) {
            return false;
        }
        self.fft.forward_windowed(&self.window, &mut self.spectra[0]);
        self.fft.forward_frame(&self.main, &self.window, &mut self.spectra[1]);
        true
    }
}
