//! The parameters. Their ids, names and values are fixed: projects and scripts depend on them.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};

use coincide_core::life::lock::LinkId;
use coincide_core::probe::pilot::CODES;
use crossbeam::atomic::AtomicCell;
use nice_plug::prelude::*;

use super::saved_evidence::SavedSum;
use super::store::LockStore;
use super::stored::StoredAlignments;
use super::text;
use crate::engine::settings::{self, Formula, GroupId, MAX_OFFSET_SECONDS, MAX_RANGE_SECONDS, RoleOverride, Settings};

/// Declares a parameter's choices, each with its saved id, its name, and what it means to the engine.
macro_rules! choices {
    ($name:ident -> $meaning:ty { $($variant:ident $id:literal $text:literal => $value:expr,)+ }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Enum)]
        pub enum $name {
            $(#[id = $id] #[name = $text] $variant,)+
        }

        impl $name {
            fn meaning(self) -> $meaning {
                match self {
                    $(Self::$variant => $value,)+
                }
            }
        }
    };
}

choices!(Align -> settings::Align {
    Off "off" "Off" => settings::Align::Off,
    Lock "lock" "Lock" => settings::Align::Lock,
    Follow "follow" "Follow" => settings::Align::Follow,
});
choices!(Compare -> settings::Compare {
    Sidechain "sidechain" "Sidechain" => settings::Compare::Sidechain,
    LeftRight "left_right" "Left/Right" => settings::Compare::LeftRight,
});
choices!(Range -> f64 {
    Short "10ms" "10 ms" => 0.01,
    Medium "100ms" "100 ms" => 0.1,
    Long "2s" "2 s" => MAX_RANGE_SECONDS,
});
choices!(LookAhead -> Option<f64> {
    Fit "fit" "Fit" => None,
    None "none" "None" => Some(0.0),
    Short "20ms" "20 ms" => Some(0.02),
    Medium "100ms" "100 ms" => Some(0.1),
    Long "2s" "2 s" => Some(MAX_RANGE_SECONDS),
});
choices!(Method -> settings::Method {
    Auto "auto" "Auto" => settings::Method::Auto,
    Ntia "ntia" "NTIA" => settings::Method::Ntia,
    Envelope "envelope" "Envelope" => settings::Method::Envelope,
    Tones "tones" "Tones" => settings::Method::Tones,
    Pilot "pilot" "Pilot" => settings::Method::Pilot,
});
choices!(Polarity -> Option<bool> {
    Auto "auto" "Auto" => None,
    Normal "normal" "Normal" => Some(false),
    Inverted "inverted" "Inverted" => Some(true),
});
choices!(Phase -> bool {
    Off "off" "Off" => false,
    On "on" "On" => true,
});
choices!(PhaseFilter -> settings::PhaseFilter {
    Auto "auto" "Auto" => settings::PhaseFilter::Auto,
    AllPass "all_pass" "All-pass" => settings::PhaseFilter::AllPass,
    Linear "linear" "Linear" => settings::PhaseFilter::Linear,
});
choices!(Rotate -> settings::Rotation {
    Off "off" "Off" => settings::Rotation::Off,
    Quarter "90" "90°" => settings::Rotation::Quarter,
    Half "180" "180°" => settings::Rotation::Half,
});
choices!(Probe -> settings::Probe {
    Off "off" "Off" => settings::Probe::Off,
    Tones "tones" "Tones" => settings::Probe::Tones,
    Pilot "pilot" "Pilot" => settings::Probe::Pilot,
});
choices!(MeterFormula -> Formula {
    Exact "exact" "Exact" => Formula::Exact,
    Recursive "recursive" "Recursive" => Formula::Recursive,
    Sign "sign" "Sign" => Formula::Sign,
    Relay "relay" "Relay" => Formula::Relay,
    Modulus "modulus" "Modulus" => Formula::Modulus,
});
choices!(Sides -> settings::Sides {
    Auto "auto" "Auto" => settings::Sides::Auto,
    Together "together" "Together" => settings::Sides::Together,
    Apart "apart" "Apart" => settings::Sides::Apart,
});
choices!(MetersRun -> bool {
    WithEditor "with_editor" "With the editor" => false,
    Always "always" "Always" => true,
});
choices!(SidechainTiming -> Option<bool> {
    Auto "auto" "Auto" => None,
    Aligned "aligned" "Aligned" => Some(false),
    Late "late" "Late" => Some(true),
});
choices!(Group -> Option<GroupId> {
    Off "off" "Off" => None,
    A "a" "A" => Some(GroupId(0)),
    B "b" "B" => Some(GroupId(1)),
    C "c" "C" => Some(GroupId(2)),
    D "d" "D" => Some(GroupId(3)),
    E "e" "E" => Some(GroupId(4)),
    F "f" "F" => Some(GroupId(5)),
    G "g" "G" => Some(GroupId(6)),
    H "h" "H" => Some(GroupId(7)),
});
choices!(Role -> RoleOverride {
    Auto "auto" "Auto" => RoleOverride::Auto,
    Reference "reference" "Reference" => RoleOverride::Reference,
    Close "close" "Close" => RoleOverride::Close,
    Room "room" "Room" => RoleOverride::Room,
    AlignedRoom "aligned_room" "Aligned room" => RoleOverride::AlignedRoom,
    LeaveAlone "leave_alone" "Leave alone" => RoleOverride::LeaveAlone,
});

/// What the user has chosen for the meter's view.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(default)]
pub struct MeterWindow {
    /// Whether the window shows nothing else.
    pub is_alone: bool,
    /// In points, while it does.
    pub size: Option<(u16, u16)>,
    /// The sixths of an octave in a band.
    pub band_sixths: u8,
}

#[derive(Params)]
pub struct Parameters {
    #[id = "align"]
    pub align: EnumParam<Align>,
    #[id = "compare"]
    pub compare: EnumParam<Compare>,
    #[id = "range"]
    pub range: EnumParam<Range>,
    #[id = "look_ahead"]
    pub look_ahead: EnumParam<LookAhead>,
    #[id = "method"]
    pub method: EnumParam<Method>,
    #[id = "polarity"]
    pub polarity: EnumParam<Polarity>,
    #[id = "offset"]
    pub offset_ms: FloatParam,
    #[id = "phase"]
    pub phase: EnumParam<Phase>,
    /// Acts when it goes from off to on.
    #[id = "relearn"]
    pub relearn: BoolParam,
    #[id = "probe"]
    pub probe: EnumParam<Probe>,
    #[id = "tones_level"]
    pub tones_level_db: FloatParam,
    #[id = "pilot_level"]
    pub pilot_level_db: FloatParam,
    #[id = "pilot_code"]
    pub pilot_code: IntParam,
    #[id = "meter_time"]
    pub meter_time_ms: FloatParam,
    #[id = "meter_formula"]
    pub meter_formula: EnumParam<MeterFormula>,
    #[id = "sidechain_timing"]
    pub sidechain_timing: EnumParam<SidechainTiming>,
    #[id = "bypass"]
    pub bypass: BoolParam,
    #[id = "group"]
    pub group: EnumParam<Group>,
    #[id = "role"]
    pub role: EnumParam<Role>,
    #[id = "phase_filter"]
    pub phase_filter: EnumParam<PhaseFilter>,
    #[id = "rotate"]
    pub rotate: EnumParam<Rotate>,
    #[id = "rotate_at"]
    pub rotate_at_hz: FloatParam,
    #[id = "meters_run"]
    pub meters_run: EnumParam<MetersRun>,
    #[id = "sides"]
    pub sides: EnumParam<Sides>,

    #[persist = "lock"]
    pub lock: LockStore,
    /// The group writes it. It is saved so that a member has it from its first sample on.
    #[persist = "group_latency"]
    pub group_latency_seconds: AtomicCell<f64>,
    /// Members with the same one move as one.
    #[persist = "link"]
    pub link: AtomicCell<Option<LinkId>>,
    /// Members with the same one are one section, by the user's word.
    #[persist = "section"]
    pub section: AtomicCell<Option<u32>>,
    #[persist = "stored"]
    pub stored: StoredAlignments,
    /// The latest sums of the sections that it is the first member of, for a window that has no audio yet.
    #[persist = "sums"]
    pub sums: Mutex<Vec<SavedSum>>,
    /// The size of the editor's text and controls, against their usual one.
    #[persist = "zoom"]
    pub zoom: AtomicCell<f32>,
    /// In points. The editor writes it when it is resized.
    #[persist = "editor_size"]
    pub editor_size: AtomicCell<Option<(u16, u16)>>,
    #[persist = "meter_window"]
    pub meter_window: AtomicCell<MeterWindow>,
    /// Written on activation.
    rate_hz: Arc<AtomicF32>,
}

fn level(name: &str, default_db: f32, min: f32, max: f32) -> FloatParam {
    FloatParam::new(name, default_db, FloatRange::Linear { min, max })
        .with_value_to_string(Arc::new(|db| format!("{db:.1} dB")))
        .with_string_to_value(Arc::new(text::level_db))
}

impl Default for Parameters {
    fn default() -> Self {
        let (defaults, rate_hz) = (Settings::default(), Arc::new(AtomicF32::new(48_000.0)));
        let (max, typed_rate_hz) = (1e3 * MAX_OFFSET_SECONDS as f32, rate_hz.clone());
        let meter_times = FloatRange::Skewed { min: 10.0, max: 10_000.0, factor: 0.2 };
        Self {
            align: EnumParam::new("Align", Align::Off),
            compare: EnumParam::new("Compare", Compare::Sidechain),
            range: EnumParam::new("Range", Range::Medium),
            look_ahead: EnumParam::new("Look-ahead", LookAhead::Fit),
            method: EnumParam::new("Method", Method::Auto),
            polarity: EnumParam::new("Polarity", Polarity::Auto),
            offset_ms: FloatParam::new(
                "Offset",
                0.0,
                FloatRange::SymmetricalSkewed { min: -max, max, factor: 0.4, center: 0.0 },
            )
            .with_value_to_string(Arc::new(text::offset_text))
            .with_string_to_value(Arc::new(move |typed| text::offset_ms(typed, typed_rate_hz.load(Ordering::Relaxed)))),
            phase: EnumParam::new("Phase", Phase::Off),
            relearn: BoolParam::new("Relearn", false),
            probe: EnumParam::new("Probe", Probe::Off),
            tones_level_db: level("Tones level", defaults.tones_level_db, -60.0, -15.0),
            pilot_level_db: level("Pilot level", defaults.pilot_level_db, -100.0, -50.0),
            pilot_code: IntParam::new("Pilot code", 1, IntRange::Linear { min: 1, max: CODES.into() }),
            meter_time_ms: FloatParam::new("Meter time", 1e3 * defaults.meter_seconds as f32, meter_times)
                .with_value_to_string(Arc::new(text::time_text))
                .with_string_to_value(Arc::new(text::time_ms)),
            meter_formula: EnumParam::new("Meter formula", MeterFormula::Exact),
            sidechain_timing: EnumParam::new("Sidechain timing", SidechainTiming::Auto),
            bypass: BoolParam::new("Bypass", false).make_bypass(),
            group: EnumParam::new("Group", Group::Off),
            role: EnumParam::new("Role", Role::Auto),
            phase_filter: EnumParam::new("Phase filter", PhaseFilter::Auto),
            rotate: EnumParam::new("Rotate", Rotate::Off),
            rotate_at_hz: FloatParam::new(
                "Rotate at",
                defaults.rotate_at_hz as f32,
                FloatRange::Skewed { min: 20.0, max: 20_000.0, factor: 0.2 },
            )
            .with_value_to_string(Arc::new(text::frequency_text))
            .with_string_to_value(Arc::new(text::frequency_hz)),
            meters_run: EnumParam::new("Meters run", MetersRun::WithEditor),
            sides: EnumParam::new("Sides", Sides::Auto),
            lock: LockStore::default(),
            group_latency_seconds: AtomicCell::new(0.0),
            link: AtomicCell::new(None),
            section: AtomicCell::new(None),
            stored: StoredAlignments::default(),
            sums: Mutex::default(),
            zoom: AtomicCell::new(1.0),
            editor_size: AtomicCell::new(None),
            meter_window: AtomicCell::default(),
            rate_hz,
        }
    }
}

/// A host or a damaged state can set anything, NaN included.
fn within_range(parameter: &FloatParam) -> f32 {
    let (value, [min, max]) = (parameter.value(), [0.0, 1.0].map(|end| parameter.preview_plain(end)));
    if value.is_nan() { parameter.default_plain_value() } else { value.clamp(min, max) }
}

impl Parameters {
    pub fn set_rate(&self, rate_hz: f32) {
        self.rate_hz.store(rate_hz, Ordering::Relaxed);
    }

    pub fn group_id(&self) -> Option<GroupId> {
        self.group.value().meaning()
    }

    /// Those that are stored with an alignment, each with its id and its value from 0 to 1.
    pub fn of_alignment(&self) -> [(&'static str, ParamPtr, f32); 7] {
        fn entry<'a>(id: &'a str, parameter: &impl Param) -> (&'a str, ParamPtr, f32) {
            (id, parameter.as_ptr(), parameter.unmodulated_normalized_value())
        }
        [
            entry("polarity", &self.polarity),
            entry("offset", &self.offset_ms),
            entry("phase", &self.phase),
            entry("phase_filter", &self.phase_filter),
            entry("rotate", &self.rotate),
            entry("rotate_at", &self.rotate_at_hz),
            entry("role", &self.role),
        ]
    }

    pub fn rate_hz(&self) -> f64 {
        self.rate_hz.load(Ordering::Relaxed).into()
    }

    pub fn settings(&self, watched: bool) -> Settings {
        Settings {
            align: self.align.value().meaning(),
            compare: self.compare.value().meaning(),
            range_seconds: self.range.value().meaning(),
            look_ahead_seconds: self.look_ahead.value().meaning(),
            method: self.method.value().meaning(),
            invert: self.polarity.value().meaning(),
            offset_seconds: 1e-3 * f64::from(within_range(&self.offset_ms)),
            phase: self.phase.value().meaning(),
            phase_filter: self.phase_filter.value().meaning(),
            rotation: self.rotate.value().meaning(),
            rotate_at_hz: within_range(&self.rotate_at_hz).into(),
            probe: self.probe.value().meaning(),
            tones_level_db: within_range(&self.tones_level_db),
            pilot_level_db: within_range(&self.pilot_level_db),
            pilot_code: self.pilot_code.value().clamp(1, CODES.into()) as u8,
            meter_seconds: 1e-3 * f64::from(within_range(&self.meter_time_ms)),
            meter_formula: self.meter_formula.value().meaning(),
            meters_run_always: self.meters_run.value().meaning(),
            sides: self.sides.value().meaning(),
            sidechain_late: self.sidechain_timing.value().meaning(),
            bypass: self.bypass.value(),
            group: self.group_id(),
            role_override: self.role.value().meaning(),
            group_latency_seconds: self.group_latency_seconds.load().clamp(0.0, MAX_RANGE_SECONDS + MAX_OFFSET_SECONDS),
            listen: settings::Listen::Normal,
            watched,
        }
    }
}
