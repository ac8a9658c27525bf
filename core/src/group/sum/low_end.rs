//! The three lowest octaves of a kit's rough mix, for any choice of delays and polarities.
//!
//! Each drum can be full against the overheads while all the bleed together cancels in the bass.

use super::problem::MOST_FOR_BLEED_SECONDS;
use super::setting::Setting;
use crate::dsp::decimator::Decimator;
use crate::dsp::fft::{Fft, zeros};
use crate::dsp::peak::at_lag;
use crate::dsp::rate::CHUNK;
use crate::dsp::ring::Samples;
use crate::dsp::vector::add_cross;
use crate::dsp::{Complex32, TINY};
use crate::group::passage::PASSAGE_SAMPLES;

/// Above these, bleed adds up the same at any delay.
const OCTAVES: usize = 3;
/// Where the lowest starts.
const LOWEST_HZ: f64 = 40.0;
/// The mix's power is kept for delays in steps of this many samples: 8 degrees at the top of the band.
const STEP: usize = 4;
/// An octave may lose this much. The user's faders differ from ours, and a loss of 1 dB is heard.
pub(crate) const TOLERATED_LOSS_DB: f32 = 0.2;
/// What each further decibel costs, in correlation: about as much as a drum can gain.
const COST_PER_DB: f32 = 0.4;
/// What a decibel more in all octaves is worth. It settles what the partners leave open.
const WORTH_PER_DB: f32 = 0.02;
/// A larger gain is worth no more, so that the low end cannot outweigh a partner.
const MOST_GAIN_DB: f32 = 3.0;

pub(crate) type Power = [f32; OCTAVES];

/// The bass of one track: the spectrum of each passage.
pub(crate) struct Bass(Vec<Vec<Complex32>>);

fn bin_of(hertz: f64, rate_hz: f64) -> usize {
    (hertz / rate_hz * PASSAGE_SAMPLES as f64) as usize
}

impl Bass {
    pub(crate) fn of(signal: &impl Samples, length: usize, rate_hz: f64) -> Self {
        let top_hz = LOWEST_HZ * f64::from(1 << OCTAVES);
        let factor = ((rate_hz / (6.0 * top_hz)) as usize).next_power_of_two().min(CHUNK);
        let (mut decimator, mut fft) = (Decimator::new(factor, 2), Fft::new(PASSAGE_SAMPLES / factor));
        let mut passage = vec![0.0; PASSAGE_SAMPLES];
        let spectrum_of = |start: usize| {
            signal.read(start as i64, &mut passage);
            for (chunk, low) in passage.chunks_exact(CHUNK).zip(fft.time.chunks_exact_mut(CHUNK / factor)) {
                decimator.process(chunk, low);
            }
            let mut spectrum = zeros(fft.bins());
            fft.forward(&mut spectrum);
            spectrum[..spectrum.len().min(bin_of(top_hz, rate_hz))].to_vec()
        };
        Self((0..length).step_by(PASSAGE_SAMPLES).map(spectrum_of).collect())
    }
}

/// A track in the rough mix.
pub(crate) struct Fader<'a> {
    pub(crate) bass: &'a Bass,
    pub(crate) gain: f32,
    /// How far it may be moved, the step beside its attack aside.
    pub(crate) furthest_samples: f64,
}

/// The power in each octave of the rough mix, when `response` is what is done to each fader's track at a frequency.
pub(crate) fn mix_power(faders: &[Fader], rate_hz: f64, response: impl Fn(usize, f32) -> Complex32) -> Power {
    let mut mix = Vec::from_iter(faders[0].bass.0.iter().map(|passage| zeros(passage.len())));
    for (index, fader) in faders.iter().enumerate() {
        let bins = 0..mix.first().map_or(0, Vec::len);
        let gains =
            Vec::from_iter(bins.map(|bin| {
                fader.gain * response(index, (bin as f64 * rate_hz / PASSAGE_SAMPLES as f64) as f32).conj()
            }));
        mix.iter_mut().zip(&fader.bass.0).for_each(|(sum, passage)| add_cross(sum, 1.0, passage, &gains));
    }
    std::array::from_fn(|octave| {
        let [from, to] = [1, 2].map(|end| bin_of(LOWEST_HZ * f64::from(end << octave), rate_hz));
        mix.iter().flat_map(|passage| passage.iter().take(to).skip(from)).map(Complex32::norm_sqr).sum()
    })
}

pub(crate) struct LowEnd {
    /// What each channel adds with each one up to itself, by the lag between them, with no lag in the middle.
    shared: Vec<Vec<Vec<Power>>>,
    as_recorded: Power,
}

impl LowEnd {
    /// One fader for each channel.
    pub(crate) fn of(faders: &[Fader], rate_hz: f64) -> Self {
        let mut fft = Fft::new(PASSAGE_SAMPLES / STEP);
        let mut between = |one: &Fader, other: &Fader| {
            let mut cross = zeros(one.bass.0.first().map_or(0, Vec::len));
            one.bass.0.iter().zip(&other.bass.0).for_each(|(one, other)| add_cross(&mut cross, 1.0, one, other));
            let furthest = one.furthest_samples + other.furthest_samples + 2.0 * MOST_FOR_BLEED_SECONDS * rate_hz;
            let reach = (furthest as usize / STEP + 2) as i64;
            let gain = one.gain * other.gain * if std::ptr::eq(one, other) { 1.0 } else { 2.0 };
            let mut powers = vec![[0.0; OCTAVES]; 2 * reach as usize + 1];
            for octave in 0..OCTAVES {
                let [from, to] =
                    [1, 2].map(|end| bin_of(LOWEST_HZ * f64::from(end << octave), rate_hz).min(cross.len()));
                let band = [&zeros(from), &cross[from..to]].concat();
                let curve = fft.inverse(&band);
                (-reach..).zip(&mut powers).for_each(|(lag, power)| power[octave] = gain * at_lag(curve, lag));
            }
            powers
        };
        let row = |(index, one)| faders[..=index].iter().map(|other| between(one, other)).collect();
        let mut low_end = Self { shared: faders.iter().enumerate().map(row).collect(), as_recorded: [0.0; OCTAVES] };
        low_end.as_recorded = low_end.power(&vec![Setting::AS_RECORDED; faders.len()], |_, _| true);
        low_end
    }

    fn add(&self, total: Power, [a, b]: [usize; 2], settings: &[Setting]) -> Power {
        let (one, other) = (a.max(b), a.min(b));
        let (curve, sign) = (&self.shared[one][other], settings[one].sign() * settings[other].sign());
        let steps =
            (settings[one].delay_samples - settings[other].delay_samples + STEP as i64 / 2).div_euclid(STEP as i64);
        let power = curve[(curve.len() as i64 / 2 + steps) as usize];
        std::array::from_fn(|octave| total[octave] + sign * power[octave])
    }

    /// What the pairs of channels that count add up to.
    pub(crate) fn power(&self, settings: &[Setting], counts: impl Fn(usize, usize) -> bool) -> Power {
        let pairs = (0..settings.len()).flat_map(|one| (0..=one).map(move |other| [one, other]));
        pairs.filter(|[a, b]| counts(*a, *b)).fold([0.0; OCTAVES], |total, pair| self.add(total, pair, settings))
    }

    /// `steady` is the power of all pairs that hold none of `movers`.
    pub(crate) fn power_with(&self, steady: Power, movers: &[usize], settings: &[Setting]) -> Power {
        let pairs = movers.iter().enumerate().flat_map(|(index, mover)| {
            (0..settings.len()).filter(move |other| !movers[..index].contains(other)).map(|other| [*mover, other])
        });
        pairs.fold(steady, |total, pair| self.add(total, pair, settings))
    }

    pub(crate) fn score(&self, power: Power) -> f32 {
        let of_octave = |(after, before): (f32, f32)| {
            let gain_db = 10.0 * ((after.max(0.0) + TINY) / (before.max(0.0) + TINY)).log10();
            WORTH_PER_DB / OCTAVES as f32 * gain_db.min(MOST_GAIN_DB)
                + COST_PER_DB * (gain_db + TOLERATED_LOSS_DB).min(0.0)
        };
        power.into_iter().zip(self.as_recorded).map(of_octave).sum()
    }

    /// No score is higher.
    pub(crate) fn most(&self) -> f32 {
        WORTH_PER_DB * MOST_GAIN_DB
    }
}
