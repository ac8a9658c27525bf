//! What songs that people played have, and kits sequenced from single hits lack.

use signals::*;

use super::{RATE, excerpt_of, solved, solved_with, tracks_of};
use crate::dsp::vector::correlation;
use crate::group::names::{Hint, SourceKind};
use crate::group::passage::PASSAGE_SAMPLES;
use crate::group::{Assignment, KeptCorrection, Reason, Remark, Role, RoleOverride, TrackSetup};
use crate::learn::PhaseFilter;

fn named(tracks: &[Signal], names: &[&str]) -> Vec<Assignment> {
    with_phase(tracks, names, None)
}

fn with_phase(tracks: &[Signal], names: &[&str], phase: Option<PhaseFilter>) -> Vec<Assignment> {
    keeping(tracks, names, phase, &vec![None; tracks.len()])
}

fn keeping(
    tracks: &[Signal],
    names: &[&str],
    phase: Option<PhaseFilter>,
    kept: &[Option<KeptCorrection>],
) -> Vec<Assignment> {
    let setup = |(hint, kept): (Hint, &Option<KeptCorrection>)| TrackSetup {
        hint,
        phase,
        kept: *kept,
        ..TrackSetup::default()
    };
    solved_with(&excerpt_of(tracks, 20), &Vec::from_iter(Hint::of_all(names).into_iter().zip(kept).map(setup)))
}

fn corrected(track: &Signal, assignment: &Assignment) -> Signal {
    let correction = assignment.correction(RoleOverride::Auto).unwrap_or_default();
    scaled(&delayed(track, -correction.delay_seconds * RATE), if correction.is_inverted() { -1.0 } else { 1.0 })
}

fn summed(one: &Signal, other: &Signal, gain: f32) -> Signal {
    one.iter().zip(other).map(|(one, other)| one + gain * other).collect()
}

#[test]
fn two_microphones_on_a_drum_end_up_full_against_each_other_and_near_their_attacks() {
    let performance = Performance::new(RATE, 13.0, 5);
    let at_shell = Microphone { place: [-0.5, -0.1, 0.66], ..Microphone::SNARE };
    let microphones = [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE, at_shell];
    let mut tracks = microphones.each_ref().map(|microphone| performance.track(microphone));
    // Its body comes a quarter of a cycle later than its attack would have it.
    let body = shaped(&tracks[3], |cycles| (1.0 / (1.0 + (cycles * RATE / 700.0).powi(4)), 0.0));
    tracks[3] = summed(&summed(&tracks[3], &body, -1.0), &delayed(&body, 60.0), 1.0);
    let assignments = solved(&excerpt_of(&tracks, 20), &[]);
    let at_attacks = [2, 3].map(|one| delayed(&tracks[one], -microphones[one].delay_seconds(&microphones[0]) * RATE));
    let chosen = [2, 3].map(|one| corrected(&tracks[one], &assignments[one]));
    let (plain, full) = (correlation(&at_attacks[0], &at_attacks[1]).abs(), correlation(&chosen[0], &chosen[1]));
    assert!(full > plain + 0.1, "{plain} to {full}");
    for one in [2, 3] {
        let off_seconds =
            assignments[one].alignment.unwrap().delay_seconds - microphones[one].delay_seconds(&microphones[0]);
        assert!(off_seconds.abs() < 0.0025, "{off_seconds}");
    }
    assert!(!assignments[0].spectra.as_ref().unwrap().has_lost(true));
}

#[test]
fn a_microphone_that_is_placed_later_suits_the_lock_that_its_partner_keeps() {
    let performance = Performance::new(RATE, 13.0, 1);
    let [overhead, inside] = [Microphone::OVERHEAD, Microphone::KICK].map(|microphone| performance.track(&microphone));
    let tracks = [scaled(&overhead, -1.0), with_noise(&delayed(&inside, 12.0), 40.0, 1), inside];
    let names = ["OH", "Kick Out", "Kick In"];
    assert!(named(&tracks, &names)[1..].iter().all(|one| one.alignment.unwrap().is_inverted()));
    let at_attack_seconds = Microphone::KICK.delay_seconds(&Microphone::OVERHEAD);
    for (delay_seconds, inverted) in [(0.0, false), (at_attack_seconds, true), (0.02, false)] {
        let kept = [None, None, Some(KeptCorrection { delay_seconds, inverted, mended_side: None })];
        let outside = keeping(&tracks, &names, None, &kept)[1].alignment.unwrap();
        let is_with_it = outside.is_inverted() == inverted && (outside.delay_seconds - delay_seconds).abs() < 0.001;
        // One that is kept far from its attack is out of reach, and must only not break the search.
        assert!(is_with_it || delay_seconds > 0.01, "{delay_seconds}: {outside:?}");
    }
}

#[test]
fn in_a_scene_a_kept_lock_is_not_put_back_at_its_attack() {
    let [first, second] = [0, 1].map(|turn| {
        let voice = babble(RATE, 24.0, 1 + turn as u64).into_iter().enumerate();
        Signal::from_iter(voice.map(|(n, sample)| sample * f32::from(n / (3 * RATE as usize) % 2 == turn)))
    });
    let heard = |own: &Signal, other: &Signal, [own_delay, other_delay]: [f64; 2], gain, seed| {
        let both = summed(&delayed(own, own_delay), &delayed(other, other_delay), gain);
        with_noise(&in_room(&both, RATE, 0.2, seed), 50.0, seed)
    };
    let tracks = [
        heard(&first, &second, [200.0, 330.0], 0.8, 1),
        heard(&first, &second, [940.0, 1140.0], 0.12, 2),
        heard(&second, &first, [940.0, 1140.0], 0.12, 3),
    ];
    let kept = [None, Some(KeptCorrection { delay_seconds: 700.0 / RATE, ..KeptCorrection::default() }), None];
    let assignments = keeping(&tracks, &["Boom", "", ""], None, &kept);
    for (track, samples) in [(1, 700.0), (2, 610.0)] {
        let found = assignments[track].alignment.unwrap();
        assert!((found.delay_seconds * RATE - samples).abs() < 2.0, "{track}: {found:?}");
    }
}

#[test]
fn a_tom_that_is_struck_twice_in_a_song_is_found() {
    let groove = Performance { pieces: &[Piece::Kick, Piece::Snare, Piece::HiHat], ..Performance::new(RATE, 40.0, 6) };
    let fill = Performance { pieces: &[Piece::HighTom], ..groove };
    let microphones =
        [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE, Microphone::HIGH_TOM, Microphone::LOW_TOM];
    // Each part is scaled to its own peak, so these give the microphones their balance back.
    let balances = [(1.0, 1.0), (1.0, 0.1), (1.0, 0.1), (0.12, 1.0), (0.1, 0.1)];
    let track = |(microphone, (groove_gain, fill_gain)): (&Microphone, (f32, f32))| {
        let mut twice = fill.track(microphone);
        // The first fill's three strokes start 3.68 s in, 0.13 s apart.
        twice[(3.93 * RATE) as usize..].fill(0.0);
        twice.rotate_right(20 * RATE as usize);
        summed(&scaled(&groove.track(microphone), groove_gain), &twice, fill_gain)
    };
    let assignments = solved(&excerpt_of(&Vec::from_iter(microphones.iter().zip(balances).map(track)), 12), &[]);
    assert_eq!([assignments[3].role, assignments[4].role], [Role::Close, Role::None(Reason::NeverPlayed)]);
    let off_seconds =
        assignments[3].attack_seconds.unwrap() - Microphone::HIGH_TOM.delay_seconds(&Microphone::OVERHEAD);
    assert!(off_seconds.abs() < 5e-4, "{off_seconds}");
}

#[test]
fn a_bus_and_a_layered_sample_mislead_nothing() {
    let performance = Performance::new(RATE, 13.0, 1);
    let mut tracks = tracks_of(performance);
    let alone = solved(&excerpt_of(&tracks, 20), &[]);
    tracks.push(tracks[1..].iter().fold(tracks[0].clone(), |bus, track| summed(&bus, track, 1.0)));
    tracks.push(delayed(&Performance { pieces: &[Piece::Kick], ..performance }.track(&Microphone::KICK), 40.0));
    let assignments = solved(&excerpt_of(&tracks, 20), &[]);
    assert_eq!([assignments[9].role, assignments[10].role], [Role::None(Reason::Mix), Role::Close]);
    assert!(alone.iter().zip(&assignments).all(|(one, other)| one.role == other.role));
    assert!(correlation(&corrected(&tracks[2], &assignments[2]), &corrected(&tracks[10], &assignments[10])) > 0.9);
}

#[test]
fn a_copied_loop_does_not_crowd_out_the_rest() {
    let played = noise(3 * PASSAGE_SAMPLES, 1);
    let track = [scaled(&noise(PASSAGE_SAMPLES, 2), 2.0).repeat(30), played.clone()].concat();
    let kept = excerpt_of(&[track], 4).signal(0).to_vec();
    assert!(correlation(&kept[PASSAGE_SAMPLES..], &played) > 0.99);
}

#[test]
fn a_singer_in_the_drum_room_is_not_moved_for_the_bleed() {
    let mut tracks = tracks_of(Performance::new(RATE, 13.0, 2));
    let voice = babble(RATE, 13.0, 3);
    tracks.push(summed(&scaled(&voice, 0.5 / peak(&voice)), &delayed(&tracks[8], 90.0), 0.05));
    let assignments = solved(&excerpt_of(&tracks, 20), &[]);
    assert_eq!(assignments[9].role, Role::None(Reason::NoGain));
}

#[test]
fn two_players_who_hear_each_other_faintly_are_not_moved() {
    let phrasing = babble(RATE, 13.0, 1);
    let [first, second] = [2, 3].map(|seed| {
        let notes = noise(phrasing.len(), seed);
        let played = notes.chunks(480).zip(phrasing.chunks(480)).flat_map(|(notes, level)| scaled(notes, rms(level)));
        Signal::from_iter(played)
    });
    let tracks = [[&first, &second], [&second, &first]].map(|[own, other]| summed(own, &delayed(other, 600.0), 0.1));
    for assignment in named(&tracks, &["", ""]) {
        assert!(assignment.correction(RoleOverride::Auto).is_none_or(|one| one.changes_nothing()));
    }
}

#[test]
fn named_sides_move_as_one_and_a_room_pair_takes_one_polarity() {
    let performance = Performance::new(RATE, 13.0, 3);
    let other_room = Microphone { place: [-0.9, 4.4, 1.5], ..Microphone::ROOM };
    let microphones = [
        Microphone::OVERHEAD,
        Microphone::OTHER_OVERHEAD,
        Microphone::KICK,
        Microphone::SNARE,
        Microphone::ROOM,
        other_room,
    ];
    let tracks = microphones.map(|microphone| performance.track(&microphone));
    let assignments = named(&tracks, &["OH.L", "OH.R", "Kick", "Snare", "Room.L", "Room.R"]);
    assert!(
        assignments[..2].iter().all(|one| one.correction(RoleOverride::Auto).is_none_or(|one| one.changes_nothing()))
    );
    assert!(assignments[4].remarks.contains(&Remark::Linked(5)));
    for assignments in [assignments, named(&tracks, &[""; 6])] {
        assert_eq!([assignments[4].role, assignments[5].role], [Role::Room; 2]);
        assert_eq!(assignments[4].inverts_in_place, assignments[5].inverts_in_place);
    }
}

#[test]
fn swapped_names_are_overruled_and_said_to_be() {
    let performance = Performance::new(RATE, 13.0, 1);
    let microphones = [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE, Microphone::HIGH_TOM];
    let assignments =
        named(&microphones.map(|microphone| performance.track(&microphone)), &["Kick", "OH", "Snare", "Tom"]);
    assert_eq!([assignments[0].role, assignments[1].role], [Role::Reference, Role::Close]);
    assert!(assignments[0].remarks.contains(&Remark::NameOverruled(SourceKind::Kick)));
    assert!(assignments[1].remarks.contains(&Remark::NameOverruled(SourceKind::Overhead)));
}

#[test]
fn an_all_pass_goes_on_the_partner_that_needs_it_and_never_on_the_overheads() {
    let di = shaped(&music(RATE, 12.0, 3), |cycles| (1.0 / (1.0 + (cycles * RATE / 1500.0).powi(2)), 0.0));
    let tracks = [delayed(&all_passed(&di, RATE, 300.0), 60.0), di];
    let [off, on] =
        [None, Some(PhaseFilter::AllPass)].map(|phase| with_phase(&tracks, &["Bass Amp", "Bass DI"], phase));
    let outputs = [0, 1].map(|track| {
        let applied =
            on[track].correction(RoleOverride::Auto).unwrap_or_default().with_phase(Some(PhaseFilter::AllPass));
        crate::apply(crate::Audio::mono(&tracks[track], RATE as u32).unwrap(), &applied.into()).unwrap()
    });
    assert!(
        correlation(&outputs[0][..500_000], &outputs[1][..500_000]) > 0.97
            && !on[0].alignment.is_some_and(|amp| amp.has_filter())
    );
    assert!(
        off.iter().any(|track| track.phase_gain_db > Some(0.5)) && on.iter().all(|track| track.phase_gain_db.is_none())
    );

    let performance = Performance::new(RATE, 14.0, 1);
    let mut kit = [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE].map(|one| performance.track(&one));
    kit[0] = all_passed(&kit[0], RATE, 200.0);
    let kit = with_phase(&kit, &["OH", "Kick", "Snare"], Some(PhaseFilter::Auto));
    assert!(!kit[0].alignment.is_some_and(|overhead| overhead.has_filter()));
    assert!(kit[2].alignment.is_some_and(|snare| snare.prefers_all_pass && !snare.sections().is_empty()));
}
