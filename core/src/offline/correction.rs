//! A source moved onto the reference's time line, with the plugin's own kernels and corrector.

use multiversion::multiversion;

use super::frames::{Buffered, Frames, StartingAt, zip_channel};
use crate::correct::delay_map::DelayMap;
use crate::correct::{ChunkCorrection, Corrector, filter_latency_samples};
use crate::dsp::all_pass::{AllPass, AllPassFilter};
use crate::dsp::block_filter::BlockFilter;
use crate::dsp::flushed;
use crate::dsp::phase_curve::{PhaseCurve, PhaseDesign};
use crate::dsp::rate::{CHUNK, Chunk};
use crate::dsp::sinc::{MAX_REACH, kernel};
use crate::error::Result;
use crate::estimate::follow::path::Path;
use crate::learn::Alignment;

/// A path strays this far at most from its knots.
const STRAY_SECONDS: f64 = 0.05;

/// The all-pass works on so many at a time.
const FILTERED_FRAMES: usize = 256;

/// What is to be taken out of a track: a delay, which may move, a polarity, and perhaps a phase filter.
#[derive(Clone, Debug)]
pub struct Correction {
    pub(crate) delay: DelayMap,
    pub(crate) inverted: bool,
    pub(crate) phase: Option<PhaseCurve>,
    pub(crate) all_pass: AllPass,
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
        Self { delay: DelayMap::Constant { seconds: delay_seconds }, inverted, phase: None, all_pass: AllPass::NONE }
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
        Self { inverted: self.inverted != more.is_inverted(), phase, all_pass: more.sections(), ..self }
    }

    /// How late the track is at a time of the reference.
    pub fn delay_seconds_at(&self, seconds: f64) -> f64 {
        self.delay.seconds_at(seconds)
    }

    /// The delay, if it is all that is taken out and a whole number of samples.
    #[doc(hidden)]
    pub fn whole_samples(&self, rate_hz: u32) -> Option<i64> {
        self.whole_shift(rate_hz).filter(|_| self.all_pass.is_empty())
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
        if self.all_pass.is_empty() {
            return self.shifted(source, rate_hz, seconds, reach);
        }
        let filters = vec![AllPassFilter::new(&self.all_pass, rate_hz.into()); source.channels()];
        let filtered = AllPassed { source: StartingAt::new(source, 0), filters, lane: [0.0; FILTERED_FRAMES] };
        self.shifted(Buffered::new(filtered, FILTERED_FRAMES), rate_hz, seconds, reach)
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
        let DelayMap::Path { path, start_seconds, .. } = &self.delay else {
            let (start, taps) = self.fixed_filter(rate_hz, reach);
            return Box::new(Filtered::from_frame(source, start, &taps));
        };
        let times = path.knots().iter().map(|knot| knot.at_seconds + start_seconds);
        let delays = times.chain([0.0, seconds]).map(|seconds| self.delay_seconds_at(seconds));
        let (least, most) =
            delays.fold((f64::MAX, f64::MIN), |(least, most), delay| (least.min(delay), most.max(delay)));
        // The corrector can only delay, so the source is read ahead. It starts early enough to be full at time 0.
        let filters = filter_latency_samples(rate_hz, true) + MAX_REACH;
        let lead = ((most + STRAY_SECONDS) * rate_hz).ceil() as i64 + filters as i64;
        let capacity = ((most - least + 2.0 * STRAY_SECONDS) * rate_hz) as usize + 4 * filters;
        let corrected = Corrected {
            shift: self,
            rate_hz,
            lead: lead as f64,
            position: -(capacity as i64),
            correctors: (0..source.channels()).map(|_| Corrector::new(rate_hz, capacity, reach)).collect(),
            source: StartingAt::new(source, lead - capacity as i64),
        };
        Box::new(StartingAt::new(Buffered::new(corrected, CHUNK), capacity as i64))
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

/// One bad sample would spread over the filters' length, and a denormal one would slow them: both become silence.
#[multiversion(targets("x86_64+avx2"))]
fn take_channel(interleaved: &[f64], channel: usize, lane: &mut [f32]) {
    zip_channel(lane, interleaved, channel, |value, sample| {
        *value = if sample.abs() < 1e30 { flushed(sample) } else { 0.0 }
    });
}

fn put_channel(lane: &[f32], channel: usize, interleaved: &mut [f64]) {
    let frames = interleaved.chunks_exact_mut(interleaved.len() / lane.len());
    frames.zip(lane).for_each(|(frame, sample)| frame[channel] = (*sample).into());
}

/// It takes reads of `FILTERED_FRAMES` only, and has no end.
struct AllPassed<F> {
    source: StartingAt<F>,
    filters: Vec<AllPassFilter>,
    lane: [f32; FILTERED_FRAMES],
}

impl<F: Frames> Frames for AllPassed<F> {
    fn channels(&self) -> usize {
        self.filters.len()
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        self.source.read(samples)?;
        for (channel, filter) in self.filters.iter_mut().enumerate() {
            take_channel(samples, channel, &mut self.lane);
            filter.flush();
            filter.process(&mut self.lane);
            put_channel(&self.lane, channel, samples);
        }
        Ok(FILTERED_FRAMES)
    }
}

/// A fixed shift by a fraction of a sample, or with a phase curve.
struct Filtered<F> {
    source: F,
    filters: Vec<BlockFilter>,
    lane: Vec<f32>,
}

impl<F: Frames> Filtered<StartingAt<F>> {
    /// Its first frame is made of the source's frames from `start` on, one for each tap.
    fn from_frame(source: F, start: i64, taps: &[f32]) -> impl Frames + use<F> {
        let filters: Vec<_> = (0..source.channels()).map(|_| BlockFilter::new(taps)).collect();
        let (source, frames) = (StartingAt::new(source, start), filters[0].block_samples());
        StartingAt::new(Buffered::new(Self { source, filters, lane: vec![0.0; frames] }, frames), taps.len() as i64 - 1)
    }
}

/// It takes reads of one block only.
impl<F: Frames> Frames for Filtered<F> {
    fn channels(&self) -> usize {
        self.filters.len()
    }

    fn read(&mut self, samples: &mut [f64]) -> Result<usize> {
        self.source.read(samples)?;
        for (channel, filter) in self.filters.iter_mut().enumerate() {
            take_channel(samples, channel, &mut self.lane);
            filter.process(&mut self.lane);
            put_channel(&self.lane, channel, samples);
        }
        Ok(self.lane.len())
    }
}

/// A shift that moves.
struct Corrected<'a, F> {
    source: F,
    shift: &'a Correction,
    rate_hz: f64,
    /// How far ahead the source is read, in frames.
    lead: f64,
    /// The reference's frame that the next chunk starts at.
    position: i64,
    correctors: Vec<Corrector>,
}

/// It takes reads of one chunk only.
impl<F: Frames> Frames for Corrected<'_, F> {
    fn channels(&self) -> usize {
        self.correctors.len()
    }

    fn read(&mut self, chunk: &mut [f64]) -> Result<usize> {
        let (inverted, phase) = (self.shift.inverted, &self.shift.phase);
        // The delay is applied ahead of the phase filter, and so that much sooner.
        let start = self.position + filter_latency_samples(self.rate_hz, phase.is_some()) as i64;
        let delay = |frame: i64| self.lead - self.shift.delay_seconds_at(frame as f64 / self.rate_hz) * self.rate_hz;
        let moving_to_samples = Some(delay(start + CHUNK as i64));
        let correction = ChunkCorrection {
            delay_samples: delay(start),
            moving_to_samples,
            inverted,
            phase: phase.as_ref(),
            all_pass: AllPass::NONE,
        };
        self.source.read(chunk)?;
        for (channel, corrector) in self.correctors.iter_mut().enumerate() {
            let mut samples: Chunk = [0.0; CHUNK];
            take_channel(chunk, channel, &mut samples);
            corrector.aim(&correction);
            corrector.process(&mut samples);
            put_channel(&samples, channel, chunk);
        }
        self.position += CHUNK as i64;
        Ok(CHUNK)
    }
}
