//! A first pass over two tracks: their correlation as they are, their lengths, and where they are worth listening to.

use std::ops::Range;

use anyhow::Result;

use super::mono::Track;
use super::pass::{Progress, over_pair};
use crate::dsp::grid::CHUNK;
use crate::dsp::peak::arg_max;
use crate::dsp::vector::peak;
use crate::meter::Moments;

/// Levels are kept for stretches this long: about one drum hit.
const CELL_SECONDS: f64 = 0.2;
/// Both tracks overlap for this long in a passage, which is about what the estimator remembers.
const PASSAGE_SECONDS: f64 = 18.0;
/// There is a passage for each stretch this long, within the limits. More would cost time and tell little.
const SECTION_SECONDS: f64 = 60.0;
const PASSAGES: [usize; 2] = [2, 8];
/// The reference sounds where it has this share of its mean power.
const SOUNDING_SHARE: f32 = 0.01;

pub struct Survey {
    pub correlation: Option<f32>,
    /// The reference's length, then main's.
    pub frames: [u64; 2],
    rate_hz: u32,
    cell_frames: usize,
    powers: [Vec<f32>; 2],
}

/// A part of a comparison to listen to.
#[derive(Debug, PartialEq)]
pub struct Passage {
    pub frames: Range<u64>,
    /// Main's highest power in it, times that against the reference's. It is far higher where main hears its own
    /// source than where it hears only bleed.
    pub prominence: f64,
}

impl Passage {
    pub const WHOLE: Self = Self { frames: 0..u64::MAX, prominence: 1.0 };
}

impl Survey {
    pub fn of(tracks: [&Track; 2], rate_hz: u32) -> Result<Self> {
        let cell_chunks = (CELL_SECONDS * f64::from(rate_hz)) as usize / CHUNK;
        let (mut whole, mut cell, mut chunks) = (Moments::default(), Moments::default(), 0usize);
        let mut powers = [Vec::new(), Vec::new()];
        let mut progress = Progress::over("reading", tracks, rate_hz);
        let frames = over_pair(
            [&mut tracks[0].mono(rate_hz)?, &mut tracks[1].mono(rate_hz)?],
            rate_hz,
            &mut progress,
            |chunk| {
                cell.add(1.0, &Moments::of(chunk));
                chunks += 1;
                if chunks.is_multiple_of(cell_chunks) {
                    powers.iter_mut().zip(cell.power).for_each(|(powers, power)| powers.push(power as f32));
                    whole.add(1.0, &std::mem::take(&mut cell));
                }
            },
        )?;
        whole.add(1.0, &cell);
        Ok(Self { correlation: whole.correlation(), frames, rate_hz, cell_frames: cell_chunks * CHUNK, powers })
    }

    /// Passages spread over the time that both tracks sound, each around main's loudest moment in its section; none
    /// if that time is short enough to hear whole. `starts` are the frames at which the comparison takes up each
    /// track. With `from_start`, the first passage lies where the sound begins.
    pub fn passages(&self, starts: [i64; 2], range_seconds: f64, from_start: bool) -> Vec<Passage> {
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
            let [reference, main] = [reference, &shared].map(|powers| f64::from(peak(&powers[start..start + length])));
            Passage {
                frames: (start * self.cell_frames) as u64..((start + length) * self.cell_frames) as u64,
                prominence: main * main / reference.max(floor.into()),
            }
        };
        (0..count).map(passage).filter(|passage| passage.prominence > 0.0).collect()
    }
}
