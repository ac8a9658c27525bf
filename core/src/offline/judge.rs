//! Judges a group by its output. The reported figures come from here, but for a drum's gain, which is the solver's.
//! What is thinner is taken back.

use super::lanes::Multitrack;
use super::solved::{Section, SolvedMultitrack};
use super::sums::PairSums;
use crate::dsp::packed::CELL;
use crate::dsp::parallel;
use crate::dsp::vector::dot;
use crate::error::Result;
use crate::estimate::segmenter::course::{Course, Sighted};
use crate::estimate::segmenter::survey::Survey;
use crate::group::excerpt::PASSAGES;
use crate::group::passage::PASSAGE_SAMPLES;
use crate::group::sum::spectrum::{LOST_DB, SumSpectra};
use crate::group::{Assignment, Remark, Role, slate};
use crate::learn::Alignment;

/// So many passages are heard of all tracks together: three minutes each of three, or 40 s each of a band.
const ALL_PASSAGES: usize = 384;
/// No track is heard in more than these.
const MOST_PASSAGES: usize = 128;

fn is_followed(solved: &SolvedMultitrack, lane: usize) -> bool {
    solved.courses[lane].as_ref().is_some_and(|course| course.path.is_some())
}

/// Fills in the sums, the gains and the spectra, from the passages `numbers`. Returns a survey of the output, if any
/// lane is followed, and which passages hold a slate.
fn measure(
    multitrack: &Multitrack,
    solved: &mut SolvedMultitrack,
    sections: &[Section],
    numbers: &[usize],
) -> Result<(Survey, Vec<bool>)> {
    let (output, lanes, count, mut slates) =
        (solved.output(multitrack), solved.assignments.len(), numbers.len(), Vec::new());
    let (rate_hz, is_any_followed) = (f64::from(output.rate_hz), (0..lanes).any(|lane| is_followed(solved, lane)));
    let (mut survey, mut sums) = (Survey::new(rate_hz, PASSAGE_SAMPLES, count), vec![[PairSums::default(); 2]; lanes]);
    let mut mixes = vec![(SumSpectra::SILENT, (f32::MIN, 0)); sections.len()];
    output.hear(numbers, |number, parts| {
        slates.push(slate::has_slate(parts, |[before, _], cell| before[cell * CELL..].first_chunk().copied()));
        for (section, (spectra, most_telling)) in sections.iter().zip(&mut mixes) {
            for (lane, when) in section.faders.iter().flat_map(|(lane, _)| [(*lane, 0), (*lane, 1)]) {
                sums[lane][when].add([section.reference, lane].map(|one| &parts[one][when][..]));
            }
            let [before, after] = section.mix(parts);
            spectra.add([&before, &after], rate_hz);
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
            // A drum's gain is that of its own hits, and most of what its microphone hears is bleed.
            if !solved.assignments[*lane].is_of_kit || is_followed(solved, *lane) {
                let [before, after] = &solved.sums[*lane];
                solved.assignments[*lane].gain_db = after.gain_db_over(before);
            }
        }
    }
    Ok((survey, slates))
}

/// The lanes of a section that would be thinner than as recorded, or all of them if its rough mix would be.
fn losers(multitrack: &Multitrack, solved: &SolvedMultitrack, section: &Section) -> Vec<usize> {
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
        // Drums, links and shared microphones have more partners than the reference. The solver has weighed them all.
        let has_other_partners =
            *is_of_kit || remarks.iter().any(|one| matches!(one, Remark::TwoSources | Remark::Linked(_)));
        (is_followed(solved, *lane) || *role == Role::Close && !has_other_partners)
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
    let count = (ALL_PASSAGES / solved.assignments.len()).clamp(PASSAGES, MOST_PASSAGES).min(passages);
    let mut numbers = Vec::from_iter((0..count).map(|index| (2 * index + 1) * passages / (2 * count)));
    while !sections.is_empty() {
        let (survey, slates) = measure(multitrack, solved, &sections, &numbers)?;
        // Any correction makes a slate thinner, and nobody mixes one.
        let evidence = (0..numbers.len()).filter(|index| slate::is_evidence(&slates, *index));
        let evidence = Vec::from_iter(evidence.map(|index| numbers[index]));
        if !evidence.is_empty() && evidence.len() < numbers.len() {
            numbers = evidence;
            continue;
        }
        let losers = Vec::from_iter(sections.iter().flat_map(|section| losers(multitrack, solved, section)));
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
