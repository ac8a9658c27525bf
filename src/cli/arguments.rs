//! The command line's grammar. Its names are fixed: scripts depend on them.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, value_parser};
use coincide_core::PhaseFilter;
use coincide_core::Sides;
use coincide_core::estimate::Method;
use coincide_core::group::RoleOverride;
use coincide_core::meter::bands::BandWidth;
use coincide_core::meter::tracker::Formula;
use coincide_core::offline::options::{LEAST_RANGE_SECONDS, MAX_RANGE_SECONDS, Options};
use coincide_core::probe::pilot::CODES;

use crate::files::kinds::Container;

/// Finds the delay and polarity between two recordings, and takes them out.
///
/// A positive delay means that MAIN is later than REFERENCE.
/// Exit status: 0 an answer, 3 no answer, 4 under --fail-below, 2 wrong usage, 1 any other error.
#[derive(Parser)]
#[command(name = "coincide", version, verbatim_doc_comment)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Verb,
}

#[derive(Subcommand)]
pub enum Verb {
    /// Align a whole recording: find which tracks belong together, and line each up for its own source
    Group(GroupArguments),
    /// Print the delay and polarity of MAIN against REFERENCE
    Measure(MeasureArguments),
    /// Write MAIN on REFERENCE's time line
    Align(AlignArguments),
    /// Write a signal for measuring the round trip of hardware
    Probe(ProbeArguments),
    /// Print the correlation of a stereo file or a pair: overall, lowest and by band
    Meter(MeterArguments),
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, in roff
    Manual,
}

#[derive(Args)]
pub struct PartArguments {
    /// Listen to this channel of the second file (MAIN) only, counted from 1
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub channel: Option<u16>,
    /// Listen to this channel of the first file (REFERENCE) only, counted from 1
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub reference_channel: Option<u16>,
    /// Take this audio track of a movie that is MAIN, counted from 1
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub track: Option<u16>,
    /// Take this audio track of a movie that is REFERENCE, counted from 1
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub reference_track: Option<u16>,
}

#[derive(Args)]
pub struct SearchArguments {
    /// How far to search, each way: such as 100ms, 10s or 5min, or all
    #[arg(long, default_value = "2s", value_parser = parse_range, allow_hyphen_values = true)]
    range: f64,
    #[arg(
        long,
        value_enum,
        ignore_case = true,
        default_value = "auto",
        help = "Auto is our own; the others are published methods"
    )]
    method: MethodName,
    /// The pilot's code, for --method pilot
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u8).range(1..=i64::from(CODES)))]
    code: u8,
    /// Whether left and right each get their own delay and polarity. Auto does so for hardware, and not for microphones
    #[arg(long, value_enum, ignore_case = true, default_value = "auto")]
    sides: SidesName,
    #[command(flatten)]
    pub parts: PartArguments,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct MeasureArguments {
    /// The recording to compare with. Given alone, its right channel is measured against its left
    pub reference: PathBuf,
    /// The recordings to measure, or folders of them
    #[arg(value_name = "MAIN")]
    pub mains: Vec<PathBuf>,
    #[command(flatten)]
    pub search: SearchArguments,
}

#[derive(Args)]
pub struct AlignArguments {
    /// The recording to align with. Given alone, its right channel is aligned with its left
    pub reference: PathBuf,
    /// The recordings to align, or folders of them
    #[arg(value_name = "MAIN")]
    pub mains: Vec<PathBuf>,
    /// A .wav, .flac or .aiff file, or a folder. If REFERENCE is a movie, also an .mp4, .mov or .mkv with its picture
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// Give the output this file's length. Otherwise it has MAIN's, or more if MAIN's would cut sound off
    #[arg(long, value_enum, ignore_case = true)]
    pub length: Option<Length>,
    /// Follow a delay that drifts, sways or jumps
    #[arg(long)]
    pub follow: bool,
    #[command(flatten)]
    pub phase: PhaseArguments,
    /// Replace an existing output. An input is never replaced
    #[arg(short, long)]
    pub force: bool,
    #[command(flatten)]
    pub search: SearchArguments,
}

#[derive(Args)]
pub struct GroupArguments {
    /// The tracks, or folders of them. Each channel of a file with more than two is a track
    #[arg(value_name = "FILE|FOLDER", required = true)]
    pub inputs: Vec<PathBuf>,
    /// Write every file here, under its own name. Without it, nothing is written
    #[arg(short, long, value_name = "FOLDER")]
    pub output: Option<PathBuf>,
    /// The track that the others are lined up with: FILE, or FILE:CHANNEL
    #[arg(long, value_name = "FILE")]
    pub reference: Option<PathBuf>,
    /// Say what a track is: reference, close, room, aligned-room or leave-alone. It may be given many times
    #[arg(long, value_name = "TRACK=ROLE", value_parser = parse_role)]
    pub role: Vec<TrackRole>,
    /// These tracks move as one. It may be given many times
    #[arg(long, value_name = "TRACK,TRACK…")]
    pub link: Vec<String>,
    /// These tracks are one section, and no other track joins it. It may be given many times
    #[arg(long, value_name = "TRACK,TRACK…")]
    pub section: Vec<String>,
    /// This file is one track, however many channels it has: surround, or B-format. It may be given many times
    #[arg(long, value_name = "FILE")]
    pub one_track: Vec<PathBuf>,
    /// Go by the audio alone, and not by the names of files and iXML tracks
    #[arg(long)]
    pub ignore_names: bool,
    /// Whether room microphones keep their distance, or are lined up too
    #[arg(long, value_enum, ignore_case = true, default_value = "keep")]
    pub rooms: Rooms,
    /// How far to search, each way: such as 100ms, 10s or 5min, or all
    #[arg(long, default_value = "100ms", value_parser = parse_range, allow_hyphen_values = true)]
    pub range: f64,
    #[command(flatten)]
    pub phase: PhaseArguments,
    /// Follow takes, clocks and movement
    #[arg(long)]
    pub follow: bool,
    /// Write a page that shows each track before and after
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Take this audio track of each movie, counted from 1
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub track: Option<u16>,
    /// Replace existing outputs. An input is never replaced
    #[arg(short, long)]
    pub force: bool,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum PhaseFilterName {
    Auto,
    AllPass,
    Linear,
}

#[derive(Args)]
pub struct PhaseArguments {
    /// Also remove the phase difference that depends on frequency
    #[arg(long)]
    phase: bool,
    /// How: all-pass has no pre-echo, and linear can do more. It implies --phase
    #[arg(long, value_enum, ignore_case = true, value_name = "FILTER")]
    phase_filter: Option<PhaseFilterName>,
}

impl PhaseArguments {
    pub fn filter(&self) -> Option<PhaseFilter> {
        match self.phase_filter {
            None => self.phase.then_some(PhaseFilter::Auto),
            Some(PhaseFilterName::Auto) => Some(PhaseFilter::Auto),
            Some(PhaseFilterName::AllPass) => Some(PhaseFilter::AllPass),
            Some(PhaseFilterName::Linear) => Some(PhaseFilter::Linear),
        }
    }
}

#[derive(Clone)]
pub struct TrackRole {
    pub track: PathBuf,
    pub role_override: RoleOverride,
}

fn parse_role(text: &str) -> Result<TrackRole, String> {
    let (track, role) = text.rsplit_once('=').ok_or("it must be TRACK=ROLE, as in hall.wav=room")?;
    let role_override = match role.to_lowercase().as_str() {
        "reference" => RoleOverride::Reference,
        "close" => RoleOverride::Close,
        "room" => RoleOverride::Room,
        "aligned-room" => RoleOverride::AlignedRoom,
        "leave-alone" => RoleOverride::LeaveAlone,
        _ => return Err("the roles are reference, close, room, aligned-room and leave-alone".to_owned()),
    };
    Ok(TrackRole { track: track.into(), role_override })
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Rooms {
    Keep,
    Align,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Length {
    Main,
    Reference,
}

#[derive(Args)]
pub struct ProbeArguments {
    #[arg(value_enum, ignore_case = true, help = "Audible tones, or a pilot that can hide under music")]
    pub kind: ProbeKind,
    /// A .wav, .flac or .aiff file
    #[arg(short, long, value_name = "OUT", value_parser = parse_output)]
    pub output: PathBuf,
    /// Add the probe to this file, keeping its rate, length and channels
    #[arg(long, value_name = "FILE", conflicts_with_all = ["seconds", "rate"])]
    pub mix: Option<PathBuf>,
    /// The length
    #[arg(long, value_name = "N", default_value = "10", value_parser = parse_seconds, allow_negative_numbers = true)]
    pub seconds: f64,
    /// The sample rate
    #[arg(long, value_name = "HZ", default_value_t = 48_000, value_parser = value_parser!(u32).range(8000..=768_000))]
    pub rate: u32,
    /// The RMS level in dBFS [default: -30 for tones, -89 for the pilot]
    #[arg(long, value_name = "DB", value_parser = parse_level, allow_hyphen_values = true)]
    pub level: Option<f64>,
    /// The pilot's code. Loops with different codes can be measured at once
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u8).range(1..=i64::from(CODES)))]
    pub code: u8,
    /// Replace an existing output. An input is never replaced
    #[arg(short, long)]
    pub force: bool,
}

#[derive(Args)]
pub struct MeterArguments {
    /// Given alone, its left channel is compared with its right, pair by pair. Or a folder of such files
    pub file: PathBuf,
    /// The file to compare it with
    #[arg(value_name = "FILE")]
    pub second: Option<PathBuf>,
    #[arg(long, value_enum, ignore_case = true, default_value = "octave", help = "The width of the bands")]
    pub bands: BandWidthName,
    /// The meter's time constant, for the lowest value: 10ms to 10s
    #[arg(long, default_value = "300ms", value_parser = parse_meter_time)]
    pub time: f64,
    #[arg(
        long,
        value_enum,
        ignore_case = true,
        default_value = "exact",
        help = "The meter's formula, for the lowest value"
    )]
    pub formula: FormulaName,
    /// Meter only this pair of a wider file: 2 is channels 3 and 4
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=64), conflicts_with_all = ["second", "channel", "reference_channel"])]
    pub pair: Option<u16>,
    /// Exit with status 4 if a lowest value is under this
    #[arg(long, value_name = "N", value_parser = parse_correlation, allow_hyphen_values = true)]
    pub fail_below: Option<f64>,
    /// Write a page with the plots
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Replace an existing report. An input is never replaced
    #[arg(short, long)]
    pub force: bool,
    #[command(flatten)]
    pub parts: PartArguments,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    Auto,
    Ntia,
    Envelope,
    Tones,
    Pilot,
}

#[derive(Clone, Copy, ValueEnum)]
enum SidesName {
    Auto,
    Together,
    Apart,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum FormulaName {
    Exact,
    Recursive,
    Sign,
    Relay,
    Modulus,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum ProbeKind {
    Tones,
    Pilot,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum BandWidthName {
    Octave,
    Third,
    Sixth,
}

impl From<BandWidthName> for BandWidth {
    fn from(name: BandWidthName) -> Self {
        match name {
            BandWidthName::Octave => Self::Octave,
            BandWidthName::Third => Self::Third,
            BandWidthName::Sixth => Self::Sixth,
        }
    }
}

impl From<FormulaName> for Formula {
    fn from(name: FormulaName) -> Self {
        match name {
            FormulaName::Exact => Self::Exact,
            FormulaName::Recursive => Self::Recursive,
            FormulaName::Sign => Self::Sign,
            FormulaName::Relay => Self::Relay,
            FormulaName::Modulus => Self::Modulus,
        }
    }
}

impl SearchArguments {
    pub fn options(&self) -> Options {
        let method = match self.method {
            MethodName::Auto => Method::Auto,
            MethodName::Ntia => Method::Ntia,
            MethodName::Envelope => Method::Envelope,
            MethodName::Tones => Method::Tones,
            MethodName::Pilot => Method::Pilot,
        };
        let mut options = Options::default();
        (options.range_seconds, options.method, options.pilot_code) = (self.range, method, self.code);
        options.sides = match self.sides {
            SidesName::Auto => Sides::Auto,
            SidesName::Together => Sides::Together,
            SidesName::Apart => Sides::Apart,
        };
        options
    }
}

/// A number within `limits` after scaling by the first of `units` that `text` ends with.
fn quantity(text: &str, units: &[(&str, f64)], limits: RangeInclusive<f64>, accepted: &str) -> Result<f64, String> {
    let text = text.trim().to_lowercase();
    let value =
        units.iter().find_map(|(unit, scale)| Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * scale));
    value.filter(|value| limits.contains(value)).ok_or_else(|| format!("expected {accepted}"))
}

/// Each with its seconds. "ms" must come before "s".
const TIME_UNITS: [(&str, f64); 3] = [("ms", 1e-3), ("s", 1.0), ("min", 60.0)];

fn parse_range(text: &str) -> Result<f64, String> {
    if text.eq_ignore_ascii_case("all") {
        return Ok(MAX_RANGE_SECONDS);
    }
    quantity(
        text,
        &TIME_UNITS,
        LEAST_RANGE_SECONDS..=MAX_RANGE_SECONDS,
        "a time with its unit from 0.1ms to 60min, such as 100ms or 10s, or all",
    )
}

fn parse_meter_time(text: &str) -> Result<f64, String> {
    quantity(text, &TIME_UNITS, 0.01..=10.0, "a time with its unit from 10ms to 10s")
}

fn parse_correlation(text: &str) -> Result<f64, String> {
    quantity(text, &[("", 1.0)], -1.0..=1.0, "a correlation from -1 to 1")
}

fn parse_seconds(text: &str) -> Result<f64, String> {
    quantity(text, &[("s", 1.0), ("", 1.0)], 0.1..=3600.0, "a number of seconds from 0.1 to 3600")
}

fn parse_level(text: &str) -> Result<f64, String> {
    quantity(
        text,
        &[("dbfs", 1.0), ("db", 1.0), ("", 1.0)],
        -140.0..=0.0,
        "a level in dBFS from -140 to 0, such as -30",
    )
}

fn parse_output(text: &str) -> Result<PathBuf, String> {
    let path = PathBuf::from(text);
    Container::for_path(&path)
        .map(|_| path)
        .ok_or_else(|| "expected a name that ends in .wav, .flac or .aiff".to_owned())
}
