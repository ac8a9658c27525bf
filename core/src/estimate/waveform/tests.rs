//! What `decision` makes of given evidence, and what `arrival` finds in a stream.

use signals::*;

use super::arrival::{Arrival, ByWeighting};
use super::decision::{Basis, WaveformEvidence, is_promising, untimed};
use super::search::{CoarseResult, PlainMatch, Support};
use super::{Effort, Match, Waveform};
use crate::dsp::front_end::FrontEnd;
use crate::dsp::rate::{AnalysisRate, CHUNK};
use crate::estimate::history_seconds;
use crate::estimate::verdict::Refusal;

const RATE: f64 = 48_000.0;

fn clear_arrival() -> WaveformEvidence {
    let support = Support { loudness: 0.9, wave_contrast: 6.0, ..Support::NONE };
    let arrival = Arrival {
        evidence: ByWeighting { phat: 400.0, ..ByWeighting::default() },
        correlation: 0.8,
        width_seconds: 0.0002,
        ..Arrival::default()
    };
    WaveformEvidence {
        arrival,
        coarse: support,
        fine: support,
        coherence: 6.0,
        analyzed_seconds: 5.0,
        ..WaveformEvidence::default()
    }
}

fn basis(evidence: WaveformEvidence) -> Result<Basis, Refusal> {
    evidence.decide().map(|(basis, _)| basis)
}

#[test]
fn an_arrival_needs_both_a_common_source_and_a_time() {
    let clear = clear_arrival();
    assert_eq!(basis(clear), Ok(Basis::Arrival));
    assert_eq!(basis(WaveformEvidence { arrival: Arrival::default(), coherence: 1.0, ..clear }), Ok(Basis::Envelope));
    assert_eq!(
        basis(WaveformEvidence { coarse: Support::NONE, fine: Support::NONE, ..clear }),
        Err(Refusal::NothingInCommon)
    );
    let blurred = Support { wave_contrast: 1.0, ..clear.coarse };
    assert_eq!(basis(WaveformEvidence { fine: blurred, loudness_nearby: 0.89, ..clear }), Err(Refusal::Ambiguous));
}

#[test]
fn a_refusal_waits_and_then_names_a_tone() {
    let tone = CoarseResult {
        plain: PlainMatch { correlation: 0.99, margin: 0.001, lag_samples: 0.0, ..PlainMatch::default() },
        ..CoarseResult::default()
    };
    assert_eq!([untimed(&tone, 1.0), untimed(&tone, 3.0)], [Refusal::Listening, Refusal::SteadyTone]);
    assert_eq!(untimed(&CoarseResult::default(), 3.0), Refusal::NothingInCommon);
    assert!(!is_promising(&tone, &Support::NONE) && is_promising(&tone, &clear_arrival().coarse));
}

fn matched(reference: &[f32], main: &[f32]) -> Match {
    let analysis_rate = AnalysisRate::for_input(RATE);
    let (mut waveform, mut front_end) =
        (Waveform::new(analysis_rate, 0.1), FrontEnd::new(analysis_rate, history_seconds(0.1)));
    waveform.restart(0.1, &front_end.history);
    for (reference, main) in reference.chunks_exact(CHUNK).zip(main.chunks_exact(CHUNK)) {
        front_end.push([reference, main], |hop, history| _ = waveform.process_hop(hop, history, Effort::Full));
    }
    waveform.finish(&front_end.history);
    waveform.result().unwrap()
}

#[test]
fn a_copy_is_known_as_one_and_a_room_is_not() {
    let source = babble(RATE, 4.0, 1);
    let [copy, room] =
        [source.clone(), in_room(&source, RATE, 3.0, 2)].map(|main| matched(&source, &delayed(&main, 200.3)));
    assert_eq!((copy.features.copy, room.features.copy), (1.0, 0.0));
    assert!([copy, room].iter().all(|found| (found.estimate.delay_seconds * RATE - 200.3).abs() < 0.5));
}

#[test]
fn a_louder_reflection_is_passed_over_for_the_first_arrival() {
    let source = noise(4 * 48_000, 3);
    let found = matched(&source, &mixed(&in_room(&source, RATE, 0.6, 4), &delayed(&source, 300.0), -1.4));
    assert!(
        found.features.first == 1.0
            && found.estimate.inverted == Some(false)
            && found.estimate.delay_seconds.abs() < 1e-4
    );
}

#[test]
fn a_rest_passes_over_the_signals_and_keeps_the_evidence() {
    let (rate, source) = (AnalysisRate::for_input(RATE), noise(9 * 48_000, 5));
    let [near, far] = [200.0, 3000.0].map(|samples| delayed(&source, samples));
    let (mut waveform, mut front_end) = (Waveform::new(rate, 0.1), FrontEnd::new(rate, history_seconds(0.1)));
    waveform.restart(0.1, &front_end.history);
    let mut start = 0;
    // The other delay is played for longest, but only during the rest.
    for (main, seconds, effort) in [
        (&near, 2.0, Effort::Full),
        (&near, 1.0, Effort::Resting),
        (&far, 5.0, Effort::Resting),
        (&near, 1.0, Effort::Full),
    ] {
        let end = start + (seconds * RATE) as usize;
        for (reference, main) in source[start..end].chunks(CHUNK).zip(main[start..end].chunks(CHUNK)) {
            front_end.push([reference, main], |hop, history| _ = waveform.process_hop(hop, history, effort));
        }
        let found = waveform.result().unwrap().estimate;
        assert!((found.delay_seconds * RATE - 200.0).abs() < 0.01, "{found:?}");
        assert_eq!(found.at_seconds * RATE > end as f64 - 0.5 * RATE, effort == Effort::Full);
        start = end;
    }
}
