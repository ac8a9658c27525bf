//! What became of each track, as JSON and as a table.

use std::collections::BTreeSet;
use std::path::Path;

use coincide_core::Correction;
use coincide_core::estimate::phase::WORTH_TELLING_DB;
use coincide_core::estimate::segmenter::course::Course;
use coincide_core::group::sum::spectrum::SumSpectra;
use coincide_core::group::{Reason, Remark, Role, RoleOverride};
use coincide_core::learn::Alignment;
use coincide_core::meter::benefit::Benefit;
use coincide_core::offline::lanes::Multitrack;
use coincide_core::offline::solved::SolvedMultitrack;
use coincide_core::units::distance_text;
use serde::Serialize;

use super::along;
use super::session::Session;
use crate::cli::report::Report;
use crate::cli::rewrite::HARMLESS_CUT_SECONDS;
use crate::files::timing::stamp_seconds;
use crate::printable::{printable, shown};

/// The keys are fixed: scripts depend on them.
#[derive(Serialize)]
pub struct Row {
    #[serde(flatten)]
    pub report: Report,
    /// Counted from 1.
    pub channel: Option<usize>,
    pub group: Option<usize>,
    pub role: &'static str,
    /// What is applied. Positive is later.
    pub shift_samples: f64,
    /// Of its whole group, if it is the reference.
    #[serde(skip)]
    pub spectra: Option<SumSpectra>,
    #[serde(skip)]
    pub name: String,
    /// `None` for a track that stays as it is.
    #[serde(skip)]
    pub correction: Option<Alignment>,
    /// The time of day at which its output starts, if that is known.
    #[serde(skip)]
    pub stamp_seconds: Option<f64>,
    /// How much of its correction is for when its file starts, if its reference is in another file.
    #[serde(skip)]
    clock_seconds: Option<f64>,
    /// The delay that air accounts for, apart from when the files start.
    #[serde(skip)]
    pub acoustic_seconds: Option<f64>,
    #[serde(skip)]
    pub benefit: Option<Benefit>,
    #[serde(skip)]
    pub course: Option<Course>,
    /// Where its output starts on the group's time line.
    #[serde(skip)]
    origin_seconds: f64,
}

fn name_of(path: &Path, channel: Option<usize>) -> String {
    let name = shown(path.file_name().map_or(path, Path::new));
    channel.map_or(name.clone(), |channel| format!("{name}:{channel}"))
}

impl Row {
    fn alone(path: &Path, channel: Option<usize>, report: Report) -> Self {
        Self {
            report: Report { file: Some(path.to_string_lossy().into_owned()), ..report },
            channel,
            group: None,
            role: Role::None(Reason::Unrelated).key(),
            shift_samples: 0.0,
            spectra: None,
            name: name_of(path, channel),
            correction: None,
            stamp_seconds: None,
            clock_seconds: None,
            acoustic_seconds: None,
            benefit: None,
            course: None,
            origin_seconds: 0.0,
        }
    }

    pub fn of_error(path: &Path, error: &anyhow::Error) -> Self {
        Self::alone(path, None, Report::of_error(error, false))
    }

    /// `None` for a track that stays as it is.
    pub fn whole_correction(&self) -> Option<Correction> {
        match self.course.as_ref().and_then(|course| course.path.clone()) {
            Some(path) => Some(Correction::along(&self.correction.unwrap_or_default(), path, -self.origin_seconds)),
            None => self.correction.map(Correction::from),
        }
    }

    pub fn is_error(&self) -> bool {
        self.report.status == "error"
    }

    /// Why it was left alone, or what else was done.
    pub fn note(&self) -> &str {
        self.report.reason.as_deref().unwrap_or_default()
    }
}

/// One for each lane.
pub fn of(session: &Session, solved: &SolvedMultitrack) -> Vec<Row> {
    let members_of =
        |reference: usize| solved.assignments.iter().filter(|one| one.reference == Some(reference)).count();
    let mut references: Vec<usize> = (0..session.lanes.len()).filter(|lane| members_of(*lane) > 1).collect();
    references.sort_by_cached_key(|lane| (usize::MAX - members_of(*lane), solved.excerpt.fingerprint(*lane)));
    let multitrack = &session.multitrack();
    let row = |lane: usize| {
        let mut row = row_of(session, multitrack, solved, &references, lane);
        add_remarks(&mut row, session, &solved.assignments[lane].remarks);
        row
    };
    let mut rows = Vec::from_iter((0..session.lanes.len()).map(row));
    keep_channels_together(session, &mut rows);
    start_at_earliest_sound(session, &mut rows);
    rows
}

/// A clock's offset belongs to the file, so a channel that matches no other file moves with those that do.
fn keep_channels_together(session: &Session, rows: &mut [Row]) {
    for (file, track) in session.files.iter().enumerate() {
        let lanes = || (0..session.lanes.len()).filter(|lane| session.lanes[*lane].file == file);
        let matched = lanes().filter_map(|lane| rows[lane].group.zip(rows[lane].clock_seconds));
        let Some((_, clock_seconds)) = matched.min_by_key(|(group, _)| *group) else { continue };
        let rate_hz = f64::from(track.format.rate_hz);
        let clock_samples = (clock_seconds * rate_hz).round();
        for lane in lanes().filter(|_| clock_samples != 0.0) {
            let row = &mut rows[lane];
            if row.clock_seconds.is_none() && !row.is_error() {
                row.correction.get_or_insert_default().delay_seconds += clock_samples / rate_hz;
                row.shift_samples -= clock_samples;
            }
        }
    }
}

/// Unless the user has named the reference, a group is made later until none of its sound lies before the start.
fn start_at_earliest_sound(session: &Session, rows: &mut [Row]) {
    for group in BTreeSet::from_iter(rows.iter().filter_map(|row| row.group)) {
        let lanes = Vec::from_iter((0..rows.len()).filter(|lane| rows[*lane].group == Some(group)));
        let lead_seconds =
            lanes.iter().filter_map(|lane| rows[*lane].correction).map(|one| one.delay_seconds).fold(0.0, f64::max);
        if lead_seconds <= HARMLESS_CUT_SECONDS
            || lanes.iter().any(|lane| session.overrides[*lane] == RoleOverride::Reference)
        {
            continue;
        }
        let is_of_group =
            |lane: &usize| lanes.iter().any(|other| session.lanes[*other].file == session.lanes[*lane].file);
        for lane in (0..rows.len()).filter(is_of_group) {
            let (row, rate_hz) = (&mut rows[lane], f64::from(session.files[session.lanes[lane].file].format.rate_hz));
            let lead_samples = (lead_seconds * rate_hz).ceil();
            row.correction.get_or_insert_default().delay_seconds -= lead_samples / rate_hz;
            row.shift_samples += lead_samples;
            row.origin_seconds -= lead_samples / rate_hz;
            row.stamp_seconds = row.stamp_seconds.map(|seconds| seconds - lead_samples / rate_hz);
        }
    }
}

/// What the user may want to mend is a warning. The rest explains the row.
fn add_remarks(row: &mut Row, session: &Session, remarks: &[Remark]) {
    let name_of_lane = |lane: usize| {
        let track = session.track(lane);
        name_of(&track.path, track.channel.map(|channel| channel + 1))
    };
    for remark in remarks {
        let text = remark.text(name_of_lane);
        if remark.is_warning() {
            row.report.warnings.push(format!("{}: {text}", row.name));
        } else {
            row.report.reason = Some(row.report.reason.take().map_or(text.clone(), |first| format!("{first}. {text}")));
        }
    }
}

fn row_of(
    session: &Session,
    multitrack: &Multitrack,
    solved: &SolvedMultitrack,
    references: &[usize],
    lane: usize,
) -> Row {
    let (track, assignment) = (session.track(lane), &solved.assignments[lane]);
    let channel = track.channel.map(|channel| channel + 1);
    if let Some(error) = &solved.errors[lane] {
        return Row { channel, ..Row::of_error(&track.path, &error.clone().into()) };
    }
    let mut row =
        Row::alone(&track.path, channel, Report { sample_rate: Some(track.format.rate_hz), ..Report::default() });
    let group = references.iter().position(|reference| assignment.reference == Some(*reference));
    let group = match (assignment.role, group) {
        (Role::None(reason), _) => Err(reason),
        (_, group) => group.ok_or(Reason::Unrelated),
    };
    let group = match group {
        Ok(group) => group,
        Err(reason) => {
            row.report.status = reason.key();
            row.report.reason = Some(reason.text().to_owned());
            return row;
        }
    };
    row.report.status = "ok";
    row.group = Some(group + 1);
    row.role = assignment.role.key();
    let is_aligned_room = solved.is_aligned_room(multitrack, lane);
    row.report.gain_db = assignment.gain_db.filter(|_| !is_aligned_room && assignment.role != Role::Reference);
    row.spectra = assignment.spectra.as_deref().copied();
    row.report.phase_gain_db = assignment.phase_gain_db.filter(|db| *db > WORTH_TELLING_DB);
    if assignment.role == Role::Reference {
        describe(&mut row, &Alignment { inverted: Some(false), confidence: 1.0, ..Alignment::default() }, 0.0);
        row.correction = solved.applied(multitrack, lane).filter(|own| !own.changes_nothing());
        row.stamp_seconds = stamp_seconds(&track.format);
        row.report.reason = row
            .correction
            .filter(Alignment::has_filter)
            .map(|_| "It has the all-pass that its partner needs".to_owned());
        return row;
    }

    let reference = references[group];
    let start_of = |lane: usize| solved.timeline.starts_seconds[session.lanes[lane].file];
    let drift_seconds = solved.timeline.fixed_drift_seconds(session.lanes[lane].file, session.lanes[reference].file);
    let head_start_seconds = start_of(reference) - start_of(lane) + drift_seconds;
    let (rate_hz, mut correction) =
        (f64::from(track.format.rate_hz), solved.applied(multitrack, lane).unwrap_or_default());
    let keeps_distance = assignment.role == Role::Room && (!is_aligned_room || assignment.alignment.is_none());
    if let Some(found) = assignment.alignment {
        describe(&mut row, &found, head_start_seconds);
        row.acoustic_seconds = Some(assignment.attack_seconds.unwrap_or(found.delay_seconds));
    }
    row.report.inverted = correction.inverted;
    row.report.reason = keeps_distance.then(|| {
        if is_aligned_room { "No single delay stands out, so it keeps its distance" } else { "It keeps its distance" }
            .to_owned()
    });
    [row.report.correlation_before, row.report.correlation_after] = solved.sums[lane].map(|sums| sums.correlation());
    let of_reference = solved.applied(multitrack, reference).unwrap_or_default();
    let acoustic = correction;

    // A file that its stamp puts in place stays on its own time line, if moving it would lose sound or part its
    // channels.
    let stays = solved.timeline.is_stamped && (head_start_seconds > HARMLESS_CUT_SECONDS || channel.is_some());
    row.stamp_seconds = stamp_seconds(&if stays { track.clone() } else { session.track(reference) }.format);
    correction.delay_seconds += head_start_seconds;
    row.origin_seconds = start_of(if stays { lane } else { reference });
    row.course = solved.courses[lane].clone();
    if let Some(course) = &row.course {
        along::describe(&mut row.report, &row.name, course, start_of(reference));
    }
    correction.delay_seconds -= if stays { head_start_seconds } else { 0.0 };
    let is_other_file = session.lanes[lane].file != session.lanes[reference].file;
    row.clock_seconds = is_other_file.then_some(if stays { 0.0 } else { head_start_seconds });
    correction = correction.with_whole_drum_delay(rate_hz);
    if keeps_distance {
        correction.delay_seconds = (correction.delay_seconds * rate_hz).round() / rate_hz;
    }
    row.benefit =
        assignment.averaged_hit.as_ref().map(|averaged_hit| Benefit::of(averaged_hit, &acoustic, &of_reference));
    row.shift_samples = (-1e6 * correction.delay_seconds * rate_hz).round() / 1e6 + 0.0;
    row.correction =
        (row.shift_samples != 0.0 || correction.is_inverted() || correction.has_filter()).then_some(correction);
    row
}

fn describe(row: &mut Row, found: &Alignment, head_start_seconds: f64) {
    let (report, delay_seconds) = (&mut row.report, found.delay_seconds + head_start_seconds);
    let rate_hz = f64::from(report.sample_rate.unwrap_or_default());
    report.delay_samples = Some((1e6 * delay_seconds * rate_hz).round() / 1e6);
    report.delay_ms = Some(1e3 * delay_seconds);
    report.uncertainty_samples = Some(found.uncertainty_seconds * rate_hz);
    report.inverted = found.inverted;
    report.confidence = found.confidence;
    report.repeats = found.repeats;
}

/// The last column is the note.
pub const HEADINGS: [&str; 9] =
    ["track", "group", "role", "delay ms", "distance", "polarity", "confidence", "gain dB", ""];
/// The columns that hold numbers.
pub const RIGHT_ALIGNED: [usize; 5] = [1, 3, 4, 6, 7];

impl Row {
    /// Under `HEADINGS`.
    pub fn cells(&self) -> [String; HEADINGS.len()] {
        let is_measured = self.acoustic_seconds.is_some();
        let is_member = self.group.is_some() && self.role != Role::Reference.key();
        [
            self.name.clone(),
            self.group.map_or(String::new(), |group| group.to_string()),
            self.role.to_owned(),
            self.report.delay_ms.filter(|_| is_measured).map_or(String::new(), |ms| format!("{ms:+.2}")),
            self.acoustic_seconds.map_or(String::new(), distance_text),
            if is_member { self.report.polarity().to_owned() } else { String::new() },
            if is_measured { format!("{:.2}", self.report.confidence) } else { String::new() },
            self.report.gain_db.map_or(String::new(), |db| format!("{db:+.1}")),
            printable(self.note()),
        ]
    }
}

/// What has become of a group's rough mix, if this row is its reference.
pub fn summary(row: &Row) -> Option<String> {
    let (group, spectra) = row.group.zip(row.spectra)?;
    let [lowest, low, upper] = spectra.low_octaves_db();
    Some(format!(
        "Group {group} in a rough mix: {:+.1} dB; in the octaves from 40, 80 and 160 Hz, {lowest:+.1}, {low:+.1} and {upper:+.1} dB.",
        spectra.gain_db()
    ))
}

/// By group, each from its reference on.
pub fn in_order(rows: &[Row]) -> Vec<&Row> {
    let mut ordered = Vec::from_iter(rows);
    ordered.sort_by_key(|row| (row.group.unwrap_or(usize::MAX), row.role != Role::Reference.key()));
    ordered
}

pub fn table(rows: &[Row]) -> String {
    let lines =
        Vec::from_iter([HEADINGS.map(str::to_owned)].into_iter().chain(in_order(rows).into_iter().map(Row::cells)));
    let width_of = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
    let pad = |(column, cell): (usize, &String)| match width_of(column) {
        width if RIGHT_ALIGNED.contains(&column) => format!("{cell:>width$}"),
        width => format!("{cell:width$}"),
    };
    let text_of = |line: &[String; HEADINGS.len()]| {
        Vec::from_iter(line.iter().enumerate().map(pad)).join("  ").trim_end().to_owned()
    };
    let advice = |row: &Row| Some(format!("--phase would add {:.1} dB to {}.", row.report.phase_gain_db?, row.name));
    let notes = in_order(rows).into_iter().filter_map(summary).chain(in_order(rows).into_iter().filter_map(advice));
    Vec::from_iter(lines.iter().map(text_of).chain(notes)).join("\n")
}
