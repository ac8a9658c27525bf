//! Which of a track's hits are of its own drum: those in which it dominates the rest of the kit.

use super::context::Context;
use crate::dsp::vector::peak;
use crate::dsp::{TINY, decibels, median};
use crate::estimate::hits::bands::{BANDS, Bands};
use crate::estimate::hits::reception::Hit;
use crate::estimate::verdict::SAME_ATTACK_SECONDS;

/// The own drum is also loud in itself: this share of a hit's level adds to its claim.
const LEVEL_SHARE: f32 = 0.3;
/// Two drums struck together pass for a rare third, so each doubling of the hits adds this.
const DB_PER_DOUBLING: f32 = 2.0;
/// More hits than this add no more, or the hi-hat would own every microphone.
const USUAL_HITS: usize = 12;
/// So many of a track's sources are measured.
const MOST_PROPOSED: usize = 4;
/// A drum's other hits are within this of its usual one.
const LEVEL_SPREAD_DB: f32 = 8.0;
/// They dominate at most this much less. Striking harder does not change a balance.
const SAME_BALANCE_DB: f32 = 3.5;
/// Starts that lie this close are of one moment.
const SAME_MOMENT_SECONDS: f64 = 0.025;
/// A snare's wires start at any time within this.
const WIRES_SECONDS: f64 = 0.007;

/// One hit, in a track and in its witnesses.
#[derive(Clone, Copy)]
struct Stroke {
    start: i64,
    own: Bands,
    witnessed: Bands,
}

/// What some strokes add to each band, in the track against its witnesses.
fn balances_db<'a>(strokes: impl Iterator<Item = &'a Stroke>) -> Bands {
    let add = |sums: [Bands; 2], stroke: &Stroke| {
        [(sums[0], stroke.own), (sums[1], stroke.witnessed)].map(|(sum, new)| std::array::from_fn(|n| sum[n] + new[n]))
    };
    let [own, witnessed] = strokes.fold([[0.0; BANDS]; 2], add);
    std::array::from_fn(|band| decibels(own[band]) - decibels(witnessed[band]))
}

impl Stroke {
    fn level_db(&self) -> f32 {
        decibels(peak(&self.own))
    }

    /// Its balance against `usual_db`, over the bands that it fills. So no equalizer changes it.
    fn dominance_db(&self, usual_db: &Bands) -> f32 {
        let (weights, balances_db) = (self.own.map(f32::sqrt), balances_db([self].into_iter()));
        let weighted = |band: usize| weights[band] * (balances_db[band] - usual_db[band]);
        (0..BANDS).map(weighted).sum::<f32>() / (weights.iter().sum::<f32>() + TINY)
    }
}

/// The hits of one drum, in the track that proposes it as its own.
#[derive(Clone)]
pub(crate) struct Source {
    /// Those that were struck alike, and so can be stacked. They are in order.
    pub(crate) hits: Vec<Hit>,
    /// The starts of all its hits.
    pub(crate) moments: Vec<i64>,
    /// How much more the track dominates in these hits than in the kit's others.
    pub(crate) favour_db: f32,
    /// How well they suit the track: by their balance, their level and their count.
    pub(crate) claim_db: f32,
}

impl Source {
    pub(crate) fn starts(&self) -> Vec<i64> {
        self.hits.iter().map(|hit| hit.start).collect()
    }
}

/// With how hard each was struck, in `track`.
pub(crate) fn hits_at(context: &Context, track: usize, starts: &[i64]) -> Vec<Hit> {
    let size = |start: i64| peak(&context.tracks[track].strikes.added_power(start)).sqrt() + TINY;
    starts.iter().map(|start| Hit { start: *start, gain: size(*start) / size(starts[0]) }).collect()
}

/// How far the nearest of `starts`, which are in order, lies before `start`.
fn gap_samples(start: i64, starts: &[i64]) -> Option<i64> {
    let next = starts.partition_point(|other| *other < start);
    starts[next.saturating_sub(1)..].iter().take(2).map(|other| start - other).min_by_key(|gap| gap.abs())
}

/// Whether one of `starts`, which are in order, is of the same moment as `start`.
pub(crate) fn is_among(context: &Context, start: i64, starts: &[i64]) -> bool {
    gap_samples(start, starts).is_some_and(|gap| (gap.abs() as f64) < context.samples(SAME_MOMENT_SECONDS))
}

/// The drums that may be a track's own, the likeliest first. `offsets` say roughly how late each track is.
pub(crate) fn proposed_by(context: &Context, track: usize, witnesses: &[usize], offsets: &[i64]) -> Vec<Source> {
    let strikes = &context.tracks[track].strikes;
    let stroke_at = |start: i64| {
        let add = |sum: Bands, witness: &usize| {
            let its = &context.tracks[*witness];
            let added = its.strikes.added_power(start - offsets[track] + offsets[*witness]);
            std::array::from_fn(|band| sum[band] + added[band] / its.loud_size.powi(2))
        };
        let witnessed = witnesses.iter().fold([0.0; BANDS], add);
        // Against a reference that is muted, any hit would dominate.
        (peak(&witnessed) > 0.0).then(|| Stroke { start, own: strikes.added_power(start), witnessed })
    };
    let strokes = Vec::from_iter(strikes.starts.iter().copied().filter_map(stroke_at));
    let witnessed_starts = witnesses.iter().flat_map(|witness| {
        context.tracks[*witness].strikes.starts.iter().map(|start| start - offsets[*witness] + offsets[track])
    });
    // A gated track has no hits but its own, so the kit's others are taken from the witnesses.
    let unheard = Vec::from_iter(
        witnessed_starts.filter(|start| !is_among(context, *start, &strikes.starts)).filter_map(stroke_at),
    );
    let usual_db = balances_db(strokes.iter().chain(&unheard));
    let marks = Vec::from_iter(strokes.iter().map(|stroke| [stroke.level_db(), stroke.dominance_db(&usual_db)]));
    let claim_db = |[level_db, dominance_db]: [f32; 2]| dominance_db + LEVEL_SHARE * level_db;

    let like = |seed: &[usize], [level_db, dominance_db]: [f32; 2], slack_db: f32| {
        let is_like = |one: &usize| {
            let (louder_db, nearer_db) = (marks[*one][0] - level_db, marks[*one][1] - dominance_db);
            seed.contains(one) || louder_db.abs() < LEVEL_SPREAD_DB && nearer_db > -slack_db
        };
        (0..strokes.len()).partition::<Vec<usize>, _>(is_like)
    };
    let source_of = |seed: Vec<usize>| {
        let usual = [0, 1].map(|mark| median(seed.iter().map(|stroke| marks[*stroke][mark])).unwrap_or(0.0));
        let favour_db = |rest: &[usize]| {
            if rest.is_empty() && unheard.is_empty() {
                return 0.0;
            }
            let rest_db = balances_db(rest.iter().map(|stroke| &strokes[*stroke]).chain(&unheard));
            median(seed.iter().map(|stroke| strokes[*stroke].dominance_db(&rest_db))).unwrap_or(0.0)
        };
        // Other drums that sound with a hit lower its balance, so the line lies halfway to the rest of the kit.
        let (all, rest) =
            like(&seed, usual, SAME_BALANCE_DB.max(0.5 * favour_db(&like(&seed, usual, SAME_BALANCE_DB).1)));
        Source {
            hits: hits_at(context, track, &Vec::from_iter(seed.iter().map(|stroke| strokes[*stroke].start))),
            moments: all.iter().map(|stroke| strokes[*stroke].start).collect(),
            favour_db: favour_db(&rest),
            claim_db: claim_db(usual) + DB_PER_DOUBLING * (seed.len().min(USUAL_HITS) as f32).log2(),
        }
    };
    let of_cluster =
        |starts: &[i64]| Vec::from_iter((0..strokes.len()).filter(|one| starts.contains(&strokes[*one].start)));
    // In a fill each hit falls into the ring of another, and no two sound alike. So the best few are tried as well.
    let mut ranked = marks.clone();
    ranked.sort_by(|a, b| claim_db(*b).total_cmp(&claim_db(*a)));
    let best_few =
        ranked.get(1).map(|second| like(&[], *second, SAME_BALANCE_DB).0).filter(|few| few.len() <= USUAL_HITS);
    let seeds = strikes.clusters.iter().map(|cluster| of_cluster(&cluster.starts)).chain(best_few);
    let mut sources = Vec::from_iter(seeds.filter(|seed| seed.len() > 1).map(source_of));
    sources.sort_by(|a, b| b.claim_db.total_cmp(&a.claim_db));
    sources.truncate(MOST_PROPOSED);
    sources
}

/// The shares of `starts` that `others` has too, near `offset_samples`: at one offset, and at one give or take a
/// snare's wires. Limbs and players that strike together are some milliseconds apart, and differently so each time.
pub(crate) fn coinciding_shares(context: &Context, starts: &[i64], others: &[i64], offset_samples: i64) -> [f32; 2] {
    let gaps = starts.iter().filter_map(|start| gap_samples(start - offset_samples, others));
    let mut gaps = Vec::from_iter(gaps.filter(|gap| gap.abs() < context.samples(SAME_MOMENT_SECONDS) as i64));
    gaps.sort_unstable();
    [2.0 * SAME_ATTACK_SECONDS, WIRES_SECONDS].map(|width_seconds| {
        let width = context.samples(width_seconds) as i64;
        let most = (0..gaps.len()).map(|first| gaps[first..].partition_point(|gap| gap - gaps[first] < width)).max();
        most.unwrap_or(0) as f32 / starts.len().max(1) as f32
    })
}
