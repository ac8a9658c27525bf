//! Adds the probes to the output.

use coincide_core::dsp::gain_from_db;
use coincide_core::dsp::rate::{AnalysisRate, CHUNK, Chunk};
use coincide_core::estimate::tones::BURST_SAMPLES;
use coincide_core::probe::Fade;
use coincide_core::probe::pilot::Pilot;
use coincide_core::probe::tones::Tones;

use super::settings::{Probe, Settings};

/// A burst lasts this long unless it locks first, or its range takes longer at a low rate.
const BURST_SECONDS: f64 = 4.0;
/// A request waits this long. If a state load or a reset comes meanwhile, it was no person who asked.
const ARMING_SECONDS: f64 = 0.1;
/// How fast a level follows its control.
const LEVEL_SECONDS: f64 = 0.02;

pub struct Sender {
    tones: Tones,
    pilot: Pilot,
    /// The tones', then the pilot's.
    fades: [Fade; 2],
    levels: [f32; 2],
    level_pace: f32,
    position: u64,
    arming_chunks: usize,
    burst_chunks: usize,
    /// Counts down through the arming and the burst.
    chunks_left: usize,
    /// `None` until the first chunk after a reset, whose setting is never a request.
    previous: Option<Probe>,
    /// The probes for the current chunk.
    pub signal: Chunk,
    /// The programme's gain: it would mask the tones, so it fades out under them.
    duck: Chunk,
    pub sounding: bool,
}

impl Sender {
    pub fn new(rate: AnalysisRate) -> Self {
        let rate_hz = rate.input_hz();
        Self {
            tones: Tones::default(),
            pilot: Pilot::for_sending(rate),
            fades: [Fade::new(rate_hz), Fade::new(rate_hz)],
            levels: [0.0; 2],
            level_pace: (1.0 / (LEVEL_SECONDS * rate_hz)) as f32,
            position: 0,
            arming_chunks: (ARMING_SECONDS * rate_hz) as usize / CHUNK,
            burst_chunks: ((BURST_SECONDS * rate_hz) as usize).max(BURST_SAMPLES) / CHUNK,
            chunks_left: 0,
            previous: None,
            signal: [0.0; CHUNK],
            duck: [1.0; CHUNK],
            sounding: false,
        }
    }

    pub fn reset(&mut self) {
        self.fades.iter_mut().for_each(Fade::close);
        self.position = 0;
        self.disarm();
    }

    /// Ends a burst, and takes the next setting as found, not as asked for.
    pub fn disarm(&mut self) {
        (self.chunks_left, self.previous) = (0, None);
    }

    /// Cancels a burst that has not begun, and takes the next setting as found.
    pub fn ignore_requests(&mut self) {
        if self.chunks_left > self.burst_chunks {
            self.end_burst();
        }
        self.previous = None;
    }

    /// Does nothing right after a reset or a load, when hosts restore parameters.
    pub fn request_burst(&mut self) {
        if self.previous.is_some() {
            self.chunks_left = self.arming_chunks + self.burst_chunks;
        }
    }

    pub fn end_burst(&mut self) {
        self.chunks_left = 0;
    }

    pub fn in_burst(&self) -> bool {
        self.chunks_left > 0
    }

    /// Makes the next chunk. Returns whether a burst begins with it.
    pub fn prepare(&mut self, settings: &Settings) -> bool {
        if settings.probe != Probe::Tones || settings.bypass {
            self.end_burst();
        } else if self.previous.is_some_and(|previous| previous != Probe::Tones) {
            self.request_burst();
        }
        self.previous = Some(settings.probe);
        let open =
            [(1..=self.burst_chunks).contains(&self.chunks_left), settings.probe == Probe::Pilot && !settings.bypass];
        let begins = self.chunks_left == self.burst_chunks;
        self.chunks_left = self.chunks_left.saturating_sub(1);
        let active = [0, 1].map(|probe| open[probe] || !self.fades[probe].is_closed());
        if std::mem::replace(&mut self.sounding, active.contains(&true)) || self.sounding {
            self.render(settings, open, active);
        }
        self.position += CHUNK as u64;
        begins
    }

    fn render(&mut self, settings: &Settings, open: [bool; 2], active: [bool; 2]) {
        (self.signal, self.duck) = ([0.0; CHUNK], [1.0; CHUNK]);
        for (probe, level_db) in [settings.tones_level_db, settings.pilot_level_db].into_iter().enumerate() {
            let target = gain_from_db(level_db.into()) as f32;
            if self.fades[probe].is_closed() {
                self.levels[probe] = target;
            }
            for (n, position) in (self.position..).take(if active[probe] { CHUNK } else { 0 }).enumerate() {
                self.levels[probe] += (target - self.levels[probe]) * self.level_pace;
                let gain = self.fades[probe].next(open[probe]);
                let sample = if probe == 0 {
                    self.tones.sample(position)
                } else {
                    self.pilot.sample(settings.pilot_code, position)
                };
                self.signal[n] += gain * self.levels[probe] * sample;
                self.duck[n] *= if probe == 0 { 1.0 - gain } else { 1.0 };
            }
        }
    }

    /// `samples` starts `offset` into the chunk.
    pub fn add_to(&self, samples: &mut [f32], offset: usize) {
        if self.sounding {
            for ((sample, probe), duck) in samples.iter_mut().zip(&self.signal[offset..]).zip(&self.duck[offset..]) {
                *sample = *sample * duck + probe;
            }
        }
    }
}
