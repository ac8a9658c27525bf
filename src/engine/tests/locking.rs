use coincide_core::estimate::segmenter::fit::Fit;
use coincide_core::learn::Stage;
use signals::*;

use super::*;
use crate::engine::Command;
use crate::engine::settings::{Compare, Method};

#[test]
fn fit_reports_only_what_the_correction_needs() {
    let source = music(RATE, 3.0, 1);
    for (delay, latency) in [(-500.25, 0), (500.0, 500), (500.25, 565), (0.0, 0)] {
        let mut engine = engine(Settings { look_ahead_seconds: None, ..settings(Align::Lock) });
        assert_eq!(engine.latency_samples(), 0);
        assert!(final_null_db(&mut engine, &source, &scaled(&delayed(&source, delay), -1.0), 1.0) < -70.0);
        assert_eq!(engine.latency_samples(), latency);
    }
}

#[test]
fn a_stop_makes_the_lock_final_until_relearn() {
    let (source, mut engine) = (music(RATE, 4.0, 2), engine(settings(Align::Lock)));
    engine.set_playing(true);
    play(&mut engine, &source, &delayed(&source, 100.0));
    assert_eq!(engine.status().stage, Stage::Refining);
    engine.set_playing(false);
    engine.set_playing(true);
    (0..3).for_each(|_| drop(play(&mut engine, &source, &delayed(&source, 300.0))));
    assert_eq!((locked_samples(&engine).round(), engine.status().stage), (100.0, Stage::Locked));
    assert!(!engine.analysing);
    engine.command(Command::Relearn);
    play(&mut engine, &source, &delayed(&source, 300.0));
    assert_eq!(locked_samples(&engine).round(), 300.0);
}

#[test]
fn with_no_transport_a_minute_of_sound_makes_the_lock_final_and_silence_does_not_count() {
    let (source, mut engine) = (music(8000.0, 32.0, 2), engine_at(8000.0, false, settings(Align::Lock)));
    let main = delayed(&source, 10.0);
    play(&mut engine, &source, &main);
    play(&mut engine, &vec![0.0; source.len()], &vec![0.0; source.len()]);
    assert_eq!(engine.status().stage, Stage::Refining);
    play(&mut engine, &source, &main);
    assert_eq!((locked_samples(&engine).round(), engine.status().stage), (10.0, Stage::Locked));
}

#[test]
fn a_pass_lasts_until_the_stop_and_one_fill_at_minute_four_counts() {
    let (neighbour, mut own) = (drum(RATE, 20.0, 1), drum(RATE, 20.0, 2));
    own[3 * SECOND..].fill(0.0);
    let bleed = scaled(&delayed(&neighbour, -50.0), 0.1);
    let fill = [mixed(&own, &neighbour, 1.0), mixed(&delayed(&own, -200.0), &bleed, 1.0)];
    let mut engine = engine(settings(Align::Lock));
    engine.set_playing(true);
    for part in 0..22 {
        let [overhead, close] = if part == 12 { fill.each_ref() } else { [&neighbour, &bleed] };
        play(&mut engine, overhead, close);
        assert_eq!(engine.status().stage, Stage::Refining);
    }
    engine.set_playing(false);
    assert!((locked_samples(&engine) + 200.0).abs() < 0.5, "{}", locked_samples(&engine));
}

#[test]
fn a_lock_is_said_not_to_fit_only_when_that_is_so() {
    let mut engine = engine(Settings { watched: true, ..settings(Align::Lock) });
    let [first, second] = [1, 2].map(|seed| {
        [Microphone::OVERHEAD, Microphone::SNARE_BOTTOM].map(|one| Performance::new(RATE, 20.0, seed).track(&one))
    });
    engine.set_playing(true);
    play(&mut engine, &first[0], &first[1]);
    engine.set_playing(false);
    let [overhead, snare] = &second;
    let hiss = scaled(&noise(snare.len(), 1), 0.01);
    for (main, fit) in
        [(snare, Fit::Holds), (&hiss, Fit::Holds), (&scaled(snare, -1.0), Fit::Flipped), (snare, Fit::Holds)]
    {
        play(&mut engine, overhead, main);
        assert_eq!(engine.status().fit, fit);
    }
}

#[test]
fn a_clean_copy_is_corrected_within_a_second() {
    for (seed, source) in (1..).zip([music, drum, babble]) {
        let (source, mut engine) = (source(RATE, 1.0, seed), engine(settings(Align::Lock)));
        play(&mut engine, &source, &delayed(&source, -123.4));
        assert!((locked_samples(&engine) + 123.4).abs() < 0.05);
    }
}

#[test]
fn a_drum_that_enters_late_gets_its_own_delay_through_any_resets() {
    let (neighbour, mut own) = (drum(RATE, 20.0, 1), drum(RATE, 20.0, 2));
    own[..15 * SECOND].fill(0.0);
    let (overhead, close) =
        (mixed(&own, &neighbour, 1.0), mixed(&delayed(&own, -200.0), &delayed(&neighbour, -50.0), 0.1));
    for block in [20 * SECOND, 15_000] {
        let mut engine = engine(settings(Align::Lock));
        engine.set_playing(true);
        for (overhead, close) in overhead.chunks(block).zip(close.chunks(block)) {
            play(&mut engine, overhead, close);
            engine.reset();
        }
        assert!((locked_samples(&engine) + 200.0).abs() < 0.5, "{}", locked_samples(&engine));
    }
}

#[test]
fn a_correction_that_needs_more_look_ahead_is_left_out_and_says_so() {
    let (source, mut engine) =
        (music(RATE, 3.0, 3), engine(Settings { look_ahead_seconds: Some(0.0), ..settings(Align::Lock) }));
    let main = scaled(&delayed(&source, 960.0), -1.0);
    assert!(play(&mut engine, &source, &main) == main);
    assert!((engine.status().needs_look_ahead_seconds.unwrap() - 0.02).abs() < 1e-6);
}

#[test]
fn offset_and_polarity_work_by_hand() {
    let source = music(RATE, 1.0, 4);
    for samples in [100.3, -100.3] {
        let mut engine = engine(Settings { offset_seconds: samples / RATE, invert: Some(true), ..Settings::default() });
        assert!(final_null_db(&mut engine, &scaled(&delayed(&source, samples), -1.0), &source, 0.8) < -80.0);
        assert_eq!(engine.latency_samples() == 0, samples > 0.0);
    }
}

#[test]
fn bypass_keeps_the_latency_and_every_bit() {
    let (source, mut engine) = (music(RATE, 2.0, 5), engine(Settings { bypass: true, ..settings(Align::Lock) }));
    let main = delayed(&source, 33.3);
    let output = play(&mut engine, &source, &main);
    assert!(engine.lock().is_some() && output[4800..] == main[..main.len() - 4800]);
}

#[test]
fn left_right_moves_the_right_channel_only() {
    let source = music(RATE, 3.0, 6);
    let mut engine = engine_at(RATE, true, Settings { compare: Compare::LeftRight, ..settings(Align::Lock) });
    let (mut left, mut right) = (source.clone(), scaled(&delayed(&source, 71.5), -1.0));
    engine.process(&mut [&mut left, &mut right], &[]);
    assert!(
        left[4800..] == source[..source.len() - 4800] && null_db(&left[2 * SECOND..], &right[2 * SECOND..]) < -70.0
    );
}

#[test]
fn the_published_methods_lock_too() {
    let source = babble(RATE, 8.0, 7);
    for (method, tolerance) in [(Method::Ntia, 0.01), (Method::Envelope, 20.0)] {
        let mut engine = engine(Settings { method, ..settings(Align::Lock) });
        play(&mut engine, &source, &delayed(&source, -2345.0));
        assert!((locked_samples(&engine) + 2345.0).abs() < tolerance, "{method:?}");
    }
}

#[test]
fn faulty_input_neither_sticks_nor_moves_a_lock() {
    let source = music(RATE, 5.0, 8);
    let main = delayed(&source, 250.5);
    for align in [Align::Lock, Align::Follow] {
        for fault in [f32::NAN, f32::INFINITY, 1e-40, 0.9, 1000.0, f32::MAX] {
            let mut engine = engine(Settings { phase: true, watched: true, ..settings(align) });
            let burst = |seed| {
                mixed(&vec![fault; SECOND / 2], &noise(SECOND / 2, seed), if fault == 1000.0 { 1e4 } else { 0.0 })
            };
            play(&mut engine, &burst(1), &burst(2));
            assert!(final_null_db(&mut engine, &source, &main, 1.0) < -50.0, "{align:?} after {fault}");
            // A stop makes the lock final.
            [true, false].into_iter().for_each(|playing| engine.set_playing(playing));
            play(&mut engine, &burst(3), &burst(4));
            assert!(
                (locked_samples(&engine) - 250.5).abs() < 0.05,
                "{align:?} during {fault}: {}",
                locked_samples(&engine)
            );
            let null = final_null_db(&mut engine, &source, &main, 1.0);
            assert!(null < -50.0, "{align:?} after {fault} again: {null} dB");
            assert!(engine.snapshot().meters.after.correlation.unwrap() > 0.99);
        }
    }
}

/// A host like Ardour: the sidechain comes late by the latency that was last reported.
fn null_in_a_late_host(mut engine: Engine) -> (f32, usize) {
    let source = music(RATE, 8.0, 9);
    let (mut output, mut changes) = (delayed(&source, 700.5), 0);
    for (index, block) in output.chunks_mut(512).enumerate() {
        let latency = engine.latency_samples();
        let mut late: Signal =
            (0..block.len()).map(|n| (512 * index + n).checked_sub(latency).map_or(0.0, |at| source[at])).collect();
        engine.process(&mut [block], &[&mut late]);
        changes += usize::from(latency != engine.latency_samples());
    }
    (null_db(&source[6 * SECOND - engine.latency_samples()..], &output[6 * SECOND..]), changes)
}

#[test]
fn a_late_sidechain_is_allowed_for_and_fit_never_chases_it() {
    for align in [Align::Lock, Align::Follow] {
        let fit = Settings { look_ahead_seconds: None, ..settings(align) };
        for settings in [
            Settings { sidechain_late: Some(true), ..settings(align) },
            Settings { sidechain_late: Some(true), ..fit },
            fit,
        ] {
            let (null, changes) = null_in_a_late_host(engine(settings));
            assert!(null < -60.0 && changes <= 2, "{null} dB, {changes} changes: {settings:?}");
        }
    }
    let mut unsure = engine(settings(Align::Lock));
    assert!(unsure.status().timing_assumed);
}

#[test]
fn a_stereo_track_is_metered_with_no_routing_whatever_its_dc() {
    let mut engine = engine_at(RATE, true, Settings { watched: true, ..Settings::default() });
    let (low, high) = (sine(RATE, 2.0, 200.0), sine(RATE, 2.0, 5000.0));
    let (mut left, mut right) =
        (mixed(&low, &high, 0.5), mixed(&vec![0.3; 2 * SECOND], &mixed(&low, &high, -0.5), 0.1));
    engine.process(&mut [&mut left, &mut right], &[]);
    let meters = engine.snapshot().meters;
    assert!(
        meters.left_right && (meters.after.correlation.unwrap() - 0.6).abs() < 0.02 && meters.lowest.unwrap() > 0.55
    );
    assert!(
        meters.after.bands[9].correlation().unwrap() > 0.99 && meters.after.bands[23].correlation().unwrap() < -0.99
    );
    engine.process(&mut [&mut [0.0; SECOND], &mut [0.0; SECOND]], &[]);
    let after = engine.snapshot().meters.after;
    assert!(after.correlation.is_none() && after.bands.iter().all(|band| band.correlation().is_none()));
}
