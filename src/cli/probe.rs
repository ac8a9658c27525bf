//! `coincide probe`.

use anyhow::{Result, ensure};
use coincide_core::dsp::gain_from_db;
use coincide_core::dsp::rate::AnalysisRate;
use coincide_core::offline::frames::{BLOCK, Frames};
use coincide_core::probe::Fade;
use coincide_core::probe::pilot::{self, Pilot};
use coincide_core::probe::tones::{self, Tones};

use super::arguments::{ProbeArguments, ProbeKind};
use super::console::{Outcome, print, warn};
use super::progress;
use crate::files::destination::Destination;
use crate::files::reader::Reader;
use crate::files::timing::retime;
use crate::files::writer::Writer;
use crate::files::{Depth, Format};
use crate::printable::shown;

pub fn run(arguments: &ProbeArguments) -> Result<Outcome> {
    let is_pilot = arguments.kind == ProbeKind::Pilot;
    let mut programme = arguments.mix.as_deref().map(|path| Reader::open(path, 0)).transpose()?;
    let plain = Format { rate_hz: arguments.rate, channels: 1, depth: Depth::Float(32), metadata: Default::default() };
    let mut format = programme.as_ref().map_or(plain, |reader| reader.format.clone());
    retime(&mut format, None);
    let (rate_hz, channels) = (f64::from(format.rate_hz), format.channels);
    let rate = AnalysisRate::for_input(rate_hz);
    ensure!(
        !is_pilot || pilot::fits_rate(rate.hz),
        "{} has a rate of {rate_hz} Hz, which cannot carry the pilot: use 44.1 or 48 kHz or a multiple, or the tones",
        shown(arguments.mix.as_ref().unwrap_or(&arguments.output)),
    );
    let destination = Destination::check(&arguments.output, arguments.mix.as_slice(), arguments.force)?;
    let frames = match &arguments.mix {
        Some(path) => Reader::open(path, 0)?.count_frames()?,
        None => (arguments.seconds * rate_hz).round() as u64,
    };
    let level_db =
        arguments.level.unwrap_or(if is_pilot { pilot::DEFAULT_LEVEL_DB } else { tones::DEFAULT_LEVEL_DB }.into());
    let (gain, tones, pilot, mut fade) =
        (gain_from_db(level_db), Tones::default(), Pilot::for_sending(rate), Fade::new(rate_hz));
    let mut writer = Writer::create(destination, &format, false)?;
    let (mut block, mut progress) =
        (vec![0.0; BLOCK * channels], progress::bar("writing", Some(frames as f64 / rate_hz)));
    for start in (0..frames).step_by(BLOCK) {
        let block = &mut block[..(frames - start).min(BLOCK as u64) as usize * channels];
        block.fill(0.0);
        programme.as_mut().map(|programme| programme.read(block)).transpose()?;
        for (frame, position) in block.chunks_mut(channels).zip(start..) {
            let sample = if is_pilot { pilot.sample(arguments.code, position) } else { tones.sample(position) };
            let sample = gain * f64::from(sample * fade.next(position + fade.length_samples() < frames));
            frame.iter_mut().for_each(|value| *value += sample);
        }
        writer.write(block)?;
        progress(BLOCK as f64 / rate_hz);
    }
    drop(progress);
    writer.finish()?.iter().for_each(|warning| warn(warning));
    print(&format!("wrote {}: {:.1} s at {level_db} dBFS RMS", shown(&arguments.output), frames as f64 / rate_hz))?;
    Ok(Outcome::Answer)
}
