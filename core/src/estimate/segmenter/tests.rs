use signals::*;

use super::course::{Scrutiny, Sighted};
use super::fit::Fit;
use super::survey::Survey;

const RATE: f64 = 48_000.0;
const PASSAGE: usize = 32_768;

/// Where each part starts, in whole seconds, and what it has: a step in samples, or another change.
fn parts(reference: &[f32], main: &[f32], scrutiny: Scrutiny) -> Vec<(f64, String)> {
    let mut survey = Survey::new(RATE, PASSAGE, 64);
    for number in 0..reference.len() / PASSAGE {
        survey.offer(number as i64, 2, |side| [reference, main][side][number * PASSAGE..][..PASSAGE].to_vec());
    }
    let sightings = &survey.sightings(1, 0, 0.0);
    let sighted = Sighted { sightings, fixed_seconds: &|_| 0.0, is_inverted: false, scrutiny, span_seconds: 0.0..20.0 };
    let name = |fit: Fit| match fit {
        Fit::Moved { seconds } => format!("{:.0}", seconds * RATE),
        Fit::Unknown | Fit::Unrelated => "no match".to_owned(),
        other => format!("{other:?}"),
    };
    sighted.parts(|_| 0.0).into_iter().map(|part| (part.seconds.start.round(), name(part.fit))).collect()
}

fn from_14_seconds(first: &[f32], then: &[f32]) -> Signal {
    [&first[..21 * PASSAGE], &then[21 * PASSAGE..]].concat()
}

fn changed_to(change: &str) -> Vec<(f64, String)> {
    vec![(0.0, "Holds".to_owned()), (14.0, change.to_owned())]
}

#[test]
fn a_slip_a_flip_and_a_lost_match_are_found_in_a_room_and_a_rest_is_none() {
    let source = music(RATE, 20.0, 1);
    let main = in_room(&source, RATE, 1.0, 2);
    let ending = |other: &[f32]| parts(&source, &from_14_seconds(&main, other), Scrutiny::Doubts);
    assert_eq!(ending(&main), changed_to("")[..1]);
    assert_eq!(ending(&delayed(&main, 256.0)), changed_to("256"));
    assert_eq!(ending(&scaled(&main, -1.0)), changed_to("Flipped"));
    assert_eq!(ending(&music(RATE, 20.0, 3)), changed_to("no match"));
    assert_eq!(ending(&scaled(&noise(960_000, 4), 0.001)), changed_to("")[..1]);
    assert_eq!(parts(&source, &music(RATE, 20.0, 3), Scrutiny::Doubts), []);
}

#[test]
fn a_step_of_a_few_samples_counts_only_between_near_copies() {
    let source = music(RATE, 20.0, 1);
    let stepping = |main: Signal| parts(&source, &from_14_seconds(&main, &delayed(&main, 3.0)), Scrutiny::Changes);
    assert_eq!(stepping(with_noise(&source, 50.0, 1)), changed_to("3"));
    assert_eq!(stepping(in_room(&source, RATE, 1.0, 2)), changed_to("")[..1]);
}

#[test]
fn what_stands_still_has_only_steps_that_last() {
    let source = music(RATE, 20.0, 1);
    let main = in_room(&source, RATE, 0.5, 2);
    let moved = delayed(&main, 240.0);
    let passing = from_14_seconds(&[&main[..10 * PASSAGE], &moved[10 * PASSAGE..]].concat(), &main);
    assert_eq!([Scrutiny::Steps, Scrutiny::Changes].map(|scrutiny| parts(&source, &passing, scrutiny).len()), [1, 3]);
    assert_eq!(parts(&source, &from_14_seconds(&main, &moved), Scrutiny::Steps), changed_to("240"));
}
