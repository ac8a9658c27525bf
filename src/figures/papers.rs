//! Voran's tables 1 and 2, and Aleinik and Stolbov's figures 9 and 10.

use coincide_core::estimate::Method;
use signals::*;

use super::Trial;
use super::{best_lag, corpus, entries, excerpt, heading, load};

fn speech(count: usize, seconds: f64, rate: f64) -> Vec<Signal> {
    let talkers: Vec<Signal> = entries("sources", &["speech"]).iter().map(|path| load(path, 1, rate)).collect();
    let mut random = fastrand::Rng::with_seed(1);
    talkers.iter().cycle().take(count).map(|talker| excerpt(talker, seconds, rate, &mut random)).collect()
}

/// Prints a row beside the paper's, and returns the mean delay and the share of usable fine estimates.
fn ntia_row(setting: &str, paper: &str, channel: impl Fn(&[f32], u64) -> Signal) -> (f64, f64) {
    let trial = Trial { method: Method::Ntia, rate: 8000.0, range: 1.0 };
    let answers: Vec<_> = (0..)
        .zip(speech(30, 4.096, 8000.0))
        .filter_map(|(seed, x)| trial.verdict(&x, &channel(&x, seed)).ok())
        .collect();
    let (count, delays) = (answers.len() as f64, || answers.iter().map(|answer| 8000.0 * answer.delay_seconds));
    let mean = delays().sum::<f64>() / count;
    let deviation = (delays().map(|delay| (delay - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
    let fine = answers.iter().filter(|answer| 8000.0 * answer.uncertainty_seconds < 31.0).count() as f64 / 30.0;
    println!("| {setting} | {mean:.1}, {deviation:.1}, {:.0} % | {paper} | {count} |", 100.0 * fine);
    (mean, fine)
}

/// Of every three frames, the first loses each `t`-th sample and the third gains as many.
fn t_reference(signal: &[f32], t: usize) -> Signal {
    let frames = signal.chunks(256).enumerate().flat_map(|(index, frame)| {
        frame.iter().enumerate().flat_map(move |(n, sample)| match (index % 3, n % t == t - 1) {
            (0, true) => vec![],
            (2, true) => vec![(frame[n - 1] + sample) / 2.0, *sample],
            _ => vec![*sample],
        })
    });
    frames.chain(std::iter::repeat(0.0)).take(signal.len()).collect()
}

#[test]
#[ignore = "needs the corpus"]
fn ntia() {
    heading(&["MNRU", "Ours: mean, deviation, fine", "Voran's table 1", "Answers of 30"]);
    let table_1 =
        ["0.2, 0.9, 3 %", "1.1, 1.6, 97 %", "1.5, 0.7, 100 %", "1.6, 0.6, 100 %", "1.7, 0.7, 100 %", "1.7, 0.6, 100 %"];
    for (q, paper) in (0..).step_by(10).zip(table_1) {
        let modulated = |x: &[f32], seed| {
            x.iter().zip(noise(x.len(), seed)).map(|(x, n)| x * (1.0 + n * 10f32.powf(1.0 - q as f32 / 20.0))).collect()
        };
        let (mean, fine) = ntia_row(&format!("Q = {q} dB"), paper, modulated);
        assert!(q < 20 || mean.abs() < 0.5 && fine > 0.9);
    }
    heading(&["T-reference (theory)", "Ours: mean, deviation, fine", "Voran's table 2", "Answers of 30"]);
    let table_2 = [
        "-87.5, 18.7, 0 %",
        "-37.3, 12.1, 7 %",
        "-30.9, 5.9, 33 %",
        "-8.2, 7.9, 53 %",
        "-5.8, 2.6, 87 %",
        "-3.0, 0.9, 97 %",
    ];
    for (t, paper) in [2, 4, 8, 16, 32, 64].into_iter().zip(table_2) {
        let theory = -2.0 / 3.0 * 256.0 / t as f64;
        assert!((ntia_row(&format!("T = {t} ({theory:.1})"), paper, |x, _| t_reference(x, t)).0 - theory).abs() < 32.0);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn envelope() {
    let (rate, delay) = (16_000.0, 186.0);
    let [office, hall] = ["polimi_office_src4", "rostock_kemar_6m_azm80"].map(|name| {
        let mut response = load(&corpus(&format!("rooms/{name}.flac")), 2, rate);
        response.split_off(response.iter().position(|sample| sample.abs() > 0.3 * peak(&response)).unwrap())
    });
    heading(&["Path", "Seconds", "Correlation", "GCC-PHAT", "Envelope", "Envelope refused"]);
    for (path, room, drift) in [
        ("Dry", &vec![1.0], 0.0),
        ("Office", &office, 0.0),
        ("Hall", &hall, 0.0),
        ("Hall, clocks 500 ppm apart", &hall, 5e-4),
    ] {
        for seconds in [2.0, 4.0] {
            let mut errors = [(); 3].map(|()| Vec::new());
            for (seed, x) in (0..).zip(speech(100, seconds, rate)) {
                let heard = delayed_by_curve(&convolved(&x, room), |n| delay + drift * (n - seconds * rate / 2.0));
                let (reference, main) =
                    (with_noise(&x, 30.0, seed), mixed(&heard, &pink_noise(x.len(), seed + 500), 5.0 * rms(&heard)));
                let envelope = Trial { method: Method::Envelope, rate, range: 0.25 }.verdict(&reference, &main);
                let [plain, whitened] =
                    [false, true].map(|whitened| best_lag(&reference, &main, 4000, whitened) as f64);
                // The three are compared on the same trials: those in which the envelope answers.
                let Ok(envelope) = envelope else { continue };
                for (errors, found) in errors.iter_mut().zip([plain, whitened, envelope.delay_seconds * rate]) {
                    errors.push((1e3 * (found - delay) / rate) as f32);
                }
            }
            let [plain, whitened, envelope] = errors.each_ref().map(|errors| rms(errors));
            println!(
                "| {path} | {seconds} | {plain:.2} | {whitened:.2} | {envelope:.2} | {} % |",
                100 - errors[2].len()
            );
            assert!(path != "Dry" || whitened < envelope);
        }
    }
}
