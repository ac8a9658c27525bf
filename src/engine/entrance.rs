//! Notices a track's own source coming in after an intro. An estimator weighs all that it has heard alike, so it must
//! then start again, or the bleed would have its say in the answer.

/// The source comes in this far (20 dB) above all that went before it.
const LOUDER: f32 = 10.0;
/// Less sound than this is no intro, and is soon outweighed.
const INTRO_SECONDS: f64 = 5.0;
/// An attack has risen within this, so the level before it is that of so long ago.
const RISE_SECONDS: f64 = 0.25;

#[derive(Default)]
pub struct Entrance {
    heard_seconds: f64,
    earlier_peak: f32,
    /// Those of the last two spans of `RISE_SECONDS`, the present one last.
    recent_peaks: [f32; 2],
}

impl Entrance {
    /// Takes the peak of a chunk with sound, and returns whether the source comes in there.
    pub fn is_in(&mut self, peak: f32, seconds: f64) -> bool {
        let spans = |seconds: f64| (seconds / RISE_SECONDS) as u64;
        if spans(self.heard_seconds + seconds) > spans(self.heard_seconds) {
            let [before, last] = self.recent_peaks;
            (self.earlier_peak, self.recent_peaks) = (self.earlier_peak.max(before), [last, 0.0]);
        }
        (self.heard_seconds, self.recent_peaks[1]) = (self.heard_seconds + seconds, self.recent_peaks[1].max(peak));
        self.heard_seconds > INTRO_SECONDS && peak > LOUDER * self.earlier_peak
    }
}
