//! Passages from all along a recording, at a low rate, and where a track's own source arrives in each.

use crate::dsp::parallel;
use crate::dsp::vector::dot;
use crate::estimate::own_source::{Crosses, LagCurve, OwnArrival, OwnSourceMatcher, Reducer, decimation_to};
use crate::group::passage::PASSAGE_SAMPLES;

/// It shows a change of 0.1 ms, in 32 kB for each track and passage.
const SURVEY_HZ: f64 = 8000.0;
/// It keeps between half this many passages and this many, for up to twelve tracks.
const MOST_PASSAGES: usize = 128;
/// For more tracks it keeps fewer, down to this.
const FEWEST_PASSAGES: usize = 32;
/// A passage counts if the track has this share (-10 dB) of its usual loud level. Less may be bleed.
const OWN_SOURCE_SHARE: f32 = 0.1;
/// And if its arrival has this clearness.
const CLEAR: f32 = 9.0;

/// A track's own source in one passage.
pub struct Sighting {
    pub at_seconds: f64,
    pub arrival: OwnArrival,
    pub curve: LagCurve,
}

pub struct Survey {
    rate_hz: f64,
    factor: usize,
    /// One passage in so many is kept.
    stride: i64,
    /// Each with its number, and the samples of every track.
    passages: Vec<(i64, Vec<Vec<f32>>)>,
    /// The length of all that was offered.
    pub seconds: f64,
}

impl Survey {
    pub fn new(rate_hz: f64) -> Self {
        Self { rate_hz, factor: decimation_to(SURVEY_HZ, rate_hz), stride: 1, passages: Vec::new(), seconds: 0.0 }
    }

    /// Takes every passage in turn. `samples` is asked only for one that is kept.
    pub fn offer(&mut self, number: i64, tracks: usize, samples: impl Fn(usize) -> Vec<f32> + Sync) {
        self.seconds = (number + 1) as f64 * PASSAGE_SAMPLES as f64 / self.rate_hz;
        if number % self.stride == 0 {
            let factor = self.factor;
            let reduced = |track| Reducer::new(factor).process(&samples(track));
            self.passages.push((number, parallel::map(0..tracks, reduced)));
        }
        if self.passages.len() > (12 * MOST_PASSAGES / tracks).clamp(FEWEST_PASSAGES, MOST_PASSAGES) {
            self.stride *= 2;
            self.passages.retain(|(number, _)| number % self.stride == 0);
        }
    }

    /// Within about 60 ms of `delay_seconds`.
    pub fn sightings(&self, track: usize, reference: usize, delay_seconds: f64) -> Vec<Sighting> {
        let shared = || {
            self.passages.iter().filter(|(_, tracks)| {
                [reference, track].iter().all(|one| tracks[*one].iter().any(|sample| *sample != 0.0))
            })
        };
        let powers = [reference, track].map(|one| shared().map(|(_, tracks)| dot(&tracks[one], &tracks[one])).sum());
        let mut matcher = OwnSourceMatcher::new(self.rate_hz / self.factor as f64, delay_seconds, powers);
        let crosses = Vec::from_iter(
            shared().map(|(number, tracks)| (*number, matcher.crosses(&tracks[reference], &tracks[track], |_| {}))),
        );
        let mut tops = Vec::from_iter(crosses.iter().map(|(_, crosses)| crosses.top_power));
        tops.sort_by(|a, b| b.total_cmp(a));
        let least_power = OWN_SOURCE_SHARE * tops.get(tops.len() / 40).copied().unwrap_or(0.0);
        let sighting = |(number, crosses): &(i64, Crosses)| {
            let curve = matcher.curve(&crosses.own);
            Sighting {
                at_seconds: (*number as f64 + 0.5) * PASSAGE_SAMPLES as f64 / self.rate_hz,
                arrival: curve.arrival(),
                curve,
            }
        };
        crosses
            .iter()
            .filter(|(_, crosses)| crosses.top_power > least_power)
            .map(sighting)
            .filter(|one| one.arrival.clearness > CLEAR && one.arrival.is_unrivalled())
            .collect()
    }
}
