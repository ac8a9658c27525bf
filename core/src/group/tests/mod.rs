mod layouts;
mod played;
mod steady;

use signals::*;

use super::excerpt::Excerpt;
use super::passage::{PASSAGE_SAMPLES, PassageAudio};
use super::*;
use crate::dsp::packed::{CELL, Cell};
use crate::dsp::rate::AnalysisRate;

const RATE: f64 = 48_000.0;

fn excerpt_of(tracks: &[Signal], passages: usize) -> Excerpt {
    let mut excerpt = Excerpt::new(AnalysisRate::for_input(RATE), tracks.len(), passages);
    for (number, start) in (0..).zip((0..tracks[0].len()).step_by(PASSAGE_SAMPLES)) {
        let part = |track: &Signal| {
            track[start..track.len().min(start + PASSAGE_SAMPLES)]
                .as_chunks::<CELL>()
                .0
                .iter()
                .map(Cell::pack)
                .collect()
        };
        excerpt.add(number, tracks.iter().map(|track| PassageAudio::new(part(track), Default::default())).collect());
    }
    excerpt
}

fn solved_with(excerpt: &Excerpt, setups: &[TrackSetup]) -> Vec<Assignment> {
    solve(&Task { excerpt, setups, links: &[], sections: &[], range_seconds: 0.1, is_wanted: &|| true }).assignments
}

fn solved(excerpt: &Excerpt, overrides: &[RoleOverride]) -> Vec<Assignment> {
    let setup = |track: usize| TrackSetup {
        role_override: overrides.get(track).copied().unwrap_or_default(),
        ..TrackSetup::default()
    };
    solved_with(excerpt, &Vec::from_iter((0..excerpt.tracks()).map(setup)))
}

fn tracks_of(performance: Performance) -> Vec<Signal> {
    Microphone::ALL.iter().map(|microphone| performance.track(microphone)).collect()
}

#[test]
fn a_kit_gets_an_overhead_for_its_reference_and_each_track_its_role_in_any_order() {
    let mut tracks = tracks_of(Performance::new(RATE, 13.0, 1));
    let assignments = solved(&excerpt_of(&tracks, 20), &[]);
    let reference = assignments.iter().position(|assignment| assignment.role == Role::Reference).unwrap();
    assert!(reference < 2, "{}", Microphone::ALL[reference].name);
    for (index, (microphone, assignment)) in
        Microphone::ALL.iter().zip(&assignments).enumerate().filter(|(index, _)| *index != reference)
    {
        let role = if microphone.own.is_some() {
            Role::Close
        } else if index < 2 {
            Role::Overhead
        } else {
            Role::Room
        };
        let error_ms = assignment
            .alignment
            .map(|found| 1e3 * (found.delay_seconds - microphone.delay_seconds(&Microphone::ALL[reference])));
        assert!(
            assignment.role == role && error_ms.is_some_and(|ms| ms.abs() < 0.5),
            "{}: {:?}, {error_ms:?}",
            microphone.name,
            assignment.role
        );
    }
    assert_eq!(assignments[8].correction(RoleOverride::Auto).unwrap().delay_seconds, 0.0);
    tracks.reverse();
    let reversed = solved(&excerpt_of(&tracks, 20), &[]);
    assert!(
        assignments
            .iter()
            .zip(reversed.iter().rev())
            .all(|(one, other)| (one.role, one.alignment) == (other.role, other.alignment))
    );
}

#[test]
fn duplicated_tracks_do_not_make_a_close_microphone_the_reference() {
    let mut tracks = tracks_of(Performance::new(RATE, 13.0, 1));
    tracks.extend(Vec::from_iter(tracks[2..].iter().map(|track| delayed(track, 400.5))));
    let assignments = solved(&excerpt_of(&tracks, 20), &[]);
    assert!(assignments[..2].iter().any(|assignment| assignment.role == Role::Reference));
    assert_eq!(Vec::from_iter(assignments[2..8].iter().map(|assignment| assignment.role)), [Role::Close; 6]);
}

#[test]
fn the_bright_underside_of_a_snare_is_no_overhead() {
    let performance = Performance { pieces: &[Piece::Snare], ..Performance::new(RATE, 10.0, 3) };
    let mut tracks = [Microphone::OVERHEAD, Microphone::OTHER_OVERHEAD, Microphone::SNARE, Microphone::SNARE_BOTTOM]
        .map(|microphone| performance.track(&microphone));
    tracks[3] = shaped(&tracks[3], |cycles| ((cycles * RATE / 1500.0).min(1.0), 0.0));
    let assignments = solved(&excerpt_of(&tracks, 20), &[]);
    assert_eq!([assignments[2].role, assignments[3].role], [Role::Close; 2]);
}

/// One drum's hits as a microphone hears them: the shell is the same everywhere, and the wires are its own.
fn lone_snare(wires_seed: u64, player_seed: u64) -> Signal {
    let (mut random, mut track) = (fastrand::Rng::with_seed(player_seed), vec![0.0; 15 * RATE as usize]);
    let sample = |(n, wires): (usize, f32)| {
        let t = n as f32 / RATE as f32;
        0.3 * (std::f32::consts::TAU * 190.0 * t).sin() * (-60.0 * t).exp() + 2.0 * wires * (-25.0 * t).exp()
    };
    let hit = Vec::from_iter(noise(RATE as usize / 2, wires_seed).into_iter().enumerate().map(sample));
    for beat in 1..28 {
        let start = ((0.5 * f64::from(beat) + 0.02 * random.f64()) * RATE) as usize;
        track[start..].iter_mut().zip(&hit).for_each(|(sum, sample)| *sum += sample);
    }
    with_noise(&track, 50.0, wires_seed + 100)
}

#[test]
fn two_microphones_on_one_drum_are_a_group_and_another_player_is_not_in_it() {
    let tracks = [lone_snare(3, 7), scaled(&delayed(&lone_snare(4, 7), 20.0), -1.0), lone_snare(5, 8)];
    let excerpt = excerpt_of(&tracks, 20);
    let profiles = Vec::from_iter((0..2).map(|track| track::TrackProfile::of(&excerpt, track)));
    let outlines = Vec::from_iter(profiles.iter().map(|profile| &profile.outline));
    assert!(!relations::Relations::of(&outlines, 4800).between(0, 1).is_related());
    let assignments = solved(&excerpt, &[]);
    let reference = assignments[0].reference.unwrap();
    let (other, samples) = (&assignments[1 - reference], [20.0, -20.0][reference]);
    let found = other.alignment.unwrap();
    assert_eq!((other.role, found.inverted), (Role::Close, Some(true)));
    assert!((found.delay_seconds * RATE - samples).abs() < 10.0, "{found:?}");
    assert_eq!(assignments[2].role, Role::None(Reason::Unrelated));
}

#[test]
fn of_two_overheads_alone_neither_is_a_close_microphone() {
    let microphones = [Microphone::OVERHEAD, Microphone::OTHER_OVERHEAD];
    let performance = Performance::new(RATE, 13.0, 4);
    let assignments = solved(&excerpt_of(&microphones.each_ref().map(|one| performance.track(one)), 20), &[]);
    let reference = assignments[0].reference.unwrap();
    let other = &assignments[1 - reference];
    let error_seconds =
        other.attack_seconds.unwrap() - microphones[1 - reference].delay_seconds(&microphones[reference]);
    assert!(other.role == Role::Overhead && error_seconds.abs() < 5e-4, "{:?}, {error_seconds}", other.role);
}

#[test]
fn a_tom_that_never_plays_is_left_alone() {
    let performance =
        Performance { pieces: &[Piece::Kick, Piece::Snare, Piece::HiHat], ..Performance::new(RATE, 10.0, 2) };
    let roles = Vec::from_iter(
        solved(&excerpt_of(&tracks_of(performance), 20), &[RoleOverride::Reference])
            .iter()
            .map(|assignment| assignment.role),
    );
    assert_eq!(
        roles[2..8],
        [
            Role::Close,
            Role::Close,
            Role::Close,
            Role::Close,
            Role::None(Reason::NeverPlayed),
            Role::None(Reason::NeverPlayed)
        ]
    );
}

#[test]
fn a_band_falls_into_groups_and_the_rest_is_left_alone_with_a_reason() {
    let (guitar, voice) = (music(RATE, 8.0, 3), babble(RATE, 8.0, 4));
    let amplifier = scaled(&delayed(&in_room(&guitar, RATE, 0.4, 5), 110.0), -1.0);
    let boom = delayed(&in_room(&voice, RATE, 0.5, 6), 250.0);
    let tracks = [guitar.clone(), amplifier, voice, boom, music(RATE, 8.0, 7), vec![0.0; guitar.len()], guitar];
    let mut overrides = [RoleOverride::Auto; 7];
    overrides[6] = RoleOverride::LeaveAlone;
    let assignments = solved(&excerpt_of(&tracks, 20), &overrides);
    assert_eq!(
        Vec::from_iter(assignments[..4].iter().map(|assignment| assignment.reference)),
        [Some(0), Some(0), Some(2), Some(2)]
    );
    for (track, samples, inverted) in [(1, 110.0, true), (3, 250.0, false)] {
        let found = assignments[track].alignment.unwrap();
        assert!((found.delay_seconds * RATE - samples).abs() < 1.0 && found.inverted == Some(inverted), "{found:?}");
    }
    let reasons = [Reason::Unrelated, Reason::Silent, Reason::Asked].map(Role::None);
    assert_eq!(Vec::from_iter(assignments[4..].iter().map(|assignment| assignment.role)), reasons);
}

#[test]
fn an_excerpt_stays_small_and_keeps_a_tracks_only_sound() {
    let (busy, mut rare) = (noise(40 * PASSAGE_SAMPLES, 8), scaled(&noise(40 * PASSAGE_SAMPLES, 9), 0.01));
    rare[23 * PASSAGE_SAMPLES + 500..][..2000].iter_mut().for_each(|sample| *sample *= 100.0);
    let kept = excerpt_of(&[busy, rare.clone()], 3).signal(1).to_vec();
    assert!(kept.len() <= 3 * PASSAGE_SAMPLES && peak(&kept) > 0.99 * peak(&rare));
}
