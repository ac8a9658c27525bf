//! Writes a file again with its sound moved, and keeps its length and its metadata true.

use std::path::{Path, PathBuf};

use anyhow::Result;
use coincide_core::Correction;
use coincide_core::offline::ahead::Ahead;
use coincide_core::offline::channels::{Joined, split};
use coincide_core::offline::correction::FULL_REACH;
use coincide_core::offline::frames::{BLOCK, Frames};

use super::track::Track;
use crate::files::destination::Destination;
use crate::files::kinds::Container;
use crate::files::timing::{Move, retime};
use crate::files::writer::Writer;
use crate::printable::shown;

/// So much may be cut from an end of a file without a word: it is the tail of a room, or the silence before a take.
pub const HARMLESS_CUT_SECONDS: f64 = 0.1;

pub enum Moves {
    /// The whole file, to a time line that starts at this time of day, if that is known.
    Whole { shift: Box<Correction>, stamp_seconds: Option<f64> },
    /// Each channel by itself, on the file's own time line.
    Channels(Vec<Option<Correction>>),
}

#[derive(Clone, Copy)]
pub enum OutputLength {
    /// The input's, or more if that would cut sound off.
    Enough,
    Own,
    Seconds(f64),
}

/// An input's name in `folder`, as WAV if we cannot write its own kind.
pub fn path_in(folder: &Path, input: &Path) -> PathBuf {
    let path = folder.join(input.file_name().unwrap_or_default());
    if Container::for_path(&path).is_some() { path } else { path.with_extension("wav") }
}

impl Moves {
    fn shifts(&self) -> Vec<&Correction> {
        match self {
            Self::Whole { shift, .. } => vec![shift],
            Self::Channels(shifts) => shifts.iter().flatten().collect(),
        }
    }

    fn apply<'a>(&'a self, track: &Track, seconds: f64) -> Result<Box<dyn Frames + 'a>> {
        let rate_hz = track.format.rate_hz;
        Ok(match self {
            Self::Whole { shift, .. } => shift.applied_to(track.reader()?, rate_hz, seconds, FULL_REACH),
            Self::Channels(shifts) => {
                let lanes = split(track.reader()?).into_iter().zip(shifts).map(|(channel, shift)| match shift {
                    Some(shift) => shift.applied_to(channel, rate_hz, seconds, FULL_REACH),
                    None => Box::new(channel),
                });
                Box::new(Joined::new(lanes.collect()))
            }
        })
    }
}

/// `on_written` is told the seconds as they are written. Returns what the user should know.
pub fn rewrite(
    track: &Track,
    moves: &Moves,
    length: OutputLength,
    destination: Destination,
    on_written: &mut dyn FnMut(f64),
) -> Result<Vec<String>> {
    let (rate_hz, channels) = (f64::from(track.format.rate_hz), track.format.channels);
    let own_seconds = track.reader()?.count_frames()? as f64 / rate_hz;
    let most = |seconds: &dyn Fn(&Correction) -> f64| moves.shifts().into_iter().map(seconds).fold(0.0, f64::max);
    let early_seconds = most(&|shift| shift.delay_seconds_at(0.0)).min(own_seconds);
    let end_seconds =
        most(&|shift| own_seconds - shift.delay_seconds_at(own_seconds - shift.delay_seconds_at(own_seconds)));
    let seconds = match length {
        OutputLength::Enough if end_seconds - own_seconds >= HARMLESS_CUT_SECONDS => end_seconds,
        OutputLength::Enough | OutputLength::Own => own_seconds,
        OutputLength::Seconds(seconds) => seconds,
    };
    let frames = (seconds * rate_hz - 1e-3).ceil() as u64;
    let name = shown(&track.path);
    let mut warnings = Vec::new();
    if early_seconds > HARMLESS_CUT_SECONDS {
        warnings.push(format!(
            "the first {early_seconds:.2} s of {name} lie before the reference's start, and were left out"
        ));
    }
    if end_seconds - seconds > HARMLESS_CUT_SECONDS {
        let cut_seconds = (end_seconds - seconds).min(own_seconds);
        warnings.push(format!("the last {cut_seconds:.2} s of {name} lie past the --length, and were left out"));
    }

    let mut format = track.format.clone();
    let moved = match moves {
        Moves::Whole { shift, stamp_seconds } => Some(Move {
            earlier_frames: &|frame: f64| {
                let first_guess = frame / rate_hz - shift.delay_seconds_at(frame / rate_hz);
                shift.delay_seconds_at(first_guess) * rate_hz
            },
            frames,
            stamp_seconds: *stamp_seconds,
        }),
        Moves::Channels(_) => None,
    };
    retime(&mut format, moved);
    let is_exact = moves.shifts().iter().all(|shift| shift.whole_samples(format.rate_hz).is_some());
    let mut writer = Writer::create(destination, &format, is_exact)?;
    let mut source = moves.apply(track, own_seconds.max(seconds))?;
    std::thread::scope(|scope| {
        let (mut ahead, mut left) = (Ahead::new(scope, source.as_mut()), frames);
        while left > 0 {
            let (block, _) = ahead.next_block()?;
            let count = left.min((block.len() / channels) as u64) as usize;
            block[..count * channels].chunks(BLOCK * channels).try_for_each(|samples| writer.write(samples))?;
            on_written(count as f64 / rate_hz);
            left -= count as u64;
        }
        anyhow::Ok(())
    })?;
    warnings.extend(writer.finish()?);
    Ok(warnings)
}
