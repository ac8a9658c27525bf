//! Measures a stereo main, whose sides may each need their own correction.

use super::correction::Correction;
use super::frames::Frames;
use super::measure::{Answer, Measurement, SideAnswer, measure_as_one};
use super::options::Options;
use super::pass::Observer;
use super::recording::Input;
use super::warning::Warning;
use crate::dsp::rate::{CHUNK, Chunk};
use crate::dsp::sinc::MAX_REACH;
use crate::error::Result;
use crate::estimate::loop_meter::{LoopMeter, LoopReading};
use crate::estimate::sides::{SideFault, Sides, StereoSide};

/// Readings come about six times a second, while there is sound. So many are looked at.
const READINGS: usize = 60;

/// Of the first seconds of sound, with `correction` taken out: the reading in the middle of those that show most.
fn hear_sides([reference, main]: [Input; 2], correction: &Correction) -> Result<Option<LoopReading>> {
    let (rate_hz, mut sources) = (main.recording.rate_hz(), Vec::<Box<dyn Frames>>::new());
    for side in 0..2 {
        sources.insert(side, Box::new(reference.side(side).mono(rate_hz)?));
        let seconds = main.recording.seconds().unwrap_or(0.0);
        sources.push(correction.applied_to(main.side(side).mono(rate_hz)?, rate_hz, seconds, MAX_REACH));
    }
    let (mut meter, mut readings) = (LoopMeter::new(rate_hz.into(), rate_hz as usize), Vec::new());
    let (mut blocks, mut has_more) = ([(); 4].map(|()| vec![0.0; 64 * CHUNK]), true);
    while has_more && readings.len() < READINGS {
        for (index, (source, block)) in sources.iter_mut().zip(&mut blocks).enumerate() {
            has_more &= source.read(block)? == block.len() || index > 0;
        }
        for start in (0..blocks[0].len()).step_by(CHUNK) {
            let chunk = |signal: usize| -> Chunk { std::array::from_fn(|n| blocks[signal][start + n] as f32) };
            readings.extend(meter.process(&[chunk(0), chunk(1)], &[chunk(2), chunk(3)], Some(0.0)).copied());
        }
    }
    let rank = |reading: &LoopReading| {
        let copies = reading.sides.iter().filter(|side| side.is_copy()).count();
        (reading.are_apart(Sides::Auto, false), copies, reading.are_apart(Sides::Apart, false))
    };
    // What holds for less than a quarter of the time is chance.
    readings.sort_by_key(rank);
    let shown = readings.get(3 * readings.len() / 4).map(rank);
    readings.retain(|reading| Some(rank(reading)) == shown);
    let skew_seconds = |reading: &LoopReading| reading.skew().map_or(0.0, |skew| skew.delay_seconds);
    readings.sort_by(|one, other| skew_seconds(one).total_cmp(&skew_seconds(other)));
    Ok(readings.get(readings.len() / 2).copied())
}

/// `tracks` are the reference and main.
pub fn measure(tracks: [Input; 2], options: &Options, observer: &dyn Observer) -> Result<Measurement> {
    let ([reference, main], is_probe) = (tracks, options.method.reads_probe());
    if main.channel.is_some()
        || main.recording.channels() != 2
        || reference.channel.is_none() && reference.recording.channels() > 2
    {
        return measure_as_one(tracks, options, observer);
    }
    let of_side =
        |source: usize, side: usize| measure_as_one([reference.side(source), main.side(side)], options, observer);
    // Sides that differ blur a probe once they are mixed, and may spoil it.
    let mut is_left = options.sides == Sides::Apart || is_probe && options.sides == Sides::Auto;
    let mut measurement = if is_left { of_side(0, 0)? } else { measure_as_one(tracks, options, observer)? };
    if is_left && measurement.answer.is_err() {
        (measurement, is_left) = (measure_as_one(tracks, options, observer)?, false);
    }
    let Ok(answer) = &measurement.answer else { return Ok(measurement) };
    let Some(mut reading) = hear_sides(tracks, &answer.correction.delay_alone())? else { return Ok(measurement) };
    if is_left && reading.dead_side() == Some(StereoSide::Left) {
        measurement = of_side(1, 1)?;
    }
    let mut are_apart = reading.are_apart(options.sides, is_probe);
    let left_source = reading.sides[0].source;
    if are_apart && (left_source == 1 || !is_left && reading.skew().is_some()) {
        let left = of_side(left_source, 0)?;
        are_apart = left.answer.is_ok();
        if let Ok(answer) = &left.answer {
            reading = hear_sides(tracks, &answer.correction.delay_alone())?.unwrap_or(reading);
            measurement = left;
        }
    }
    let is_named = measurement.warnings.iter().any(|warning| matches!(warning, Warning::InvertedChannel { .. }));
    // A mono reference sends nothing to either side in particular.
    let is_sent = is_probe || reference.channel.is_none() && reference.recording.channels() == 2;
    let is_new = |fault: &SideFault| !(is_named && matches!(fault, SideFault::Inverted(_))) && is_sent;
    measurement
        .warnings
        .extend(reading.faults(is_probe, are_apart).into_iter().flatten().filter(is_new).map(Warning::Sides));
    measurement.warnings.extend((options.sides == Sides::Apart && !are_apart).then_some(Warning::SidesNotFound));
    if let (Ok(Answer { delay_seconds, inverted, sides, correction, .. }), true) = (&mut measurement.answer, are_apart)
    {
        let (left, skew) =
            (SideAnswer { delay_seconds: *delay_seconds, inverted: *inverted == Some(true) }, reading.skew());
        let right = skew.map_or(left, |skew| SideAnswer {
            delay_seconds: left.delay_seconds + skew.delay_seconds,
            inverted: left.inverted != skew.flips,
        });
        (*sides, *correction) = (Some([left, right]), correction.clone().with_skew(skew));
    }
    Ok(measurement)
}
