//! Stereo layouts, misleading names, and stretches that are no evidence.

use signals::*;

use super::RATE;
use crate::{Audio, GroupTrack, Remark, Role, RoleOverride, StereoSide, TrackResult, solve_group};

/// Each track with its name and its channels.
fn solved_at(rate_hz: f64, tracks: &[(&str, &[&Signal])]) -> Vec<TrackResult> {
    let interleaved = |channels: &[&Signal]| {
        Vec::from_iter((0..channels[0].len()).flat_map(|n| channels.iter().map(move |channel| channel[n])))
    };
    let samples = Vec::from_iter(tracks.iter().map(|(_, channels)| interleaved(channels)));
    let tracks = tracks.iter().zip(&samples).map(|((name, channels), samples)| GroupTrack {
        audio: Audio::interleaved(samples, channels.len(), rate_hz as u32).unwrap(),
        name,
        role_override: RoleOverride::Auto,
    });
    solve_group(&Vec::from_iter(tracks), 0.1).unwrap()
}

fn solved(tracks: &[(&str, &[&Signal])]) -> Vec<TrackResult> {
    solved_at(RATE, tracks)
}

/// In milliseconds, and whether it is inverted.
fn taken_out(result: &TrackResult) -> (f64, bool) {
    result.correction.as_ref().map_or((0.0, false), |one| (1e3 * one.delay_seconds_at(0.0), one.inverted))
}

#[track_caller]
fn assert_taken_out(result: &TrackResult, seconds: f64, inverted: bool) {
    let (ms, is_inverted) = taken_out(result);
    assert!((ms - 1e3 * seconds).abs() < 0.4 && is_inverted == inverted, "{ms} ms, {is_inverted}: {:?}", result.role);
}

#[track_caller]
fn assert_meets_overhead(result: &TrackResult, microphone: &Microphone) {
    assert_taken_out(result, microphone.delay_seconds(&Microphone::OVERHEAD), microphone.inverted);
}

fn kit<const N: usize>(seed: u64, microphones: [Microphone; N]) -> [Signal; N] {
    microphones.map(|microphone| Performance::new(RATE, 13.0, seed).track(&microphone))
}

#[test]
fn a_miswired_side_of_the_overheads_is_mended_and_the_drums_meet_it_as_a_sound_pair() {
    let beside = Microphone { place: [-0.35, 0.15, 1.87], ..Microphone::OVERHEAD };
    let [left, right, kick, snare] = kit(1, [Microphone::OVERHEAD, beside, Microphone::KICK, Microphone::SNARE]);
    let with = |sides: [&Signal; 2]| solved(&[("OH", &sides), ("Kick", &[&kick]), ("Snare", &[&snare])]);
    let interleaved = |[left, right]: [&Signal; 2]| {
        Signal::from_iter(left.iter().zip(right).flat_map(|(left, right)| [*left, *right]))
    };
    let sound = with([&left, &right]);
    assert!(sound[0].remarks.is_empty() && sound[0].correction.is_none());
    for (side, sides) in
        [(StereoSide::Left, [&scaled(&left, -1.0), &right]), (StereoSide::Right, [&left, &scaled(&right, -1.0)])]
    {
        let (results, samples) = (with(sides), interleaved(sides));
        assert_eq!(results[0].remarks, [Remark::MendedSide(side)]);
        let output = crate::apply(
            crate::Audio::interleaved(&samples, 2, RATE as u32).unwrap(),
            results[0].correction.as_ref().unwrap(),
        );
        assert!(output.unwrap() == interleaved([&left, &right]));
        assert!((1..3).all(|drum| taken_out(&results[drum]) == taken_out(&sound[drum])));
    }
}

#[test]
fn a_mid_and_both_copies_of_its_side_stay_as_they_are() {
    let mid = music(RATE, 8.0, 1);
    let side = mixed(&delayed(&in_room(&mid, RATE, 1.0, 2), 70.0), &delayed(&mid, 70.0), 0.2);
    let results = solved(&[("", &[&mid]), ("", &[&side]), ("", &[&scaled(&side, -1.0)])]);
    assert_eq!(Vec::from_iter(results.iter().map(taken_out)), [(0.0, false); 3]);
}

#[test]
fn two_takes_named_left_and_right_each_meet_their_own_partner() {
    let [left, right] = [1, 2].map(|seed| music(RATE, 8.0, seed));
    let [far_left, far_right] = [(&left, 40.0), (&right, 130.0)].map(|(take, samples)| delayed(take, samples));
    let results = solved(&[
        ("Gtr DI L", &[&left]),
        ("Gtr DI R", &[&right]),
        ("Gtr Amp L", &[&far_left]),
        ("Gtr Amp R", &[&far_right]),
    ]);
    for (result, samples) in results.iter().zip([0.0, 0.0, 40.0, 130.0]) {
        assert_taken_out(result, samples / RATE, false);
    }
}

#[test]
fn with_no_overheads_a_drums_microphones_meet_and_the_drums_stay() {
    let [kick, top, bottom, room] =
        kit(2, [Microphone::KICK, Microphone::SNARE, Microphone::SNARE_BOTTOM, Microphone::ROOM]);
    let results =
        solved(&[("Kick", &[&kick]), ("Snare Top", &[&top]), ("Snare Bottom", &[&bottom]), ("Far", &[&room])]);
    let [kick, top, bottom, room] = [0, 1, 2, 3].map(|track| taken_out(&results[track]));
    assert!(
        [kick.0, room.0] == [0.0; 2] && top.0.abs().max(bottom.0.abs()) < 1.0 && top.1 != bottom.1,
        "{kick:?} {top:?} {bottom:?} {room:?}"
    );
}

#[test]
fn an_overhead_that_ends_early_and_a_slate_mislead_nothing() {
    let mut tracks = kit(3, [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE]);
    tracks[0][8 * RATE as usize..].fill(0.0);
    let slate = with_rms(&babble(RATE, 3.0, 1), 0.2);
    let [overhead, kick, snare] = tracks.map(|track| [&slate[..], &track].concat());
    let results = solved(&[("", &[&overhead]), ("", &[&kick]), ("", &[&snare])]);
    assert_meets_overhead(&results[1], &Microphone::KICK);
    assert_meets_overhead(&results[2], &Microphone::SNARE);
}

#[test]
fn close_microphones_with_no_bleed_are_all_placed() {
    let performance = Performance { bleed: 0.0, ..Performance::new(RATE, 13.0, 4) };
    let close = [Microphone::KICK, Microphone::SNARE, Microphone::HIGH_TOM, Microphone::LOW_TOM];
    let (overhead, [kick, snare, high, low]) =
        (performance.track(&Microphone::OVERHEAD), close.map(|one| performance.track(&one)));
    let results = solved(&[("", &[&overhead]), ("", &[&kick]), ("", &[&snare]), ("", &[&high]), ("", &[&low])]);
    results[1..].iter().zip(&close).for_each(|(result, microphone)| assert_meets_overhead(result, microphone));
}

#[test]
fn two_players_in_unison_are_not_moved_to_each_other() {
    let [first, other] = [1, 2].map(|seed| music(RATE, 12.0, seed));
    // The second plays the same line, late by another amount in each bar, and a line of its own as well.
    let late = delayed_by_curve(&first, |n| [900.0, 1500.0, 600.0, 2100.0, 1200.0][(n / 20_000.0) as usize % 5]);
    let results = solved(&[("Bass", &[&first]), ("Piano", &[&mixed(&other, &late, 0.7)])]);
    assert!(
        results.iter().all(|result| result.correction.is_none()),
        "{:?}",
        results.iter().map(taken_out).collect::<Vec<_>>()
    );
}

#[test]
fn speech_at_a_low_rate_is_no_drum() {
    let voice = babble(16_000.0, 30.0, 1);
    let results = solved_at(16_000.0, &[("", &[&voice]), ("", &[&with_noise(&delayed(&voice, 37.0), 30.0, 1)])]);
    let (ms, inverted) = taken_out(&results[1]);
    assert!(results[1].role == Role::Close && (ms - 37.0 / 16.0).abs() < 0.01 && !inverted, "{ms} ms");
}

#[test]
fn a_player_across_the_room_is_not_taken_back_to_the_overheads() {
    let [overhead, kick, snare] = kit(5, [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE]);
    let percussion = drum(RATE, 13.0, 6);
    let overhead = mixed(&overhead, &delayed(&percussion, 0.016 * RATE), 0.3 * peak(&overhead) / peak(&percussion));
    let results = solved(&[("", &[&overhead]), ("", &[&kick]), ("", &[&snare]), ("", &[&percussion])]);
    assert_meets_overhead(&results[2], &Microphone::SNARE);
    assert_eq!(taken_out(&results[3]).0, 0.0);
}

#[test]
fn under_miswired_overheads_a_second_run_moves_nothing() {
    let beside = Microphone { place: [-0.35, 0.15, 1.87], ..Microphone::OVERHEAD };
    let [left, right, kick, snare] = kit(1, [Microphone::OVERHEAD, beside, Microphone::KICK, Microphone::SNARE]);
    for right_gain in [-0.6, -1.0, -1.6] {
        let right = scaled(&right, right_gain);
        let with = |[kick, snare]: &[Signal; 2]| solved(&[("", &[&left, &right]), ("", &[kick]), ("", &[snare])]);
        let first = with(&[kick.clone(), snare.clone()]);
        let aligned = [(&kick, &first[1]), (&snare, &first[2])].map(|(track, result)| {
            let (ms, inverted) = taken_out(result);
            scaled(&delayed(track, -1e-3 * ms * RATE), if inverted { -1.0 } else { 1.0 })
        });
        assert_eq!(Vec::from_iter(with(&aligned).iter().map(taken_out)), [(0.0, false); 3], "at {right_gain}");
    }
}

#[test]
fn a_quiet_intro_changes_no_answer() {
    let (tracks, guitar) = (kit(1, [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE]), music(RATE, 30.0, 1));
    let [overhead, kick, snare] = [(0, 500.0), (1, 420.0), (2, 350.0)]
        .map(|(track, samples)| [&scaled(&delayed(&guitar, samples), 0.01)[..], &tracks[track]].concat());
    let results = solved(&[("", &[&overhead]), ("", &[&kick]), ("", &[&snare])]);
    assert_meets_overhead(&results[1], &Microphone::KICK);
    assert_meets_overhead(&results[2], &Microphone::SNARE);
}
