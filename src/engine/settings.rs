//! What the user has asked for.

pub use coincide_core::correct::rotator::Rotation;
pub use coincide_core::estimate::Method;
pub use coincide_core::estimate::sides::Sides;
pub use coincide_core::group::RoleOverride;
use coincide_core::learn::Alignment;
pub use coincide_core::learn::PhaseFilter;
pub use coincide_core::meter::tracker::Formula;
use coincide_core::probe::{pilot, tones};

/// The widest Range. Everything is allocated for it.
pub const MAX_RANGE_SECONDS: f64 = 2.0;
/// The most that Offset moves a track, each way.
pub const MAX_OFFSET_SECONDS: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Align {
    Off,
    Lock,
    Follow,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Compare {
    #[default]
    Sidechain,
    /// Left is the reference, and right is corrected.
    LeftRight,
}

/// What the user listens to. It is aligned to be one atomic word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(4))]
pub enum Listen {
    /// No sample changes.
    #[default]
    Normal,
    /// Another member is soloed.
    Muted,
    /// Mono, Sides, Left and Right are each heard on both speakers.
    Mono,
    Sides,
    Left,
    Right,
    /// So many sixths of an octave, from the first.
    Band {
        first: u8,
        sixths: u8,
    },
    /// Half the sum of the track and its sidechain, and half their difference.
    Sum,
    Difference,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probe {
    Off,
    Tones,
    Pilot,
}

/// Which group, from 0 for A.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GroupId(pub u8);

impl GroupId {
    /// A to H.
    pub const COUNT: u8 = 8;

    pub fn name(self) -> char {
        char::from(b'A' + self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub align: Align,
    pub compare: Compare,
    pub range_seconds: f64,
    /// `None` fits the latency to the correction.
    pub look_ahead_seconds: Option<f64>,
    pub method: Method,
    pub sides: Sides,
    /// `None` takes the lock's polarity.
    pub invert: Option<bool>,
    /// Positive makes main later.
    pub offset_seconds: f64,
    pub phase: bool,
    pub phase_filter: PhaseFilter,
    pub rotation: Rotation,
    pub rotate_at_hz: f64,
    pub probe: Probe,
    pub tones_level_db: f32,
    pub pilot_level_db: f32,
    pub pilot_code: u8,
    pub meter_seconds: f64,
    pub meter_formula: Formula,
    /// Whether they run with the editor closed too.
    pub meters_run_always: bool,
    /// Whether the host feeds the sidechain late by our own latency. `None` lets the engine decide.
    pub sidechain_late: Option<bool>,
    pub bypass: bool,
    /// A member takes its lock from its group, and ignores its sidechain.
    pub group: Option<GroupId>,
    pub role_override: RoleOverride,
    /// The one latency of all its members.
    pub group_latency_seconds: f64,
    pub listen: Listen,
    /// Whether an editor is open.
    pub watched: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            align: Align::Off,
            compare: Compare::Sidechain,
            range_seconds: 0.1,
            look_ahead_seconds: None,
            method: Method::Auto,
            sides: Sides::Auto,
            invert: None,
            offset_seconds: 0.0,
            phase: false,
            phase_filter: PhaseFilter::Auto,
            rotation: Rotation::Off,
            rotate_at_hz: 200.0,
            probe: Probe::Off,
            tones_level_db: tones::DEFAULT_LEVEL_DB,
            pilot_level_db: pilot::DEFAULT_LEVEL_DB,
            pilot_code: 1,
            meter_seconds: 0.3,
            meter_formula: Formula::Exact,
            meters_run_always: false,
            sidechain_late: None,
            bypass: false,
            group: None,
            role_override: RoleOverride::Auto,
            group_latency_seconds: 0.0,
            listen: Listen::Normal,
            watched: false,
        }
    }
}

impl Settings {
    /// A left channel that is the reference is never turned.
    pub fn rotation_of(&self, channel: usize) -> Rotation {
        let is_reference = channel == 0 && self.compare == Compare::LeftRight;
        if self.bypass || is_reference { Rotation::Off } else { self.rotation }
    }

    /// A mono track has no left and right, and a member of a group moves as one.
    pub fn for_track(self, is_stereo: bool) -> Self {
        if is_stereo && self.group.is_none() { self } else { Self { compare: Compare::Sidechain, ..self } }
    }

    /// Whether a probe is read on one side alone. Sides that differ blur it once they are mixed, and may spoil it.
    pub fn reads_one_side(&self) -> bool {
        self.sides != Sides::Together && self.method.reads_probe() && self.group.is_none()
    }

    pub fn runs_meters(&self) -> bool {
        self.watched || self.meters_run_always
    }

    /// What Phase and Sides leave of a correction.
    pub fn chosen_of(&self, correction: &Alignment) -> Alignment {
        let chosen = correction.with_phase(self.phase_choice());
        if self.sides == Sides::Together { Alignment { skew: None, mended_side: None, ..chosen } } else { chosen }
    }

    /// `None` while Phase is off.
    pub fn phase_choice(&self) -> Option<PhaseFilter> {
        self.phase.then_some(self.phase_filter)
    }

    /// Whether this instance reads the probe that it sends itself, back on its sidechain.
    pub fn reads_own_probe(&self) -> bool {
        self.group.is_none()
            && matches!((self.probe, self.method), (Probe::Tones, Method::Tones) | (Probe::Pilot, Method::Pilot))
    }
}
