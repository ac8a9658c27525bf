//! Loops that are more than a delay, and whether the stated uncertainty holds in them.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;
use signals::*;

use super::probes::pilot;
use super::{RATE, Trial};
use crate::estimate::Method;
use crate::estimate::verdict::Colouring;
use crate::probe::tones::Tones;

#[derive(Clone, Copy, Debug, Default)]
struct Loop {
    samples: f64,
    feedback: f64,
    /// Of a high-pass of second order.
    corner_hz: f64,
    /// Of a soft clipper, at the signal's peak.
    drive: f32,
    noise_db: f32,
}

impl Loop {
    /// Each fault is in half of them.
    fn random(random: &mut fastrand::Rng) -> Self {
        let mut some = |most: f64| f64::from(random.bool()) * most * random.f64();
        let (feedback, corner_hz, drive) = (some(0.35), some(80.0), some(1.5) as f32);
        Self {
            samples: 100.0 + 2000.0 * random.f64(),
            feedback,
            corner_hz,
            drive,
            noise_db: 30.0 + 50.0 * random.f32(),
        }
    }

    fn returned(&self, sent: &[f32], seed: u64) -> Signal {
        let filtered = shaped(sent, |cycles| {
            let s = Complex64::new(0.0, cycles * RATE / self.corner_hz.max(1e-3));
            let trip = s * s / (s * s + 2f64.sqrt() * s + 1.0) * Complex64::cis(-TAU * cycles * self.samples);
            (trip / (1.0 - self.feedback * trip)).to_polar()
        });
        let gain = self.drive.max(1e-3) / peak(&filtered);
        with_noise(&Signal::from_iter(filtered.iter().map(|sample| (gain * sample).tanh() / gain)), self.noise_db, seed)
    }
}

fn tones() -> Signal {
    (0..72_000).map(|n| 0.03 * Tones::default().sample(n)).collect()
}

#[test]
fn the_tones_name_feedback_and_read_its_first_trip_and_own_up_to_a_filter() {
    let read = |hardware: Loop| {
        let estimate =
            Trial { method: Method::Tones, ..Trial::AUTO }.verdict(&tones(), &hardware.returned(&tones(), 1)).unwrap();
        (
            (estimate.delay_seconds * RATE - hardware.samples).abs(),
            estimate.uncertainty_seconds * RATE,
            estimate.colouring,
        )
    };
    let clean = Loop { samples: 413.3, noise_db: 70.0, ..Loop::default() };
    assert!(matches!(read(clean), (..0.001, ..0.001, None)));
    assert!(matches!(read(Loop { corner_hz: 10.0, ..clean }), (error, stated @ ..0.1, None) if error < stated));
    assert!(
        matches!(read(Loop { corner_hz: 150.0, ..clean }), (error, stated, Some(Colouring::Filter)) if error < stated)
    );
    let fed_back = read(Loop { feedback: 0.355, ..clean });
    assert!(matches!(fed_back, (..0.002, ..0.01, Some(Colouring::Feedback { db: -9.1..-8.9 }))), "{fed_back:?}");
}

#[test]
fn the_truth_lies_within_the_uncertainty_19_times_in_20() {
    const LOOPS: u64 = 40;
    let outcomes = Method::ALL.map(|method| {
        let mut random = fastrand::Rng::with_seed(1);
        let errors = Vec::from_iter((0..LOOPS).filter_map(|seed| {
            let sent = match method {
                Method::Auto => music(RATE, 2.7, seed),
                Method::Ntia | Method::Envelope => babble(RATE, 5.4, seed),
                Method::Tones => tones(),
                Method::Pilot => mixed(&with_rms(&music(RATE, 2.7, seed), 0.003), &pilot(RATE, 2.7, 1), 1.0),
            };
            let hardware = Loop::random(&mut random);
            let estimate = Trial { method, ..Trial::AUTO }.verdict(&sent, &hardware.returned(&sent, seed)).ok()?;
            let (error, stated) =
                ((estimate.delay_seconds * RATE - hardware.samples).abs(), estimate.uncertainty_seconds * RATE);
            Some((error, stated))
        }));
        let outside = errors.iter().filter(|(error, stated)| error > stated).count();
        let stated = median(errors.iter().map(|(_, stated)| *stated).collect());
        println!("| {method:?} | {} | {outside} | {stated:.3} |", errors.len());
        (method, errors.len(), outside)
    });
    assert!(outcomes.iter().all(|(_, answers, outside)| *answers >= 30 && 20 * outside <= *answers), "{outcomes:?}");
}
