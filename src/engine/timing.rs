//! Whether the host feeds the sidechain late by our own latency, as Ardour does.

/// A host takes at most this long to apply a new latency, and the follower to notice.
const ECHO_SECONDS: f64 = 4.0;
/// A jump within this of the change in latency is that change.
const ECHO_TOLERANCE_SECONDS: f64 = 0.0003;

pub struct SidechainTiming {
    rate_hz: f64,
    /// From the host's name, or from watching it.
    known_late: Option<bool>,
    /// The latest change of latency: from, to, and how many samples ago.
    change: Option<(usize, usize, usize)>,
}

impl SidechainTiming {
    pub fn new(rate_hz: f64, known_late: Option<bool>) -> Self {
        Self { rate_hz, known_late, change: None }
    }

    pub fn known_late(&self) -> Option<bool> {
        self.known_late
    }

    pub fn is_late(&self, setting: Option<bool>) -> bool {
        setting.or(self.known_late).unwrap_or(false)
    }

    pub fn latency_changed(&mut self, from_samples: usize, to_samples: usize) {
        self.change = Some((from_samples, to_samples, 0));
    }

    pub fn advance(&mut self, samples: usize) {
        let recent = |age: usize| (age as f64) < ECHO_SECONDS * self.rate_hz;
        self.change = self.change.map(|(from, to, age)| (from, to, age + samples)).filter(|change| recent(change.2));
    }

    /// A jump as large as our latest change of latency shows that we misjudged the host. Following it could change
    /// the latency again, for ever. Returns what to add to the delay from before the jump, in place of the jump.
    pub fn explain_jump(&mut self, jump_seconds: f64, setting: Option<bool>) -> Option<f64> {
        let (from, to, _) = self.change?;
        let assumed_late = self.is_late(setting);
        let sign = if assumed_late { 1.0 } else { -1.0 };
        if (jump_seconds - sign * (to as f64 - from as f64) / self.rate_hz).abs() > ECHO_TOLERANCE_SECONDS {
            return None;
        }
        self.known_late = Some(!assumed_late);
        if setting.is_some() {
            self.change = Some((from, to, 0));
            return Some(0.0);
        }
        self.change = None;
        Some(-sign * from as f64 / self.rate_hz)
    }
}
