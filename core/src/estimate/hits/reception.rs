//! How any track hears a given list of hits: their stack there, and its first breaks. Not for the audio thread.

use super::first_break::{FirstMotion, HOPS_AFTER, HOPS_BEFORE, StackArrival, arrival, lag, polarity};
use super::stack::{FRAMES_PER_HOP, HitWindow, Stack};
use crate::dsp::rate::AnalysisRate;
use crate::dsp::ring::Samples;

/// The hits are sought this many hops (19 ms) each way.
const WINDOW_HOPS: usize = 14;
/// The length of a stack.
const HOPS: usize = HOPS_BEFORE + 2 * WINDOW_HOPS + HOPS_AFTER;

#[derive(Clone, Copy)]
pub(crate) struct Hit {
    pub(crate) start: i64,
    /// How hard it was struck, against the others.
    pub(crate) gain: f32,
}

/// Some hits, stacked in one track.
#[derive(Clone, Copy)]
pub(crate) struct Reception {
    arrival: StackArrival,
    first_motion: FirstMotion,
    offset_samples: i64,
}

/// How much later some hits break in one track than in another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BreakLag {
    pub(crate) samples: f64,
    /// The weight of the first breaks that agree on it. It is zero if none stands clear of the noise.
    pub(crate) support: f32,
    /// Their share of all that stand clear.
    pub(crate) unanimity: f32,
    /// How far the first motions agree, from -1 to 1.
    pub(crate) polarity: f32,
}

impl Reception {
    fn of_stack(stack: &Stack, offset_samples: i64) -> Self {
        let arrival = arrival(stack);
        Self { arrival, first_motion: arrival.first_motion(stack), offset_samples }
    }

    /// That of all the hits, and that of each of `folds` if there are several. `offset_samples` is roughly how much
    /// later `track` hears them than their starts say.
    pub(crate) fn of(
        rate: AnalysisRate,
        track: &impl Samples,
        folds: &[&[Hit]],
        offset_samples: i64,
    ) -> (Self, Vec<Self>) {
        let (mut row, mut whole, mut part) = (HitWindow::new(rate, HOPS), Stack::new(HOPS), Stack::new(HOPS));
        let (mut receptions, has_several) = (Vec::new(), folds.len() > 1);
        for hits in folds {
            part.clear();
            for hit in *hits {
                row.read(track, hit.start + offset_samples - ((HOPS_BEFORE + WINDOW_HOPS) * rate.hop) as i64);
                whole.add(&row, hit.gain);
                has_several.then(|| part.add(&row, hit.gain));
            }
            receptions.extend(has_several.then(|| Self::of_stack(&part, offset_samples)));
        }
        (Self::of_stack(&whole, offset_samples), receptions)
    }

    /// `nearer` is of the same hits, in a track that hears them better.
    pub(crate) fn after(&self, rate: AnalysisRate, nearer: &Self) -> BreakLag {
        let lag = lag(&nearer.arrival, &self.arrival);
        let frame_samples = (rate.hop / FRAMES_PER_HOP) as f64;
        BreakLag {
            samples: (self.offset_samples - nearer.offset_samples) as f64 - f64::from(lag.frames) * frame_samples,
            support: lag.support,
            polarity: polarity(
                (&nearer.arrival, &nearer.first_motion),
                (&self.arrival, &self.first_motion),
                lag.frames,
            ),
            unanimity: lag.support / lag.turnout.max(f32::MIN_POSITIVE),
        }
    }

    /// How sharply they rise here, in nepers of power.
    pub(crate) fn rise(&self) -> f32 {
        self.arrival.rise
    }
}
