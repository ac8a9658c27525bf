//! Passages from all along a recording, at a low rate, and how a track's own source matches in each.

use crate::dsp::parallel;
use crate::dsp::vector::dot;
use crate::estimate::own_source::{LagCurve, OwnArrival, OwnSourceMatcher, Reducer, decimation_to};
use crate::estimate::presence::{CELL_SECONDS, Presence};

/// It shows a change of 0.1 ms, in 24 kB for each track and second.
const SURVEY_HZ: f64 = 8000.0;
/// A passage is bleed if the track is this far under its usual loud level, both in itself and against the reference.
const BLEED_DB: f32 = 10.0;
/// It is a rest if either track is this far under.
const REST_DB: f32 = 25.0;
/// An arrival is clear from this ratio of its peak to the median on. Chance reaches about six.
const CLEAR_PEAK_TO_MEDIAN: f32 = 9.0;

/// A track's own source in one passage.
pub(crate) struct Sighting {
    pub(crate) at_seconds: f64,
    pub(crate) arrival: OwnArrival,
    pub(crate) curve: LagCurve,
}

impl Sighting {
    pub(crate) fn is_clear(&self) -> bool {
        self.arrival.peak_to_median > CLEAR_PEAK_TO_MEDIAN && self.arrival.is_unrivalled()
    }
}

pub(crate) struct Survey {
    rate_hz: f64,
    factor: usize,
    passage_seconds: f64,
    most_passages: usize,
    /// One passage in so many is kept.
    stride: i64,
    /// Each with its number, and the samples of every track.
    passages: Vec<(i64, Vec<Vec<f32>>)>,
    /// The length of all that was offered.
    pub(crate) seconds: f64,
}

impl Survey {
    /// Of a long recording it keeps between half of `most_passages` and all of them.
    pub(crate) fn new(rate_hz: f64, passage_samples: usize, most_passages: usize) -> Self {
        let (factor, passage_seconds) = (decimation_to(SURVEY_HZ, rate_hz), passage_samples as f64 / rate_hz);
        Self { rate_hz, factor, passage_seconds, most_passages, stride: 1, passages: Vec::new(), seconds: 0.0 }
    }

    /// Takes the passages in order. `samples` is asked only for one that is kept.
    pub(crate) fn offer(&mut self, number: i64, tracks: usize, samples: impl Fn(usize) -> Vec<f32> + Sync) {
        self.seconds = (number + 1) as f64 * self.passage_seconds;
        if number % self.stride == 0 {
            let reduced = |track| Reducer::new(self.factor).process(&samples(track));
            // A pair's are done sooner than a thread starts.
            let tracks =
                if tracks > 2 { parallel::map(0..tracks, reduced) } else { (0..tracks).map(reduced).collect() };
            self.passages.push((number, tracks));
        }
        if self.passages.len() > self.most_passages {
            self.stride *= 2;
            self.passages.retain(|(number, _)| number % self.stride == 0);
        }
    }

    /// Of the passages in which the track's own source sounds, within about 60 ms of `delay_seconds`.
    pub(crate) fn sightings(&self, track: usize, reference: usize, delay_seconds: f64) -> Vec<Sighting> {
        let rate_hz = self.rate_hz / self.factor as f64;
        let cell_powers = |samples: &[f32]| {
            Vec::from_iter(samples.chunks((CELL_SECONDS * rate_hz) as usize).map(|one| dot(one, one)))
        };
        let (mut shared, mut powers) = (Vec::new(), [0.0; 2]);
        for (number, tracks) in &self.passages {
            let pair = [reference, track].map(|one| &tracks[one][..]);
            let [its, own] = pair.map(cell_powers);
            let sums = [&its, &own].map(|cells| cells.iter().sum::<f32>());
            if sums.iter().all(|sum| *sum > 0.0) {
                powers = [powers[0] + sums[0], powers[1] + sums[1]];
                shared.push((*number, pair, Presence::of(&its, &own)));
            }
        }
        // The very loudest may be a clap or a knock.
        let usual_loud = |level_db: fn(&Presence) -> f32| {
            let mut all = Vec::from_iter(shared.iter().map(|(_, _, presence)| *presence));
            all.sort_by(|a, b| level_db(b).total_cmp(&level_db(a)));
            all.get(all.len() / 40).copied().unwrap_or_default()
        };
        let reference_db: fn(&Presence) -> f32 = |presence| presence.level_db - presence.balance_db;
        let (loud, loud_reference) = (usual_loud(|presence| presence.level_db), usual_loud(reference_db));
        shared.retain(|(_, _, presence)| {
            let under_db =
                (loud.level_db - presence.level_db).max(reference_db(&loud_reference) - reference_db(presence));
            under_db < REST_DB && !presence.is_behind(&loud, BLEED_DB)
        });
        let mut matcher = OwnSourceMatcher::new(rate_hz, delay_seconds, powers);
        let sighting = |(number, [reference, main], _): (i64, [&[f32]; 2], Presence)| {
            let cross = matcher.crosses(reference, main, |_| {}).own;
            let curve = matcher.curve(&cross);
            Sighting { at_seconds: (number as f64 + 0.5) * self.passage_seconds, arrival: curve.arrival(), curve }
        };
        shared.into_iter().map(sighting).collect()
    }
}
