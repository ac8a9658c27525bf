//! Hosts that behave as real ones do. `xtask/tests/group_hosts.rs` has the cases that need the plugin itself.

use super::desk::*;
use crate::group::{MAX_TRACKS, Role, RoleOverride};
use crate::life::event::{Request, Transport};
use crate::life::status::{LockNews, Obstacle, OfferKind};

const FIRST: &[u64] = &[1, 2, 3];
const SECOND: &[u64] = &[4, 5, 6];
const BOTH: &[u64] = &[1, 2, 3, 4, 5, 6];

fn make_reference(desk: &mut Desk, id: u64) {
    desk.configure(id, |setup| setup.role_override = RoleOverride::Reference);
}

#[test]
fn one_play_and_a_stop_lock_a_group_with_one_latency() {
    let mut desk = Desk::with(FIRST);
    desk.learn(FIRST);
    let needed_seconds = desk.tracks[&2].setup.needed_latency_seconds;
    assert!(desk.is_locked(FIRST) && !desk.life.is_listening() && needed_seconds > 0.0);
    assert!(desk.tracks.values().all(|track| track.setup.latency_seconds == needed_seconds));
}

#[test]
fn align_in_a_track_that_wakes_late_aligns_the_whole_pass() {
    for wakes_at in [6, 24] {
        let mut desk = Desk::with(FIRST);
        desk.ask(3, Request::Align);
        desk.play(&FIRST[..2], 0..wakes_at);
        desk.play(FIRST, wakes_at..40);
        assert_eq!(desk.life.status(1).stage, Some(crate::learn::Stage::Refining));
        desk.stop(FIRST);
        assert!(desk.is_locked(FIRST));
    }
}

#[test]
fn another_open_project_keeps_its_locks() {
    let mut desk = Desk::with(BOTH);
    desk.learn(FIRST);
    desk.changed.clear();
    desk.learn(SECOND);
    desk.play(FIRST, 10..90);
    desk.stop(FIRST);
    assert!(desk.is_locked(BOTH) && desk.changed.iter().all(|id| SECOND.contains(id)));
}

#[test]
fn two_projects_each_have_a_reference() {
    let mut desk = Desk::with(BOTH);
    [1, 5].into_iter().for_each(|id| make_reference(&mut desk, id));
    assert_eq!(desk.learn(SECOND)[1].as_ref().unwrap().role, Role::Reference);
    assert!(desk.is_locked(SECOND));
}

#[test]
fn a_loaded_state_outlasts_an_earlier_align() {
    let mut desk = Desk::with(FIRST);
    let saved = desk.learn(FIRST);
    desk.ask(1, Request::Align);
    FIRST.iter().zip(&saved).for_each(|(id, lock)| desk.load(*id, lock.clone()));
    desk.play(FIRST, 50..150);
    desk.stop(FIRST);
    assert_eq!(desk.locks(FIRST), saved);
}

#[test]
fn a_member_that_is_first_heard_later_is_only_offered_its_lock() {
    let mut desk = Desk::with(FIRST);
    desk.tracks.get_mut(&3).unwrap().sounds = 50..999;
    let before = desk.learn(FIRST);
    for _ in 0..2 {
        desk.play(FIRST, 0..300);
        desk.stop(FIRST);
        assert!(desk.locks(FIRST) == before && desk.offer(3) == Some(OfferKind::FirstHeard));
    }
    desk.ask(3, Request::Apply);
    assert!(desk.is_placed(3) && desk.locks(FIRST)[..2] == before[..2] && desk.offer(3).is_none());
}

#[test]
fn a_member_that_was_locked_on_bleed_is_offered_the_better_answer() {
    let mut desk = Desk::with(FIRST);
    desk.tracks.get_mut(&3).unwrap().gain = 0.1;
    let before = desk.learn(FIRST);
    (desk.tracks.get_mut(&3).unwrap().gain, desk.is_watched) = (1.0, true);
    desk.play(FIRST, 50..90);
    desk.stop(FIRST);
    assert!(desk.locks(FIRST) == before && [desk.offer(2), desk.offer(3)] == [None, Some(OfferKind::Better)]);
}

#[test]
fn relearn_on_bleed_keeps_a_lock_and_softer_playing_does_not() {
    for (gains, keeps) in [([1.0, 1.0, 0.2], [false, true]), ([0.3; 3], [false; 2]), ([0.02; 3], [true; 2])] {
        let mut desk = Desk::with(FIRST);
        let before = desk.learn(FIRST);
        desk.tracks.values_mut().zip(gains).for_each(|(track, gain)| track.gain = gain);
        desk.ask(1, Request::Relearn);
        desk.play(FIRST, 100..140);
        desk.stop(FIRST);
        let after = desk.locks(FIRST);
        assert_eq!([1, 2].map(|member| after[member] == before[member]), keeps, "at {gains:?}");
        assert_eq!(desk.offer(3), keeps[1].then_some(OfferKind::Faint));
    }
}

#[test]
fn a_request_that_its_pass_cannot_answer_changes_no_later_export() {
    let mut desk = Desk::with(FIRST);
    let before = desk.learn(FIRST);
    desk.tracks.get_mut(&3).unwrap().sounds = 200..999;
    desk.ask(3, Request::RelearnOwn);
    for (cells, news, offer) in [(100..140, LockNews::Kept, None), (200..240, LockNews::Kept, Some(OfferKind::Better))]
    {
        desk.play(FIRST, cells);
        desk.stop(FIRST);
        assert!(
            desk.locks(FIRST) == before && desk.life.status(3).of(3).unwrap().news == news && desk.offer(3) == offer
        );
    }
}

#[test]
fn a_pass_lasts_until_the_stop_and_keeps_a_rare_fill() {
    let mut desk = Desk::with(FIRST);
    desk.tracks.get_mut(&3).unwrap().sounds = 3000..3008;
    desk.ask(1, Request::Align);
    desk.play(FIRST, 0..6000);
    assert_eq!(desk.life.status(1).stage, Some(crate::learn::Stage::Refining));
    desk.stop(FIRST);
    assert!(desk.is_locked(FIRST));
}

#[test]
fn a_kept_lock_follows_a_new_reference() {
    let mut desk = Desk::with(FIRST);
    let delay_seconds =
        |desk: &Desk, id| desk.locks(&[id])[0].as_ref().unwrap().alignment.as_ref().unwrap().delay_seconds;
    desk.learn(FIRST);
    let apart_seconds = delay_seconds(&desk, 3) - delay_seconds(&desk, 2);
    desk.tracks.get_mut(&3).unwrap().gain = 0.1;
    desk.ask(1, Request::Relearn);
    make_reference(&mut desk, 2);
    desk.play(FIRST, 100..140);
    desk.stop(FIRST);
    assert_eq!(delay_seconds(&desk, 3), apart_seconds);
}

#[test]
fn a_host_that_runs_nothing_when_stopped_or_says_nothing_ends_the_pass() {
    for transport in [Transport::Suspended, Transport::Playing] {
        let mut desk = Desk::with(FIRST);
        desk.ask(1, Request::Align);
        desk.play(FIRST, 0..14);
        desk.report(FIRST, transport);
        desk.rest(10);
        assert!(desk.is_locked(FIRST));
    }
}

#[test]
fn members_that_are_suspended_before_the_stop_place_a_late_track() {
    let mut desk = Desk::with(FIRST);
    desk.tracks.get_mut(&3).unwrap().sounds = 24..999;
    desk.ask(1, Request::Align);
    desk.play(FIRST, 0..56);
    desk.report(FIRST, Transport::Suspended);
    desk.rest(3);
    assert!(desk.is_locked(FIRST));
}

#[test]
fn a_member_at_a_rate_that_cannot_be_compared_blocks_no_other() {
    let mut desk = Desk::with(FIRST);
    desk.configure(3, |setup| setup.rate_hz = 6000.0);
    desk.learn(FIRST);
    assert!(desk.is_locked(&[1, 2]) && desk.life.status(1).of(3).unwrap().news == LockNews::OtherRate);
}

#[test]
fn tracks_rendered_ahead_get_the_locks_of_a_host_that_keeps_step() {
    let mut desk = Desk::with(FIRST);
    desk.ask(1, Request::Align);
    (0..8).for_each(|index| desk.run(2, index));
    for index in 0..40 {
        [(1, index), (2, index + 8), (3, index)].into_iter().for_each(|(id, index)| desk.run(id, index));
        desk.tick(CELL_TIME);
    }
    desk.stop(FIRST);
    assert_eq!(desk.locks(FIRST), Desk::with(FIRST).learn(FIRST));
}

#[test]
fn a_preview_that_its_pass_does_not_confirm_is_withdrawn() {
    let mut desk = Desk::with(FIRST);
    let before = desk.learn(FIRST);
    desk.ask(1, Request::Relearn);
    desk.play(FIRST, 100..130);
    assert!(desk.locks(FIRST) != before);
    desk.report(FIRST, Transport::Stopped);
    desk.send(crate::life::event::Event::Tick);
    let (job, _) = desk.jobs.pop().unwrap();
    desk.send(crate::life::event::Event::Solved { job: job.number, result: None });
    assert_eq!(desk.locks(FIRST), before);
}

#[test]
fn scrubbing_leaves_no_lock_and_says_why() {
    let mut desk = Desk::with(FIRST);
    desk.ask(1, Request::Align);
    (0..30).for_each(|scrub| desk.play(FIRST, 100 + 3 * scrub..101 + 3 * scrub));
    desk.stop(FIRST);
    assert!(desk.changed.is_empty() && desk.life.status(1).obstacle == Some(Obstacle::PositionJumps));
    desk.play(FIRST, 0..40);
    desk.stop(FIRST);
    assert_eq!(desk.locks(FIRST), Desk::with(FIRST).learn(FIRST));
}

#[test]
fn a_new_reference_after_reopening_leaves_every_lock_until_the_next_stop() {
    let (saved, mut desk) = (Desk::with(FIRST).learn(FIRST), Desk::with(&[]));
    FIRST.iter().zip(&saved).for_each(|(id, lock)| desk.load(*id, lock.clone()));
    desk.play(FIRST, 0..2);
    desk.stop(FIRST);
    make_reference(&mut desk, 3);
    desk.rest(2);
    desk.play(FIRST, 0..40);
    assert_eq!(desk.locks(FIRST), saved);
    desk.stop(FIRST);
    assert!(desk.is_locked(FIRST) && desk.locks(&[3])[0].as_ref().unwrap().role == Role::Reference);
    assert_eq!(desk.locks(&[1])[0].as_ref().unwrap().role, Role::Close);
}

#[test]
fn a_new_reference_that_is_chosen_before_anything_has_played_moves_its_whole_project() {
    let (saved, mut desk) = (Desk::with(FIRST).learn(FIRST), Desk::with(&[]));
    FIRST.iter().zip(&saved).for_each(|(id, lock)| desk.load(*id, lock.clone()));
    make_reference(&mut desk, 3);
    desk.rest(2);
    assert_eq!(desk.locks(FIRST), saved);
    desk.play(FIRST, 0..40);
    desk.stop(FIRST);
    let roles = Vec::from_iter(desk.locks(FIRST).into_iter().flatten().map(|lock| lock.role));
    assert_eq!(roles, [Role::Close, Role::Close, Role::Reference]);
}

#[test]
fn it_says_when_tracks_are_rendered_one_by_one_or_are_too_many() {
    let mut desk = Desk::with(FIRST);
    desk.ask(1, Request::Align);
    for id in FIRST {
        desk.play(&[*id], 0..40);
        desk.stop(&[*id]);
    }
    assert!(desk.changed.is_empty() && desk.life.status(1).obstacle == Some(Obstacle::PlayedAlone));
    let many = Vec::from_iter(0..=MAX_TRACKS as u64);
    let mut desk = Desk::with(&many);
    desk.learn(&many);
    assert_eq!(desk.life.status(1).obstacle, Some(Obstacle::TooManyMembers { count: MAX_TRACKS + 1 }));
}
