//! The measured tables of `docs/figures.md`. They need the recordings, so only `cargo xtask figures` runs them.

mod meters;
mod microphones;
mod papers;
mod pilot;

use std::path::{Path, PathBuf};

use coincide_core::dsp::downmix::Cleaner;
use coincide_core::dsp::rate::AnalysisRate;
use coincide_core::estimate::Method;
use coincide_core::estimate::verdict::Verdict;
use coincide_core::learn::measurer::Measurer;
use coincide_core::offline::frames::Frames;
use signals::Signal;

use crate::cli::track::{Choice, Track};

fn corpus(path: &str) -> PathBuf {
    Path::new(&std::env::var_os("COINCIDE_CORPUS").expect("`cargo xtask figures` sets it")).join(path)
}

/// The entries of a corpus folder whose names start with one of `starts`, in order.
fn entries(folder: &str, starts: &[&str]) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = corpus(folder).read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| starts.iter().any(|start| path.file_name().unwrap().to_str().unwrap().starts_with(start)));
    paths.sort();
    paths
}

/// One channel, counted from 1.
fn load(path: &Path, channel: u16, rate: f64) -> Signal {
    let track = Track::open(path, Choice { channel: Some(channel), audio_track: None }, "").unwrap();
    let mut samples = vec![0.0; (track.seconds.unwrap() * rate) as usize];
    track.input().mono(rate as u32).unwrap().read(&mut samples).unwrap();
    samples.into_iter().map(|sample| sample as f32).collect()
}

/// `seconds` from a random place, looped if it is too short.
fn excerpt(signal: &[f32], seconds: f64, rate: f64, random: &mut fastrand::Rng) -> Signal {
    let length = (seconds * rate) as usize;
    signal.iter().cycle().skip(random.usize(..=signal.len().saturating_sub(length))).take(length).copied().collect()
}

fn heading(columns: &[&str]) {
    println!("\n| {} |\n{}|", columns.join(" | "), "|---".repeat(columns.len()));
}

/// The lag of the best match within `reach`, by plain or by whitened (PHAT) correlation.
fn best_lag(reference: &[f32], main: &[f32], reach: i64, whitened: bool) -> i64 {
    let mut fft = coincide_core::dsp::fft::Fft::new((main.len() + reach as usize).next_power_of_two());
    let [reference, mut cross] = [reference, main].map(|signal| {
        let mut spectrum = coincide_core::dsp::fft::zeros(fft.bins());
        fft.forward_padded(signal, &mut spectrum);
        spectrum
    });
    for (value, reference) in cross.iter_mut().zip(reference) {
        *value *= reference.conj();
        *value /= if whitened { value.norm() + 1e-20 } else { 1.0 };
    }
    let curve = fft.inverse(&cross);
    coincide_core::dsp::peak::arg_max((-reach..=reach).map(|lag| coincide_core::dsp::peak::at_lag(curve, lag))) as i64
        - reach
}

#[derive(Clone, Copy)]
struct Trial {
    method: Method,
    rate: f64,
    range: f64,
}

impl Trial {
    fn verdict(self, reference: &[f32], main: &[f32]) -> Verdict {
        let (analysis_rate, mut cleaner) = (AnalysisRate::for_input(self.rate), Cleaner::new(self.rate, 1e5));
        let mut measurer = Measurer::new(analysis_rate, self.range, self.method.build(analysis_rate, self.range));
        for (reference, main) in reference.as_chunks().0.iter().zip(main.as_chunks().0) {
            let mut pair = [*reference, *main];
            cleaner.process(&mut pair);
            measurer.process([&pair[0], &pair[1]]);
        }
        measurer.finish().ok();
        measurer.estimator.verdict()
    }
}
