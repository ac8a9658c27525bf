//! Narrows a range of minutes to one that the estimator can search, by the bands' loudness and their onsets.

use super::bands::{BANDS, BandAnalyzer, BandValues};
use crate::dsp::TINY;
use crate::dsp::correlator::Correlator;
use crate::dsp::front_end::Pair;
use crate::dsp::rate::AnalysisRate;
use crate::dsp::vector::{dot, larger, peak};

/// Hops in one value: about 20 ms, which a few minutes of clock drift do not blur away.
const HOPS: usize = 16;
/// A match this close to the best is as good as it, and the one nearer zero wins.
const EQUAL_SHARE: f32 = 0.97;
/// Matches closer than this are one.
const APART_SECONDS: f64 = 0.3;
/// A groove's loudness fits at every bar, but a player's timing only at the true one. So up to this many matches are
/// checked by their onsets.
const CANDIDATES: usize = 256;
/// Those matches reach this share of the best.
const CANDIDATE_SHARE: f32 = 0.5;
/// That check takes this many stretches.
const STRETCHES: usize = 12;
/// Each is short enough for drift not to blur it.
const STRETCH_SECONDS: f64 = 6.0;
/// Onsets are kept for this long beyond the range.
const SPARE_SECONDS: f64 = 600.0;
/// A match is dropped if its onsets fall short of the best by more than chance can: this share, plus this much.
const SHORTFALL: [f32; 2] = [0.15, 0.06];

/// It works in whole blocks, so it is not for the audio thread.
pub(crate) struct Locator {
    rate: AnalysisRate,
    reach: usize,
    analyzer: BandAnalyzer,
    sums: [BandValues; 2],
    /// One value for each hop.
    onsets: [Vec<f32>; 2],
    kept_hops: usize,
    hops: usize,
    correlator: Correlator,
}

impl Locator {
    pub(crate) fn new(rate: AnalysisRate, range_seconds: f64) -> Self {
        let reach = rate.hops(range_seconds) / HOPS + 2;
        Self {
            rate,
            reach,
            analyzer: BandAnalyzer::new(rate),
            sums: [[0.0; BANDS]; 2],
            onsets: [Vec::new(), Vec::new()],
            kept_hops: rate.hops(range_seconds + SPARE_SECONDS),
            hops: 0,
            correlator: Correlator::new((reach / 8).next_power_of_two().max(64), BANDS, reach, 1.0),
        }
    }

    pub(crate) fn process_hop(&mut self, hop: Pair) {
        let levels = self.analyzer.process(hop);
        for side in 0..2 {
            self.sums[side].iter_mut().zip(levels.loudness[side]).for_each(|(sum, value)| *sum += value);
            if self.hops < self.kept_hops {
                self.onsets[side].push(levels.onsets[side].iter().sum());
            }
        }
        self.hops += 1;
        if self.hops.is_multiple_of(HOPS) {
            let [reference, main] = std::mem::take(&mut self.sums);
            self.correlator.push::<1>(reference.as_chunks().0, main.as_chunks().0);
            while self.correlator.step(false) {}
        }
    }

    /// The likeliest delay, and whether others are as likely. It is only a place to look.
    pub(crate) fn finish(mut self) -> (f64, bool) {
        self.correlator.flush();
        while self.correlator.step(true) {}
        // Neighbours are summed, so that a peak between two values is not judged lower.
        let curve: Vec<f32> =
            self.correlator.curve(self.reach).windows(3).map(|run| run.iter().sum::<f32>().max(0.0)).collect();
        let mut matches = self.best_matches(&curve);
        let timings: Vec<f32> = matches.iter().map(|(lag_hops, _)| self.onset_match(*lag_hops)).collect();
        let (least_timing, mut timings) = ((1.0 - SHORTFALL[0]) * peak(&timings) - SHORTFALL[1], timings.into_iter());
        matches.retain(|_| timings.next().is_some_and(|timing| timing >= least_timing));
        let least = EQUAL_SHARE * matches.first().map_or(0.0, |best| best.1);
        matches.retain(|(_, height)| *height >= least);
        let nearest = matches.iter().map(|(lag_hops, _)| *lag_hops).min_by_key(|lag_hops| lag_hops.abs());
        (self.rate.seconds((nearest.unwrap_or(0) * self.rate.hop as i64) as f64), matches.len() > 1)
    }

    /// The lags in hops, and the heights, of the curve's best peaks, highest first. Among equals, the nearest zero
    /// is always one of them.
    fn best_matches(&self, curve: &[f32]) -> Vec<(i64, f32)> {
        let (apart, highest) = (self.rate.hops(APART_SECONDS) / HOPS, peak(curve));
        let is_peak = |index: &usize| {
            let (before, after) =
                (&curve[index.saturating_sub(apart)..*index], &curve[*index..curve.len().min(index + apart)]);
            curve[*index] > larger(CANDIDATE_SHARE * highest, peak(before)) && curve[*index] >= peak(after)
        };
        let lag_hops = |index: usize| (index as i64 + 1 - self.reach as i64) * HOPS as i64;
        let mut matches: Vec<_> =
            (0..curve.len()).filter(is_peak).map(|index| (lag_hops(index), curve[index])).collect();
        matches.sort_by(|a, b| b.1.total_cmp(&a.1));
        let equals = matches.iter().filter(|(_, height)| *height >= EQUAL_SHARE * highest);
        let nearest = equals.min_by_key(|(lag_hops, _)| lag_hops.abs()).copied();
        matches.truncate(CANDIDATES);
        matches.extend(nearest.filter(|nearest| !matches.contains(nearest)));
        matches
    }

    /// How well the onsets correlate near a lag: each stretch counts at its own best place.
    fn onset_match(&self, lag_hops: i64) -> f32 {
        let slack = 3 * HOPS;
        let [reference, main] = [(0, slack as i64 - lag_hops), (1, lag_hops - slack as i64)]
            .map(|(side, start)| self.onsets[side].get(start.max(0) as usize..).unwrap_or_default());
        let overlap = reference.len().min(main.len().saturating_sub(2 * slack));
        let length = overlap.clamp(1, self.rate.hops(STRETCH_SECONDS));
        let step = (overlap / STRETCHES).max(length);
        let stretches = reference.windows(length).zip(main.windows(length + 2 * slack)).step_by(step);
        let (mut best_sum, mut size_sum) = (0.0, TINY);
        for (reference, main) in stretches {
            best_sum += main.windows(length).map(|main| dot(reference, main)).fold(0.0, larger);
            size_sum += (dot(reference, reference) * dot(main, main)).sqrt();
        }
        best_sum / size_sum
    }
}
