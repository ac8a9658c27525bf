//! Alexiou and Eleftheriadis's comparison of pulses, and our pilot under real music.

use coincide_core::estimate::Method;
use coincide_core::probe::pilot::{chip_sign, pulse};
use signals::*;

use super::Trial;
use super::{best_lag, entries, excerpt, heading, load};
use crate::engine::tests::pilot;

fn corpus_music(rate: f64) -> Vec<Signal> {
    let kinds = ["mix", "loop", "electronic", "guitar", "sax", "singing", "piano", "organ", "bass"];
    entries("sources", &kinds).iter().map(|path| load(path, 1, rate)).collect()
}

/// The paper's receiver: a plain matched filter, right only if it is right to the sample.
#[test]
#[ignore = "needs the corpus"]
fn pulses() {
    let (rate, music) = (44_100.0, corpus_music(44_100.0));
    let shapes: [fn(f64) -> f64; 4] =
        [|n| f64::from(n == 0.0), |_| 1.0, |n| (-0.5 * (n / 2.0).powi(2)).exp(), |n| pulse(n / 44_100.0)];
    heading(&["Interference", "Dirac", "Rectangular", "Gaussian", "15th derivative"]);
    for kind in ["White noise", "Pink noise", "Music"] {
        let mut random = fastrand::Rng::with_seed(1);
        let interference = |seed| match kind {
            "White noise" => noise(44_100, seed),
            "Pink noise" => pink_noise(44_100, seed),
            _ => excerpt(&music[seed as usize % music.len()], 1.0, rate, &mut random),
        };
        let interferences: Vec<Signal> = (0..34).map(interference).collect();
        let thresholds = shapes.map(|shape| {
            let sent = with_rms(
                &(0..44_100).map(|n| chip_sign(1, n / 13) * shape((n % 13) as f64 - 6.0) as f32).collect::<Signal>(),
                1.0,
            );
            let (late, mut levels) = (delayed(&sent, 1000.0), (-45..=10).rev().map(|step| 2 * step));
            let errs = |snr_db: i32, other: &Signal| {
                best_lag(&sent, &mixed(&with_rms(other, 1.0), &late, 10f32.powf(snr_db as f32 / 20.0)), 4000, false)
                    != 1000
            };
            levels.find(|snr_db| interferences.iter().filter(|other| errs(*snr_db, other)).count() > 3).unwrap() + 2
        });
        println!("| {kind} | {} |", thresholds.map(|snr_db| format!("{snr_db} dB")).join(" | "));
        assert!(kind == "White noise" || thresholds[..3].iter().all(|other| *other > thresholds[3]));
    }
}

#[test]
#[ignore = "needs the corpus"]
fn under_music() {
    let (rate, music, mut random) = (48_000.0, corpus_music(48_000.0), fastrand::Rng::with_seed(2));
    let (sent, trial) = (pilot(rate, 10.0, 1), Trial { method: Method::Pilot, rate, range: 0.1 });
    let ([mut right, mut refused, mut wrong, mut invented], trials) = ([0; 4], 6 * music.len());
    for index in 0..trials {
        let [own, other] = [index, index + random.usize(1..music.len())]
            .map(|n| with_rms(&excerpt(&music[n % music.len()], 10.0, rate, &mut random), 0.1));
        let (reference, delay) = (mixed(&own, &sent, 1.0), rate * random.f64());
        match trial.verdict(&reference, &mixed(&other, &delayed(&sent, delay), 1.0)) {
            Ok(answer) if (answer.delay_seconds * rate - delay).abs() <= 0.5 => right += 1,
            Ok(_) => wrong += 1,
            Err(_) => refused += 1,
        }
        invented += usize::from(trial.verdict(&reference, &other).is_ok());
    }
    heading(&["Trials", "Within 0.5 sample", "Refused", "Wrong", "Answers with no pilot in the return"]);
    println!("| {trials} | {right} | {refused} | {wrong} | {invented} |");
    assert!(100 * right >= 95 * trials && invented == 0);
}
