//! What the engine owes a host and a user, whatever happens to it.

use coincide_core::dsp::front_end::Pair;
use coincide_core::dsp::phase_curve::PhaseCurve;
use coincide_core::dsp::ring::History;
use coincide_core::estimate::verdict::{Refusal, Verdict};
use coincide_core::estimate::{Estimator, Method};
use signals::*;

use super::*;
use crate::engine::settings::Probe;

/// Panics after so many hops.
struct Faulty(usize);

impl Estimator for Faulty {
    fn restart(&mut self, _range_seconds: f64, _history: &History) {}

    fn process_hop(&mut self, _hop: Pair, _history: &History) {
        self.0 = self.0.checked_sub(1).expect("a planted fault");
    }

    fn finish(&mut self, _history: &History) {}

    fn verdict(&self) -> Verdict {
        Err(Refusal::Listening)
    }
}

#[test]
fn after_a_panic_every_sample_passes_at_the_same_latency() {
    let (mut engine, main) = (engine(settings(Align::Lock)), noise(SECOND, 1));
    engine.learner.replace_auto(Box::new(Faulty(300)));
    let output: Signal = main.chunks(333).flat_map(|block| play(&mut engine, block, block)).collect();
    assert!(engine.has_failed() && engine.latency_samples() == 4800);
    assert!(output[4800..] == main[..SECOND - 4800]);
}

#[test]
fn the_phase_is_learned_through_resets() {
    let (mut engine, source) = (engine(Settings { phase: true, ..settings(Align::Lock) }), music(RATE, 14.0, 2));
    let main = delayed(&all_passed(&source, RATE, 500.0), 100.0);
    for (reference, main) in source[..12 * SECOND].chunks(3 * SECOND / 2).zip(main.chunks(3 * SECOND / 2)) {
        play(&mut engine, reference, main);
        engine.reset();
    }
    let null = final_null_db(&mut engine, &source[12 * SECOND..], &main[12 * SECOND..], 1.0);
    assert!(null < -30.0, "{null} dB");
}

#[test]
fn a_phase_curve_does_not_hold_on_to_a_polarity_that_is_overturned() {
    let (mut engine, source) = (engine(Settings { phase: true, ..settings(Align::Lock) }), music(RATE, 58.0, 2));
    let mut main = delayed(&all_passed(&source, RATE, 9000.0), 100.0);
    main[12 * SECOND..].iter_mut().for_each(|sample| *sample = -*sample);
    engine.set_playing(true);
    play(&mut engine, &source[..12 * SECOND], &main[..12 * SECOND]);
    let first = engine.lock().unwrap().alignment;
    assert!(first.phase.is_some_and(|curve| curve != PhaseCurve::FLAT));
    play(&mut engine, &source[12 * SECOND..], &main[12 * SECOND..]);
    engine.set_playing(false);
    assert_eq!(engine.lock().unwrap().alignment.inverted, Some(!first.is_inverted()));
}

#[test]
fn a_followed_pilot_follows_a_polarity_switch() {
    let (mut engine, sent) =
        (engine(Settings { method: Method::Pilot, ..settings(Align::Follow) }), pilot(RATE, 30.0, 1));
    let mut main = delayed(&sent, 100.0);
    main[8 * SECOND..].iter_mut().for_each(|sample| *sample = -*sample);
    for (part, inverted) in [(0..8 * SECOND, false), (8 * SECOND..30 * SECOND, true)] {
        play(&mut engine, &sent[part.clone()], &main[part]);
        assert_eq!(engine.lock().unwrap().alignment.inverted, Some(inverted));
    }
}

#[test]
fn a_fractional_delay_makes_no_subnormal_numbers() {
    let mut engine = engine(Settings { offset_seconds: 0.001_01, ..settings(Align::Off) });
    let fading: Signal = noise(SECOND, 3).iter().zip(0..).map(|(sample, n)| sample * 0.997f32.powi(n)).collect();
    assert!(play(&mut engine, &fading, &fading).iter().all(|sample| !sample.is_subnormal()));
}

#[test]
fn a_probe_that_is_set_by_a_start_a_jump_or_a_load_sounds_no_tones() {
    let arrivals: [fn(&mut Engine); 4] =
        [|engine| engine.set_playing(true), Engine::jump, |engine| engine.load_lock(None, &Default::default()), |_| {}];
    let peaks = arrivals.map(|arrive| {
        let (mut engine, silence) = (engine(Settings::default()), vec![0.0; SECOND]);
        play(&mut engine, &silence, &silence);
        engine.set_settings(Settings { probe: Probe::Tones, ..Settings::default() });
        arrive(&mut engine);
        peak(&play(&mut engine, &silence, &silence))
    });
    assert!(peaks[..3] == [0.0; 3] && peaks[3] > 0.01, "{peaks:?}");
}

#[test]
fn steady_notes_are_followed_and_found_again_after_a_jump() {
    let mut random = fastrand::Rng::with_seed(5);
    let note = |_| {
        let hertz = 110.0 * 2f64.powf(f64::from(random.u8(..24)) / 12.0);
        (1..12).fold(vec![0.0; SECOND / 2], |sum, partial| {
            mixed(&sum, &sine(RATE, 0.5, hertz * f64::from(partial)), 0.5 / partial as f32)
        })
    };
    let source =
        shaped(&Vec::from_iter((0..32).flat_map(note)), |cycles| (((0.45 - cycles) / 0.05).clamp(0.0, 1.0), 0.0));
    for jump in [0.0, 256.0] {
        let main = with_noise(
            &delayed_by_curve(&source, |n| 300.0 + 2e-5 * n + if n > 7.0 * RATE { jump } else { 0.0 }),
            70.0,
            6,
        );
        let null = final_null_db(&mut engine(settings(Align::Follow)), &source, &main, 4.0);
        assert!(null < -30.0, "{null} dB after a jump of {jump}");
    }
}
