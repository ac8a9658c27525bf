//! Tries an alignment along the whole of two signals: where do they still match as they do at their best?
//!
//! It keeps a GCC-PHAT cross-spectrum for each stretch of about half a second. The stretches that fit the alignment
//! best make a template, so that a room's reflections and a kit's bleed count as evidence too. Not for the audio
//! thread.

use std::ops::Range;

use crate::dsp::fft::{Fft, sine_window, zeros};
use crate::dsp::front_end::Pair;
use crate::dsp::peak::{arg_max, at_lag};
use crate::dsp::rate::CHUNK;
use crate::dsp::vector::{dot, larger, peak};
use crate::dsp::{Complex32, TINY};

/// It works at about this rate. Aliases do no harm, since both signals have the same ones.
const RATE_HZ: f64 = 6000.0;
/// About 85 ms.
const FRAME: usize = 512;
/// About half a second. Fewer frames could not tell a match from chance.
const LEAST_STRETCH_FRAMES: usize = 6;
/// Longer signals get longer stretches, which bounds the memory and the work.
const MOST_STRETCHES: usize = 1200;
/// A match at one lag, in standard deviations of chance.
const MATCH: f32 = 4.0;
/// A match at the best of many lags, where chance reaches higher.
const MATCH_ANYWHERE: f32 = 5.5;
/// A stretch sounds where both signals have this share (-25 dB) of the power of their loud stretches.
const SOUNDING_SHARE: f32 = 0.003;
/// A part is in doubt if this many of its stretches match at another delay.
const LEAST_MOVED: usize = 3;
/// It is also in doubt if this many match nowhere.
const LEAST_UNMATCHED: usize = 8;
/// A stretch holds if its match here is this share of its best. A reflection may be the stronger.
const HERE_SHARE: f32 = 0.5;

struct Stretch {
    phasors: Vec<Complex32>,
    powers: [f32; 2],
}

#[derive(Clone, Copy, PartialEq)]
enum StretchMatch {
    Holds,
    Moved,
    Unmatched,
    Silent,
}

/// A span of the reference's time in which the two match alike.
#[derive(Clone, Debug, PartialEq)]
pub struct Span {
    pub seconds: Range<f64>,
    /// For how long both sound in it.
    pub sounding_seconds: f64,
    pub holds: bool,
}

pub struct Verifier {
    factor: usize,
    stretch_frames: usize,
    stretch_seconds: f64,
    frames: usize,
    pending: [Vec<f32>; 2],
    spectra: [Vec<Complex32>; 2],
    window: Vec<f32>,
    fft: Fft,
    stretches: Vec<Stretch>,
}

impl Verifier {
    pub fn new(rate_hz: f64, seconds: f64) -> Self {
        let factor = (((rate_hz / RATE_HZ) as usize).max(1)).next_power_of_two().min(CHUNK);
        let frame_seconds = (FRAME * factor) as f64 / rate_hz;
        let stretch_frames = ((seconds / frame_seconds) as usize / MOST_STRETCHES).max(LEAST_STRETCH_FRAMES);
        Self {
            factor,
            stretch_frames,
            stretch_seconds: stretch_frames as f64 * frame_seconds,
            frames: 0,
            pending: [Vec::new(), Vec::new()],
            spectra: [zeros(FRAME / 2 + 1), zeros(FRAME / 2 + 1)],
            window: sine_window(FRAME, 2),
            fft: Fft::new(FRAME),
            stretches: Vec::new(),
        }
    }

    /// Takes a chunk of the reference and of main as it is aligned.
    pub fn process(&mut self, chunk: Pair) {
        // A long stretch needs only a sample of its frames.
        let is_used = self.frames % self.stretch_frames < 2 * LEAST_STRETCH_FRAMES;
        for (pending, samples) in self.pending.iter_mut().zip(chunk) {
            match is_used {
                true => pending.extend(samples.chunks_exact(self.factor).map(|run| run.iter().sum::<f32>())),
                false => pending.resize(pending.len() + CHUNK / self.factor, 0.0),
            }
        }
        if self.pending[0].len() == FRAME {
            if is_used {
                self.add_frame();
            }
            self.pending.iter_mut().for_each(Vec::clear);
            self.frames += 1;
        }
    }

    fn add_frame(&mut self) {
        if self.frames.is_multiple_of(self.stretch_frames) {
            self.stretches.push(Stretch { phasors: zeros(FRAME / 2 + 1), powers: [0.0; 2] });
        }
        let Some(stretch) = self.stretches.last_mut() else { return };
        for ((pending, spectrum), power) in self.pending.iter().zip(&mut self.spectra).zip(&mut stretch.powers) {
            *power += dot(pending, pending);
            self.fft.forward_frame(pending, &self.window, spectrum);
        }
        let [reference, main] = &self.spectra;
        for ((sum, reference), main) in stretch.phasors.iter_mut().zip(reference).zip(main).skip(1) {
            *sum += main * reference.conj() * (1.0 / (main.norm_sqr().sqrt() * reference.norm_sqr().sqrt() + TINY));
        }
    }

    /// How well the signals match with no delay left, in standard deviations of chance, summed over the stretches.
    pub fn merit(&self) -> f32 {
        self.stretches.iter().map(|stretch| plain_match(&stretch.phasors).abs()).sum()
    }

    /// The parts in which the alignment holds and in which it is in doubt, in order. There are none if the signals
    /// match too faintly to tell.
    pub fn spans(&mut self) -> Vec<Span> {
        let fits = self.fits();
        let count =
            |range: &Range<usize>, fit: StretchMatch| fits[range.clone()].iter().filter(|one| **one == fit).count();
        let holding = count(&(0..fits.len()), StretchMatch::Holds);
        let mut doubts: Vec<Range<usize>> = Vec::new();
        let mut start = 0;
        for run in fits.split(|fit| *fit == StretchMatch::Holds) {
            let range = start..start + run.len();
            start = range.end + 1;
            // Where only half of the stretches match, a run of misses is likely by chance.
            let others =
                holding + count(&(0..fits.len()), StretchMatch::Unmatched) - count(&range, StretchMatch::Unmatched);
            let least_unmatched = LEAST_UNMATCHED * others / holding.max(1);
            if count(&range, StretchMatch::Moved) >= LEAST_MOVED
                || count(&range, StretchMatch::Unmatched) >= least_unmatched
            {
                doubts.push(range);
            }
        }
        let span = |range: Range<usize>, holds: bool| Span {
            seconds: range.start as f64 * self.stretch_seconds..range.end as f64 * self.stretch_seconds,
            sounding_seconds: (range.len() - count(&range, StretchMatch::Silent)) as f64 * self.stretch_seconds,
            holds,
        };
        let (mut spans, mut from) = (Vec::new(), 0);
        for doubt in doubts {
            spans.extend([span(from..doubt.start, true), span(doubt.clone(), false)]);
            from = doubt.end;
        }
        spans.push(span(from..fits.len(), true));
        spans.retain(|span| holding > 0 && !span.seconds.is_empty());
        spans
    }

    fn fits(&mut self) -> Vec<StretchMatch> {
        let floors = [0, 1].map(|side| {
            let mut powers: Vec<f32> = self.stretches.iter().map(|stretch| stretch.powers[side]).collect();
            powers.sort_by(|a, b| b.total_cmp(a));
            SOUNDING_SHARE * powers.get(powers.len() / 50).unwrap_or(&0.0)
        });
        let sounds = |stretch: &Stretch| stretch.powers.iter().zip(floors).all(|(power, floor)| *power > floor);
        let matches: Vec<f32> = self.stretches.iter().map(|stretch| plain_match(&stretch.phasors).abs()).collect();
        let seeds = (matches.len() / 10).max(2).min(matches.len());
        let first = arg_max(matches.windows(seeds.max(1)).map(|run| run.iter().sum()));
        let mut fits: Vec<StretchMatch> = (0..matches.len())
            .map(
                |index| {
                    if (first..first + seeds).contains(&index) { StretchMatch::Holds } else { StretchMatch::Silent }
                },
            )
            .collect();
        // The second round has all that the first found to hold for its template.
        for _ in 0..2 {
            let mut template = zeros(FRAME / 2 + 1);
            for (stretch, _) in self.stretches.iter().zip(&fits).filter(|(_, fit)| **fit == StretchMatch::Holds) {
                template.iter_mut().zip(&stretch.phasors).for_each(|(sum, value)| *sum += value);
            }
            for (stretch, fit) in self.stretches.iter().zip(&mut fits) {
                let own_share = f32::from(*fit == StretchMatch::Holds);
                let cross: Vec<Complex32> = stretch
                    .phasors
                    .iter()
                    .zip(&template)
                    .map(|(own, all)| own * (all - own * own_share).conj())
                    .collect();
                let curve = self.fft.inverse(&cross);
                let chance = (dot(curve, curve) / FRAME as f32).sqrt() + TINY;
                let here = (-1..=1).map(|lag| at_lag(curve, lag)).fold(0.0, larger) / chance;
                let anywhere = peak(curve) / chance;
                *fit = match sounds(stretch) {
                    _ if here > MATCH && here > HERE_SHARE * anywhere => StretchMatch::Holds,
                    true if anywhere > MATCH_ANYWHERE => StretchMatch::Moved,
                    true => StretchMatch::Unmatched,
                    false => StretchMatch::Silent,
                };
            }
        }
        fits
    }
}

/// The match at no delay, in standard deviations of chance.
fn plain_match(phasors: &[Complex32]) -> f32 {
    let power: f32 = phasors.iter().map(Complex32::norm_sqr).sum();
    phasors.iter().map(|value| value.re).sum::<f32>() / (0.5 * power + TINY).sqrt()
}

#[cfg(test)]
mod tests {
    use signals::*;

    use super::*;

    const RATE: f64 = 48_000.0;

    fn spans(reference: &[f32], main: &[f32]) -> Vec<(f64, bool)> {
        let mut verifier = Verifier::new(RATE, 20.0);
        reference.chunks_exact(CHUNK).zip(main.chunks_exact(CHUNK)).for_each(|(a, b)| verifier.process([a, b]));
        verifier.spans().iter().map(|span| (span.seconds.start.round(), span.holds)).collect()
    }

    #[test]
    fn a_slip_and_a_lost_match_are_found_in_a_room_and_a_rest_is_neither() {
        let source = music(RATE, 20.0, 1);
        let main = in_room(&source, RATE, 1.0, 2);
        let ending = |other: &[f32]| [&main[..14 * 48_000], &other[14 * 48_000..]].concat();
        assert_eq!(spans(&source, &main), [(0.0, true)]);
        assert_eq!(spans(&source, &ending(&delayed(&main, 256.0))), [(0.0, true), (14.0, false)]);
        assert_eq!(spans(&source, &ending(&music(RATE, 20.0, 3))), [(0.0, true), (14.0, false)]);
        assert_eq!(spans(&source, &ending(&scaled(&noise(960_000, 4), 0.001))), [(0.0, true)]);
        assert_eq!(spans(&source, &music(RATE, 20.0, 3)), []);
    }
}
