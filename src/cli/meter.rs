//! `coincide meter`.

use anyhow::Result;
use coincide_core::dsp::front_end::FrontEnd;
use coincide_core::dsp::rate::{AnalysisRate, CHUNK};
use coincide_core::meter::Moments;
use coincide_core::meter::bands::{Band, BandMeter, centre_hz, nominal_hz};
use coincide_core::meter::tracker::Tracker;
use coincide_core::offline::pass::over_pair;
use serde::Serialize;

use super::arguments::{BandWidth, MeterArguments};
use super::console::{Outcome, print};
use super::progress;
use super::report::signed;
use super::track::open_pair;

/// The keys are fixed: scripts depend on them.
#[derive(Serialize)]
struct MeterReport {
    status: &'static str,
    correlation: Option<f32>,
    lowest: Option<f32>,
    lowest_at_seconds: Option<f64>,
    mono_loss_db: Option<f32>,
    bands: Vec<BandReport>,
    sample_rate: u32,
}

#[derive(Serialize)]
struct BandReport {
    centre_hz: f64,
    /// The band's name in ISO 266.
    nominal_hz: f64,
    correlation: Option<f32>,
}

pub fn run(arguments: &MeterArguments) -> Result<Outcome> {
    let [first, second] = open_pair(&arguments.file, arguments.second.as_deref(), &arguments.parts)?;
    let sample_rate = first.format.rate_hz.max(second.format.rate_hz);
    let rate = AnalysisRate::for_input(sample_rate.into());
    let (mut front_end, mut tracker, mut bands) =
        (FrontEnd::new(rate, 0.5), Tracker::new(rate.hz), BandMeter::new(rate));
    tracker.configure(arguments.formula.into(), arguments.time);
    let (mut moments, mut lowest, mut has_sound) = (Moments::default(), None::<(f32, f64)>, false);
    let mut progress = progress::bar("metering", first.seconds.into_iter().chain(second.seconds).reduce(f64::max));
    over_pair(
        [&mut first.input().mono(sample_rate)?, &mut second.input().mono(sample_rate)?],
        sample_rate,
        &mut progress,
        |chunk| {
            moments.add(1.0, &Moments::of(chunk));
            front_end.push(chunk, |hop, history| {
                tracker.push(hop);
                bands.step(history, f64::INFINITY);
                has_sound |= tracker.has_signal();
                if let Some(reading) =
                    tracker.settled_reading().filter(|reading| lowest.is_none_or(|(lowest, _)| *reading < lowest))
                {
                    lowest = Some((reading, rate.seconds(history.end() as f64)));
                }
            });
        },
    )?;
    // Silence pushes the end of the file through the bands' last frames.
    for _ in 0..rate.samples(0.3) * rate.decimation / CHUNK {
        front_end.push([&[0.0; CHUNK]; 2], |_, history| bands.step(history, f64::INFINITY));
    }
    let width = if arguments.bands == BandWidth::Octave { 3 } else { 1 };
    let band = |(index, thirds): (usize, &[Band])| BandReport {
        centre_hz: (10.0 * centre_hz(index * width + width / 2)).round() / 10.0,
        nominal_hz: nominal_hz(index * width + width / 2),
        correlation: Band::joined(thirds).correlation().filter(|_| has_sound),
    };
    let report = MeterReport {
        status: if has_sound { "ok" } else { "no_signal" },
        correlation: moments.correlation().filter(|_| has_sound),
        lowest: lowest.map(|(lowest, _)| lowest),
        lowest_at_seconds: lowest.map(|(_, seconds)| seconds),
        mono_loss_db: moments.mono_loss_db().filter(|_| has_sound),
        bands: bands.thirds().chunks(width).enumerate().map(band).collect(),
        sample_rate,
    };
    print(&if arguments.json { serde_json::to_string(&report)? } else { report.text() })?;
    Ok(if has_sound { Outcome::Answer } else { Outcome::NoAnswer })
}

impl MeterReport {
    fn text(&self) -> String {
        let Some(loss_db) = self.mono_loss_db else { return "No signal on at least one side.".to_owned() };
        let when = self.lowest_at_seconds.map_or(String::new(), |seconds| format!(" at {seconds:.1} s"));
        let overall = format!(
            "overall    {}\nlowest     {}{when}\nmono loss  {loss_db:.1} dB\n",
            signed(self.correlation),
            signed(self.lowest)
        );
        self.bands
            .iter()
            .fold(overall, |text, band| format!("{text}\n{:6} Hz  {}", band.nominal_hz, signed(band.correlation)))
    }
}
