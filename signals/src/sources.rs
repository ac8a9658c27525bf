//! Things that sound.

use std::f64::consts::TAU;

use crate::{Signal, delayed, in_room, mixed, scaled, shaped, with_noise, with_rms};

/// White and Gaussian, with an RMS of 0.1.
pub fn noise(length: usize, seed: u64) -> Signal {
    let mut random = fastrand::Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    (0..length).map(|_| 0.1 * ((0..4).map(|_| random.f32()).sum::<f32>() - 2.0) * 3f32.sqrt()).collect()
}

/// Pink above a thousandth of the rate, with an RMS of 0.1.
pub fn pink_noise(length: usize, seed: u64) -> Signal {
    with_rms(&shaped(&noise(length, seed), |cycles| (cycles.max(1e-3).powf(-0.5), 0.0)), 0.1)
}

pub fn sine(rate_hz: f64, seconds: f64, hertz: f64) -> Signal {
    (0..(seconds * rate_hz) as usize).map(|n| 0.25 * (TAU * hertz * n as f64 / rate_hz).sin() as f32).collect()
}

/// Sounds at uneven times, `gap_seconds` apart on average. `sound` gets a seed and makes one.
fn events(rate_hz: f64, seconds: f64, gap_seconds: f64, seed: u64, sound: impl Fn(u64) -> Signal) -> Signal {
    let (mut random, mut signal) = (fastrand::Rng::with_seed(seed), vec![0.0; (seconds * rate_hz) as usize]);
    let mut at_seconds = 0.05 + 0.1 * random.f64();
    while at_seconds < seconds {
        let gain = 0.6 + 0.4 * random.f32();
        let tail = signal.iter_mut().skip((at_seconds * rate_hz) as usize);
        tail.zip(sound(random.u64(..))).for_each(|(sum, sample)| *sum += gain * sample);
        at_seconds += gap_seconds * (0.6 + 0.8 * random.f64());
    }
    // Nothing near half the rate, where no delay is defined.
    with_rms(&shaped(&signal, |cycles| (((0.45 - cycles) / 0.05).clamp(0.0, 1.0), 0.0)), 0.05)
}

/// A snare: a crack, a ringing shell and its wires.
pub fn drum(rate_hz: f64, seconds: f64, seed: u64) -> Signal {
    events(rate_hz, seconds, 0.35, seed, |seed| {
        let hit = |(n, wires): (usize, f32)| {
            let t = n as f64 / rate_hz;
            let shell: f64 = [(185.0, 14.0), (331.0, 22.0), (472.0, 30.0)]
                .iter()
                .map(|(hertz, fall)| (TAU * hertz * t).sin() * f64::exp(-fall * t))
                .sum();
            (0.3 * shell + f64::from(wires) * (5.0 * (-400.0 * t).exp() + 1.5 * (-25.0 * t).exp())) as f32
        };
        noise((0.5 * rate_hz) as usize, seed).into_iter().enumerate().map(hit).collect()
    })
}

/// Overlapping plucked notes with a little breath: broadband, and never silent.
pub fn music(rate_hz: f64, seconds: f64, seed: u64) -> Signal {
    events(rate_hz, seconds, 0.22, seed, |seed| {
        let hertz = 110.0 * 2f64.powf(3.0 * fastrand::Rng::with_seed(seed).f64());
        let mut note = scaled(&noise((0.8 * rate_hz) as usize, seed), 0.5);
        for partial in (1..=8).map(f64::from).filter(|partial| partial * hertz < 0.4 * rate_hz) {
            let (step, mut state) =
                (2.0 * (TAU * hertz * partial / rate_hz).cos(), (0.0, (TAU * hertz * partial / rate_hz).sin()));
            for sample in &mut note {
                *sample += (state.0 / partial) as f32;
                state = (state.1, step * state.1 - state.0);
            }
        }
        let fall = (-7.0 / rate_hz).exp() as f32;
        note.iter().scan(1.0, |level, sample| Some(sample * std::mem::replace(level, *level * fall))).collect()
    })
}

/// Syllables: voiced sounds that swell and fade, with pauses.
pub fn babble(rate_hz: f64, seconds: f64, seed: u64) -> Signal {
    events(rate_hz, seconds, 0.3, seed, |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let (length, pitch_hz, formant_hz) = (
            ((0.08 + 0.17 * random.f64()) * rate_hz) as usize,
            90.0 + 120.0 * random.f64(),
            400.0 + 1600.0 * random.f64(),
        );
        let cycles = |n: usize| (pitch_hz * (1.0 + 0.1 * n as f64 / length as f64) * n as f64 / rate_hz) as u32;
        let pulses: Signal = noise(length, seed)
            .iter()
            .enumerate()
            .map(|(n, breath)| 0.2 * breath + (cycles(n + 1) - cycles(n)) as f32)
            .collect();
        let voiced = shaped(&pulses, |cycles| {
            (
                (cycles * rate_hz / 100.0).min(1.0).powi(2)
                    / (1.0 + ((cycles * rate_hz - formant_hz) / 500.0).powi(2)).sqrt(),
                0.0,
            )
        });
        voiced
            .iter()
            .enumerate()
            .map(|(n, sample)| sample * (TAU / 2.0 * n as f64 / length as f64).sin().sqrt() as f32)
            .collect()
    })
}

/// How much sooner the close microphone of `two_microphones` hears the drum: 1.2 m of air.
pub const MICROPHONE_GAP_SECONDS: f64 = 0.003_497;

/// An overhead microphone, and a close one under the drum, which hears it sooner and inverted.
pub fn two_microphones(rate_hz: f64, seconds: f64, seed: u64) -> [Signal; 2] {
    let source = drum(rate_hz, seconds, seed);
    let overhead = mixed(&in_room(&source, rate_hz, 0.45, seed + 1), &drum(rate_hz, seconds, seed + 2), 0.15);
    let close = scaled(&in_room(&source, rate_hz, 0.1, seed + 3), -1.0);
    [
        with_noise(&delayed(&overhead, MICROPHONE_GAP_SECONDS * rate_hz), 55.0, seed + 4),
        with_noise(&close, 55.0, seed + 5),
    ]
}
