use signals::*;

use super::*;
use crate::dsp::ring::Ring;

const RATE: f64 = 48_000.0;

fn own_drum(reference: &[f32], main: &[f32]) -> Option<OwnDrum> {
    let mut hits = Hits::new(AnalysisRate::for_input(RATE));
    hits.restart(0, 0);
    hits.finish(&History { reference: Ring::holding(reference.to_vec()), main: Ring::holding(main.to_vec()) });
    hits.own_drum().copied()
}

#[track_caller]
fn finds(reference: &[f32], main: &[f32], microphone: &Microphone) {
    let drum = own_drum(reference, main).unwrap();
    let error_ms = 1e3 * (drum.delay_samples / RATE - microphone.delay_seconds(&Microphone::OVERHEAD));
    assert!(error_ms.abs() < 0.5, "{} is {error_ms} ms out: {drum:?}", microphone.name);
    assert!(
        drum.inverted == microphone.inverted || microphone.own == Some(Piece::HiHat),
        "{}: {drum:?}",
        microphone.name
    );
}

#[test]
fn each_close_microphone_gets_its_own_drums_delay_with_and_without_bleed() {
    for (seed, bleed) in [(1, 0.0), (2, 0.5), (3, 0.25)] {
        let performance = Performance { bleed, ..Performance::new(RATE, 13.0, seed) };
        let overhead = performance.track(&Microphone::OVERHEAD);
        for microphone in Microphone::ALL.iter().filter(|microphone| microphone.own.is_some()) {
            finds(&overhead, &performance.track(microphone), microphone);
        }
    }
}

#[test]
fn a_tom_that_is_struck_three_times_outweighs_all_its_bleed() {
    let performance = Performance::new(RATE, 8.0, 4);
    finds(&performance.track(&Microphone::OVERHEAD), &performance.track(&Microphone::LOW_TOM), &Microphone::LOW_TOM);
}

#[test]
fn a_kick_with_nothing_but_bass_and_a_gated_snare_are_found() {
    let performance = Performance::new(RATE, 12.0, 5);
    let overhead = performance.track(&Microphone::OVERHEAD);
    let bass =
        shaped(&performance.track(&Microphone::KICK), |cycles| (1.0 / (cycles * RATE / 600.0).powi(2).hypot(1.0), 0.0));
    finds(&overhead, &bass, &Microphone::KICK);
    let mut gated = performance.track(&Microphone::SNARE);
    gated.chunks_mut(2400).filter(|stretch| peak(stretch) < 0.12).for_each(|stretch| stretch.fill(0.0));
    finds(&overhead, &gated, &Microphone::SNARE);
}

#[test]
fn one_hit_is_no_answer_and_another_take_is_no_likely_one() {
    let performance = Performance { pieces: &[Piece::Snare], ..Performance::new(RATE, 1.5, 6) };
    assert!(own_drum(&performance.track(&Microphone::OVERHEAD), &performance.track(&Microphone::SNARE)).is_none());
    let drum = own_drum(&drum(RATE, 10.0, 7), &drum(RATE, 10.0, 8));
    assert!(drum.is_none_or(|drum| drum.features.log_odds(&crate::estimate::weights::HITS) < 0.0), "{drum:?}");
}

#[test]
fn a_polarity_that_only_some_of_the_song_has_is_not_agreed_on() {
    let performance = Performance::new(RATE, 24.0, 9);
    let [overhead, snare] = [Microphone::OVERHEAD, Microphone::SNARE].map(|one| performance.track(&one));
    assert_eq!(own_drum(&overhead, &snare).unwrap().agreeing_share, 1.0);
    let rewired = [&scaled(&overhead[..7 * RATE as usize], -1.0), &overhead[7 * RATE as usize..]].concat();
    assert!(own_drum(&rewired, &snare).unwrap().agreeing_share < 0.8);
}
