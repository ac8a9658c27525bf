//! Fits an all-pass, together with a delay and a polarity, to a cross-spectrum. Sections are added one at a time, each
//! chosen on half of the moments and tried on the other half.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2, TAU};
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use crate::dsp::Complex32;
use crate::dsp::all_pass::{AllPass, AllPassSection};
use crate::dsp::peak::{arg_max, interpolated};
use crate::dsp::vector::dot;

/// A fourth gains little on real tracks.
pub const FITTED_SECTIONS: usize = 3;
/// The cross-spectrum is kept in so many bands.
const BANDS: usize = 256;
/// The width of the bands in each quarter of them. They end at 21.75 kHz.
const WIDTHS_HZ: [f32; 4] = [11.718_75, 46.875, 93.75, 187.5];
/// The bands of one width.
const QUARTER: usize = BANDS / WIDTHS_HZ.len();
/// Delays are tried in steps of this, and then interpolated.
const STEP_SECONDS: f64 = 6.25e-5;
/// So many steps each way: 2 ms.
const REACH_STEPS: usize = 32;
/// All delays that are tried.
const DELAYS: usize = 2 * REACH_STEPS + 1;
/// The corners that a section may have. Above them a delay does the same.
const CORNERS_HZ: RangeInclusive<f32> = 40.0..=2560.0;
/// They are tried half an octave apart.
const CORNERS: usize = 13;
/// A section of first order, and of second order with each of two Qs.
const TRIALS: usize = 3 * CORNERS;
/// A sharper section would ring.
const QS: RangeInclusive<f32> = 0.5..=SQRT_2;
/// Each corner and Q is then tried this many octaves higher and lower, round by round.
const POLISH_OCTAVES: [f32; 5] = [0.25, 0.25, 0.125, 0.125, 0.0625];
/// The correlation that a section must add on moments that it was not chosen on: about 0.06 dB.
const LEAST_GAIN: f32 = 0.01;
/// Where the tracks nearly null, a section need only take out this share of what is left.
const LEAST_SHARE: f32 = 0.25;
/// A filter makes a drum's attack later by about its group delay here, above the drum's own note.
const ATTACK_HZ: f32 = 800.0;
/// Of two delays that are as full the nearer is taken, by this much correlation for each millisecond.
const PULL_PER_MS: f32 = 0.01;

/// The most that a cascade may delay a frequency: a cycle and a half, at most 12 ms, and 1 ms in the treble. That keeps
/// it under what Blauert and Laws found to be heard: 3.2 ms at 500 Hz, 2 ms at 1 kHz and 1 ms at 2 kHz.
pub(crate) fn most_group_delay_seconds(hertz: f32) -> f32 {
    (1.5 / hertz).clamp(0.001, 0.012)
}

fn does_not_ring(filter: &AllPass) -> bool {
    let sixths = (0..48).map(|sixth| 20.0 * (sixth as f32 / 6.0).exp2());
    sixths
        .chain(filter.sections().map(AllPassSection::hertz))
        .all(|hertz| filter.group_delay_seconds(hertz) <= most_group_delay_seconds(hertz))
}

fn centre_hz(band: usize) -> f32 {
    let quarter = band / QUARTER;
    QUARTER as f32 * WIDTHS_HZ[..quarter].iter().sum::<f32>() + ((band % QUARTER) as f32 + 0.5) * WIDTHS_HZ[quarter]
}

/// For each delay, the cosine and the negative sine of each band.
static TURNS: LazyLock<Vec<[[f32; 2]; BANDS]>> = LazyLock::new(|| {
    let turn = |step: usize, band: usize| Complex32::cis(TAU * centre_hz(band) * delay_seconds(step as f64) as f32);
    (0..DELAYS).map(|step| std::array::from_fn(|band| [turn(step, band).re, -turn(step, band).im])).collect()
});

fn delay_seconds(step: f64) -> f64 {
    (step - REACH_STEPS as f64) * STEP_SECONDS
}

/// Main's spectrum times the reference's conjugate, for each half of the moments. Its real parts add up to their
/// correlation.
#[derive(Clone, Copy)]
pub(crate) struct CrossBands(pub [[Complex32; BANDS]; 2]);

impl CrossBands {
    /// Nothing has been heard.
    pub(crate) const ZERO: Self = Self([[Complex32::ZERO; BANDS]; 2]);

    /// `None` above the highest.
    pub(crate) fn band_of(mut hertz: f32) -> Option<usize> {
        // A transform's bins lie on the edges, and so count to the band above.
        hertz += 0.25 * WIDTHS_HZ[0];
        WIDTHS_HZ.into_iter().enumerate().find_map(|(quarter, width_hz)| {
            let band = (hertz / width_hz) as usize;
            hertz -= QUARTER as f32 * width_hz;
            (band < QUARTER).then_some(quarter * QUARTER + band)
        })
    }

    pub(crate) fn map(&self, change: impl Fn(f32, Complex32) -> Complex32) -> Self {
        Self(self.0.each_ref().map(|half| std::array::from_fn(|band| change(centre_hz(band), half[band]))))
    }

    pub(crate) fn correlation(&self) -> f32 {
        0.5 * self.0.as_flattened().iter().map(|value| value.re).sum::<f32>()
    }
}

/// An all-pass, and what goes with it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct AllPassFit {
    pub filter: AllPass,
    /// Taken out beside the alignment's own delay.
    pub delay_seconds: f64,
    /// Whether the alignment's polarity is reversed.
    pub flips: bool,
}

impl AllPassFit {
    /// What it does to main.
    pub(crate) fn response(&self, hertz: f32) -> Complex32 {
        let sign = if self.flips { -1.0 } else { 1.0 };
        self.filter.response(hertz) * Complex32::from_polar(sign, TAU * hertz * self.delay_seconds as f32)
    }
}

/// The best that some moments have shown so far.
#[derive(Clone, Copy, Default)]
struct Best {
    fit: AllPassFit,
    score: f32,
    correlation: f32,
    /// On the moments that it was not chosen on.
    held_out: f32,
}

#[derive(Clone, Copy)]
enum FitterStep {
    /// What the sections so far give.
    Baseline,
    Scan(usize),
    Polish(usize),
    Done,
}

/// It never allocates, and works in slices of about 15 µs.
pub(crate) struct AllPassFitter {
    cross: CrossBands,
    steps: RangeInclusive<usize>,
    is_struck: bool,
    step: FitterStep,
    /// For the two halves, and for all moments.
    best: [Best; 3],
    baseline: [Best; 3],
    /// With one section, with two, and so on, as far as each has earned its place.
    pub(crate) fits: [Option<AllPassFit>; FITTED_SECTIONS],
    /// With the last of those, or else as it was given.
    pub(crate) correlation: f32,
}

fn trial_section(trial: usize) -> AllPassSection {
    let hertz = CORNERS_HZ.start() * (0.5 * (trial % CORNERS) as f32).exp2();
    match trial / CORNERS {
        0 => AllPassSection::First { hertz },
        1 => AllPassSection::Second { hertz, q: FRAC_1_SQRT_2 },
        _ => AllPassSection::Second { hertz, q: SQRT_2 },
    }
}

/// `None` if the cascade has no such section, or that has no Q.
fn polished(mut filter: AllPass, trial: usize) -> Option<AllPass> {
    let (index, octaves) = (trial / 4 % FITTED_SECTIONS, POLISH_OCTAVES[trial / 4 / FITTED_SECTIONS]);
    let factor = if trial.is_multiple_of(2) { octaves } else { -octaves }.exp2();
    let (value, range) = match (filter.0[index].as_mut()?, trial % 4 < 2) {
        (AllPassSection::First { hertz } | AllPassSection::Second { hertz, .. }, true) => (hertz, CORNERS_HZ),
        (AllPassSection::Second { q, .. }, false) => (q, QS),
        (AllPassSection::First { .. }, false) => return None,
    };
    *value = (*value * factor).clamp(*range.start(), *range.end());
    Some(filter)
}

impl AllPassFitter {
    /// Call once off the audio thread.
    pub(crate) fn prepare() {
        LazyLock::force(&TURNS);
    }

    /// The delay may change within `reach_seconds`, and by 2 ms at most. A struck source's attack stays within that
    /// too.
    pub(crate) fn new(cross: &CrossBands, reach_seconds: RangeInclusive<f64>, is_struck: bool) -> Self {
        let step = |seconds: f64| {
            (REACH_STEPS as f64 + seconds / STEP_SECONDS).round().clamp(0.0, (DELAYS - 1) as f64) as usize
        };
        Self {
            cross: *cross,
            steps: step(*reach_seconds.start())..=step(*reach_seconds.end()),
            is_struck,
            step: FitterStep::Baseline,
            best: Default::default(),
            baseline: Default::default(),
            fits: Default::default(),
            correlation: cross.correlation(),
        }
    }

    /// Empty if no section has earned its place.
    pub(crate) fn fit(&self) -> AllPassFit {
        self.fits.into_iter().flatten().last().unwrap_or_default()
    }

    fn try_filter(&mut self, filter: AllPass) {
        let attack_seconds = f64::from(self.is_struck) * f64::from(filter.group_delay_seconds(ATTACK_HZ));
        let steps = self.steps.start() + (attack_seconds / STEP_SECONDS).round() as usize..=*self.steps.end();
        if steps.is_empty() || !does_not_ring(&filter) {
            return;
        }
        let response: [Complex32; BANDS] = std::array::from_fn(|band| filter.response(centre_hz(band)));
        let [even, odd] = self.cross.0.each_ref().map(|half| {
            let filtered: [[f32; 2]; BANDS] =
                std::array::from_fn(|band| half[band] * response[band]).map(|value| [value.re, value.im]);
            std::array::from_fn::<f32, DELAYS, _>(|step| dot(filtered.as_flattened(), TURNS[step].as_flattened()))
        });
        let all = std::array::from_fn(|step| 0.5 * (even[step] + odd[step]));
        for (best, [own, other]) in self.best.iter_mut().zip([[&even, &odd], [&odd, &even], [&all, &all]]) {
            let score = |step: usize| own[step].abs() - PULL_PER_MS * 1e3 * delay_seconds(step as f64).abs() as f32;
            let step = steps.start() + arg_max(steps.clone().map(score));
            if score(step) > best.score {
                let (flips, sizes) = (own[step] < 0.0, own.map(f32::abs));
                let fit = AllPassFit { filter, delay_seconds: delay_seconds(interpolated(&sizes, step)), flips };
                *best = Best {
                    fit,
                    score: score(step),
                    correlation: sizes[step],
                    held_out: own[step].signum() * other[step],
                };
            }
        }
    }

    fn has_earned_its_place(&self) -> bool {
        let gains = [0, 1].map(|half| self.best[half].held_out - self.baseline[half].held_out);
        let least = LEAST_GAIN.min(LEAST_SHARE * (1.0 - self.baseline[2].correlation)).max(1e-4);
        gains.iter().all(|gain| *gain > 0.0)
            && 0.5 * (gains[0] + gains[1]) > least
            && self.best[2].score > self.baseline[2].score
    }

    /// Does a slice. Returns whether it is done.
    pub(crate) fn work(&mut self) -> bool {
        let kept = self.fit().filter;
        self.step = match self.step {
            FitterStep::Baseline => {
                self.best = Default::default();
                self.try_filter(kept);
                self.baseline = self.best;
                FitterStep::Scan(0)
            }
            FitterStep::Scan(TRIALS) if self.has_earned_its_place() => FitterStep::Polish(0),
            FitterStep::Scan(TRIALS) | FitterStep::Done => FitterStep::Done,
            FitterStep::Scan(trial) => {
                self.try_filter(kept.with(trial_section(trial)));
                FitterStep::Scan(trial + 1)
            }
            FitterStep::Polish(trial) if trial < 4 * FITTED_SECTIONS * POLISH_OCTAVES.len() => {
                polished(self.best[2].fit.filter, trial).into_iter().for_each(|filter| self.try_filter(filter));
                FitterStep::Polish(trial + 1)
            }
            FitterStep::Polish(_) => {
                let count = kept.sections().count();
                (self.fits[count], self.correlation) = (Some(self.best[2].fit), self.best[2].correlation);
                if count + 1 < FITTED_SECTIONS { FitterStep::Baseline } else { FitterStep::Done }
            }
        };
        matches!(self.step, FitterStep::Done)
    }

    pub(crate) fn finished(mut self) -> Self {
        while !self.work() {}
        self
    }
}

/// What the sum of two tracks at equal levels gains when their correlation changes.
pub fn sum_gain_db(before: f32, after: f32) -> f32 {
    /// A sum that cancels counts as -40 dB.
    const LEAST_SUM: f32 = 1e-4;
    10.0 * ((1.0 + after).max(LEAST_SUM) / (1.0 + before).max(LEAST_SUM)).log10()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pink(response: impl Fn(f32) -> Complex32) -> CrossBands {
        let cross = CrossBands([[Complex32::ONE; BANDS]; 2])
            .map(|hertz, _| Complex32::from(1.0 / (1.0 + (hertz / 400.0).powi(2))));
        cross.map(|hertz, value| value * response(hertz) / cross.correlation())
    }

    #[test]
    fn it_finds_the_filter_delay_and_polarity_that_the_reference_has_had() {
        let filter = AllPass::NONE.with(AllPassSection::Second { hertz: 210.0, q: 0.8 });
        let truth = AllPassFit { filter, delay_seconds: 0.0007, flips: true };
        let fitter = AllPassFitter::new(&pink(|hertz| truth.response(hertz).conj()), -0.002..=0.002, false).finished();
        let fit = fitter.fit();
        assert!(
            fitter.correlation > 0.99
                && fit.flips
                && (fit.delay_seconds - 0.0007).abs() < 1e-4
                && does_not_ring(&fit.filter),
            "{fit:?}"
        );
    }

    #[test]
    fn no_section_is_kept_that_suits_only_half_of_the_moments() {
        let mut cross = pink(|hertz| AllPassSection::First { hertz: 200.0 }.response(hertz).conj());
        cross.0[1] = pink(|_| Complex32::from(0.3)).0[1];
        assert!(AllPassFitter::new(&cross, -0.002..=0.002, false).finished().fit().filter.is_empty());
    }
}
