use signals::*;

use super::*;
use crate::engine::settings::PhaseFilter;

fn dull(seed: u64) -> Signal {
    shaped(&music(RATE, 11.0, seed), |cycles| (1.0 / (1.0 + (cycles * RATE / 500.0).powi(2)), 0.0))
}

fn learned(reference: &[f32], main: &[f32], phase: bool) -> Engine {
    let mut engine = engine(Settings { align: Align::Lock, phase, watched: true, ..Settings::default() });
    engine.set_playing(true);
    play(&mut engine, reference, main);
    engine.set_playing(false);
    engine
}

#[test]
fn auto_takes_an_all_pass_with_no_latency_and_no_pre_echo_where_main_needs_one() {
    let source = dull(1);
    let (reference, main) = (all_passed(&source, RATE, 300.0), delayed(&source, -400.0));
    let (mut on, mut off) = (learned(&reference, &main, true), learned(&reference, &main, false));
    assert!(off.status().phase_gain_db > Some(0.5) && off.lock().unwrap().alignment.lacks(PhaseFilter::Auto));
    assert_eq!((on.latency_samples(), off.latency_samples()), (0, 0));
    assert!(final_null_db(&mut on, &reference, &main, 2.0) < -15.0);
    on.reset();
    let mut impulse = vec![0.0; SECOND];
    impulse[0] = 1.0;
    let (response, applied) = (play(&mut on, &[], &impulse), on.lock().unwrap().applied(&on.settings).unwrap());
    assert!(peak(&response[..(-applied.delay_seconds * RATE) as usize - 64]) == 0.0 && applied.phase.is_none());
}

#[test]
fn auto_takes_the_linear_filter_where_the_reference_needs_the_all_pass() {
    let source = dull(2);
    let alignment = learned(&source, &all_passed(&source, RATE, 300.0), true).lock().unwrap().alignment;
    assert!(!alignment.prefers_all_pass && alignment.with_phase(Some(PhaseFilter::Auto)).has_filter());
}
