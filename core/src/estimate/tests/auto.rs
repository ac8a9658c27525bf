use signals::*;

use super::{RATE, Trial};
use crate::estimate::verdict::Refusal;

const AUTO: Trial = Trial::AUTO;
const WIDE: Trial = Trial { range: 2.0, ..AUTO };

#[test]
fn finds_copies_in_every_range_with_both_signs_at_every_rate() {
    for (seed, rate) in (1..).zip([8000.0, 22_050.0, 44_100.0, 96_000.0, 384_000.0]) {
        let source = music(rate, 4.0, seed);
        for (range, seconds, gain) in
            [(0.01, 0.00931, 1.0), (0.1, -0.08713, -1.0), (2.0, 1.7123, -1.0), (2.0, -1.90517, 1.0)]
        {
            let main = with_noise(&scaled(&delayed(&source, seconds * rate), gain), 60.0, 9);
            let estimate =
                Trial { rate, range, ..AUTO }.finds(&source, &main, seconds * rate, 0.01 * (rate / RATE).max(1.0));
            assert!(estimate.inverted == Some(gain < 0.0) && estimate.confidence > 0.95, "{estimate:?}");
        }
    }
}

#[test]
fn swapping_negates_gain_changes_nothing_and_identical_inputs_give_zero() {
    for (seed, source) in (1..).zip([music, drum, babble]) {
        let (reference, delay) = (source(RATE, 4.0, seed), 4000.0 * (fastrand::Rng::with_seed(seed).f64() - 0.5));
        let main = with_noise(&delayed(&reference, delay), 50.0, 7);
        let found = AUTO.finds(&reference, &main, delay, 0.01).delay_seconds * RATE;
        AUTO.finds(&main, &reference, -found, 0.002);
        AUTO.finds(&scaled(&reference, 0.003), &scaled(&main, 20.0), found, 0.002);
        AUTO.finds(&reference, &reference, 0.0, 1e-6);
    }
}

#[test]
fn takes_the_first_arrival_over_a_louder_reflection() {
    for source in [drum(RATE, 6.0, 1), noise(6 * 48_000, 2), babble(RATE, 6.0, 3)] {
        let wet = mixed(&in_room(&source, RATE, 0.6, 4), &delayed(&source, 300.0), 1.4);
        AUTO.finds(&source, &delayed(&wet, 500.0), 500.0, 2.0);
        AUTO.finds(&delayed(&wet, 500.0), &source, -500.0, 2.0);
    }
}

#[test]
fn aligns_a_close_microphone_for_its_own_source() {
    for (own, neighbour) in [(drum(RATE, 6.0, 1), music(RATE, 6.0, 2)), (babble(RATE, 6.0, 3), drum(RATE, 6.0, 4))] {
        // The neighbour's bleed arrives later in one case and sooner in the other, where it looks like a first arrival.
        for bleed_delay in [-60.0, -400.0] {
            let close = mixed(&delayed(&own, -200.0), &delayed(&neighbour, bleed_delay), 0.25);
            AUTO.finds(&with_noise(&mixed(&own, &neighbour, 1.5), 50.0, 5), &with_noise(&close, 50.0, 6), -200.0, 1.0);
        }
    }
}

#[test]
fn a_bright_neighbours_bleed_is_not_taken_for_a_dull_drums_first_arrival() {
    for (seed, bleed_delay) in [(1, -60.0), (2, -400.0), (3, -60.0), (4, -400.0)] {
        let kick = shaped(&drum(RATE, 6.0, seed), |cycles| (1.0 / (1.0 + (cycles * RATE / 1000.0).powi(2)), 0.0));
        let snare = drum(RATE, 6.0, seed + 20);
        let overhead = mixed(&in_room(&kick, RATE, 2.0, seed + 30), &in_room(&snare, RATE, 0.5, seed + 40), 2.0);
        let close = mixed(&delayed(&kick, -200.0), &delayed(&in_room(&snare, RATE, 0.5, seed + 50), bleed_delay), 0.1);
        let found = AUTO.verdict(&with_noise(&overhead, 55.0, 5), &with_noise(&close, 55.0, 6)).unwrap();
        assert!((found.attack_seconds() * RATE + 200.0).abs() < 0.00025 * RATE, "{found:?}");
        // The room may make a place beside the attack fuller. That is then taken.
        let correlation = |seconds: f64| crate::dsp::vector::correlation(&delayed(&close, -seconds * RATE), &overhead);
        let sign = if found.inverted == Some(true) { -1.0 } else { 1.0 };
        assert!(sign * correlation(found.delay_seconds) >= correlation(found.attack_seconds()).abs(), "{found:?}");
    }
}

#[test]
fn two_microphones_in_a_room_lock_soon_wherever_the_music_starts() {
    let [overhead, close] = two_microphones(RATE, 8.0, 3);
    for start in [0, 7001, 50_000, 123_456] {
        let first = AUTO.stream(&overhead[start..], &close[start..]).1.unwrap();
        assert!(
            (first.delay_seconds + MICROPHONE_GAP_SECONDS).abs() < 2e-5 && first.inverted == Some(true),
            "{first:?}"
        );
        assert!(first.at_seconds < 2.0, "{first:?}");
    }
}

#[test]
fn one_hit_with_a_neighbours_just_before_it_is_not_locked_on() {
    let mut locks = 0;
    for seed in 1..=12 {
        // Each microphone hears other wires, and the far one mostly the room, so only the attacks say when.
        let hit = |take: u64| {
            let hit = drum(RATE, 0.26, 100 * seed + take);
            hit[hit.iter().position(|sample| sample.abs() > 0.1 * peak(&hit)).unwrap()..].to_vec()
        };
        let played = |takes: &[(usize, u64)]| {
            takes.iter().fold(vec![0.0; 7 * 48_000], |track, (at, take)| {
                mixed(&track, &[vec![0.0; *at], hit(*take), vec![0.0; 7 * 48_000]].concat(), 1.0)
            })
        };
        let (times, cymbal) = ([30_000, 150_000, 200_000, 250_000], music(RATE, 7.0, seed));
        let close = played(&[0, 1, 2, 3].map(|take| (times[take], take as u64)));
        let far = played(&[0, 1, 2, 3].map(|take| (times[take] + 300, 10 + take as u64)));
        let far = in_room(&mixed(&far, &played(&[(times[0] + 60, 20)]), 0.5), RATE, 2.0, seed);
        let (far, close) =
            (mixed(&far, &in_room(&cymbal, RATE, 30.0, seed + 1), 0.0005), mixed(&close, &cymbal, 0.005));
        if let Some(first) = AUTO.stream(&with_noise(&far, 60.0, 1), &with_noise(&close, 60.0, 2)).1 {
            assert!((first.attack_seconds() * RATE + 300.0).abs() < 24.0, "seed {seed}: {first:?}");
            locks += 1;
        }
    }
    assert!(locks >= 9, "{locks} locks");
}

#[test]
fn an_exact_loop_gives_the_delay_nearest_zero_and_says_so() {
    let looped = drum(RATE, 0.7, 5).repeat(12);
    for (delay, nearest) in [(3000, 3000.0), (30_000, -3600.0)] {
        assert!(WIDE.finds(&looped[33_600..], &looped[33_600 - delay..], nearest, 0.01).repeats);
    }
    let once = drum(RATE, 8.0, 5);
    assert!(!WIDE.finds(&once, &delayed(&once, 30_000.0), 30_000.0, 0.01).repeats);
}

#[test]
fn a_lost_waveform_gives_the_envelopes_answer_and_no_polarity() {
    let source = babble(RATE, 8.0, 6);
    let estimate = WIDE.finds(&source, &delayed(&scrambled(&source, 1), 20_000.0), 20_000.0, 0.004 * RATE);
    assert!(
        estimate.inverted.is_none() && (estimate.delay_seconds - 20_000.0 / RATE).abs() < estimate.uncertainty_seconds
    );
}

#[test]
fn a_dull_source_in_loud_noise_is_found_to_a_few_samples() {
    let bass = shaped(&music(RATE, 8.0, 7), |cycles| (1.0 / (1.0 + (cycles * RATE / 300.0).powi(4)), 0.0));
    AUTO.finds(&with_noise(&bass, 0.0, 1), &with_noise(&delayed(&bass, 700.3), 0.0, 2), 700.3, 1.0);
}

#[test]
fn reports_clock_drift_and_the_delay_at_the_end() {
    let (rate, trial) = (16_000.0, Trial { rate: 16_000.0, range: 5.0, ..AUTO });
    let source = babble(rate, 24.0, 8);
    for ppm in [-180.0, 0.0, 60.0] {
        let main =
            with_noise(&delayed_by_curve(&in_room(&source, rate, 1.0, 2), |n| 40_000.0 + 1e-6 * ppm * n), 10.0, 3);
        let estimate = trial.finds(&source, &main, 40_000.0 + 1e-6 * ppm * 24.0 * rate, 0.001 * rate);
        assert!((estimate.drift_ppm.unwrap() - ppm).abs() < 5.0, "{estimate:?}");
    }
}

#[track_caller]
fn never_answers(trial: Trial, reference: &[f32], main: &[f32], reasons: &[Refusal]) {
    let (estimator, first_sure) = trial.stream(reference, main);
    assert!(
        first_sure.is_none() && estimator.verdict().is_err_and(|reason| reasons.contains(&reason)),
        "{first_sure:?} {:?}",
        estimator.verdict()
    );
}

#[test]
fn refuses_silence_and_a_delay_beyond_the_range() {
    let source = music(RATE, 4.0, 1);
    never_answers(AUTO, &vec![0.0; source.len()], &source, &[Refusal::NoReference]);
    never_answers(AUTO, &source, &vec![0.25; source.len()], &[Refusal::NoMain]);
    never_answers(AUTO, &source[..4000], &source[..4000], &[Refusal::Listening]);
    never_answers(Trial { range: 0.01, ..AUTO }, &source, &delayed(&source, 2000.0), &[Refusal::BeyondRange]);
    never_answers(AUTO, &source, &delayed(&source, -12_000.0), &[Refusal::BeyondRange]);
}

#[test]
fn refuses_unrelated_sources_with_or_without_hum_in_common() {
    let hum = (1..30)
        .step_by(2)
        .fold(vec![0.0; 8 * 48_000], |hum, k| mixed(&hum, &sine(RATE, 8.0, 50.0 * k as f64), 0.05 / k as f32));
    for (seed, (first, second)) in (1..).zip([
        (drum as fn(_, _, _) -> _, drum as fn(_, _, _) -> _),
        (music, drum),
        (babble, babble),
        (music, music),
    ]) {
        let (a, b) = (first(RATE, 8.0, seed), second(RATE, 8.0, seed + 10));
        never_answers(WIDE, &a, &b, &[Refusal::NothingInCommon]);
        never_answers(
            AUTO,
            &mixed(&a, &hum, 1.0),
            &mixed(&b, &hum, 1.0),
            &[Refusal::NothingInCommon, Refusal::SteadyTone],
        );
    }
}

#[test]
fn a_match_is_noticed_after_a_long_time_with_nothing_in_common() {
    let rate = 16_000.0;
    let source = music(rate, 40.0, 1);
    let main = [&music(rate, 30.0, 2)[..], &delayed(&source, 123.0)[480_000..]].concat();
    for is_real_time in [false, true] {
        let first = Trial { rate, is_real_time, ..AUTO }.stream(&source, &main).1.unwrap();
        assert!((first.delay_seconds * rate - 123.0).abs() < 0.5 && first.at_seconds < 35.0, "{first:?}");
    }
}

#[test]
fn in_real_time_the_waveform_wakes_when_a_sure_drums_stacks_are_emptied() {
    let rate = 16_000.0;
    let (performance, trial) = (Performance::new(rate, 12.0, 1), Trial { rate, is_real_time: true, ..AUTO });
    let [overhead, snare] = [Microphone::OVERHEAD, Microphone::SNARE].map(|one| performance.track(&one));
    let drum = trial.verdict(&overhead, &snare).unwrap();
    let error_seconds = drum.attack_seconds() - Microphone::SNARE.delay_seconds(&Microphone::OVERHEAD);
    assert!(error_seconds.abs() < 5e-4 && drum.confidence > 0.95, "{drum:?}");
    let voice = babble(rate, 130.0, 2);
    trial.finds(&[overhead, voice.clone()].concat(), &[snare, delayed(&voice, 900.0)].concat(), 900.0, 0.5);
}

#[test]
fn refuses_steady_tones_at_any_range() {
    for (hertz, partials, range) in
        [(61.0, 1, 0.01), (440.0, 1, 0.1), (97.3, 11, 0.01), (747.0, 11, 0.1), (187.5, 6, 2.0)]
    {
        let tone = (1..=partials)
            .fold(vec![0.0; 6 * 48_000], |tone, k| mixed(&tone, &sine(RATE, 6.0, hertz * k as f64), 0.5 / k as f32));
        never_answers(
            Trial { range, ..AUTO },
            &with_noise(&tone[1000..], 60.0, 1),
            &with_noise(&tone[963..], 60.0, 2),
            &[Refusal::SteadyTone],
        );
    }
}

#[test]
fn offers_a_reflection_as_another_candidate() {
    let source = drum(RATE, 4.0, 2);
    let main = mixed(&delayed(&source, 100.0), &delayed(&source, 400.0), -0.7);
    let candidates = AUTO.stream(&source, &main).0.explain().unwrap().candidates;
    let has = |delay: f64, inverted| {
        candidates.iter().flatten().any(|c| (c.delay_seconds * RATE - delay).abs() < 0.5 && c.inverted == inverted)
    };
    assert!(has(100.0, false) && has(400.0, true), "{candidates:?}");
}

#[test]
fn shared_buzz_never_gives_a_sure_answer_on_one_of_its_cycles() {
    let buzz = Signal::from_iter((0..6 * 48_000).map(|n| (n % 800) as f32 / 800.0 - 0.5));
    for (seed, gain, delay) in [(1, 0.7, 432.0), (2, 0.25, 144.0), (3, 0.25, 1440.0), (4, 0.1, -240.0)] {
        let voice = babble(RATE, 6.0, seed);
        let buzz = with_rms(&buzz, gain * rms(&voice));
        let [reference, main] =
            [0.0, delay].map(|samples| with_noise(&mixed(&delayed(&voice, samples), &buzz, 1.0), 60.0, samples as u64));
        let first = AUTO.stream(&reference, &main).1;
        assert!(
            first.map_or(gain > 0.5, |one| (one.delay_seconds * RATE - delay).abs() < 1.0),
            "seed {seed}: {first:?}"
        );
    }
}

#[test]
fn a_bass_through_a_steep_low_pass_is_put_where_its_sum_is_full() {
    for (seed, is_causal) in [(1, true), (2, true), (3, true), (1, false), (2, false)] {
        let (mut random, mut bass) = (fastrand::Rng::with_seed(seed), Signal::new());
        while bass.len() < 12 * 48_000 {
            let (cycles, length) =
                (41.2 * (f64::from(random.u8(..17)) / 12.0).exp2() / RATE, random.usize(12_000..30_000));
            let partial = |n: usize, k: f64| {
                (std::f64::consts::TAU * cycles * k * n as f64).sin() * (-1e-4 * k.sqrt() * n as f64).exp() / k
            };
            bass.extend((0..length).map(|n| 0.2 * (1..12).map(|k| partial(n, k.into())).sum::<f64>() as f32));
        }
        // Butterworth, of fourth order at 100 Hz: once, or forwards and backwards.
        let low = shaped(&bass, |cycles| {
            let ratio = cycles * RATE / 100.0;
            let radians: f64 = [0.765, 1.848].iter().map(|damping| -(damping * ratio).atan2(1.0 - ratio * ratio)).sum();
            let power = (1.0 + ratio.powi(8)).recip();
            if is_causal { (power.sqrt(), radians) } else { (power, 0.0) }
        });
        let main = with_noise(&delayed(&low, 240.0), 60.0, 1);
        let found = AUTO.verdict(&with_noise(&bass, 60.0, 2), &main).unwrap();
        let sign = if found.inverted == Some(true) { -1.0 } else { 1.0 };
        let after = sign * correlation(&bass, &delayed(&main, -found.delay_seconds * RATE));
        assert!((0.004..0.018).contains(&found.delay_seconds) && after > 0.3, "seed {seed}: {after}, {found:?}");
    }
}
