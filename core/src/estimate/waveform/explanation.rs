//! The curves and the candidates that the editor shows for the waveform's answer.

use super::{LEAST_FRAMES, Waveform, WaveformStep};
use crate::estimate::verdict::{Candidate, Explanation, MatchCurve};

/// A weaker candidate is not worth offering.
const LEAST_STRENGTH: f32 = 0.05;

impl Waveform {
    pub(crate) fn explain(&mut self) -> Option<Explanation> {
        if self.stage != WaveformStep::Idle || self.spectra.frames < LEAST_FRAMES {
            return None;
        }
        let (coarse, fine, line) = (self.search.score(), &self.picker.score, self.looked_at_samples);
        let shown = self.rate.hops(self.range_seconds).max(16);
        let reach_seconds = self.rate.seconds((shown * self.rate.hop) as f64);
        let [from, to] = [-0.5, 0.5].map(|side| self.rate.seconds(line + side * fine.len() as f64));
        let near = self.picker.arrivals::<4>().map(|(lag, inverted, share)| (line + lag, inverted, share));
        let far = self
            .coarse_result
            .peaks
            .iter()
            .map(|peak| (peak.lag_samples, peak.inverted, peak.score / self.coarse_result.peaks[0].score));
        let far = far.filter(|(lag, ..)| !(from..to).contains(&self.rate.seconds(*lag)));
        let mut candidates = near
            .into_iter()
            .chain(far)
            .map(|(lag, inverted, share)| Candidate {
                delay_seconds: self.rate.seconds(lag),
                inverted,
                strength: share.sqrt(),
            })
            .filter(|candidate| {
                candidate.strength > LEAST_STRENGTH && candidate.delay_seconds.abs() <= self.range_seconds
            });
        Some(Explanation {
            whole_range: MatchCurve::new(
                -reach_seconds,
                reach_seconds,
                &coarse[coarse.len() / 2 - shown..][..2 * shown],
            ),
            close_up: MatchCurve::new(from, to, fine),
            candidates: std::array::from_fn(|_| candidates.next()),
        })
    }
}
