//! The one fit of a drift to delays along a recording. It tells two clocks from a source that changes its place.

use crate::estimate::verdict::MAX_DRIFT_PPM;

/// A clock's slope must make this many times as many pairs of offsets agree as no slope does.
const DRIFT_ADVANTAGE: usize = 2;
/// It must also suit this share of all pairs: a talker with five seats gives a fifth, and one who walks far less.
const LEAST_AGREEING_SHARE: f64 = 0.12;
/// And so many pairs, as four offsets on one line give. Any two lie on a line, and three may by chance.
const LEAST_AGREEING_PAIRS: usize = 6;

/// A delay at one moment, against any fixed one.
#[derive(Clone, Copy, Debug)]
pub struct Offset {
    pub at_seconds: f64,
    pub seconds: f64,
}

/// Seconds of delay gained in each second.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slope {
    pub(crate) per_second: f64,
    /// Whether the offsets by themselves show it to be a clock's.
    pub(crate) stands_out: bool,
}

/// The slope that makes the most pairs of offsets agree within `slack_seconds`. A talker who changes seat comes back to
/// each. `None` if no pair has a slope that a clock could have.
pub(crate) fn fit(offsets: &[Offset], slack_seconds: f64) -> Option<Slope> {
    let pairs = || {
        offsets.iter().enumerate().flat_map(|(index, one)| {
            offsets[..index].iter().map(move |other| (one.seconds - other.seconds, one.at_seconds - other.at_seconds))
        })
    };
    let agreeing = |slope: f64| pairs().filter(move |(rise, run)| (rise - slope * run).abs() < slack_seconds);
    let mut edges = Vec::from_iter(
        pairs().flat_map(|(rise, run)| [((rise - slack_seconds) / run, 1), ((rise + slack_seconds) / run, -1)]),
    );
    edges.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
    let depths = edges.iter().scan(0i64, |depth, (slope, step)| {
        *depth += step;
        Some((*slope, *depth))
    });
    // The pair that opens the deepest interval lies on its very edge, so the middle is taken.
    let intervals = depths.zip(edges.iter().skip(1)).map(|((from, depth), (to, _))| (from.midpoint(*to), depth));
    let (rough, count) = intervals
        .filter(|(slope, depth)| *depth > 0 && slope.abs() < 1e-6 * MAX_DRIFT_PPM)
        .max_by_key(|(_, depth)| *depth)?;
    let stands_out = count as usize > DRIFT_ADVANTAGE * agreeing(0.0).count()
        && count as usize >= LEAST_AGREEING_PAIRS
        && count as f64 > LEAST_AGREEING_SHARE * pairs().count() as f64;
    let (product, square) = agreeing(rough)
        .fold((0.0, f64::MIN_POSITIVE), |(product, square), (rise, run)| (product + rise * run, square + run * run));
    Some(Slope { per_second: product / square, stands_out })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_is_told_from_seats_and_from_takes() {
        let drift_ppm = |ppm: f64, place: fn(usize) -> usize| {
            let seconds = |n: usize| 1e-6 * ppm * 1.4 * n as f64 + 0.0007 * place(n).pow(2) as f64;
            let offsets = Vec::from_iter((0..80).map(|n| Offset { at_seconds: 1.4 * n as f64, seconds: seconds(n) }));
            fit(&offsets, 1e-4).filter(|slope| slope.stands_out).map(|slope| 1e6 * slope.per_second)
        };
        assert!(drift_ppm(47.0, |n| n / 6 * 3 % 5).is_some_and(|ppm| (ppm - 47.0).abs() < 0.5));
        assert_eq!([drift_ppm(0.0, |n| n / 6 * 3 % 5), drift_ppm(0.0, |n| n / 20)], [None; 2]);
    }
}
