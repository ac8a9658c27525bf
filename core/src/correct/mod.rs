//! Delay, polarity and phase for one channel, with a fade or a glide at every change.

mod convolver;
pub mod delay_map;
pub mod rotator;

use self::convolver::Convolver;
use crate::dsp::all_pass::{AllPass, AllPassFilter};
use crate::dsp::ease;
use crate::dsp::phase_curve::{PhaseCurve, PhaseDesign};
use crate::dsp::rate::{CHUNK, Chunk};
use crate::dsp::ring::Ring;
use crate::dsp::sinc::Interpolator;

/// Long enough to make no click in the bass, short enough that the comb of two delays passes unheard.
const FADE_SECONDS: f64 = 0.02;
/// A followed delay that is off by less than this glides into place. More would be heard as pitch, so it fades.
const GLIDE_LIMIT_SECONDS: f64 = 0.00006;
/// The time constant of that glide. Shorter bends the pitch more, and longer leaves the comb for longer.
const GLIDE_SECONDS: f64 = 0.015;
/// A delay that changes faster than this is a jump: it is twice what a path allows.
const MOST_SLOPE: f64 = 0.02;

/// What to do to the channel during one chunk.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ChunkCorrection<'a> {
    /// The whole delay at the chunk's start, the phase filter's latency included.
    pub delay_samples: f64,
    /// Where a followed delay will be at the next chunk's start.
    pub moving_to_samples: Option<f64>,
    pub inverted: bool,
    pub phase: Option<&'a PhaseCurve>,
    pub all_pass: AllPass,
}

/// The part of the delay that the phase filter needs, if there is one.
pub fn filter_latency_samples(rate_hz: f64, phase: bool) -> usize {
    if phase { Convolver::latency_samples(rate_hz) } else { 0 }
}

/// One way of reading the delay line. Two of them sound during a fade.
struct Voice {
    reach: usize,
    /// At the chunk's start, less the phase filter's latency.
    delay_samples: f64,
    /// The delay's growth in a sample.
    slope: f64,
    inverted: bool,
    filtering: bool,
    loaded: Option<PhaseCurve>,
    convolver: Convolver,
    all_pass: AllPass,
    all_pass_filter: AllPassFilter,
}

impl Voice {
    fn render(&mut self, ring: &Ring, chunk_start: i64, offset: usize, output: &mut [f32]) {
        let shortest = self.delay_samples + self.slope.min(0.0) * CHUNK as f64;
        let interpolator = Interpolator::within(self.reach.min(shortest.ceil() as usize));
        if self.slope == 0.0 {
            interpolator.read(ring, chunk_start + offset as i64, -self.delay_samples, output);
        } else {
            let shifts = [-self.delay_samples, -self.delay_samples - self.slope * CHUNK as f64];
            interpolator.read_moving(ring, chunk_start, shifts, offset, output);
        }
        if self.filtering {
            self.convolver.process(output);
        }
        self.all_pass_filter.process(output);
        if self.inverted {
            output.iter_mut().for_each(|sample| *sample = -*sample);
        }
    }
}

pub struct Corrector {
    rate_hz: f64,
    ring: Ring,
    chunk_start: i64,
    /// The voice that sounds, then the one that it is fading from.
    voices: [Voice; 2],
    /// Samples since the fade began; negative while a new phase filter fills.
    fade_position: i64,
    fade_samples: i64,
    design: PhaseDesign,
}

impl Corrector {
    /// A fractional delay of at least `reach` samples has its full quality; a shorter one loses some treble.
    pub fn new(rate_hz: f64, max_delay_samples: usize, reach: usize) -> Self {
        Interpolator::prepare(reach);
        let voice = || Voice {
            reach,
            delay_samples: 0.0,
            slope: 0.0,
            inverted: false,
            filtering: false,
            loaded: None,
            convolver: Convolver::new(rate_hz),
            all_pass: AllPass::NONE,
            all_pass_filter: AllPassFilter::new(&AllPass::NONE, rate_hz),
        };
        let fade_samples = (FADE_SECONDS * rate_hz) as i64;
        Self {
            rate_hz,
            ring: Ring::new(max_delay_samples + reach + 4 * CHUNK),
            chunk_start: 0,
            voices: [voice(), voice()],
            fade_position: fade_samples,
            fade_samples,
            design: PhaseDesign::new(rate_hz),
        }
    }

    /// Empties it. The next correction applies at once, since there is nothing to fade from.
    pub fn clear(&mut self) {
        self.ring.clear();
    }

    /// Call at the start of every chunk. A change that comes during a fade waits for its end.
    pub fn aim(&mut self, correction: &ChunkCorrection) {
        self.chunk_start = self.ring.end();
        for voice in &mut self.voices {
            voice.all_pass_filter.flush();
            voice.delay_samples = (voice.delay_samples + voice.slope * CHUNK as f64).max(0.0);
        }
        let filter_latency = filter_latency_samples(self.rate_hz, correction.phase.is_some()) as f64;
        let from = (correction.delay_samples - filter_latency).max(0.0);
        let to = correction.moving_to_samples.map_or(from, |to| (to - filter_latency).max(0.0));
        let glide_limit = GLIDE_LIMIT_SECONDS * self.rate_hz;
        // A jump within this chunk is taken at the start of the next.
        let to = if (to - from).abs() > MOST_SLOPE * CHUNK as f64 { from } else { to };
        let (voice, fresh) = (&mut self.voices[0], self.chunk_start == 0);
        let error = voice.delay_samples - from;
        let same_filter = voice.loaded.as_ref().filter(|_| voice.filtering) == correction.phase
            && voice.all_pass == correction.all_pass;
        let near = error.abs() <= if correction.moving_to_samples.is_some() { glide_limit } else { 0.0 };
        if !fresh && near && same_filter && voice.inverted == correction.inverted {
            let left = error * (1.0 - CHUNK as f64 / (GLIDE_SECONDS * self.rate_hz)).max(0.0);
            voice.slope = (to + left - voice.delay_samples) / CHUNK as f64;
            if error.abs() < 1e-5 {
                (voice.delay_samples, voice.slope) = (from, (to - from) / CHUNK as f64);
            }
        } else if fresh || self.fade_position >= self.fade_samples {
            self.voices.swap(0, 1);
            self.start_voice(correction, from, to);
            self.fade_position = if fresh { self.fade_samples } else { -2 * filter_latency as i64 };
        }
    }

    fn start_voice(&mut self, correction: &ChunkCorrection, from: f64, to: f64) {
        let voice = &mut self.voices[0];
        (voice.delay_samples, voice.slope) = (from, (to - from) / CHUNK as f64);
        (voice.inverted, voice.filtering) = (correction.inverted, correction.phase.is_some());
        (voice.all_pass, voice.all_pass_filter) =
            (correction.all_pass, AllPassFilter::new(&correction.all_pass, self.rate_hz));
        if let Some(curve) = correction.phase {
            if voice.loaded.as_ref() != Some(curve) {
                voice.convolver.load(self.design.taps(curve));
                voice.loaded = Some(*curve);
            }
            voice.convolver.clear();
        }
    }

    /// For when all else has failed: a plain delay, with no fade.
    pub fn delay_only(&mut self, samples: &mut [f32], delay_samples: usize) {
        for part in samples.chunks_mut(CHUNK) {
            self.ring.push(part);
            self.ring.read(self.ring.end() - (part.len() + delay_samples) as i64, part);
        }
    }

    /// Works in place on the next part of the chunk.
    pub fn process(&mut self, samples: &mut [f32]) {
        let offset = (self.ring.end() - self.chunk_start) as usize;
        self.ring.push(samples);
        self.voices[0].render(&self.ring, self.chunk_start, offset, samples);
        if self.fade_position < self.fade_samples {
            let mut old: Chunk = [0.0; CHUNK];
            self.voices[1].render(&self.ring, self.chunk_start, offset, &mut old[..samples.len()]);
            for ((sample, old), position) in samples.iter_mut().zip(old).zip(self.fade_position..self.fade_samples) {
                *sample = old + (*sample - old) * ease(position as f32 / self.fade_samples as f32);
            }
            self.fade_position += samples.len() as i64;
        }
    }
}
