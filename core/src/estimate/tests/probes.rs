use std::f64::consts::TAU;

use signals::*;

use super::{RATE, Trial};
use crate::dsp::rate::AnalysisRate;
use crate::estimate::Method;
use crate::estimate::verdict::Refusal;
use crate::probe::pilot::Pilot;
use crate::probe::tones::STEPS;

const TONES: Trial = Trial { method: Method::Tones, ..Trial::AUTO };
const PILOT: Trial = Trial { method: Method::Pilot, ..Trial::AUTO };
const PILOT_GAIN: f32 = 3.55e-5;

/// Tones that have been sounding for ever, as another program makes them: the first is 26 dB above the rest.
fn tones(delay: f64) -> Signal {
    long_tones(delay, 60_000)
}

fn long_tones(delay: f64, length: usize) -> Signal {
    let tone = |n: usize, step: usize| {
        let level = if step == STEPS[0] { 0.2 } else { 0.01 };
        level * (TAU * step as f64 * (n as f64 - delay) / 65_536.0).sin()
    };
    (0..length).map(|n| STEPS.iter().map(|step| tone(n, *step)).sum::<f64>() as f32).collect()
}

pub(crate) fn pilot(rate: f64, seconds: f64, code: u8) -> Signal {
    let pilot = Pilot::for_sending(AnalysisRate::for_input(rate));
    (0..(seconds * rate) as u64).map(|n| PILOT_GAIN * pilot.sample(code, n)).collect()
}

/// At -20 dBFS, and falling with frequency as music does.
fn programme(rate: f64, seconds: f64, seed: u64) -> Signal {
    with_rms(&shaped(&music(rate, seconds, seed), |cycles| (1.0 / (1.0 + cycles * rate / 3000.0), 0.0)), 0.1)
}

#[test]
fn tones_read_to_a_thousandth_over_the_whole_range() {
    let (reference, mut random) = (long_tones(0.0, 130_000), fastrand::Rng::with_seed(1));
    for (seed, delay) in
        (0..).zip([-7.9, 0.0, 8.0, 65_527.5].into_iter().chain((0..20).map(|_| 65_520.0 * random.f64())))
    {
        let (rate, gain) = ([44_100.0, 48_000.0, 96_000.0][seed as usize % 3], if seed % 2 == 0 { 0.5 } else { -2.0 });
        // Only the silence before it tells a return that is nearly a period late from one that is a little early.
        let mut returned = long_tones(delay, 130_000);
        returned[..delay as usize].fill(0.0);
        let estimate =
            Trial { rate, ..TONES }.finds(&reference, &with_noise(&scaled(&returned, gain), 60.0, seed), delay, 0.001);
        assert_eq!(estimate.inverted, Some(gain < 0.0));
    }
}

#[test]
fn tones_refuse_a_missing_weak_or_twisted_return() {
    let reference = tones(0.0);
    assert_eq!(TONES.verdict(&noise(60_000, 1), &reference), Err(Refusal::NoProbe));
    assert_eq!(TONES.verdict(&reference, &mixed(&noise(60_000, 1), &tones(99.0), 0.01)), Err(Refusal::WeakReturn));
    assert_eq!(TONES.verdict(&reference, &in_room(&tones(99.0), RATE, 3.0, 1)), Err(Refusal::TonesDisagree));
}

#[test]
fn the_pilot_is_at_its_level_and_out_of_the_audible_band() {
    let signal = pilot(RATE, 3.0, 1);
    assert!((rms(&signal) / PILOT_GAIN - 1.0).abs() < 0.01);
    let low = shaped(&signal, |cycles| (f64::from(cycles * RATE < 8000.0), 0.0));
    assert!(20.0 * (rms(&low) / rms(&signal)).log10() < -48.0);
}

#[test]
fn the_pilot_is_found_under_unrelated_music() {
    for (rate, seconds, gain) in [(44_100.0, 0.99731, 1.0), (48_000.0, 0.00123, -1.0), (96_000.0, 0.41234, 1.0)] {
        let sent = pilot(rate, 10.0, 1);
        let (reference, main) = (
            mixed(&programme(rate, 10.0, 1), &sent, 1.0),
            mixed(&programme(rate, 10.0, 2), &delayed(&sent, seconds * rate), gain),
        );
        assert_eq!(Trial { rate, ..PILOT }.finds(&reference, &main, seconds * rate, 0.5).inverted, Some(gain < 0.0));
    }
}

#[test]
fn eight_codes_at_once_each_give_their_own_delay() {
    let delay = |code: u8| 5003.3 * f64::from(code);
    let sum = |seed, scale: f64| {
        (1..=8).fold(programme(RATE, 8.0, seed), |sum, code| {
            mixed(&sum, &delayed(&pilot(RATE, 8.0, code), scale * delay(code)), 1.0)
        })
    };
    let (reference, main) = (sum(1, 0.0), sum(2, 1.0));
    for code in 1..=8 {
        Trial { code, ..PILOT }.finds(&reference, &main, delay(code), 0.5);
    }
}

#[test]
fn the_pilot_shows_jitter_and_a_jump() {
    let sent = pilot(RATE, 12.0, 1);
    let main = [&delayed(&sent, 1000.0)[..6 * 48_000], &delayed(&sent, 1256.0)[6 * 48_000..]].concat();
    let estimator = PILOT.stream(&sent, &with_noise(&main, -10.0, 1)).0;
    let steadiness = estimator.steadiness().unwrap();
    assert!((estimator.verdict().unwrap().delay_seconds * RATE - 1256.0).abs() < 0.1);
    assert!(
        steadiness.jumps == 1
            && steadiness.measurements >= 3
            && (1e-6..0.1).contains(&(steadiness.jitter_seconds * RATE)),
        "{steadiness:?}"
    );
}

#[test]
fn the_pilot_says_why_it_is_not_there() {
    let music = programme(RATE, 6.0, 1);
    let sent = mixed(&music, &pilot(RATE, 6.0, 1), 1.0);
    assert_eq!(PILOT.verdict(&sent, &music), Err(Refusal::WeakReturn));
    assert_eq!(Trial { code: 2, ..PILOT }.verdict(&sent, &sent), Err(Refusal::NoProbe));
    let low_passed =
        with_noise(&shaped(&sent, |cycles| (((10_000.0 - cycles * RATE) / 2000.0).clamp(0.0, 1.0), 0.0)), 80.0, 1);
    assert_eq!(PILOT.verdict(&sent, &low_passed), Err(Refusal::PilotNotCarried));
    assert_eq!(Trial { rate: 32_000.0, ..PILOT }.verdict(&sent, &sent), Err(Refusal::PilotNotCarried));
}
