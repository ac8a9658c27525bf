//! Where the instances of one process find one another.
//!
//! An audio thread only reads and sets its group's `GroupFlags`, and hands its input to a `Recorder`. All else happens
//! on the service thread, in `Groups`, which gives each member its lock as a loaded state would.

mod group_state;
pub mod groups;
mod job;
mod latency;
pub mod member;
pub mod recorder;
mod tape;

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use coincide_core::group::{Assignment, Remark};
use coincide_core::learn::Stage;

use self::job::Request;
use super::instance::Instance;
use super::store::locked;
use crate::engine::settings::GroupId;

/// One stretch of listening.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pass {
    pub number: u32,
    pub is_listening: bool,
    /// Whether every member is to be placed anew, and not only those that have no place.
    pub is_for_all: bool,
}

impl Pass {
    fn from_bits(bits: u64) -> Self {
        Self { number: (bits >> 2) as u32, is_listening: bits & 1 != 0, is_for_all: bits & 2 != 0 }
    }

    fn bits(self) -> u64 {
        u64::from(self.number) << 2 | u64::from(self.is_for_all) << 1 | u64::from(self.is_listening)
    }
}

/// What a member asks of its group.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    /// It has no place: the others stay as they are.
    Join,
    /// All start, unless they just have.
    Align,
    Relearn,
}

/// What a group's audio threads share.
pub struct GroupFlags {
    round: AtomicU64,
    /// Whether all members are to sound as they were, for a comparison.
    pub plays_before: AtomicBool,
}

impl GroupFlags {
    pub fn round(&self) -> Pass {
        Pass::from_bits(self.round.load(SeqCst))
    }

    pub fn start(&self, start: Start) {
        let next = |bits: u64| {
            let round = Pass::from_bits(bits);
            let is_under_way =
                round.is_listening && (start == Start::Join || start == Start::Align && round.is_for_all);
            let next =
                Pass { number: round.number.wrapping_add(1), is_listening: true, is_for_all: start != Start::Join };
            (!is_under_way).then_some(next.bits())
        };
        self.round.fetch_update(SeqCst, SeqCst, next).ok();
    }

    /// Does nothing if another round has begun meanwhile.
    fn change(&self, from: Pass, to: Pass) {
        self.round.compare_exchange(from.bits(), to.bits(), SeqCst, SeqCst).ok();
    }
}

/// What a group's editors are shown, and what they ask for.
#[derive(Clone)]
pub struct GroupStatus {
    /// `None` before the first Align.
    pub stage: Option<Stage>,
    pub sound_seconds: f64,
    /// Whether the last pass ended with nothing aligned.
    pub found_nothing: bool,
    /// The members that will take a lock from the next pass.
    pub waiting: Vec<u64>,
    /// What the last pass has to tell of its members, by their numbers.
    pub warnings: Vec<(u64, Remark)>,
    /// The members whose group it has left thinner as a whole. No gain is shown for them.
    pub thinner: Vec<u64>,
    pub can_undo: bool,
    pub asks_undo: bool,
    pub asks_relearn: Vec<u64>,
    /// An open editor keeps renewing this while Before is chosen, so that it cannot stay on unseen.
    pub before_seen_at: Option<Instant>,
}

impl GroupStatus {
    const EMPTY: Self = Self {
        stage: None,
        sound_seconds: 0.0,
        found_nothing: false,
        waiting: Vec::new(),
        warnings: Vec::new(),
        thinner: Vec::new(),
        can_undo: false,
        asks_undo: false,
        asks_relearn: Vec::new(),
        before_seen_at: None,
    };

    /// There is one placement for each request.
    fn take_in(&mut self, requests: &[Request], assignments: &[Assignment]) {
        for (Request { number, .. }, assignment) in
            requests.iter().zip(assignments).filter(|(request, _)| request.is_placed)
        {
            self.warnings.retain(|(member, _)| member != number);
            self.warnings.extend(
                assignment.remarks.iter().filter(|remark| remark.is_warning()).map(|remark| (*number, *remark)),
            );
            let spectra = assignment.reference.and_then(|reference| assignments[reference].spectra.as_ref());
            self.thinner.retain(|member| member != number);
            self.thinner.extend(spectra.is_some_and(|spectra| spectra.has_lost()).then_some(number));
        }
    }
}

pub struct Registry {
    instances: Mutex<Vec<Arc<Instance>>>,
    signals: [GroupFlags; GroupId::COUNT as usize],
    boards: [Mutex<GroupStatus>; GroupId::COUNT as usize],
}

impl Registry {
    pub const fn new() -> Self {
        Self {
            instances: Mutex::new(Vec::new()),
            signals: [const { GroupFlags { round: AtomicU64::new(0), plays_before: AtomicBool::new(false) } }; _],
            boards: [const { Mutex::new(GroupStatus::EMPTY) }; _],
        }
    }

    pub fn enter(&self, instance: Arc<Instance>) {
        locked(&self.instances).push(instance);
    }

    /// Returns whether it was the last.
    pub fn leave(&self, instance: &Instance) -> bool {
        let mut instances = locked(&self.instances);
        instances.retain(|other| other.number != instance.number);
        if instances.is_empty() {
            self.signals.iter().for_each(|signal| signal.round.store(0, SeqCst));
            self.signals.iter().for_each(|signal| signal.plays_before.store(false, SeqCst));
            self.boards.iter().for_each(|board| *locked(board) = GroupStatus::EMPTY);
        }
        instances.is_empty()
    }

    /// In the order in which they were made.
    pub fn instances(&self) -> Vec<Arc<Instance>> {
        locked(&self.instances).clone()
    }

    pub fn signal(&self, group_id: GroupId) -> &GroupFlags {
        &self.signals[usize::from(group_id.0)]
    }

    pub fn board(&self, group_id: GroupId) -> MutexGuard<'_, GroupStatus> {
        locked(&self.boards[usize::from(group_id.0)])
    }
}
