//! Tells two clocks from a source that changes its place.

use crate::estimate::verdict::MAX_DRIFT_PPM;

/// A clock's slope must make this many times as many pairs of offsets agree as no slope does.
const DRIFT_ADVANTAGE: usize = 2;
/// It must also suit this share of all pairs: a talker with five seats gives a fifth, and one who walks far less.
const LEAST_AGREEING_SHARE: f64 = 0.12;
/// Fewer offsets than this show no slope.
const LEAST_OFFSETS: usize = 6;

/// A delay at one moment, against the fixed one that was found.
#[derive(Clone, Copy, Debug)]
pub struct Offset {
    pub at_seconds: f64,
    pub seconds: f64,
}

/// The slope that makes the most pairs of offsets agree within `slack_seconds`, if it stands out. A talker who changes
/// seat comes back to each.
pub(crate) fn slope(offsets: &[Offset], slack_seconds: f64) -> Option<f64> {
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
    let (rough, count) =
        depths.filter(|(slope, _)| slope.abs() < 1e-6 * MAX_DRIFT_PPM).max_by_key(|(_, depth)| *depth)?;
    let stands_out = count as usize > DRIFT_ADVANTAGE * agreeing(0.0).count()
        && count as f64 > LEAST_AGREEING_SHARE * pairs().count() as f64;
    let (product, square) = agreeing(rough)
        .fold((0.0, f64::MIN_POSITIVE), |(product, square), (rise, run)| (product + rise * run, square + run * run));
    (stands_out && offsets.len() >= LEAST_OFFSETS).then_some(product / square)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_is_told_from_seats_and_from_takes() {
        let drift_ppm = |ppm: f64, place: fn(usize) -> usize| {
            let seconds = |n: usize| 1e-6 * ppm * 1.4 * n as f64 + 0.0007 * place(n).pow(2) as f64;
            let offsets = Vec::from_iter((0..80).map(|n| Offset { at_seconds: 1.4 * n as f64, seconds: seconds(n) }));
            slope(&offsets, 1e-4).map(|slope| 1e6 * slope)
        };
        assert!(drift_ppm(47.0, |n| n / 6 * 3 % 5).is_some_and(|ppm| (ppm - 47.0).abs() < 0.5));
        assert_eq!([drift_ppm(0.0, |n| n / 6 * 3 % 5), drift_ppm(0.0, |n| n / 20)], [None; 2]);
    }
}
