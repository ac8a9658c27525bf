//! A measurement as JSON and as text.

use coincide_core::estimate::all_pass::sum_gain_db;
use coincide_core::estimate::phase::WORTH_TELLING_DB;
use coincide_core::offline::options::MAX_RANGE_SECONDS;
use coincide_core::units::{distance_text, time_text};
use coincide_core::{Answer, Measurement, Options, Part, Refusal, Side, SideAnswer, SideFault, Warning};
use serde::Serialize;

use super::console::{Outcome, warn};
use super::track::Track;
use crate::printable::{printable, shown};

/// A drift that adds up to more than this over a file is worth a warning.
pub const NOTABLE_DRIFT_SECONDS: f64 = 0.0001;

/// The keys are fixed: scripts depend on them.
#[derive(Clone, Default, Serialize)]
pub struct Report {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    pub status: &'static str,
    pub reason: Option<String>,
    pub delay_samples: Option<f64>,
    pub delay_ms: Option<f64>,
    pub uncertainty_samples: Option<f64>,
    pub inverted: Option<bool>,
    pub confidence: f32,
    pub drift_ppm: Option<f64>,
    pub correlation_before: Option<f32>,
    pub correlation_after: Option<f32>,
    /// What the sum with the reference gains, at equal levels. In a kit it is of a drum's own hits, with its partners.
    pub gain_db: Option<f32>,
    /// What `--phase` would add, where that is worth telling.
    pub phase_gain_db: Option<f32>,
    pub sample_rate: Option<u32>,
    pub repeats: bool,
    pub jitter_samples: Option<f64>,
    pub jumps: Option<u32>,
    /// Left and right, where they are apart.
    pub sides: Option<[SideReport; 2]>,
    /// Empty where the tracks match too faintly to be checked in parts.
    pub parts: Vec<PartReport>,
    pub warnings: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub struct SideReport {
    pub delay_samples: f64,
    pub inverted: bool,
}

/// A span of the reference's time.
#[derive(Clone, Serialize)]
pub struct PartReport {
    pub from_seconds: f64,
    pub to_seconds: f64,
    /// `None` where the tracks do not match, or the delay is followed.
    pub delay_ms: Option<f64>,
    /// Whether the answer is right for it.
    pub holds: bool,
    /// Whether its polarity is the opposite of the answer's.
    pub flipped: bool,
}

pub fn signed(correlation: Option<f32>) -> String {
    correlation.map_or("none".to_owned(), |correlation| format!("{correlation:+.3}"))
}

impl PartReport {
    pub fn when(&self) -> String {
        format!("from {:.1} to {:.1} s", self.from_seconds, self.to_seconds)
    }

    fn warning(&self, name: &str, options: &Options) -> String {
        let is_followed = options.follow;
        let when = self.when();
        match self.delay_ms {
            _ if self.flipped => format!("{name} has the other polarity {when}; align that part by itself"),
            _ if is_followed => format!("{name} could not be followed {when}, and may be out of step there"),
            Some(ms) => format!(
                "{name} has a delay of {ms:+.3} ms {when}, unlike the rest; align --follow tracks one that moves"
            ),
            None if options.range_seconds >= MAX_RANGE_SECONDS => format!("{name} does not match {when}"),
            None => format!("{name} does not match {when}; if its delay changes there, widen --range"),
        }
    }
}

/// `tracks` are the reference and main.
fn warning_text(warning: &Warning, tracks: [&Track; 2]) -> String {
    let name = |side: Side| shown(&tracks[side as usize].path);
    match *warning {
        Warning::SingleChannel { side, channel } => {
            let (flag, number) = (if side == Side::Main { "--channel" } else { "--reference-channel" }, channel + 1);
            format!("the channels of {} together gave no answer, so this is that of {flag} {number}", name(side))
        }
        Warning::MayBeBleed { from_seconds } => format!(
            "the loudest part of {}, from {from_seconds:.0} s on, gave no answer; this delay may be that of bleed",
            name(Side::Main)
        ),
        Warning::InvertedChannel { side, left, right } => format!(
            "one channel of {} is inverted: once aligned, the left correlates {left:+.2} and the right {right:+.2}; check its wiring",
            name(side)
        ),
        Warning::Drifts { ppm } => {
            format!("{} drifts by {ppm:+.1} ppm; align --follow keeps it in step", name(Side::Main))
        }
        Warning::TooFaintToFollow => {
            format!("{} matches too faintly to be followed, and may be out of step", name(Side::Main))
        }
        Warning::OtherReading { delay_seconds } => format!(
            "the tones were already running when both files began, so a delay of {:+.2} samples ({:+.3} ms) fits as well. Record from before they start",
            delay_seconds * f64::from(tracks[1].format.rate_hz),
            1e3 * delay_seconds
        ),
        Warning::Coloured(colouring) => format!("in {}, {colouring}", name(Side::Main)),
        Warning::Sides(fault @ SideFault::Skewed { .. }) => {
            format!("in {}, {fault}; if that is no stereo image, --sides apart takes it out", name(Side::Main))
        }
        Warning::Sides(SideFault::Inverted(side)) => {
            format!("one channel of {} is inverted, the {}; check its wiring", name(Side::Main), side.text())
        }
        Warning::Sides(fault) => format!("in {}, {fault}; check its wiring", name(Side::Main)),
        Warning::SidesNotFound => {
            format!("one side of {} has no delay of its own, so both have the same", name(Side::Main))
        }
        Warning::WouldBeThinner { gain_db } => format!(
            "aligned, {} would sum {:.1} dB thinner with {}, so it stays as recorded",
            name(Side::Main),
            -gain_db,
            name(Side::Reference)
        ),
        other => format!("{other:?}"),
    }
}

impl Report {
    /// `tracks` are the reference and main.
    pub fn of(measurement: &Measurement, tracks: [&Track; 2], options: &Options) -> Self {
        let (rate_hz, steadiness) =
            (tracks[1].format.rate_hz, measurement.steadiness.filter(|_| measurement.answer.is_ok()));
        let part = |part: &Part| PartReport {
            from_seconds: part.seconds.start,
            to_seconds: part.seconds.end,
            delay_ms: part.delay_seconds.map(|seconds| 1e3 * seconds),
            holds: part.holds,
            flipped: part.is_flipped,
        };
        let parts = Vec::from_iter(measurement.parts.iter().map(part));
        let of_parts =
            parts.iter().filter(|part| !part.holds).map(|part| part.warning(&shown(&tracks[1].path), options));
        let mut report = Self {
            sample_rate: Some(rate_hz),
            correlation_before: measurement.correlation_before,
            jitter_samples: steadiness
                .filter(|one| one.measurements > 1)
                .map(|one| one.jitter_seconds * f64::from(rate_hz)),
            jumps: steadiness.map(|steadiness| steadiness.jumps),
            warnings: measurement
                .warnings
                .iter()
                .map(|warning| warning_text(warning, tracks))
                .chain(of_parts)
                .collect(),
            parts,
            ..Self::default()
        };
        let is_thinner = |warning: &&Warning| matches!(warning, Warning::WouldBeThinner { .. });
        report.reason = measurement.warnings.iter().find(is_thinner).map(|warning| warning_text(warning, tracks));
        match &measurement.answer {
            Ok(answer) => report.answer(answer),
            Err(refusal) => report.refuse(*refusal, options.range_seconds),
        }
        report
    }

    /// A table shows the error. JSON is seldom read by a person, so then it goes to standard error too.
    pub fn of_error(error: &anyhow::Error, json: bool) -> Self {
        let reason = printable(&format!("{error:#}"));
        if json {
            warn(&reason);
        }
        Self { status: "error", reason: Some(reason), ..Self::default() }
    }

    fn answer(&mut self, answer: &Answer) {
        let rate_hz = f64::from(self.sample_rate.unwrap_or_default());
        self.status = "ok";
        self.delay_samples = Some(answer.delay_seconds * rate_hz);
        self.delay_ms = Some(answer.delay_seconds * 1e3);
        self.uncertainty_samples = Some(answer.uncertainty_seconds * rate_hz);
        self.inverted = answer.inverted;
        self.confidence = answer.confidence;
        self.drift_ppm = answer.drift_ppm;
        self.repeats = answer.repeats;
        let side =
            |side: SideAnswer| SideReport { delay_samples: side.delay_seconds * rate_hz, inverted: side.inverted };
        self.sides = answer.sides.map(|sides| sides.map(side));
        self.phase_gain_db = answer.phase_gain_db.filter(|db| *db > WORTH_TELLING_DB);
        self.correlation_after = answer.correlation_after;
        self.gain_db = self.correlation_before.zip(answer.correlation_after).map(|(old, new)| sum_gain_db(old, new));
    }

    fn refuse(&mut self, refusal: Refusal, range_seconds: f64) {
        self.status = refusal.key();
        if refusal.depends_on_range() && range_seconds >= MAX_RANGE_SECONDS {
            let advice = "They were searched as far as can be. Check that both tracks hear the same source.";
            return self.reason = Some(format!("{}. {advice}", refusal.explanation().0));
        }
        let control = match refusal {
            Refusal::DelayMoves => " Use align --follow.".to_owned(),
            _ if refusal.depends_on_range() => format!(" --range is {}.", time_text(range_seconds)),
            _ => String::new(),
        };
        self.reason = Some(format!("{refusal}{control}"));
    }

    pub fn outcome(&self) -> Outcome {
        match self.status {
            "ok" => Outcome::Answer,
            "error" => Outcome::Failure,
            _ => Outcome::NoAnswer,
        }
    }

    pub fn polarity(&self) -> &'static str {
        self.inverted.map_or("unknown", |inverted| if inverted { "inverted" } else { "normal" })
    }

    /// `None` unless it differs from left.
    fn right_text(&self) -> Option<String> {
        let [_, right] = self.sides.filter(|[left, right]| left != right)?;
        Some(format!("{:+.3} samples, {}", right.delay_samples, if right.inverted { "inverted" } else { "normal" }))
    }

    pub fn text(&self) -> String {
        let (Some(samples), Some(ms), Some(uncertainty)) =
            (self.delay_samples, self.delay_ms, self.uncertainty_samples)
        else {
            return format!("No answer. {}", self.reason.as_deref().unwrap_or_default());
        };
        let side = match samples {
            -0.005..0.005 => "in time".to_owned(),
            _ if ms.abs() > 200.0 => format!("main is {}", if ms > 0.0 { "late" } else { "early" }),
            _ => format!("main is {}, as by {}", if ms > 0.0 { "late" } else { "early" }, distance_text(ms / 1e3)),
        };
        let lines = [
            Some(format!("delay        {ms:+.4} ms ({side})")),
            Some(format!(
                "samples      {samples:+.3} +/- {uncertainty:.3} at {} Hz",
                self.sample_rate.unwrap_or_default()
            )),
            Some(format!("polarity     {}", self.polarity())),
            self.right_text().map(|text| format!("right side   {text}; the lines above are of the left")),
            Some(format!("confidence   {:.2}", self.confidence)),
            Some(format!(
                "correlation  {} before, {} after",
                signed(self.correlation_before),
                signed(self.correlation_after)
            )),
            self.drift_ppm
                .filter(|ppm| *ppm != 0.0)
                .map(|ppm| format!("drift        {ppm:+.1} ppm; the delay is the one at the end")),
            self.parts.iter().any(|part| !part.holds).then(|| {
                let holding: Vec<_> = self.parts.iter().filter(|part| part.holds).map(PartReport::when).collect();
                format!("holds        only {}", holding.join(", "))
            }),
            self.jitter_samples.map(|jitter| format!("jitter       {jitter:.3} samples")),
            self.jumps
                .filter(|jumps| *jumps > 0)
                .map(|jumps| format!("jumps        {jumps}; the delay is the one after the last")),
            self.phase_gain_db.map(|db| format!("align --phase would add {db:.1} dB to the sum.")),
            self.reason.as_ref().map(|_| "Nothing is taken out, since the sum would be thinner.".to_owned()),
            self.repeats.then(|| "The signal repeats, so other delays fit as well.".to_owned()),
        ];
        lines.into_iter().flatten().collect::<Vec<_>>().join("\n")
    }
}

/// One row for each report.
pub fn table(reports: &[Report]) -> String {
    let name = |report: &Report| printable(report.file.as_deref().unwrap_or_default());
    let width = reports.iter().map(|report| name(report).chars().count()).fold(4, usize::max);
    let rows = reports.iter().map(|report| match report.delay_ms.zip(report.delay_samples) {
        Some((ms, samples)) => {
            let [before, after] = [report.correlation_before, report.correlation_after].map(signed);
            let (polarity, confidence) = (report.polarity(), report.confidence);
            format!(
                "{:width$}  {ms:>+10.3}  {samples:>+11.2}  {polarity:8}  {confidence:>10.2}  {before:>6}  {after:>6}{}",
                name(report),
                match report.reason {
                    Some(_) => "  stays as recorded".to_owned(),
                    None => report.right_text().map_or(String::new(), |text| format!("  right: {text}")),
                }
            )
        }
        None => format!("{:width$}  {}", name(report), report.reason.as_deref().unwrap_or_default()),
    });
    let heading = format!("{:width$}    delay ms      samples  polarity  confidence  before   after", "file");
    std::iter::once(heading).chain(rows).collect::<Vec<_>>().join("\n")
}
