//! The meter's readings, as JSON and as text. The keys are fixed: scripts depend on them.

use std::path::PathBuf;

use coincide_core::meter::bands::BandWidth;
use coincide_core::meter::song::{BadMoment, SongCell, worst_moments};
use coincide_core::offline::metering::Metering;
use coincide_core::units::{band_text, position_text};
use serde::{Serialize, Serializer};

use crate::cli::report::signed;
use crate::printable::shown;

#[derive(Serialize)]
pub struct PairReport {
    status: &'static str,
    pub correlation: Option<f32>,
    pub lowest: Option<f32>,
    lowest_at_seconds: Option<f64>,
    mono_loss_db: Option<f32>,
    pub bands: Vec<BandReport>,
    sample_rate: u32,
    /// Counted from 1, where both are of one file.
    channels: Option<[usize; 2]>,
    pub worst_moments: Vec<MomentReport>,
    /// Of right against left, where they differ steadily.
    delay_ms: Option<f64>,
    inverted: bool,
    level_db: Option<f32>,
    #[serde(skip)]
    pub cure: Option<String>,
    #[serde(skip)]
    pub cells: Vec<SongCell>,
}

#[derive(Serialize)]
pub struct BandReport {
    pub centre_hz: f64,
    /// The band's name in ISO 266.
    nominal_hz: f64,
    pub correlation: Option<f32>,
}

/// The readings are those of its worst quarter of a second.
#[derive(Serialize)]
pub struct MomentReport {
    from_seconds: f64,
    to_seconds: f64,
    correlation: f32,
    band_hz: f64,
    band_correlation: f32,
    mono_loss_db: f32,
}

impl MomentReport {
    fn of(BadMoment { from_seconds, to_seconds, worst }: BadMoment) -> Self {
        let SongCell { correlation, mono_loss_db, octave_correlation: band_correlation, .. } = worst;
        Self { from_seconds, to_seconds, correlation, band_hz: worst.band_hz(), band_correlation, mono_loss_db }
    }

    pub fn text(&self) -> String {
        let [from, to] = [self.from_seconds, self.to_seconds].map(position_text);
        format!(
            "{from} to {to}: {:+.2} around {}, and {:.1} dB lost in mono",
            self.band_correlation,
            band_text(self.band_hz),
            self.mono_loss_db
        )
    }
}

impl PairReport {
    pub fn of(metering: Metering, channels: Option<[usize; 2]>, width: BandWidth) -> Self {
        let Metering { rate_hz, whole, lowest, sixths, cells, imbalance } = metering;
        let bands = width.join(&sixths).enumerate().map(|(index, band)| BandReport {
            centre_hz: (10.0 * width.centre_hz(index)).round() / 10.0,
            nominal_hz: width.nominal_hz(index),
            correlation: whole.and(band.correlation()),
        });
        let (side, advice) = (if channels.is_some() { "right" } else { "the second" }, "; coincide align mends that");
        Self {
            status: if whole.is_some() { "ok" } else { "no_signal" },
            correlation: whole.and_then(|whole| whole.correlation()),
            lowest: lowest.map(|lowest| lowest.correlation),
            lowest_at_seconds: lowest.map(|lowest| lowest.at_seconds),
            mono_loss_db: whole.and_then(|whole| whole.mono_loss_db()),
            bands: bands.collect(),
            sample_rate: rate_hz,
            channels,
            worst_moments: worst_moments(&cells).into_iter().map(MomentReport::of).collect(),
            delay_ms: imbalance.delay_seconds.map(|seconds| 1e3 * seconds),
            inverted: imbalance.inverted,
            level_db: imbalance.level_db,
            cure: imbalance
                .text()
                .map(|text| format!("{side} is {text}{}", if imbalance.can_be_aligned() { advice } else { "" })),
            cells,
        }
    }

    pub fn channels_text(&self) -> String {
        self.channels.map_or(String::new(), |[left, right]| format!("channels {left} and {right}"))
    }

    /// In one line.
    pub fn summary(&self) -> String {
        let Some(loss_db) = self.mono_loss_db else { return "no signal on at least one side".to_owned() };
        let when = self.lowest_at_seconds.map_or(String::new(), |seconds| format!(" at {}", position_text(seconds)));
        format!("overall {}, lowest {}{when}, mono loss {loss_db:.1} dB", signed(self.correlation), signed(self.lowest))
    }

    fn text(&self) -> String {
        let Some(loss_db) = self.mono_loss_db else { return "No signal on at least one side.".to_owned() };
        let when = self.lowest_at_seconds.map_or(String::new(), |seconds| format!(" at {seconds:.1} s"));
        let mut text = format!(
            "overall    {}\nlowest     {}{when}\nmono loss  {loss_db:.1} dB\n",
            signed(self.correlation),
            signed(self.lowest)
        );
        text.extend(self.cure.iter().map(|cure| format!("steadily   {cure}\n")));
        text.extend(self.worst_moments.iter().map(|moment| format!("cancels    {}\n", moment.text())));
        text.extend(self.bands.iter().map(|band| format!("\n{:6} Hz  {}", band.nominal_hz, signed(band.correlation))));
        text
    }
}

pub struct FileReport {
    pub path: PathBuf,
    /// Its pairs of channels, or why it could not be read.
    pub pairs: Result<Vec<PairReport>, String>,
}

/// The first pair's keys also stand at the top.
impl Serialize for FileReport {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Read<'a> {
            #[serde(flatten)]
            first: Option<&'a PairReport>,
            file: &'a str,
            pairs: &'a [PairReport],
        }
        let file = &self.path.to_string_lossy();
        match &self.pairs {
            Ok(pairs) => Read { first: pairs.first(), file, pairs }.serialize(serializer),
            Err(reason) => serde_json::json!({"status": "error", "file": file, "reason": reason}).serialize(serializer),
        }
    }
}

impl FileReport {
    pub fn text(&self) -> String {
        match self.pairs.as_deref() {
            Ok([only]) if only.channels.is_none_or(|channels| channels == [1, 2]) => only.text(),
            Ok(pairs) => Vec::from_iter(pairs.iter().map(|pair| format!("{}\n{}", pair.channels_text(), pair.text())))
                .join("\n\n"),
            Err(reason) => reason.clone(),
        }
    }
}

/// A line for each pair.
pub fn table(reports: &[FileReport]) -> String {
    let width = reports.iter().map(|report| shown(&report.path).chars().count()).max().unwrap_or(0);
    let line =
        |pair: &PairReport| pair.summary() + &String::from_iter(pair.cure.iter().map(|cure| format!("; {cure}")));
    let lines = reports.iter().flat_map(|report| {
        let texts = match &report.pairs {
            Ok(pairs) if pairs.len() == 1 => vec![line(&pairs[0])],
            Ok(pairs) => pairs.iter().map(|pair| format!("{}: {}", pair.channels_text(), line(pair))).collect(),
            Err(reason) => vec![reason.clone()],
        };
        texts.into_iter().map(move |text| format!("{:width$}  {text}", shown(&report.path)))
    });
    Vec::from_iter(lines).join("\n")
}
