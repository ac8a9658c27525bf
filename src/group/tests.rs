use signals::*;

use super::excerpt::{Excerpt, PASSAGE_SAMPLES};
use super::*;
use crate::dsp::grid::Grid;
use crate::dsp::packed::{CELL, Cell};

const RATE: f64 = 48_000.0;

fn excerpt_of(tracks: &[Signal], passages: usize) -> Excerpt {
    let mut excerpt = Excerpt::new(Grid::for_rate(RATE), tracks.len(), passages);
    for (number, start) in (0..).zip((0..tracks[0].len()).step_by(PASSAGE_SAMPLES)) {
        let part = |track: &Signal| {
            track[start..track.len().min(start + PASSAGE_SAMPLES)]
                .as_chunks::<CELL>()
                .0
                .iter()
                .map(Cell::pack)
                .collect()
        };
        excerpt.add(number, tracks.iter().map(part).collect());
    }
    excerpt
}

fn solved(excerpt: &Excerpt, wishes: &[Wish]) -> Vec<Placement> {
    let wishes = Vec::from_iter((0..excerpt.tracks()).map(|track| wishes.get(track).copied().unwrap_or_default()));
    solve(&Task { excerpt, wishes: &wishes, range_seconds: 0.1, goes_on: &|| true }).placements
}

fn tracks_of(performance: Performance) -> Vec<Signal> {
    Microphone::ALL.iter().map(|microphone| performance.track(microphone)).collect()
}

#[test]
fn a_kit_gets_an_overhead_for_its_reference_and_each_track_its_role_in_any_order() {
    let mut tracks = tracks_of(Performance::new(RATE, 13.0, 1));
    let placements = solved(&excerpt_of(&tracks, 20), &[]);
    let reference = placements.iter().position(|placement| placement.role == Role::Reference).unwrap();
    assert!(reference < 2, "{}", Microphone::ALL[reference].name);
    for (index, (microphone, placement)) in
        Microphone::ALL.iter().zip(&placements).enumerate().filter(|(index, _)| *index != reference)
    {
        let role = if microphone.own.is_some() {
            Role::Close
        } else if index < 2 {
            Role::Overhead
        } else {
            Role::Room
        };
        let error_ms = placement
            .alignment
            .map(|found| 1e3 * (found.delay_seconds - microphone.delay_seconds(&Microphone::ALL[reference])));
        assert!(
            placement.role == role && error_ms.is_some_and(|ms| ms.abs() < 0.5),
            "{}: {:?}, {error_ms:?}",
            microphone.name,
            placement.role
        );
    }
    assert_eq!(placements[8].correction(Wish::Auto).unwrap().delay_seconds, 0.0);
    tracks.reverse();
    let reversed = solved(&excerpt_of(&tracks, 20), &[]);
    assert!(
        placements
            .iter()
            .zip(reversed.iter().rev())
            .all(|(one, other)| (one.role, one.alignment) == (other.role, other.alignment))
    );
}

#[test]
fn the_bright_underside_of_a_snare_is_no_overhead() {
    let performance = Performance { pieces: &[Piece::Snare], ..Performance::new(RATE, 10.0, 3) };
    let mut tracks = [Microphone::OVERHEAD, Microphone::OTHER_OVERHEAD, Microphone::SNARE, Microphone::SNARE_BOTTOM]
        .map(|microphone| performance.track(&microphone));
    tracks[3] = shaped(&tracks[3], |cycles| ((cycles * RATE / 1500.0).min(1.0), 0.0));
    let placements = solved(&excerpt_of(&tracks, 20), &[]);
    assert_eq!([placements[2].role, placements[3].role], [Role::Close; 2]);
}

#[test]
fn a_tom_that_never_plays_is_left_alone() {
    let performance =
        Performance { pieces: &[Piece::Kick, Piece::Snare, Piece::HiHat], ..Performance::new(RATE, 10.0, 2) };
    let roles = Vec::from_iter(
        solved(&excerpt_of(&tracks_of(performance), 20), &[Wish::Reference]).iter().map(|placement| placement.role),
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
    let mut wishes = [Wish::Auto; 7];
    wishes[6] = Wish::LeaveAlone;
    let placements = solved(&excerpt_of(&tracks, 20), &wishes);
    assert_eq!(
        Vec::from_iter(placements[..4].iter().map(|placement| placement.reference)),
        [Some(0), Some(0), Some(2), Some(2)]
    );
    for (track, samples, inverted) in [(1, 110.0, true), (3, 250.0, false)] {
        let found = placements[track].alignment.unwrap();
        assert!((found.delay_seconds * RATE - samples).abs() < 1.0 && found.inverted == Some(inverted), "{found:?}");
    }
    let reasons = [Reason::Unrelated, Reason::Silent, Reason::Asked].map(Role::None);
    assert_eq!(Vec::from_iter(placements[4..].iter().map(|placement| placement.role)), reasons);
}

#[test]
fn an_excerpt_stays_small_and_keeps_a_tracks_only_sound() {
    let (busy, mut rare) = (noise(40 * PASSAGE_SAMPLES, 8), scaled(&noise(40 * PASSAGE_SAMPLES, 9), 0.01));
    rare[23 * PASSAGE_SAMPLES + 500..][..2000].iter_mut().for_each(|sample| *sample *= 100.0);
    let kept = excerpt_of(&[busy, rare.clone()], 3).signal(1);
    assert!(kept.len() <= 3 * PASSAGE_SAMPLES && peak(&kept) > 0.99 * peak(&rare));
}
