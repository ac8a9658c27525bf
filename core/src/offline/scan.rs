//! A first pass over two tracks: their correlation as they are, their lengths, and where they are worth listening to.

use std::ops::Range;

use super::comparison::Comparison;
use super::pass::{Purpose, over_pair};
use super::sums::PairSums;
use crate::dsp::peak::arg_max;
use crate::dsp::rate::CHUNK;
use crate::error::Result;
use crate::estimate::history_seconds;
use crate::estimate::presence::{CELL_SECONDS, Presence};
use crate::meter::Moments;

/// Both tracks overlap for this long in a passage, which is about what the estimator remembers.
const PASSAGE_SECONDS: f64 = 18.0;
/// There is a passage for each stretch this long.
const SECTION_SECONDS: f64 = 60.0;
/// The least and the most. More would cost time and tell little.
const PASSAGES: [usize; 2] = [2, 8];
/// The reference sounds where it has this share of its mean power.
const SOUNDING_SHARE: f32 = 0.01;

#[derive(Clone)]
pub(crate) struct Scan {
    pub(crate) sums: PairSums,
    /// The reference's length, then main's.
    pub(crate) frames: [u64; 2],
    /// How the left of each correlates with its right, if both sound.
    pub(crate) stereo: [Option<f32>; 2],
    rate_hz: u32,
    cell_frames: usize,
    powers: [Vec<f32>; 2],
}

/// A part of a comparison to listen to.
#[derive(Debug, PartialEq)]
pub(crate) struct VotingPassage {
    pub(crate) frames: Range<u64>,
    pub(crate) presence: Presence,
}

impl Scan {
    pub(crate) fn of(comparison: &Comparison) -> Result<Self> {
        let Comparison { tracks, rate_hz, .. } = *comparison;
        let cell_chunks = (CELL_SECONDS * f64::from(rate_hz)) as usize / CHUNK;
        let (mut sums, mut cell, mut chunks) = (PairSums::default(), Moments::default(), 0usize);
        let mut powers = [Vec::new(), Vec::new()];
        let mut progress = comparison.progress(Purpose::Reading);
        let (mut reference, mut main) = (tracks[0].mono(rate_hz)?, tracks[1].mono(rate_hz)?);
        let frames = over_pair([&mut reference, &mut main], rate_hz, &mut progress, |chunk| {
            cell.add(1.0, &Moments::of(chunk));
            sums.add(chunk);
            chunks += 1;
            if chunks.is_multiple_of(cell_chunks) {
                powers.iter_mut().zip(cell.power).for_each(|(powers, power)| powers.push(power as f32));
                cell = Moments::default();
            }
        })?;
        let stereo = [reference.stereo_correlation(), main.stereo_correlation()];
        Ok(Self { sums, frames, stereo, rate_hz, cell_frames: cell_chunks * CHUNK, powers })
    }

    /// The length of the longer track.
    pub(crate) fn seconds(&self) -> f64 {
        (self.frames[0].max(self.frames[1]) as f64 / f64::from(self.rate_hz)).max(0.1)
    }

    /// For how long after `starts` both tracks may still hold the same sound.
    pub(crate) fn shared_frames(&self, starts: [i64; 2], range_seconds: f64) -> u64 {
        let shorter = (self.frames[0] as i64 - starts[0]).min(self.frames[1] as i64 - starts[1]).max(0);
        shorter as u64 + (history_seconds(range_seconds) * f64::from(self.rate_hz)) as u64
    }

    /// That of these seconds of the reference, with main `offset` frames later.
    pub(crate) fn presence(&self, seconds: Range<f64>, offset: i64) -> Presence {
        let [reference, main] = [(&self.powers[0], 0), (&self.powers[1], offset)].map(|(powers, offset)| {
            let frame = |seconds: f64| ((seconds * f64::from(self.rate_hz)) as i64 + offset).max(0) as usize;
            let cell = |seconds: f64| (frame(seconds) / self.cell_frames).min(powers.len());
            &powers[cell(seconds.start)..cell(seconds.end)]
        });
        Presence::of(reference, main)
    }

    /// Passages spread over the time that both tracks sound, each around main's loudest moment in its section; none
    /// if that time is short enough to hear whole. `starts` are the frames at which the comparison takes up each
    /// track. With `from_start`, the first passage lies where the sound begins.
    pub(crate) fn passages(&self, starts: [i64; 2], range_seconds: f64, from_start: bool) -> Vec<VotingPassage> {
        let cell_seconds = self.cell_frames as f64 / f64::from(self.rate_hz);
        let [reference, main] =
            [0, 1].map(|side| self.powers[side].get(starts[side].max(0) as usize / self.cell_frames..).unwrap_or(&[]));
        let floor = SOUNDING_SHARE * reference.iter().sum::<f32>() / reference.len() as f32;
        let reach = (range_seconds / cell_seconds).ceil() as usize;
        let sounds_near = |cell: usize| {
            reference[cell.saturating_sub(reach)..].iter().take(2 * reach + 1).any(|power| *power > floor)
        };
        let shared: Vec<f32> =
            (0..reference.len().min(main.len())).map(|cell| if sounds_near(cell) { main[cell] } else { 0.0 }).collect();
        let first = shared.iter().position(|power| *power > 0.0).unwrap_or(0);
        let cells = shared.iter().rposition(|power| *power > 0.0).map_or(0, |last| last + 1 - first);
        let length = ((PASSAGE_SECONDS + range_seconds) / cell_seconds) as usize;
        let count = ((cells as f64 * cell_seconds / SECTION_SECONDS).ceil() as usize).clamp(PASSAGES[0], PASSAGES[1]);
        let section = cells / count;
        let Some(slack) = section.checked_sub(length) else { return Vec::new() };
        let passage = |index: usize| {
            let from = first + index * section;
            let loudest = arg_max(shared[from..from + section].iter().copied());
            let start = from + if from_start && index == 0 { 0 } else { loudest.saturating_sub(length / 2).min(slack) };
            let cells = start..start + length;
            (shared[from + loudest] > 0.0).then(|| VotingPassage {
                frames: (cells.start * self.cell_frames) as u64..(cells.end * self.cell_frames) as u64,
                presence: Presence::of(&reference[cells.clone()], &shared[cells]),
            })
        };
        (0..count).filter_map(passage).collect()
    }
}
