//! Finds a miswired side of stereo overheads. A spaced pair may correlate anyhow on the whole, but each hit first
//! pushes the air the same way at both microphones.

use super::excerpt::Excerpt;
use crate::dsp::fft::{Fft, sine_window, zeros};
use crate::dsp::peak::arg_max;
use crate::dsp::ring::Samples;
use crate::dsp::vector::peak;
use crate::dsp::{Complex32, TINY};
use crate::estimate::hits::strikes::Strikes;

/// So many of the loudest hits vote.
const VOTES: usize = 60;
/// Each is heard for so many hops, about 11 ms, a third of them before its start.
const HIT_HOPS: usize = 8;
/// Above this, the two sides hear too different a drum.
const TOP_HZ: f64 = 4700.0;
/// The mean vote of seven sound pairs lay between +0.38 and +1, and that of a miswired one at -0.7.
const MISWIRED_VOTE: f32 = -0.2;

/// `strikes` are the track's.
pub(crate) fn has_inverted_side(excerpt: &Excerpt, track: usize, strikes: &Strikes) -> bool {
    if excerpt.stereo_correlation(track) == 1.0 {
        return false;
    }
    let (rate, size, signals) = (excerpt.rate, HIT_HOPS * excerpt.rate.hop, excerpt.mid_and_side(track));
    let (mut fft, window, mut samples) = (Fft::new(2 * size), sine_window(size, 2), vec![0.0; size]);
    let bins = fft.bins().min((TOP_HZ / rate.hz * 2.0 * size as f64) as usize);
    let mut vote = |start: &i64| {
        let [mid, side] = signals.each_ref().map(|signal| {
            signal.read(start - size as i64 / 3, &mut samples);
            samples.iter_mut().zip(&window).for_each(|(sample, weight)| *sample *= weight);
            let mut spectrum = zeros(fft.bins());
            fft.forward_padded(&samples, &mut spectrum);
            spectrum
        });
        let whitened = |(mid, side): (&Complex32, &Complex32)| {
            let cross = (mid + side) * (mid - side).conj();
            cross / (cross.norm() + TINY)
        };
        let curve = fft.inverse(&Vec::from_iter(mid.iter().zip(&side).take(bins).map(whitened)));
        let top = curve[arg_max(curve.iter().map(|value| value.abs()))];
        if top == 0.0 { 0.0 } else { top.signum() }
    };
    let mut starts = strikes.starts.clone();
    starts.sort_by(|a, b| peak(&strikes.power(*b)).total_cmp(&peak(&strikes.power(*a))));
    starts.truncate(VOTES);
    starts.iter().map(&mut vote).sum::<f32>() < MISWIRED_VOTE * starts.len() as f32
}
