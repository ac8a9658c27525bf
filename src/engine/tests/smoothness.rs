use std::f64::consts::TAU;

use coincide_core::dsp::all_pass::{AllPass, AllPassSection};
use coincide_core::dsp::phase_curve::PhaseCurve;
use coincide_core::estimate::all_pass::AllPassFit;
use coincide_core::learn::Alignment;
use signals::*;

use super::*;
use crate::engine::Command;
use crate::engine::lock::Lock;
use crate::engine::settings::{Compare, Method, Probe};
use crate::engine::settings::{PhaseFilter, Rotation};

/// The peak of what lies outside a sine's band, against the sine, away from the ends.
fn click_db(output: &[f32]) -> f32 {
    let faded: Signal = output
        .iter()
        .enumerate()
        .map(|(n, x)| x * coincide_core::dsp::ease(n.min(output.len() - n) as f32 / 4800.0))
        .collect();
    let outside = shaped(&faded, |cycles| ((((cycles * RATE - 1000.0).abs() - 400.0) / 200.0).clamp(0.0, 1.0), 0.0));
    20.0 * (peak(&outside[SECOND / 4..]) / 0.25).log10()
}

#[test]
fn the_click_measure_hears_a_hard_switch() {
    let mut tone = sine(RATE, 1.0, 1000.0);
    assert!(click_db(&tone) < -100.0);
    tone.remove(30_000);
    assert!(click_db(&tone) > -35.0);
}

#[test]
fn no_parameter_change_clicks() {
    let curve = PhaseCurve(std::array::from_fn(|point| (TAU * (point as f64 / 60.0).min(1.0)) as f32));
    let lock = Lock::of(Alignment {
        delay_seconds: 0.00123,
        inverted: Some(true),
        phase: Some(curve),
        all_pass: Some(AllPassFit {
            filter: AllPass::NONE.with(AllPassSection::Second { hertz: 700.0, q: 1.0 }),
            delay_seconds: 0.0004,
            flips: true,
        }),
        ..Alignment::default()
    });
    let changes: [fn(&mut Settings); 15] = [
        |s| s.align = Align::Off,
        |s| s.align = Align::Follow,
        |s| s.compare = Compare::LeftRight,
        |s| s.range_seconds = 2.0,
        |s| s.look_ahead_seconds = None,
        |s| s.look_ahead_seconds = Some(0.02),
        |s| s.method = Method::Ntia,
        |s| s.invert = Some(false),
        |s| s.offset_seconds = 0.0171,
        |s| s.phase = true,
        |s| (s.phase, s.phase_filter) = (true, PhaseFilter::AllPass),
        |s| (s.rotation, s.rotate_at_hz) = (Rotation::Quarter, 20_000.0),
        |s| (s.rotation, s.rotate_at_hz) = (Rotation::Half, 900.0),
        |s| s.sidechain_late = Some(true),
        |s| s.bypass = true,
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let (mut engine, mut changed) = (engine_at(RATE, true, settings(Align::Lock)), settings(Align::Lock));
        engine.load_lock(Some(lock), &Default::default());
        change(&mut changed);
        let [mut left, mut right] = [(); 2].map(|()| sine(RATE, 1.5, 1000.0));
        // Back and forth every 7 ms too, so that changes come in the middle of fades.
        for (step, (left, right)) in left.chunks_mut(333).zip(right.chunks_mut(333)).enumerate() {
            let is_changed = (60..100).contains(&step) || (130..160).contains(&step) && step % 2 == 0;
            engine.set_settings(if is_changed { changed } else { settings(Align::Lock) });
            engine.process(&mut [left, right], &[]);
        }
        assert!(
            click_db(&left).max(click_db(&right)) < -70.0,
            "change {index}: {} {}",
            click_db(&left),
            click_db(&right)
        );
    }
}

/// The left channel carries music for the engine to hear, and the right a sine that gets the same correction.
#[test]
fn a_lock_a_jump_and_relearn_do_not_click_or_sweep() {
    let source = music(RATE, 8.0, 1);
    let (mut left, mut right) = (
        scaled(&delayed_by_curve(&source, |n| if n < 3.0 * RATE { 100.5 } else { 356.5 }), -4.0),
        sine(RATE, 8.0, 1000.0),
    );
    let (mut engine, mut sidechain) = (engine_at(RATE, true, settings(Align::Follow)), source);
    for (second, ((left, right), sidechain)) in
        left.chunks_mut(SECOND).zip(right.chunks_mut(SECOND)).zip(sidechain.chunks_mut(SECOND)).enumerate()
    {
        engine.process(&mut [left, right], &[sidechain]);
        if second == 4 {
            assert!((locked_samples(&engine) - 356.5).abs() < 0.1);
            engine.command(Command::Relearn);
        }
    }
    assert!(click_db(&right) < -70.0, "{}", click_db(&right));
    // A sweep of 256 samples would keep the sine off its pitch for far longer than a fade lasts.
    let off_pitch = (3 * SECOND..5 * SECOND).filter(|n| (right[*n] - right[n - 48]).abs() > 1e-3).count();
    assert!((1..1500).contains(&off_pitch), "{off_pitch}");
}

#[test]
fn the_output_is_the_same_at_every_block_size_and_with_the_editor_open() {
    let source = music(RATE, 6.0, 2);
    let main =
        delayed_by_curve(&all_passed(&source, RATE, 300.0), |n| 1e-4 * n + if n < 4.0 * RATE { 100.0 } else { 2000.0 });
    for base in [
        Settings { phase: true, probe: Probe::Pilot, ..settings(Align::Follow) },
        Settings { look_ahead_seconds: None, ..settings(Align::Lock) },
    ] {
        let whole = play(&mut engine(base), &source, &main);
        for (longest, watched) in [(1, false), (61, true), (5000, false)] {
            let (mut engine, mut random, mut output) =
                (engine(Settings { watched, ..base }), fastrand::Rng::with_seed(1), Vec::new());
            while output.len() < main.len() {
                let span = output.len()..main.len().min(output.len() + random.usize(0..=longest));
                output.extend(play(&mut engine, &source[span.clone()], &main[span]));
                if watched && random.u8(..) < 10 {
                    engine.snapshot();
                }
            }
            assert!(output == whole, "blocks up to {longest}");
        }
    }
}

#[test]
fn tones_fade_in_and_out_and_end_by_themselves() {
    let (mut engine, silence) = (engine(Settings::default()), vec![0.0; 6 * SECOND]);
    play(&mut engine, &silence[..640], &silence[..640]);
    engine.set_settings(Settings { probe: Probe::Tones, ..Settings::default() });
    let output = play(&mut engine, &silence, &silence);
    assert!(
        (20.0 * rms(&output[SECOND..3 * SECOND]).log10() + 30.0).abs() < 0.1 && peak(&output[9 * SECOND / 2..]) == 0.0
    );
    assert!(peak(&shaped(&output, |cycles| (f64::from(!(400.0..3500.0).contains(&(cycles * RATE))), 0.0))) < 1e-5);
}
