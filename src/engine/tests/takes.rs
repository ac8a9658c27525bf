use signals::*;

use super::*;
use crate::engine::Command;
use crate::engine::settings::Listen;
use crate::engine::takes::{Take, Takes};

const BOUNDARY: usize = 5 * SECOND;

fn moved(source: &[f32]) -> Signal {
    [&delayed(source, 100.0)[..BOUNDARY], &delayed(source, 155.0)[BOUNDARY..]].concat()
}

fn play_from(
    engine: &mut Engine,
    span: std::ops::Range<usize>,
    block: usize,
    reference: &[f32],
    main: &[f32],
) -> Signal {
    engine.reset();
    engine.set_playing(true);
    let mut output = Vec::new();
    for start in span.clone().step_by(block) {
        let part = start..span.end.min(start + block);
        engine.set_position(start as i64);
        output.extend(play(engine, &reference[part.clone()], &main[part]));
    }
    engine.set_playing(false);
    output
}

fn learned(source: &[f32]) -> Engine {
    let (mut engine, mut takes) = (engine(Settings { align: Align::Lock, ..Settings::default() }), Takes::default());
    takes.insert(Take { start_seconds: 5.0, ..Take::default() });
    engine.load_takes(&takes);
    play_from(&mut engine, 0..source.len(), 512, source, &moved(source));
    engine
}

fn delays(engine: &mut Engine) -> Vec<f64> {
    engine.takes().iter().map(|take| (take.lock.unwrap().alignment.delay_seconds * RATE).round()).collect()
}

#[test]
fn each_take_is_learned_and_played_with_one_latency_at_any_block_size() {
    let source = music(RATE, 10.0, 1);
    let mut engine = learned(&source);
    assert_eq!(delays(&mut engine), [100.0, 155.0]);
    let [one, other] =
        [61, 1024].map(|block| play_from(&mut engine, 0..source.len(), block, &[0.0; 10 * SECOND], &moved(&source)));
    let aligned = &one[engine.latency_samples()..];
    for span in [SECOND..BOUNDARY - SECOND / 10, BOUNDARY..9 * SECOND] {
        assert!(null_db(&source[span.clone()], &aligned[span]) < -60.0);
    }
    assert!(one == other);
}

#[test]
fn relearn_leaves_a_take_that_is_not_played() {
    let source = music(RATE, 10.0, 1);
    let mut engine = learned(&source);
    engine.command(Command::Relearn);
    let later = delayed(&source, 300.0);
    play_from(&mut engine, BOUNDARY..source.len(), 512, &source, &later);
    play_from(&mut engine, 0..3 * SECOND, 512, &source, &later);
    assert_eq!(delays(&mut engine), [100.0, 300.0]);
}

#[test]
fn relearn_keeps_the_take_that_playback_only_touches_and_the_one_that_the_cursor_was_in() {
    let source = music(RATE, 10.0, 1);
    let mut engine = learned(&source);
    engine.command(Command::Relearn);
    play_from(&mut engine, 0..BOUNDARY, 512, &source, &delayed(&source, 300.0));
    assert_eq!(delays(&mut engine), [300.0, 155.0]);
}

#[test]
fn a_take_in_which_the_track_hears_only_bleed_keeps_or_inherits_its_lock() {
    let source = music(RATE, 10.0, 1);
    let main = [&delayed(&source, 100.0)[..BOUNDARY], &scaled(&delayed(&source, 400.0), 0.1)[BOUNDARY..]].concat();
    let (mut engine, mut takes) = (engine(Settings { align: Align::Lock, ..Settings::default() }), Takes::default());
    takes.insert(Take { start_seconds: 5.0, ..Take::default() });
    engine.load_takes(&takes);
    for _ in 0..2 {
        play_from(&mut engine, 0..source.len(), 512, &source, &main);
        assert_eq!(delays(&mut engine), [100.0; 2]);
        play_from(&mut engine, 0..64, 64, &source, &main);
        engine.command(Command::Relearn);
    }
}

#[test]
fn a_boundary_and_a_solo_make_no_click() {
    let mut engine = learned(&music(RATE, 10.0, 1));
    let tone = Vec::from_iter((0..10 * SECOND).map(|n| (std::f64::consts::TAU * 200.0 * n as f64 / RATE).sin() as f32));
    let mut output = play_from(&mut engine, 4 * SECOND..6 * SECOND, 512, &[0.0; 10 * SECOND], &tone);
    engine.set_settings(Settings { align: Align::Lock, listen: Listen::Muted, ..Settings::default() });
    output.extend(play(&mut engine, &[], &tone[6 * SECOND..7 * SECOND]));
    let bend = Vec::from_iter(output[SECOND / 2..].windows(3).map(|three| three[0] - 2.0 * three[1] + three[2]));
    assert!(peak(&bend) < 1e-3 && peak(&output[3 * SECOND - 100..]) == 0.0, "{}", peak(&bend));
}
