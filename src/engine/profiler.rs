//! A pair's lag profile: gathered while its lock is learned, and afterwards tried on what plays.

use coincide_core::dsp::rate::AnalysisRate;
use coincide_core::dsp::ring::History;
use coincide_core::dsp::vector::peak;
use coincide_core::estimate::segmenter::fit_check::FitCheck;
use coincide_core::estimate::segmenter::profile::{FRAME, FRAME_STEP, LagMeter, LagProfile};
use coincide_core::life::lock::{Evidence, OWN_SOURCE_SHARE};

/// A lock that was saved with no profile, or at another rate, gets one from so many frames of its own source.
const LATE_FRAMES: usize = 48;

pub struct Profiler {
    rate: AnalysisRate,
    frames: [Vec<f32>; 2],
    samples_since_frame: usize,
    meter: LagMeter,
    /// The profile that the meter is adding to.
    gathered: Option<LagProfile>,
    pub check: FitCheck,
}

impl Profiler {
    pub fn new(rate: AnalysisRate) -> Self {
        let (meter, check) = Default::default();
        Self { rate, frames: [(); 2].map(|()| vec![0.0; FRAME]), samples_since_frame: 0, meter, gathered: None, check }
    }

    pub fn restart(&mut self) {
        self.gathered = None;
        self.check.clear();
    }

    /// Call for each hop. Returns whether a frame is due.
    pub fn counts_frame(&mut self) -> bool {
        self.samples_since_frame += self.rate.hop;
        let is_due = self.samples_since_frame >= FRAME_STEP;
        self.samples_since_frame %= FRAME_STEP;
        is_due
    }

    fn read(&mut self, history: &History, centre_samples: i64) {
        let start = history.end() - FRAME as i64 - centre_samples.max(0);
        history.reference.read(start, &mut self.frames[0]);
        history.main.read(start + centre_samples, &mut self.frames[1]);
    }

    /// Adds the latest frame, unless main's peak is below `least_peak`. Returns the profile so far.
    pub fn gather(&mut self, history: &History, delay_seconds: f64, least_peak: f32) -> LagProfile {
        let centre_samples = match self.gathered.filter(|profile| profile.covers(delay_seconds)) {
            Some(profile) => profile.centre_samples,
            None => {
                self.meter.clear();
                (delay_seconds * self.rate.hz).round() as i64
            }
        };
        self.read(history, centre_samples);
        if peak(&self.frames[1]) >= least_peak {
            self.meter.add(&self.frames[0], &self.frames[1]);
        }
        *self.gathered.insert(self.meter.profile(self.rate.hz, centre_samples))
    }

    /// Tries a final lock on the latest frame. Returns a profile for one that had none.
    pub fn try_lock(&mut self, history: &History, delay_seconds: f64, evidence: &Evidence) -> Option<LagProfile> {
        if let Some(profile) = evidence.lag_profile.as_ref().filter(|profile| profile.rate_hz == self.rate.hz) {
            self.read(history, profile.centre_samples);
            self.check.add(profile, &self.frames[0], &self.frames[1]);
            return None;
        }
        let profile = self.gather(history, delay_seconds, OWN_SOURCE_SHARE * evidence.peak?);
        (self.meter.frames() >= LATE_FRAMES).then_some(profile)
    }
}
