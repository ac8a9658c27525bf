use std::f64::consts::TAU;

use coincide_core::dsp::phase_curve::PhaseDesign;
use signals::*;

use super::*;

fn dull_music(seconds: f64, seed: u64) -> Signal {
    shaped(&music(RATE, seconds, seed), |cycles| (1.0 / (1.0 + cycles * RATE / 4000.0), 0.0))
}

fn sway(n: f64) -> f64 {
    400.0 + 96.0 * (TAU * 0.2 * n / RATE).sin()
}

#[test]
fn follows_drift_sway_and_jumps() {
    let source = dull_music(9.0, 1);
    type Curve = fn(f64) -> f64;
    let cases: [(Curve, f32); 4] = [
        (|n| 200.0 - 1e-4 * n, -55.0),
        (sway, -40.0),
        (|n| if n < 4.0 * RATE { 300.3 } else { 556.3 }, -60.0),
        (|n| if n < 3.0 * RATE { 300.3 } else { 2348.3 }, -60.0),
    ];
    for (curve, goal) in cases {
        let null = final_null_db(
            &mut engine(settings(Align::Follow)),
            &source,
            &with_noise(&delayed_by_curve(&source, curve), 80.0, 2),
            4.0,
        );
        assert!(null < goal, "{null} dB for a goal of {goal}");
    }
}

#[test]
fn a_fixed_delay_in_a_room_does_not_wander() {
    let source = music(RATE, 14.0, 3);
    let (main, mut engine) =
        (with_noise(&delayed(&in_room(&source, RATE, 0.7, 1), 200.4), 40.0, 2), engine(settings(Align::Follow)));
    let mut delays = source.chunks(4800).zip(main.chunks(4800)).map(|(reference, main)| {
        play(&mut engine, reference, main);
        engine.lock().map(|lock| lock.alignment.delay_seconds * RATE)
    });
    let held = delays.nth(40).flatten().unwrap();
    assert!((held - 200.4).abs() < 0.2 && delays.all(|delay| delay == Some(held)));
}

#[test]
fn it_predicts_drift_through_a_pause_and_holds_against_another_source() {
    let (mut source, mut other) = (dull_music(14.0, 4), babble(RATE, 14.0, 5));
    source[8 * SECOND..].fill(0.0);
    other[..10 * SECOND].fill(0.0);
    let main = mixed(&delayed_by_curve(&source, |n| 100.0 + 1e-4 * n), &delayed(&other, 400.0), 0.3);
    let mut engine = engine(settings(Align::Follow));
    play(&mut engine, &mixed(&source, &other, 1.0), &main);
    assert_eq!(engine.status().tracking, Some(false));
    let predicted = engine.learner.delay_map(&engine.settings).seconds_at(0.0) * RATE;
    assert!((predicted - (100.0 + 1e-4 * 14.0 * RATE)).abs() < 0.2, "{predicted}");
}

#[test]
fn fit_changes_rarely_under_a_moving_delay() {
    let (source, mut engine) =
        (dull_music(12.0, 6), engine(Settings { look_ahead_seconds: None, ..settings(Align::Follow) }));
    let main = delayed_by_curve(&source, |n| sway(n) + 5e-4 * n);
    let mut latencies: Vec<usize> = source
        .chunks(256)
        .zip(main.chunks(256))
        .map(|(reference, main)| {
            play(&mut engine, reference, main);
            engine.latency_samples()
        })
        .collect();
    latencies.dedup();
    assert!((2..=4).contains(&latencies.len()) && latencies.is_sorted(), "{latencies:?}");
    assert!((locked_samples(&engine) - sway(12.0 * RATE) - 6.0 * 48.0).abs() < 15.0);
}

#[test]
fn phase_undoes_an_all_pass_with_follow_and_at_another_rate() {
    let twisted = |signal: &[f32], rate| all_passed(&all_passed(signal, rate, 250.0), rate, 2000.0);
    let (source, with_phase) = (dull_music(12.0, 7), |align| Settings { phase: true, ..settings(align) });
    let mut following = engine(with_phase(Align::Follow));
    let null = final_null_db(&mut following, &source, &delayed_by_curve(&twisted(&source, RATE), |n| 5e-5 * n), 2.0);
    assert!(null < -25.0, "{null} dB");
    let mut locked = engine(with_phase(Align::Lock));
    let null = final_null_db(&mut locked, &source, &delayed(&twisted(&source, RATE), 48.0), 2.0);
    assert!(null < -35.0, "{null} dB");
    let (mut moved, source) = (engine_at(44_100.0, false, with_phase(Align::Lock)), music(44_100.0, 2.0, 8));
    moved.load_lock(locked.lock().copied(), &Default::default());
    let null = final_null_db(&mut moved, &source, &delayed(&twisted(&source, 44_100.0), 44.1), 1.5);
    assert!(null < -30.0, "{null} dB");
}

#[test]
fn phase_is_flat_never_thins_the_sum_and_leaves_incoherent_bands_alone() {
    for seed in 1..=4 {
        let source = music(RATE, 11.0, seed);
        let below = |signal: &[f32], inside: bool| {
            shaped(signal, |cycles| (f64::from((cycles * RATE < 3000.0) == inside), 0.0))
        };
        let main = mixed(
            &below(&in_room(&all_passed(&source, RATE, 400.0), RATE, 0.8, seed), true),
            &below(&music(RATE, 11.0, 99), false),
            1.0,
        );
        let mut engine = engine(Settings { phase: true, ..settings(Align::Lock) });
        play(&mut engine, &source, &main);
        let lock = *engine.lock().unwrap();
        let [plain, phased] = [false, true].map(|phase| {
            engine.set_settings(Settings { phase, ..settings(Align::Lock) });
            engine.reset();
            correlation(&source, &play(&mut engine, &source, &main)[4800..])
        });
        assert!(phased > plain, "{phased} against {plain}");
        let curve = lock.alignment.phase.unwrap_or_else(|| panic!("seed {seed}: {lock:?}"));
        assert!(curve.0[80..].iter().all(|radians| radians.cos() > 0.999), "{curve:?}");
        for rate in [44_100.0, 96_000.0] {
            let mut design = PhaseDesign::new(rate);
            design.taps(&curve);
            assert!(peak(&design.ripple_db()) < 0.1);
        }
    }
}

#[test]
fn it_starts_at_once_on_a_source_that_is_already_moving() {
    for seed in 1..=6 {
        let (source, mut engine) = (music(RATE, 0.6, seed), engine(settings(Align::Follow)));
        play(&mut engine, &source, &delayed_by_curve(&source, |n| 300.0 + 0.002 * n));
        assert!((locked_samples(&engine) - 355.0).abs() < 5.0, "seed {seed}: {:?}", engine.lock());
    }
}
