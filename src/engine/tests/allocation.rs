//! The editor's side of the audio thread. `xtask/tests/realtime.rs` holds the built plugin to the same with no editor.

use signals::*;

use super::*;
use crate::engine::Command;
use crate::engine::settings::{Formula, Method};

#[test]
fn meters_snapshots_and_commands_never_allocate() {
    let [reference, main] = two_microphones(RATE, 4.0, 1);
    for (index, method) in Method::ALL.into_iter().enumerate() {
        let align = [Align::Follow, Align::Lock][index % 2];
        let watched =
            Settings { method, meter_formula: Formula::ALL[index], phase: true, watched: true, ..settings(align) };
        let mut engine = engine_at(RATE, true, watched);
        let (mut left, mut right, mut side) = (main.clone(), reference.clone(), reference.clone());
        let (mut metered, mut chosen) = (false, false);
        let counted = allocation_counter::measure(|| {
            let blocks = left.chunks_mut(1600).zip(right.chunks_mut(1600)).zip(side.chunks_mut(1600));
            for (block, ((left, right), side)) in blocks.enumerate() {
                engine.process(&mut [left, right], &[side]);
                let snapshot = engine.snapshot();
                metered |= snapshot.meters.after.correlation.is_some();
                if let (100, Some(Some(candidate))) = (block, snapshot.explanation.map(|why| why.candidates[0])) {
                    for command in [Command::Choose(candidate), Command::ClearLowest, Command::Relearn] {
                        engine.command(command);
                    }
                    chosen = true;
                }
            }
        });
        assert!(metered && (chosen || method != Method::Auto), "{method:?}: too little was tried");
        assert_eq!(counted.count_total, 0, "{method:?}");
    }
    assert_eq!(allocation_counter::measure(|| drop(std::hint::black_box(vec![1u8]))).count_total, 1);
}
