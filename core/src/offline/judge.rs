//! Judges a group by its output. The reported correlations and gains come from here, and what is thinner is taken back.

use super::lanes::Multitrack;
use super::sample::{Sampled, sample_of};
use super::solved::{Section, SolvedMultitrack};
use super::sums::PairSums;
use crate::dsp::packed::CELL;
use crate::dsp::parallel;
use crate::dsp::vector::dot;
use crate::error::Result;
use crate::estimate::segmenter::course::{Course, Sighted};
use crate::estimate::segmenter::survey::Survey;
use crate::group::passage::PASSAGE_SAMPLES;
use crate::group::sum::spectrum::{LOST_DB, SumSpectra};
use crate::group::{Assignment, Remark, Role, slate};
use crate::learn::Alignment;

fn is_followed(solved: &SolvedMultitrack, lane: usize) -> bool {
    solved.courses[lane].as_ref().is_some_and(|course| course.path.is_some())
}

/// What a pass over the output shows, beside the figures that are reported.
struct Hearing {
    /// Empty unless a lane is followed.
    survey: Survey,
    /// For each passage, whether it holds a slate.
    slates: Vec<bool>,
    /// For each lane, the energy that its correction adds to its section's rough mix.
    added_energies: Vec<f32>,
}

/// How much more energy `mix` has with a track as corrected in it, at `gain`, than with the track as recorded.
fn added_energy(mix: &[f32], [before, after]: &[Vec<f32>; 2], gain: f32) -> f32 {
    let change = Vec::from_iter(after.iter().zip(before).map(|(after, before)| gain * (after - before)));
    2.0 * dot(mix, &change) - dot(&change, &change)
}

/// Fills in the sums, the gains and the spectra, from a sample of the passages.
fn measure(
    multitrack: &Multitrack,
    solved: &mut SolvedMultitrack,
    sections: &[Section],
    sample: &[Sampled],
) -> Result<Hearing> {
    let (output, lanes, count, mut slates) =
        (solved.output(multitrack), solved.assignments.len(), sample.len(), Vec::new());
    let (rate_hz, is_any_followed) = (f64::from(output.rate_hz), (0..lanes).any(|lane| is_followed(solved, lane)));
    let (mut survey, mut sums) = (Survey::new(rate_hz, PASSAGE_SAMPLES, count), vec![[PairSums::default(); 2]; lanes]);
    let mut mixes = vec![(SumSpectra::SILENT, (f32::MIN, 0)); sections.len()];
    let mut added_energies = vec![0.0; lanes];
    output.hear(&Vec::from_iter(sample.iter().map(|one| one.number)), |number, parts| {
        let weight = sample[slates.len()].weight;
        slates.push(slate::has_slate(parts, |[before, _], cell| before[cell * CELL..].first_chunk().copied()));
        for (section, (spectra, most_telling)) in sections.iter().zip(&mut mixes) {
            for (lane, when) in section.faders.iter().flat_map(|(lane, _)| [(*lane, 0), (*lane, 1)]) {
                sums[lane][when]
                    .add_weighted([section.reference, lane].map(|one| &parts[one][when][..]), weight.into());
            }
            let [before, after] = section.mix(parts);
            spectra.add([&before, &after], rate_hz, weight);
            for (lane, gain) in &section.faders {
                added_energies[*lane] += weight * added_energy(&after, &parts[*lane], *gain);
            }
            let gained = dot(&after, &after) - dot(&before, &before);
            *most_telling = if gained > most_telling.0 { (gained, number) } else { *most_telling };
        }
        if is_any_followed {
            survey.offer(number as i64, lanes, |lane| parts[lane][1].clone());
        }
    })?;
    solved.sums = sums;
    for (section, (spectra, (_, number))) in sections.iter().zip(mixes) {
        solved.telling_passages[section.reference] = number;
        solved.assignments[section.reference].spectra = Some(Box::new(spectra));
        for (lane, _) in section.faders.iter().filter(|(lane, _)| *lane != section.reference) {
            let [before, after] = &solved.sums[*lane];
            solved.assignments[*lane].gain_db = after.gain_db_over(before);
        }
    }
    Ok(Hearing { survey, slates, added_energies })
}

/// The lanes of a section that would be thinner than as recorded, or all of them if its rough mix would be.
fn losers(multitrack: &Multitrack, solved: &SolvedMultitrack, section: &Section, added_energies: &[f32]) -> Vec<usize> {
    let lanes = || section.faders.iter().map(|(lane, _)| *lane);
    let changed = || {
        lanes().filter(|lane| {
            solved.applied(multitrack, *lane).is_some_and(|one| !one.changes_nothing()) || is_followed(solved, *lane)
        })
    };
    let loses = |lane: &usize| {
        let (Assignment { role, is_of_kit, remarks, .. }, [before, after]) =
            (&solved.assignments[*lane], &solved.sums[*lane]);
        let applied = solved.applied(multitrack, *lane).unwrap_or_default();
        // A link must not be parted, and a shared microphone has only had a latency taken out.
        let is_bound = remarks.iter().any(|one| matches!(one, Remark::TwoSources | Remark::Linked(_)));
        // A drum has the other overhead and its other microphones to suit, as well as the reference.
        let suits_the_rest = *is_of_kit && added_energies[*lane] >= 0.0;
        (is_followed(solved, *lane) || *role == Role::Close && !is_bound && !suits_the_rest)
            && after.is_thinner_than(before, applied.delay_seconds, applied.from_hits)
    };
    let is_asked = lanes().any(|lane| solved.is_aligned_room(multitrack, lane));
    let has_lost = solved.assignments[section.reference].spectra.as_ref().is_some_and(|mix| mix.gain_db() < -LOST_DB);
    match Vec::from_iter(changed().filter(loses)) {
        none if none.is_empty() && has_lost && !is_asked => changed().collect(),
        some => some,
    }
}

fn take_back(solved: &mut SolvedMultitrack, lane: usize) {
    let own = &mut solved.assignments[lane];
    let unmoved = Alignment { inverted: Some(false), ..Alignment::NONE };
    own.alignment = Some(unmoved).filter(|_| own.role != Role::Reference);
    (own.inverts_in_place, own.gain_db, solved.courses[lane]) = (false, own.gain_db.map(|_| 0.0), None);
    own.remarks.retain(|remark| !matches!(remark, Remark::MendedSide(_) | Remark::TwoSources));
    own.remarks.push(Remark::WouldBeThinner);
}

/// The parts of a followed lane are those of its output.
fn followed_course(multitrack: &Multitrack, solved: &SolvedMultitrack, survey: &Survey, lane: usize) -> Option<Course> {
    let (course, own) =
        (solved.courses[lane].as_ref().filter(|course| course.path.is_some())?, &solved.assignments[lane]);
    // A room keeps its distance.
    let left_seconds = own.alignment?.delay_seconds - solved.applied(multitrack, lane)?.delay_seconds;
    let file = multitrack.lanes[lane].file;
    let sighted = Sighted {
        sightings: &survey.sightings(lane, own.reference?, left_seconds),
        fixed_seconds: &|_| left_seconds,
        is_inverted: false,
        scrutiny: own.scrutiny(),
        span_seconds: solved.timeline.span_seconds(multitrack, file, solved.seconds),
    };
    let usual_seconds = if own.stands_still() { sighted.usual_line().delay_seconds } else { 0.0 };
    let mut parts = sighted.parts(|_| usual_seconds);
    parts.iter_mut().for_each(|part| part.offset_seconds = None);
    Some(Course { parts, ..course.clone() })
}

pub(crate) fn judge(multitrack: &Multitrack, solved: &mut SolvedMultitrack) -> Result<()> {
    let (sections, passages) = (solved.sections(), solved.output(multitrack).passages());
    let mut sample = sample_of(passages, &solved.excerpt);
    while !sections.is_empty() {
        let Hearing { survey, slates, added_energies } = measure(multitrack, solved, &sections, &sample)?;
        // Any correction makes a slate thinner, and nobody mixes one.
        let evidence = (0..sample.len()).filter(|index| slate::is_evidence(&slates, *index));
        let evidence = Vec::from_iter(evidence.map(|index| sample[index]));
        if !evidence.is_empty() && evidence.len() < sample.len() {
            sample = evidence;
            continue;
        }
        let losers =
            Vec::from_iter(sections.iter().flat_map(|section| losers(multitrack, solved, section, &added_energies)));
        if losers.is_empty() {
            let followed =
                parallel::map(0..solved.courses.len(), |lane| followed_course(multitrack, solved, &survey, lane));
            solved.courses.iter_mut().zip(followed).for_each(|(course, new)| *course = new.or(course.take()));
            break;
        }
        losers.into_iter().for_each(|lane| take_back(solved, lane));
    }
    Ok(())
}
