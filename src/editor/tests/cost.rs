//! The window's part of `cargo xtask bench`.

use std::time::Instant;

use super::band::{Band, forty_tracks};
use super::*;

#[test]
#[ignore = "a benchmark"]
fn forty_members() {
    const FRAMES: usize = 300;
    let mut band = Band::aligned(forty_tracks(14.0), 14);
    band.select("Kick");
    println!(
        "\n| The window of 40 members | Laying out a frame: median | Slowest in a hundred | Repaints in 5 s of rest |\n|---|---|---|---|"
    );
    for size in [DEFAULT_SIZE, vec2(1400.0, 1700.0)] {
        band.harness.set_size(size);
        band.wait_until("every sum", |band| band.harness.query_all_by_label_contains(" dB ").count() > 8);
        for _ in 0..50 {
            std::thread::sleep(Duration::from_millis(20));
            band.harness.step();
        }
        let frame_ms = |_| {
            let began = Instant::now();
            band.harness.step();
            1e3 * began.elapsed().as_secs_f64()
        };
        let mut times_ms = Vec::from_iter((0..FRAMES).map(frame_ms));
        times_ms.sort_by(f64::total_cmp);
        let (rows, repaints) = (band.rows().len(), band.idle_repaints(Duration::from_secs(5)));
        println!(
            "| {rows} rows in view | {:.1} ms | {:.1} ms | {repaints} |",
            times_ms[FRAMES / 2],
            times_ms[FRAMES - FRAMES / 100]
        );
    }
}
