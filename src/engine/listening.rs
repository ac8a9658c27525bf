//! Ways of listening that are no part of the correction. Each change is a fade.

use coincide_core::dsp::biquad::Biquad;
use coincide_core::dsp::downmix::silence_faults;
use coincide_core::dsp::ease;
use coincide_core::dsp::rate::CHUNK;
use coincide_core::dsp::ring::Ring;
use coincide_core::meter::bands::edge_hz;

use super::inputs::{CEILING, Stereo};
use super::settings::Listen;

/// As long as the corrector's.
const FADE_SECONDS: f64 = 0.02;
/// So many band-passes in a row fall by 18 dB an octave.
const BAND_SECTIONS: usize = 3;
/// Each is this much wider than the band, since together they are half as wide as one.
const SECTION_WIDENING: f64 = 1.96;
/// A band's centre stays under this share of the rate.
const HIGHEST_CENTRE: f64 = 0.45;

/// A way of listening, with the state of its filters.
#[derive(Clone, Copy)]
struct Way {
    listen: Listen,
    filters: [[Biquad; BAND_SECTIONS]; 2],
}

impl Way {
    fn new(listen: Listen, rate_hz: f64) -> Self {
        let (first, sixths) =
            if let Listen::Band { first, sixths } = listen { (first.into(), sixths.max(1)) } else { (0, 1) };
        let (low_hz, high_hz) = (edge_hz(first), edge_hz(first + usize::from(sixths)));
        let centre_hz = (low_hz * high_hz).sqrt();
        let q = centre_hz / (SECTION_WIDENING * (high_hz - low_hz));
        Self { listen, filters: [[Biquad::band_pass(centre_hz.min(HIGHEST_CENTRE * rate_hz), q, rate_hz); _]; 2] }
    }

    fn process(&mut self, track: [f32; 2], sidechain: [f32; 2]) -> [f32; 2] {
        let [left, right] = track;
        match self.listen {
            Listen::Normal => track,
            Listen::Muted => [0.0; 2],
            Listen::Mono => [0.5 * (left + right); 2],
            Listen::Sides => [0.5 * (left - right); 2],
            Listen::Left => [left; 2],
            Listen::Right => [right; 2],
            Listen::Band { .. } => [0, 1].map(|side| {
                self.filters[side].iter_mut().fold(f64::from(track[side]), |sample, filter| filter.process(sample))
                    as f32
            }),
            Listen::Sum => [0, 1].map(|side| 0.5 * (track[side] + sidechain[side])),
            Listen::Difference => [0, 1].map(|side| 0.5 * (track[side] - sidechain[side])),
        }
    }
}

pub struct Listening {
    rate_hz: f64,
    from: Way,
    to: Way,
    fade_position: usize,
    fade_samples: usize,
    sidechain: [Ring; 2],
}

impl Listening {
    pub fn new(rate_hz: f64, max_latency_samples: usize) -> Self {
        let (fade_samples, normal) = ((FADE_SECONDS * rate_hz) as usize, Way::new(Listen::Normal, rate_hz));
        let sidechain = [(); 2].map(|()| Ring::new(max_latency_samples + CHUNK));
        Self { rate_hz, from: normal, to: normal, fade_position: fade_samples, fade_samples, sidechain }
    }

    /// With no fade, for when no audio has passed yet.
    pub fn set(&mut self, listen: Listen) {
        (self.to, self.fade_position) = (Way::new(listen, self.rate_hz), self.fade_samples);
        self.sidechain.iter_mut().for_each(Ring::clear);
    }

    /// Call before each chunk. A change that comes during a fade waits for its end.
    pub fn aim(&mut self, listen: Listen) {
        if listen != self.to.listen && self.fade_position >= self.fade_samples {
            (self.from, self.to, self.fade_position) = (self.to, Way::new(listen, self.rate_hz), 0);
        }
        if !self.is_idle() {
            self.to.filters.as_flattened_mut().iter_mut().for_each(Biquad::flush);
        }
    }

    pub fn is_idle(&self) -> bool {
        self.to.listen == Listen::Normal && self.fade_position >= self.fade_samples
    }

    /// Keeps a span of the sidechain, to be heard as late as the track.
    pub fn keep_sidechain(&mut self, sidechain: &Stereo, span: std::ops::Range<usize>) {
        for (ring, mut chunk) in self.sidechain.iter_mut().zip(*sidechain) {
            silence_faults(&mut chunk, CEILING);
            ring.push(&chunk[span.clone()]);
        }
    }

    /// `span` is at most a chunk. The track sounds `behind_samples` after the sidechain.
    pub fn process(&mut self, track: &mut [&mut [f32]], span: std::ops::Range<usize>, behind_samples: usize) {
        let Some(last) = track.len().checked_sub(1).filter(|_| !self.is_idle()) else { return };
        let mut delayed = [[0.0; CHUNK]; 2];
        for (ring, chunk) in self.sidechain.iter().zip(&mut delayed) {
            ring.read(ring.end() - (span.len() + behind_samples) as i64, &mut chunk[..span.len()]);
        }
        for (n, index) in span.enumerate() {
            let (frame, [left, right]) = ([track[0][index], track[last][index]], [delayed[0][n], delayed[1][n]]);
            let sidechain = if last == 0 { [0.5 * (left + right); 2] } else { [left, right] };
            let mut heard = self.to.process(frame, sidechain);
            if self.fade_position < self.fade_samples {
                let (share, old) =
                    (ease(self.fade_position as f32 / self.fade_samples as f32), self.from.process(frame, sidechain));
                heard = [0, 1].map(|side| old[side] + share * (heard[side] - old[side]));
                self.fade_position += 1;
            }
            track.iter_mut().zip(heard).for_each(|(channel, sample)| channel[index] = sample);
        }
    }
}
