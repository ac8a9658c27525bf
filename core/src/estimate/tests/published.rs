use signals::*;

use super::Trial;
use crate::estimate::Method;

fn trial(method: Method, rate: f64) -> Trial {
    Trial { method, rate, range: 1.0, ..Trial::AUTO }
}

#[test]
fn ntia_is_exact_on_a_copy_and_falls_back_to_the_coarse_stage() {
    for (rate, b) in [(8000.0, 32.0), (48_000.0, 192.0)] {
        let source = babble(rate, 5.0, 1);
        for delay in [-1234.0, 777.0] {
            let fine = trial(Method::Ntia, rate).finds(&source, &delayed(&source, delay), delay, 0.01);
            assert!(fine.uncertainty_seconds * rate < 1.0 && fine.inverted.is_none());
            let coarse = trial(Method::Ntia, rate).finds(&source, &delayed(&scrambled(&source, 2), delay), delay, b);
            assert!((coarse.uncertainty_seconds * rate - b).abs() < 1e-6);
        }
    }
}

#[test]
fn envelope_needs_no_waveform() {
    let source = babble(16_000.0, 6.0, 2);
    for delay in [-9000.0, 321.0] {
        trial(Method::Envelope, 16_000.0).finds(
            &source,
            &with_noise(&delayed(&scrambled(&source, 3), delay), 15.0, 4),
            delay,
            16.0,
        );
    }
}

#[test]
fn both_refuse_silence_noise_and_a_steady_tone() {
    let (speech, hiss, tone) = (babble(16_000.0, 6.0, 2), noise(96_000, 3), sine(16_000.0, 6.0, 440.0));
    for method in [Method::Ntia, Method::Envelope] {
        for (case, (reference, main)) in
            [(&speech, &vec![0.0; 96_000]), (&speech, &hiss), (&tone, &tone)].into_iter().enumerate()
        {
            let verdict = trial(method, 16_000.0).verdict(reference, main);
            assert!(verdict.is_err(), "{method:?} {case} {verdict:?}");
        }
    }
}
