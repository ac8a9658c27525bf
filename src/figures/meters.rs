//! Each meter formula against the exact one, on stereo music.

use std::time::Instant;

use coincide_core::meter::tracker::{Formula, Tracker};
use signals::{Signal, mixed, peak, rms};

use super::{entries, heading, load};

const RUNS: usize = 200;

#[test]
#[ignore = "needs the corpus"]
fn formulas() {
    let stereo = ["mix", "loop_compus", "loop_safari", "loop_breakbeat", "electronic_garzul", "electronic_industrial"];
    let pieces: Vec<[Signal; 2]> =
        entries("sources", &stereo).iter().map(|path| [1, 2].map(|side| load(path, side, 44_100.0))).collect();
    let run = |formula| {
        let mut readings = Vec::with_capacity(pieces.iter().map(|[left, _]| left.len().div_ceil(64)).sum());
        let began = Instant::now();
        for [left, right] in &pieces {
            let mut tracker = Tracker::new(44_100.0);
            tracker.configure(formula, 0.3);
            for (left, right) in left.chunks(64).zip(right.chunks(64)) {
                tracker.push([left, right]);
                readings.extend(tracker.settled_reading());
            }
        }
        let nanoseconds = began.elapsed().as_nanos() as f64 / (64 * readings.len()) as f64;
        (readings, nanoseconds)
    };
    heading(&["Formula", "RMS error", "Largest error", "Nanoseconds a sample"]);
    let exact = run(Formula::Exact).0;
    // The formulas take turns, so that a busy machine slows all alike.
    let mut least = [f64::MAX; Formula::ALL.len()];
    for _ in 0..RUNS {
        least.iter_mut().zip(Formula::ALL).for_each(|(least, formula)| *least = least.min(run(formula).1));
    }
    for (formula, nanoseconds) in Formula::ALL.into_iter().zip(least) {
        let readings = run(formula).0;
        let errors = mixed(&readings, &exact, -1.0);
        println!("| {formula:?} | {:.3} | {:.3} | {nanoseconds:.2} |", rms(&errors), peak(&errors));
        assert!(rms(&errors) < 0.2);
    }
}
