//! The meters against plain sums, the ways of listening, and the map of the song.

use std::sync::Arc;

use coincide_core::group::{Reason, Role};
use coincide_core::meter::bands::BandWidth;
use coincide_core::meter::song::worst_moments;
use signals::*;

use super::*;
use crate::engine::lock::{GroupRole, Lock, Origin};
use crate::engine::settings::{GroupId, Listen};
use crate::engine::song_map::SongMap;

fn watched() -> Settings {
    Settings { watched: true, ..Settings::default() }
}

fn play_stereo(engine: &mut Engine, [left, right]: [&[f32]; 2], sidechain: &[f32]) -> [Signal; 2] {
    let [mut left, mut right] = [left.to_vec(), right.to_vec()];
    engine.process(&mut [&mut left, &mut right], &[&mut sidechain.to_vec()]);
    [left, right]
}

fn sum(a: &[f32], gain: f32, b: &[f32]) -> Signal {
    a.iter().zip(b).map(|(a, b)| a + gain * b).collect()
}

fn sine(hertz: f64, radians: f64, seconds: f64) -> Signal {
    (0..(seconds * RATE) as usize)
        .map(|n| (std::f64::consts::TAU * hertz * n as f64 / RATE + radians).sin() as f32)
        .collect()
}

#[test]
fn every_reading_is_that_of_plain_sums_from_0_to_minus_80_dbfs() {
    let tones = [(BandWidth::Sixth.centre_hz(21), 2.5), (BandWidth::Sixth.centre_hz(45), 0.7)];
    let [left, right] = [0.0, 1.0]
        .map(|side| sum(&sine(tones[0].0, side * tones[0].1, 3.0), 1.0, &sine(tones[1].0, side * tones[1].1, 3.0)));
    let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| f64::from(a * b)).sum::<f64>();
    let correlation = dot(&left, &right) / (dot(&left, &left) * dot(&right, &right)).sqrt();
    let loss_db = 10.0 * (2.0 / (1.0 + correlation)).log10();
    for level_db in [0.0, -20.0, -40.0, -60.0, -80.0] {
        let (mut engine, song) = (engine_at(RATE, true, watched()), Arc::<SongMap>::default());
        let near = |reading: Option<f32>, truth: f64| {
            assert!((f64::from(reading.unwrap()) - truth).abs() < 0.01, "{level_db} dB: {reading:?} for {truth}")
        };
        let gain = 0.5 * gain_from_db(level_db) as f32;
        engine.keep_song_in(song.clone());
        engine.set_playing(true);
        engine.set_position(0);
        play_stereo(&mut engine, [&scaled(&left, gain), &scaled(&right, gain)], &[]);
        let meters = engine.snapshot().meters;
        [meters.after.correlation, meters.lowest].into_iter().for_each(|reading| near(reading, correlation));
        near(meters.after.mono_loss_db, loss_db);
        for width in BandWidth::ALL {
            for (sixth, (_, radians)) in [21, 45].into_iter().zip(tones) {
                near(
                    width.join(&meters.after.sixths).nth(sixth / width.sixths()).unwrap().correlation(),
                    radians.cos(),
                );
                near(meters.band_lowest[width as usize][sixth / width.sixths()], radians.cos());
            }
        }
        assert!(song.cells().len() > 9);
        for cell in song.cells() {
            near(Some(cell.correlation), correlation);
            near(Some(cell.mono_loss_db), loss_db);
            near(Some(cell.octave_correlation), tones[0].1.cos());
        }
    }
}

#[test]
fn a_bad_bar_is_mapped_with_the_window_closed_only_if_asked_and_is_mended_by_playing_again() {
    let (treble, bass) = (sine(2000.0, 0.0, 8.0), sine(63.0, 0.0, 8.0));
    let (left, mut turned) = (sum(&treble, 0.7, &bass), bass);
    turned[3 * SECOND..5 * SECOND].iter_mut().for_each(|sample| *sample *= -1.0);
    let (right, song) = (sum(&treble, 0.7, &turned), Arc::<SongMap>::default());
    let pass = |meters_run_always: bool, right: &[f32]| {
        let mut engine = engine_at(RATE, true, Settings { meters_run_always, ..Settings::default() });
        engine.keep_song_in(song.clone());
        engine.set_playing(true);
        engine.set_position(36_000 * 48_000);
        assert!(play_stereo(&mut engine, [&left, right], &[]) == [&left[..], right] && engine.latency_samples() == 0);
        worst_moments(&song.cells())
    };
    assert!(pass(false, &right).is_empty() && song.cells().is_empty());
    let [moment] = pass(true, &right)[..] else { panic!() };
    assert_eq!((moment.from_seconds, moment.to_seconds, moment.worst.band_hz()), (36_003.0, 36_005.0, 63.0));
    assert!((moment.worst.mono_loss_db - 10.0 * 1.49f32.log10()).abs() < 0.02, "{moment:?}");
    assert!(pass(true, &left).is_empty());
}

#[test]
fn a_steady_delay_polarity_or_level_is_named_and_width_is_not() {
    let (left, other) = (music(RATE, 5.0, 1), music(RATE, 5.0, 2));
    let cure = |right: &[f32]| {
        let mut engine = engine_at(RATE, true, watched());
        play_stereo(&mut engine, [&left, right], &[]);
        engine.snapshot().meters.imbalance.text()
    };
    assert_eq!(cure(&delayed(&left, 24.0)).unwrap(), "0.500 ms late");
    assert_eq!(cure(&scaled(&delayed(&left, -480.0), -1.0)).unwrap(), "10.000 ms early and inverted");
    assert_eq!(cure(&scaled(&left, 0.5)).unwrap(), "6.0 dB quieter");
    assert_eq!([cure(&left), cure(&other), cure(&sum(&scaled(&left, 0.9), 0.4, &other))], [None, None, None]);
}

#[test]
fn each_way_of_listening_fades_in_is_exact_and_leaves_no_trace() {
    let [low, high, key] =
        [100.0, BandWidth::Octave.centre_hz(7), 300.0].map(|hertz| scaled(&sine(hertz, 0.0, 0.2), 0.3));
    let half = |a: &[f32], sign: f32, b: &[f32]| scaled(&sum(a, sign, b), 0.5);
    for (listen, wanted) in [
        (Listen::Mono, [half(&low, 1.0, &high), half(&low, 1.0, &high)]),
        (Listen::Sides, [half(&low, -1.0, &high), half(&low, -1.0, &high)]),
        (Listen::Left, [low.clone(), low.clone()]),
        (Listen::Right, [high.clone(), high.clone()]),
        (Listen::Band { first: 42, sixths: 6 }, [scaled(&low, 0.0), high.clone()]),
        (Listen::Sum, [half(&low, 1.0, &key), half(&high, 1.0, &key)]),
        (Listen::Difference, [half(&low, -1.0, &key), half(&high, -1.0, &key)]),
    ] {
        let mut engine = engine_at(RATE, true, watched());
        engine.set_settings(Settings { listen, ..watched() });
        let heard = play_stereo(&mut engine, [&low, &high], &key);
        assert!(peak(&sum(&heard[1], -1.0, &high)[..24]) < 0.003, "{listen:?} starts with a step");
        for (heard, wanted) in heard.iter().zip(&wanted) {
            assert!(peak(&sum(heard, -1.0, wanted)[2000..]) < 0.005, "{listen:?}");
        }
        engine.set_settings(watched());
        let after = play_stereo(&mut engine, [&low, &high], &key);
        assert!(after[0][1100..] == low[1100..] && after[1][1100..] == high[1100..] && engine.latency_samples() == 0);
    }
}

#[test]
fn the_difference_from_the_sidechain_nulls_once_the_track_is_aligned() {
    let (reference, listen) = (music(RATE, 6.0, 1), Listen::Difference);
    let mut engine = engine(Settings { listen, watched: true, ..settings(Align::Lock) });
    let heard = play(&mut engine, &reference, &scaled(&delayed(&reference, 200.0), -1.0));
    assert!(peak(&heard[5 * SECOND..]) < 0.01 * peak(&reference));
}

#[test]
fn a_lock_from_a_group_that_was_left_does_not_stop_the_meters() {
    let place = GroupRole {
        group_id: GroupId(0),
        role: Role::None(Reason::Mix),
        section: None,
        is_measured: false,
        inverts_in_place: false,
    };
    let (mut engine, source) = (engine_at(RATE, true, watched()), music(RATE, 3.0, 1));
    engine.load_lock(Some(Lock { origin: Origin::Group(place), ..Lock::default() }), &Default::default());
    play_stereo(&mut engine, [&source, &scaled(&source, -1.0)], &[]);
    let meters = engine.snapshot().meters;
    let has_bands = meters.after.bands.iter().any(|band| band.correlation().is_some_and(|value| value < -0.9));
    assert!(has_bands && meters.correlation_trail.last().unwrap().is_some_and(|value| value < -0.9));
}
