//! Meters a pair of recordings from start to end.

use std::collections::BTreeMap;

use super::pass::over_pair;
use super::recording::Input;
use crate::dsp::front_end::FrontEnd;
use crate::dsp::rate::{AnalysisRate, CHUNK};
use crate::dsp::ring::History;
use crate::error::Result;
use crate::meter::Moments;
use crate::meter::bands::{Band, BandMeter, SIXTHS};
use crate::meter::imbalance::{Imbalance, ImbalanceMeter};
use crate::meter::song::{CellMeter, SongCell};
use crate::meter::tracker::{Formula, Tracker};

/// More than a frame of the bands, and the time that it takes to work on it.
const FRAME_SECONDS: f64 = 0.3;

/// What lies this far under the loudest moment is dither or hiss, whose sides are unrelated.
const PROGRAMME_SPAN_DB: i32 = 50;

#[derive(Clone, Copy)]
pub struct Lowest {
    pub correlation: f32,
    pub at_seconds: f64,
}

pub struct Metering {
    pub rate_hz: u32,
    /// `None` unless both have had sound at once.
    pub whole: Option<Moments>,
    pub lowest: Option<Lowest>,
    pub sixths: [Band; SIXTHS],
    pub cells: Vec<SongCell>,
    pub imbalance: Imbalance,
}

/// The formula and the time constant are for the lowest value.
pub fn meter(
    [first, second]: [Input; 2],
    formula: Formula,
    time_seconds: f64,
    progress: &mut dyn FnMut(f64),
) -> Result<Metering> {
    let rate_hz = first.recording.rate_hz().max(second.recording.rate_hz());
    let rate = AnalysisRate::for_input(rate_hz.into());
    let (mut front_end, mut tracker, mut bands) =
        (FrontEnd::new(rate, FRAME_SECONDS), Tracker::new(rate.hz), BandMeter::new(rate));
    let (mut cell_meter, mut cells, mut imbalance) = (CellMeter::default(), Vec::new(), ImbalanceMeter::new(rate));
    // The lowest reading at each level, in whole decibels: the loudest is known only at the end.
    let (mut whole, mut lowest_by_db, mut has_sound) = (Moments::default(), BTreeMap::<i32, Lowest>::new(), false);
    tracker.configure(formula, time_seconds);
    let mut step = |history: &History| {
        if bands.step(history, f64::INFINITY) {
            let frame = bands.frame();
            imbalance.push(frame, f64::INFINITY);
            cells.extend(
                cell_meter.push(frame, rate.seconds(frame.centre_samples as f64)).and_then(|played| played.cell),
            );
        }
    };
    over_pair([&mut first.mono(rate_hz)?, &mut second.mono(rate_hz)?], rate_hz, progress, |chunk| {
        whole.add(1.0, &Moments::of(chunk));
        front_end.push(chunk, |hop, history| {
            tracker.push(hop);
            step(history);
            has_sound |= tracker.has_signal();
            if let Some(correlation) = tracker.settled_reading() {
                let now = Lowest { correlation, at_seconds: rate.seconds(history.end() as f64) };
                let lowest = lowest_by_db.entry(tracker.level_db() as i32).or_insert(now);
                *lowest = if correlation < lowest.correlation { now } else { *lowest };
            }
        });
    })?;
    // Silence pushes the end through the last frames.
    for _ in 0..rate.samples(FRAME_SECONDS) * rate.decimation / CHUNK {
        front_end.push([&[0.0; CHUNK]; 2], |_, history| step(history));
    }
    cells.extend(cell_meter.finish().and_then(|played| played.cell));
    let least_db = lowest_by_db.keys().last().map_or(0, |loudest_db| loudest_db - PROGRAMME_SPAN_DB);
    let order = |lowest: &Lowest| (lowest.correlation, lowest.at_seconds);
    let lowest = lowest_by_db
        .split_off(&least_db)
        .into_values()
        .reduce(|one, other| if order(&other) < order(&one) { other } else { one });
    Ok(Metering {
        rate_hz,
        whole: has_sound.then_some(whole),
        lowest,
        sixths: bands.sixths(),
        cells,
        imbalance: imbalance.imbalance(),
    })
}
