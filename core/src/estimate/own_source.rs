//! Where a track's own source arrives in another track. Not for the audio thread.
//!
//! A microphone's own source is in the cells of time and frequency in which it is louder, against the other track, than
//! it is on the whole. So the whitened correlation is weighted by that, and bleed drops out of it.

use multiversion::multiversion;

use crate::dsp::decimator::Decimator;
use crate::dsp::fft::{Fft, sine_window, zeros};
use crate::dsp::peak::{arg_max, at_lag, climb, interpolated};
use crate::dsp::rate::CHUNK;
use crate::dsp::vector::{dot, peak, sum_two};
use crate::dsp::{Complex32, TINY, median};

/// A frame lasts at least this long, and a curve reaches three eighths of it each way.
const FRAME_SECONDS: f64 = 0.16;
/// A curve has so many points for each sample.
const OVERSAMPLING: usize = 4;
/// The share of the bins that is used. A decimator leaves aliases above it.
const USED_SHARE: f32 = 0.8;
/// A peak further off than this is another, and not a side lobe or the smear of a movement.
const RIVAL_SECONDS: f64 = 0.0012;
/// An arrival whose rival has more than this share is no arrival.
const MOST_RIVAL_SHARE: f32 = 0.55;
/// Speech and most instruments are placed well enough from 5 kHz down.
pub(crate) const ANALYSIS_HZ: f64 = 16_000.0;

/// The power of two that brings a rate down to `most_hz`.
pub(crate) fn decimation_to(most_hz: f64, rate_hz: f64) -> usize {
    ((rate_hz / most_hz).ceil() as usize).next_power_of_two().min(CHUNK)
}

/// A stream at a lower rate.
pub(crate) struct Reducer(Decimator);

impl Reducer {
    pub(crate) fn new(factor: usize) -> Self {
        Self(Decimator::new(factor, 4))
    }

    /// Takes whole chunks.
    pub(crate) fn process(&mut self, samples: &[f32]) -> Vec<f32> {
        let (mut reduced, mut low) = (Vec::new(), [0.0; CHUNK]);
        samples.chunks_exact(CHUNK).for_each(|chunk| reduced.extend_from_slice(self.0.process(chunk, &mut low)));
        reduced
    }
}

/// The weighted mean of some frames' whitened cross-spectra.
#[derive(Clone)]
pub(crate) struct WeightedCross {
    sum: Vec<Complex32>,
    weight: f32,
}

impl WeightedCross {
    /// How much sound it holds.
    pub(crate) fn weight(&self) -> f32 {
        self.weight
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.sum.iter_mut().zip(&other.sum).for_each(|(sum, value)| *sum += value);
        self.weight += other.weight;
    }
}

/// Of one stretch of two tracks.
#[derive(Clone)]
pub(crate) struct Crosses {
    /// For main's own source, and for what the reference hears better.
    pub(crate) own: WeightedCross,
    pub(crate) rest: WeightedCross,
}

/// A whitened correlation, from -1 to 1, against how much later main is.
pub(crate) struct LagCurve {
    values: Vec<f32>,
    first_seconds: f64,
    step_seconds: f64,
}

/// A curve's highest peak.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OwnArrival {
    pub(crate) delay_seconds: f64,
    /// Negative for the other polarity.
    pub(crate) height: f32,
    /// Chance reaches about six.
    pub(crate) peak_to_median: f32,
    /// The highest other peak, against it. A held note has one at each of its cycles.
    pub(crate) rival_share: f32,
}

impl OwnArrival {
    pub(crate) fn is_unrivalled(&self) -> bool {
        self.rival_share < MOST_RIVAL_SHARE
    }
}

impl LagCurve {
    pub(crate) fn arrival(&self) -> OwnArrival {
        let sizes = Vec::from_iter(self.values.iter().map(|value| value.abs()));
        let top = arg_max(sizes.iter().copied());
        let apart = (RIVAL_SECONDS / self.step_seconds) as usize;
        let rival = peak(&sizes[..top.saturating_sub(apart)]).max(peak(&sizes[sizes.len().min(top + apart)..]));
        OwnArrival {
            rival_share: rival / (sizes[top] + TINY),
            delay_seconds: self.first_seconds + self.step_seconds * interpolated(&sizes, top),
            height: self.values[top],
            peak_to_median: sizes[top] / (median(sizes.iter().copied().step_by(OVERSAMPLING)).unwrap_or(0.0) + TINY),
        }
    }

    pub(crate) fn covers(&self, delay_seconds: f64) -> bool {
        (1..self.values.len()).contains(&self.point(delay_seconds))
    }

    /// Its values in steps around a delay, which is that of the one at half their count. Beyond its ends they are zero.
    pub(crate) fn around<const POINTS: usize>(&self, delay_seconds: f64, step_seconds: f64) -> [f32; POINTS] {
        std::array::from_fn(|point| {
            let seconds = delay_seconds + (point as f64 - (POINTS / 2) as f64) * step_seconds;
            let place = (seconds - self.first_seconds) / self.step_seconds;
            let index = place as u32;
            match self.values.get(index as usize..index as usize + 2).filter(|_| place >= 0.0) {
                Some([below, above]) => below + (place - f64::from(index)) as f32 * (above - below),
                _ => 0.0,
            }
        })
    }

    /// The largest size further than `apart_seconds` from a delay.
    pub(crate) fn size_beyond(&self, delay_seconds: f64, apart_seconds: f64) -> f32 {
        let [before, after] = [-1.0, 1.0].map(|side| self.point(delay_seconds + side * apart_seconds));
        peak(&self.values[..before]).max(peak(&self.values[after..]))
    }

    fn point(&self, seconds: f64) -> usize {
        (((seconds - self.first_seconds) / self.step_seconds).round() as usize).min(self.values.len())
    }

    /// The largest size within `slack_seconds` of a delay.
    pub(crate) fn size_near(&self, delay_seconds: f64, slack_seconds: f64) -> f32 {
        let [from, to] = [-slack_seconds, slack_seconds + self.step_seconds].map(|by| self.point(delay_seconds + by));
        peak(&self.values[from..to])
    }
}

/// `sizes` are those of the two frames, and `shares` is scratch for each bin.
#[multiversion(targets("x86_64+avx2"))]
fn add_frame(crosses: &mut Crosses, spectra: [&[Complex32]; 2], sizes: [f32; 2], balance: f32, shares: &mut [f32]) {
    let ([reference_size, main_size], Crosses { own, rest, .. }) = (sizes, crosses);
    let cells = spectra[0].iter().zip(spectra[1]).zip(shares.iter_mut());
    for (((reference, main), share), (own, rest)) in cells.zip(own.sum.iter_mut().zip(&mut rest.sum)) {
        let (reference_power, main_power) = (reference.norm_sqr(), main.norm_sqr());
        *share = main_power / (main_power + balance * reference_power + TINY);
        let phasor = main * reference.conj() * (1.0 / (main_power.sqrt() * reference_power.sqrt() + TINY));
        *own += phasor * (*share * *share * main_size);
        *rest += phasor * ((1.0 - *share) * (1.0 - *share) * reference_size);
    }
    let [own_weight, rest_weight] = sum_two(shares, shares, |share, _| [share * share, (1.0 - share) * (1.0 - share)]);
    own.weight += main_size * own_weight;
    rest.weight += reference_size * rest_weight;
}

pub(crate) struct OwnSourceMatcher {
    rate_hz: f64,
    centre_samples: i64,
    /// Main's power against the reference's, on the whole.
    balance: f32,
    window: Vec<f32>,
    fft: Fft,
    long_fft: Fft,
}

impl OwnSourceMatcher {
    /// `powers` are the reference's and main's over all that will be matched. The curves lie around `centre_seconds`.
    pub(crate) fn new(rate_hz: f64, centre_seconds: f64, powers: [f32; 2]) -> Self {
        let size = ((FRAME_SECONDS * rate_hz) as usize).next_power_of_two();
        let (fft, long_fft) = (Fft::new(size), Fft::new(OVERSAMPLING * size));
        Self {
            rate_hz,
            centre_samples: (centre_seconds * rate_hz) as i64,
            balance: powers[1] / (powers[0] + TINY),
            window: sine_window(size, 1),
            fft,
            long_fft,
        }
    }

    /// Samples in a frame, and the bins of its spectrum that are used.
    pub(crate) fn frame(&self) -> (usize, usize) {
        (self.window.len(), (USED_SHARE * self.fft.bins() as f32) as usize)
    }

    /// The delay that the frames are lined up at.
    pub(crate) fn centre_seconds(&self) -> f64 {
        self.centre_samples as f64 / self.rate_hz
    }

    /// `on_frame` sees the spectra of each frame in which both tracks have signal: the reference's, then main's.
    pub(crate) fn crosses(
        &mut self,
        reference: &[f32],
        main: &[f32],
        mut on_frame: impl FnMut([&[Complex32]; 2]),
    ) -> Crosses {
        let (size, bins) = self.frame();
        let blank = WeightedCross { sum: zeros(bins), weight: 0.0 };
        let (mut crosses, mut spectra) =
            (Crosses { own: blank.clone(), rest: blank }, [(); 2].map(|()| zeros(self.fft.bins())));
        let mut shares = vec![0.0; bins];
        let [reference, main] = [(reference, -self.centre_samples), (main, self.centre_samples)]
            .map(|(samples, skipped)| samples.get(skipped.max(0) as usize..).unwrap_or_default());
        for frames in reference.windows(size).zip(main.windows(size)).step_by(size / 2).map(<[_; 2]>::from) {
            let [reference_size, main_size] = frames.map(|frame| dot(frame, frame).sqrt());
            if reference_size == 0.0 || main_size == 0.0 {
                continue;
            }
            for (frame, spectrum) in frames.into_iter().zip(&mut spectra) {
                self.fft.forward_frame(frame, &self.window, spectrum);
            }
            let spectra = spectra.each_ref().map(|spectrum| &spectrum[..bins]);
            add_frame(&mut crosses, spectra, [reference_size, main_size], self.balance, &mut shares);
            on_frame(spectra);
        }
        crosses
    }

    /// For a source that both tracks stand at.
    pub(crate) fn joint(&self, Crosses { own, rest, .. }: &Crosses) -> WeightedCross {
        let scale = self.balance.sqrt();
        let sum = own.sum.iter().zip(&rest.sum).map(|(own, rest)| own + rest * scale).collect();
        WeightedCross { sum, weight: own.weight + scale * rest.weight }
    }

    /// The peak next to `delay_seconds`, by the slope of the phase.
    pub(crate) fn refined_seconds(&self, cross: &WeightedCross, delay_seconds: f64) -> f64 {
        let lag = (delay_seconds - self.centre_seconds()) * self.rate_hz;
        let peak = climb(&cross.sum, self.window.len(), lag, &mut zeros(cross.sum.len()));
        self.centre_seconds() + peak.lag / self.rate_hz
    }

    pub(crate) fn curve(&mut self, cross: &WeightedCross) -> LagCurve {
        let (reach, step_seconds) =
            ((OVERSAMPLING * self.window.len() * 3 / 8) as i64, 1.0 / (OVERSAMPLING as f64 * self.rate_hz));
        let circular = self.long_fft.inverse(&cross.sum);
        let values = (-reach..=reach).map(|lag| 0.5 * at_lag(circular, lag) / (cross.weight + TINY)).collect();
        LagCurve {
            values,
            first_seconds: self.centre_samples as f64 / self.rate_hz - reach as f64 * step_seconds,
            step_seconds,
        }
    }
}
