//! A telling stretch of each section's rough mix, to be compared by ear.

use super::lanes::Multitrack;
use super::solved::SolvedMultitrack;
use crate::error::Result;
use crate::group::passage::PASSAGE_SAMPLES;

/// The length of each.
const SECONDS: f64 = 10.0;

pub struct Audition {
    /// The lane that is the section's reference.
    pub reference: usize,
    pub rate_hz: u32,
    /// On the time line.
    pub start_seconds: f64,
    /// In mono: as recorded, and as written.
    pub mixes: [Vec<f32>; 2],
}

/// Each lies around the passage in which its mix gains most.
pub fn auditions(multitrack: &Multitrack, solved: &SolvedMultitrack) -> Result<Vec<Audition>> {
    let (output, sections) = (solved.output(multitrack), solved.sections());
    let (rate_hz, frames) = (output.rate_hz, (SECONDS * f64::from(output.rate_hz)) as usize);
    let length = frames.div_ceil(PASSAGE_SAMPLES).min(output.passages());
    let first = |reference: usize| {
        solved.telling_passages[reference].saturating_sub(length / 2).min(output.passages() - length)
    };
    let span = |reference: usize| first(reference)..first(reference) + length;
    let is_wanted = |number: &usize| sections.iter().any(|section| span(section.reference).contains(number));
    let mut auditions = Vec::from_iter(sections.iter().map(|section| Audition {
        reference: section.reference,
        rate_hz,
        start_seconds: (first(section.reference) * PASSAGE_SAMPLES) as f64 / f64::from(rate_hz),
        mixes: Default::default(),
    }));
    output.hear(&Vec::from_iter((0..output.passages()).filter(is_wanted)), |number, parts| {
        for (section, one) in
            sections.iter().zip(&mut auditions).filter(|(its, _)| span(its.reference).contains(&number))
        {
            for (mix, passage) in one.mixes.iter_mut().zip(section.mix(parts)) {
                mix.extend(passage.into_iter().take(frames - mix.len()));
            }
        }
    })?;
    Ok(auditions)
}
