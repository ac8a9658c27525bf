//! What some tracks add up to as they come out of the plugin: in mono, with every fader at zero.

use super::excerpt::Excerpt;
use super::passage::PASSAGE_SAMPLES;
use super::sum::spectrum::{BANDS, SumSpectra, band_edge_hz};
use crate::dsp::Complex32;
use crate::dsp::fft::{Fft, advancing_phasors, zeros};
use crate::dsp::ring::Samples;
use crate::dsp::vector::total_power;
use crate::estimate::sides::StereoSide;
use crate::learn::Alignment;

/// `tracks` are of the excerpt, each with all that is taken out of it. `None` once `is_wanted` returns false.
pub fn spectra(excerpt: &Excerpt, tracks: &[(usize, Alignment)], is_wanted: impl Fn() -> bool) -> Option<SumSpectra> {
    let (mut fft, rate_hz) = (Fft::new(PASSAGE_SAMPLES), excerpt.rate.hz);
    let (bins, bin_hz) = (fft.bins(), rate_hz / PASSAGE_SAMPLES as f64);
    let response_of = |applied: &Alignment| {
        let mut response = zeros(bins);
        advancing_phasors(applied.delay_seconds * rate_hz, PASSAGE_SAMPLES, &mut response);
        response.iter_mut().enumerate().for_each(|(bin, value)| *value *= applied.turn_at(bin as f64 * bin_hz));
        response
    };
    let inputs =
        tracks.iter().map(|(track, applied)| (excerpt.mid_and_side(*track), applied.mended_side, response_of(applied)));
    let (inputs, mut spectrum, mut powers) = (Vec::from_iter(inputs), zeros(bins), [[0.0; BANDS]; 2]);
    for start in (0..excerpt.samples()).step_by(PASSAGE_SAMPLES) {
        is_wanted().then_some(())?;
        let [mut before, mut after] = [(); 2].map(|()| zeros(bins));
        for ([mid, side], mended_side, response) in &inputs {
            mid.read(start as i64, &mut fft.time);
            fft.forward(&mut spectrum);
            before.iter_mut().zip(&spectrum).for_each(|(sum, value)| *sum += value);
            if let Some(mended_side) = mended_side {
                side.read(start as i64, &mut fft.time);
                fft.time.iter_mut().filter(|_| *mended_side == StereoSide::Left).for_each(|sample| *sample = -*sample);
                fft.forward(&mut spectrum);
            }
            let corrected = spectrum.iter().zip(response).map(|(value, turn)| value * turn);
            after.iter_mut().zip(corrected).for_each(|(sum, value): (&mut Complex32, _)| *sum += value);
        }
        // The outer bands take what lies beyond them, so that the bands add up to the whole.
        let bin = |edge: usize| match edge {
            0 => 0,
            BANDS => bins,
            _ => ((band_edge_hz(edge) / bin_hz) as usize).min(bins),
        };
        for (powers, mix) in powers.iter_mut().zip([before, after]) {
            powers
                .iter_mut()
                .enumerate()
                .for_each(|(band, power)| *power += total_power(&mix[bin(band)..bin(band + 1)]));
        }
    }
    Some(SumSpectra { before: powers[0], after: powers[1] })
}

#[cfg(test)]
mod tests {
    use signals::*;

    use super::*;
    use crate::dsp::packed::{CELL, Cell};
    use crate::dsp::rate::AnalysisRate;
    use crate::group::passage::PassageAudio;

    #[test]
    fn the_gain_is_that_of_the_samples_that_would_come_out() {
        let source = music(48_000.0, 6.0, 1);
        let tracks = [source.clone(), scaled(&delayed(&source, 70.0), -0.5)];
        let mut excerpt = Excerpt::new(AnalysisRate::for_input(48_000.0), 2, 4);
        for number in 0..4 {
            let cells = |track: &Signal| {
                track[number * PASSAGE_SAMPLES..][..PASSAGE_SAMPLES]
                    .as_chunks::<CELL>()
                    .0
                    .iter()
                    .map(Cell::pack)
                    .collect()
            };
            excerpt.add(
                number as i64,
                tracks.iter().map(|track| PassageAudio::new(cells(track), Default::default())).collect(),
            );
        }
        for (samples, inverted) in [(70.0, true), (70.0, false), (20.5, true)] {
            let applied = Alignment { delay_seconds: samples / 48_000.0, inverted: Some(inverted), ..Alignment::NONE };
            let output = mixed(&source, &delayed(&tracks[1], -samples), if inverted { -1.0 } else { 1.0 });
            let [before, after] = [mixed(&source, &tracks[1], 1.0), output].map(|mix| rms(&mix[..4 * PASSAGE_SAMPLES]));
            let gain_db = spectra(&excerpt, &[(0, Alignment::NONE), (1, applied)], || true).unwrap().gain_db();
            assert!((gain_db - 20.0 * (after / before).log10()).abs() < 0.1, "{gain_db} dB at {samples}");
        }
    }
}
