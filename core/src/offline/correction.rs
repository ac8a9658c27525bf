//! A source moved onto the reference's time line, with the plugin's own kernels and corrector.

use std::ops::Range;

use super::channels::{Joined, split};
use super::filtered::Filtered;
use super::frames::{Frames, StartingAt};
use crate::correct::delay_map::DelayMap;
use crate::correct::{ChunkCorrection, Corrector, filter_latency_samples};
use crate::dsp::all_pass::{AllPass, AllPassFilter};
use crate::dsp::block_filter::BlockFilter;
use crate::dsp::phase_curve::{PhaseCurve, PhaseDesign};
use crate::dsp::rate::CHUNK;
use crate::dsp::sinc::{MAX_REACH, kernel};
use crate::error::Result;
use crate::estimate::follow::path::Path;
use crate::estimate::sides::{Skew, StereoSide};
use crate::learn::Alignment;

/// A path strays this far at most from its knots.
const STRAY_SECONDS: f64 = 0.05;

/// The kernel of a delay that does not move reaches this far each way in what is written. It is flat to within 20 Hz of
/// half the rate, up to which a loop of samples may have sound.
pub const FULL_REACH: usize = 4096;

/// The all-pass works on so many at a time.
const ALL_PASS_FRAMES: usize = 256;

/// What is to be taken out of a track: a delay, which may move, a polarity, and perhaps a phase filter.
#[derive(Clone, Debug)]
pub struct Correction {
    pub(crate) delay: DelayMap,
    pub(crate) inverted: bool,
    pub(crate) phase: Option<PhaseCurve>,
    pub(crate) all_pass: AllPass,
    /// For the right side of a stereo track, where that differs. All the rest is then for left.
    pub(crate) right: Option<Box<Self>>,
}

#[doc(hidden)]
impl From<Alignment> for Correction {
    fn from(alignment: Alignment) -> Self {
        Self::constant(0.0, false).followed_by(&alignment)
    }
}

impl Correction {
    /// For a track that is `delay_seconds` late.
    pub fn constant(delay_seconds: f64, inverted: bool) -> Self {
        Self {
            delay: DelayMap::Constant { seconds: delay_seconds },
            inverted,
            phase: None,
            all_pass: AllPass::NONE,
            right: None,
        }
    }

    pub(crate) fn with_skew(self, skew: Option<Skew>) -> Self {
        let right = skew.map(|Skew { delay_seconds, flips }| {
            let mut right = Self { inverted: self.inverted != flips, right: None, ..self.clone() };
            let (DelayMap::Constant { seconds } | DelayMap::Path { base_seconds: seconds, .. }) = &mut right.delay;
            *seconds += delay_seconds;
            Box::new(right)
        });
        Self { right, ..self }
    }

    pub(crate) fn delay_alone(&self) -> Self {
        Self { delay: self.delay.clone(), ..Self::constant(0.0, false) }
    }

    /// `alignment`, and beside its delay what `path` says. The path's clock starts at `start_seconds`.
    #[doc(hidden)]
    pub fn along(alignment: &Alignment, path: Path, start_seconds: f64) -> Self {
        Self { delay: DelayMap::Path { path, start_seconds, base_seconds: 0.0 }, ..Self::constant(0.0, false) }
            .followed_by(alignment)
    }

    /// It takes on the filter that `more` has, and adds its delay and its polarity.
    pub(crate) fn followed_by(mut self, more: &Alignment) -> Self {
        let (DelayMap::Constant { seconds } | DelayMap::Path { base_seconds: seconds, .. }) = &mut self.delay;
        *seconds += more.delay_seconds;
        let phase = more.phase.filter(|curve| *curve != PhaseCurve::FLAT);
        let inverted = self.inverted ^ more.is_inverted() ^ (more.mended_side == Some(StereoSide::Left));
        let skew = more.mended_side.map(|_| Skew { delay_seconds: 0.0, flips: true }).or(more.skew);
        Self { inverted, phase, all_pass: more.sections(), ..self }.with_skew(skew)
    }

    /// For a source that starts `lead_seconds` before a span of the reference's time, of which only that span is wanted.
    pub(crate) fn during(&self, span_seconds: Range<f64>, lead_seconds: f64) -> Self {
        let delay = match &self.delay {
            DelayMap::Constant { seconds } => DelayMap::Constant { seconds: seconds + lead_seconds },
            DelayMap::Path { path, start_seconds, base_seconds } => DelayMap::Path {
                path: path.during(span_seconds.start - start_seconds..span_seconds.end - start_seconds),
                start_seconds: start_seconds - span_seconds.start,
                base_seconds: base_seconds + lead_seconds,
            },
        };
        Self {
            delay,
            right: self.right.as_ref().map(|right| Box::new(right.during(span_seconds, lead_seconds))),
            ..*self
        }
    }

    /// The least and the most that it takes out of the first `seconds`.
    pub(crate) fn delay_bounds_seconds(&self, seconds: f64) -> [f64; 2] {
        let mut times = vec![0.0, seconds];
        if let DelayMap::Path { path, start_seconds, .. } = &self.delay {
            times.extend(path.knots().iter().map(|knot| knot.at_seconds + start_seconds));
        }
        let delays = times.into_iter().map(|seconds| self.delay_seconds_at(seconds));
        delays.fold([f64::MAX, f64::MIN], |[least, most], delay| [least.min(delay), most.max(delay)])
    }

    /// How late the track is at a time of the reference. Where its sides are apart, that is its left.
    pub fn delay_seconds_at(&self, seconds: f64) -> f64 {
        self.delay.seconds_at(seconds)
    }

    /// The delay, if it is all that is taken out and a whole number of samples.
    #[doc(hidden)]
    pub fn whole_samples(&self, rate_hz: u32) -> Option<i64> {
        self.whole_shift(rate_hz).filter(|_| {
            self.all_pass.is_empty() && self.right.as_ref().is_none_or(|right| right.whole_shift(rate_hz).is_some())
        })
    }

    fn whole_shift(&self, rate_hz: u32) -> Option<i64> {
        let samples = self.delay_seconds_at(0.0) * f64::from(rate_hz);
        let is_plain = !self.delay.moves() && self.phase.is_none();
        (is_plain && (samples - samples.round()).abs() < 1e-5).then_some(samples.round() as i64)
    }

    /// `seconds` is the source's length, and `reach` the interpolator's. The result has no end: limit it.
    #[doc(hidden)]
    pub fn applied_to<'a>(
        &'a self,
        source: impl Frames + 'a,
        rate_hz: u32,
        seconds: f64,
        reach: usize,
    ) -> Box<dyn Frames + 'a> {
        let Some(right) = self.right.as_deref().filter(|_| source.channels() == 2) else {
            return self.applied_alike(source, rate_hz, seconds, reach);
        };
        let sides = split(source).into_iter().zip([self, right]);
        Box::new(Joined::new(sides.map(|(side, own)| own.applied_alike(side, rate_hz, seconds, reach)).collect()))
    }

    fn applied_alike<'a>(
        &'a self,
        source: impl Frames + 'a,
        rate_hz: u32,
        seconds: f64,
        reach: usize,
    ) -> Box<dyn Frames + 'a> {
        if self.all_pass.is_empty() {
            return self.shifted(source, rate_hz, seconds, reach);
        }
        let all_pass = || {
            let mut filter = AllPassFilter::new(&self.all_pass, rate_hz.into());
            move |block: &mut [f32]| {
                filter.flush();
                filter.process(block);
            }
        };
        self.shifted(Filtered::new(source, ALL_PASS_FRAMES, all_pass), rate_hz, seconds, reach)
    }

    fn shifted<'a>(
        &'a self,
        source: impl Frames + 'a,
        rate_hz: u32,
        seconds: f64,
        reach: usize,
    ) -> Box<dyn Frames + 'a> {
        if let Some(start) = self.whole_shift(rate_hz) {
            return Box::new(Inverting { source: StartingAt::new(source, start), inverted: self.inverted });
        }
        let rate_hz = f64::from(rate_hz);
        let DelayMap::Path { path, .. } = &self.delay else {
            return Box::new(self.fixed(source, rate_hz, reach));
        };
        // A slipped buffer is whole samples, so with the fraction out of the way the steps cost no treble.
        let is_still = reach > MAX_REACH && path.knots().back().is_some_and(|knot| knot.slope == 0.0);
        let fraction = f64::from(is_still) * (self.delay_seconds_at(seconds) * rate_hz).rem_euclid(1.0);
        let source: Box<dyn Frames + 'a> = match is_still {
            true => Box::new(Self::constant(fraction / rate_hz, false).fixed(source, rate_hz, reach)),
            false => Box::new(source),
        };
        let ([least, most], reach) = (self.delay_bounds_seconds(seconds), reach.min(MAX_REACH));
        // The corrector can only delay, so the source is read ahead. It starts early enough to be full at time 0.
        let filters = filter_latency_samples(rate_hz, true) + MAX_REACH;
        let lead = ((most + STRAY_SECONDS) * rate_hz).ceil() as i64 + filters as i64;
        let capacity = ((most - least + 2.0 * STRAY_SECONDS) * rate_hz) as usize + 4 * filters;
        let corrector = || {
            let (mut corrector, mut frame) = (Corrector::new(rate_hz, capacity, reach), -(capacity as i64));
            move |chunk: &mut [f32]| {
                corrector.aim(&self.for_chunk(frame, lead as f64 + fraction, rate_hz));
                corrector.process(chunk);
                frame += CHUNK as i64;
            }
        };
        let corrected = Filtered::new(StartingAt::new(source, lead - capacity as i64), CHUNK, corrector);
        Box::new(StartingAt::new(corrected, capacity as i64))
    }

    /// For the chunk at the reference's `frame`, of a source that is read `lead` frames ahead.
    fn for_chunk(&self, frame: i64, lead: f64, rate_hz: f64) -> ChunkCorrection<'_> {
        // The delay is applied ahead of the phase filter, and so that much sooner.
        let start = frame + filter_latency_samples(rate_hz, self.phase.is_some()) as i64;
        let delay = |frame: i64| lead - self.delay_seconds_at(frame as f64 / rate_hz) * rate_hz;
        ChunkCorrection {
            delay_samples: delay(start),
            moving_to_samples: Some(delay(start + CHUNK as i64)),
            inverted: self.inverted,
            phase: self.phase.as_ref(),
            all_pass: AllPass::NONE,
        }
    }

    fn fixed<F: Frames>(&self, source: F, rate_hz: f64, reach: usize) -> impl Frames + use<F> {
        let (start, taps) = self.fixed_filter(rate_hz, reach);
        let fresh = BlockFilter::new(&taps);
        let filtered = Filtered::new(StartingAt::new(source, start), fresh.block_samples(), || {
            let mut filter = fresh.clone();
            move |block: &mut [f32]| filter.process(block)
        });
        // Its first frame is made of the source's frames from `start` on, one for each tap.
        StartingAt::new(filtered, taps.len() as i64 - 1)
    }

    /// The fraction, the polarity and the phase as one filter, and the first frame that it reads for time 0.
    fn fixed_filter(&self, rate_hz: f64, reach: usize) -> (i64, Vec<f32>) {
        let (samples, sign) = (self.delay_seconds_at(0.0) * rate_hz, if self.inverted { -1.0 } else { 1.0 });
        let phase = self.phase.as_ref().map_or(vec![1.0], |curve| PhaseDesign::new(rate_hz).taps(curve).to_vec());
        let mut taps = vec![0.0; 2 * reach + phase.len() - 1];
        for (place, weight) in kernel(reach, samples - samples.floor()).into_iter().rev().enumerate() {
            taps[place..].iter_mut().zip(&phase).for_each(|(tap, phase)| *tap += sign * weight * phase);
        }
        // The phase filter's middle is at half its length.
        let ahead = (reach + phase.len() / 2) as i64;
        (samples.floor() as i64 + ahead + 1 - taps.len() as i64, taps)
    }
}

struct Inverting<F> {
    source: F,
    inverted: bool,
}

impl<F: Frames> Frames for Inverting<F> {
    fn channels(&self) -> usize {
        self.source.channels()
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        let frames = self.source.read(samples)?;
        if self.inverted {
            samples.iter_mut().for_each(|sample| *sample = -*sample);
        }
        Ok(frames)
    }
}
