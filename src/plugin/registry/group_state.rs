//! One group, from Align to its locks.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use coincide_core::group::excerpt::Excerpt;
use coincide_core::group::names::Hint;
use coincide_core::group::{Assignment, MAX_TRACKS, Reason, Role};
use coincide_core::learn::Stage;

use super::job::{Material, Request, SolverJob, SolverResult};
use super::latency::SharedLatency;
use super::member::{MemberView, has_two_references};
use super::recorder::{Address, Content};
use super::tape::CaptureBuffer;
use super::{Pass, Registry, Start};
use crate::engine::evidence::Evidence;
use crate::engine::lock::{GroupRole, Lock, Origin};
use crate::engine::settings::{GroupId, RoleOverride};
use crate::plugin::store::locked;

/// A first answer is sought after this much sound, and the next each time that the sound has grown by the second
/// figure.
const FIRST_PREVIEW_SECONDS: f64 = 4.0;
const PREVIEW_GROWTH: f64 = 4.0;
/// A stop after less sound than this ends no pass.
const LEAST_SOUND_SECONDS: f64 = 1.0;
/// A member that has sent nothing for this long is muted or asleep, and is not waited for.
const ABSENCE: Duration = Duration::from_millis(600);
/// A host that has said nothing of a stop is only held up, as by loading a plugin, until it has been silent this long.
const LONGEST_STALL: Duration = Duration::from_secs(8);
/// A stop that the other members have not shared by then was none.
const LONE_STOP: Duration = Duration::from_secs(3);
/// Before ends when no editor has shown it for this long.
const UNSEEN: Duration = Duration::from_secs(1);
/// A later pass is solved only if a waiting member has been this many times louder, in power, than it was before.
const NEW_SOUND: f32 = 2.0;

/// What is kept of one member.
#[derive(Default)]
struct Record {
    tape: CaptureBuffer,
    /// When it reported a stop. Its later notes wait until the pass has been ended.
    stopped_at: Option<Instant>,
    /// Whether it takes its lock from the next pass although it has a place, and how loud it has been in vain.
    is_waiting: bool,
    tried_power: f32,
    /// The override that its place was found with.
    role_override: Option<RoleOverride>,
    state_loads: u64,
    /// What Undo brings back.
    earlier: Option<Box<(Option<Lock>, Evidence)>>,
}

/// The last pass that placed anyone, for a change of Role or Phase.
struct LastPass {
    excerpt: Arc<Excerpt>,
    numbers: Vec<u64>,
}

pub struct GroupState {
    registry: &'static Registry,
    group_id: GroupId,
    round: Pass,
    records: HashMap<u64, Record>,
    /// Whether this pass is for every member, and so shows its answers as it goes.
    is_whole: bool,
    next_preview_seconds: f64,
    found_nothing: bool,
    job: Option<SolverJob>,
    last_pass: Option<LastPass>,
    latency: SharedLatency,
    is_latency_due: bool,
}

fn is_grouped(assignment: &Assignment) -> bool {
    !matches!(assignment.role, Role::None(_) | Role::Reference)
}

impl GroupState {
    pub fn new(registry: &'static Registry, group_id: GroupId) -> Self {
        Self {
            registry,
            group_id,
            round: Pass::default(),
            records: HashMap::new(),
            is_whole: false,
            next_preview_seconds: FIRST_PREVIEW_SECONDS,
            found_nothing: false,
            job: None,
            last_pass: None,
            latency: SharedLatency::default(),
            is_latency_due: false,
        }
    }

    fn record(&mut self, member: &MemberView) -> &mut Record {
        self.records.entry(member.instance.number).or_default()
    }

    fn wants_place(&self, member: &MemberView) -> bool {
        self.is_whole || member.lock.is_none() || self.records[&member.instance.number].is_waiting
    }

    fn is_playing(&self, member: &MemberView) -> bool {
        let patience = if member.instance.capture_queue.is_playing.load(SeqCst) { LONGEST_STALL } else { ABSENCE };
        let latest_at = self.records.get(&member.instance.number).and_then(|record| record.tape.latest_at);
        latest_at.is_some_and(|at| at.elapsed() < patience)
    }

    pub fn poll(&mut self, round: Pass, members: &mut [MemberView]) {
        if members.is_empty() && self.records.is_empty() && !round.is_listening {
            return;
        }
        self.records.retain(|number, _| members.iter().any(|member| member.instance.number == *number));
        for member in &*members {
            let record = self.record(member);
            // A loaded state plays as it was saved.
            if std::mem::replace(&mut record.state_loads, member.state_loads) != member.state_loads {
                record.is_waiting = false;
                record.role_override = None;
            }
        }
        if members.is_empty() {
            *self = Self::new(self.registry, self.group_id);
        }
        if std::mem::replace(&mut self.round, round).number != round.number && round.is_listening {
            self.begin_round(members);
        }
        self.serve_editors(members);
        members.iter().for_each(|member| self.take_notes(member));
        if let Some(mut job) = self.job.take_if(|job| job.is_done()) {
            let outcome = job.outcome();
            self.apply(&job, outcome, members);
        }
        if self.job.as_ref().is_none_or(|job| !job.is_final) {
            self.advance(members);
        }
        let is_playing = members.iter().any(|member| self.is_playing(member));
        self.latency.share(
            members,
            self.is_whole && (is_playing || self.job.is_some()),
            std::mem::take(&mut self.is_latency_due),
        );
        self.show(members);
    }

    fn begin_round(&mut self, members: &mut [MemberView]) {
        self.job = None;
        self.found_nothing = false;
        self.is_whole = self.round.is_for_all || members.iter().all(|member| member.lock.is_none());
        self.clear_tapes();
        if self.is_whole {
            self.remember(members);
            members.iter_mut().for_each(|member| member.set_lock(None, Evidence::default()));
        }
    }

    fn clear_tapes(&mut self) {
        self.next_preview_seconds = FIRST_PREVIEW_SECONDS;
        for record in self.records.values_mut() {
            record.tape = CaptureBuffer::default();
            record.stopped_at = None;
        }
    }

    /// Keeps the present locks for Undo. A second Relearn before any answer must not lose those before the first.
    fn remember(&mut self, members: &[MemberView]) {
        if members.iter().any(|member| member.lock.is_some())
            || self.records.values().all(|record| record.earlier.is_none())
        {
            for member in members {
                self.record(member).earlier = Some(Box::new((member.lock, member.instance.parameters.lock.evidence())));
            }
        }
    }

    fn stop_listening(&mut self) {
        self.registry
            .signal(self.group_id)
            .change(self.round, Pass { is_listening: false, is_for_all: false, ..self.round });
        self.is_whole = false;
        self.clear_tapes();
    }

    fn serve_editors(&mut self, members: &mut [MemberView]) {
        let mut board = self.registry.board(self.group_id);
        let (asks_undo, asks_relearn) = (std::mem::take(&mut board.asks_undo), std::mem::take(&mut board.asks_relearn));
        board.before_seen_at.take_if(|at| at.elapsed() > UNSEEN);
        self.registry.signal(self.group_id).plays_before.store(board.before_seen_at.is_some(), SeqCst);
        drop(board);
        if asks_undo {
            self.undo(members);
        }
        if !asks_relearn.is_empty() {
            self.remember(members);
        }
        for member in members.iter().filter(|member| asks_relearn.contains(&member.instance.number)) {
            self.wait_for_next_pass(member);
        }
    }

    fn wait_for_next_pass(&mut self, member: &MemberView) {
        let record = self.record(member);
        record.is_waiting = true;
        record.tried_power = 0.0;
        self.registry.signal(self.group_id).start(Start::Join);
    }

    /// What is undone is kept in its turn, so that a second Undo brings it back.
    fn undo(&mut self, members: &mut [MemberView]) {
        self.job = None;
        for member in members {
            let present = Box::new((member.lock, member.instance.parameters.lock.evidence()));
            let record = self.record(member);
            let Some(earlier) = record.earlier.replace(present) else { continue };
            record.is_waiting = false;
            record.role_override = None;
            // With no lock at all, a member whose Align is on would start again.
            let untouched = GroupRole {
                group_id: self.group_id,
                role: Role::None(Reason::Undone),
                is_measured: false,
                inverts_in_place: false,
            };
            member
                .set_lock(earlier.0.or(Some(Lock { origin: Origin::Group(untouched), ..Lock::default() })), earlier.1);
        }
        self.stop_listening();
        self.is_latency_due = true;
    }

    fn take_notes(&mut self, member: &MemberView) {
        let (own, signal) =
            (Address { group_id: self.group_id, round: self.round.number }, self.registry.signal(self.group_id));
        let is_listening = self.round.is_listening;
        let (record, mut notes) = (self.record(member), locked(&member.instance.capture_queue.notes));
        record.stopped_at.take_if(|at| at.elapsed() > LONE_STOP);
        while let (Ok(note), None) = (notes.peek(), record.stopped_at) {
            let is_ahead = note.address.group_id == own.group_id
                && note.address.round != own.round
                && note.address.round == signal.round().number;
            if is_ahead || member.instance.parameters.group_id() != Some(own.group_id) {
                break;
            }
            match &note.content {
                _ if note.address != own || !is_listening => {}
                Content::Sound { .. } | Content::Side(_) if record.tape.is_full() => {}
                Content::Side(cell) => record.tape.side = Some(Arc::new(*cell)),
                Content::Sound { stamp, cell } => {
                    record.tape.add(*stamp, *cell);
                    record.tape.latest_at = Some(Instant::now());
                }
                Content::Stop => {
                    record.tape.end_stretch();
                    record.stopped_at = Some(Instant::now());
                }
            }
            notes.pop().ok();
        }
    }

    fn sound_seconds(&self) -> f64 {
        self.records.values().map(|record| record.tape.sound_seconds).fold(0.0, f64::max)
    }

    /// Whether playback has stopped or the minute is over, and every member that is there has come that far.
    fn has_pass_ended(&self, members: &[MemberView]) -> bool {
        let full_at =
            self.records.values().filter(|record| record.tape.is_full()).filter_map(|record| record.tape.latest).min();
        let has_arrived = |member: &MemberView| {
            let Record { tape, stopped_at, .. } = &self.records[&member.instance.number];
            let capture_queue = &member.instance.capture_queue;
            let is_silent =
                !capture_queue.is_playing.load(SeqCst) || tape.latest_at.is_none_or(|at| at.elapsed() > ABSENCE);
            let is_absent = is_silent && locked(&capture_queue.notes).is_empty();
            stopped_at.is_some() || is_absent || tape.is_full() || full_at.is_some() && tape.latest >= full_at
        };
        // Some hosts never report a stop, and only cease to call.
        let has_ceased = self.sound_seconds() > 0.0 && !members.iter().any(|member| self.is_playing(member));
        (has_ceased || self.records.values().any(|record| record.stopped_at.is_some() || record.tape.is_full()))
            && members.iter().all(has_arrived)
    }

    fn advance(&mut self, members: &[MemberView]) {
        if !self.is_whole {
            self.apply_changes(members);
        }
        if !self.round.is_listening || self.job.as_ref().is_some_and(|job| job.is_final) {
            return;
        }
        if !members.iter().any(|member| self.wants_place(member)) {
            return self.stop_listening();
        }
        let has_ended = self.has_pass_ended(members);
        if has_ended && self.sound_seconds() < LEAST_SOUND_SECONDS {
            self.records.values_mut().for_each(|record| record.stopped_at = None);
        } else if has_ended {
            // The stop is also that of a member whose word of it has not come.
            let is_cut_short = !self.records.values().any(|record| record.tape.is_full());
            if is_cut_short || self.records.values().any(|record| record.stopped_at.is_some()) {
                self.records.values_mut().for_each(|record| record.tape.end_stretch());
            }
            let has_news = |member: &MemberView| {
                let record = &self.records[&member.instance.number];
                self.wants_place(member)
                    && (member.lock.is_none() || record.tape.top_power > NEW_SOUND * record.tried_power)
            };
            if self.is_whole || members.iter().any(has_news) {
                self.solve_tapes(members, true);
            }
            self.records
                .values_mut()
                .for_each(|record| record.tried_power = record.tried_power.max(record.tape.top_power));
            self.clear_tapes();
        } else if self.is_whole && self.job.is_none() && self.sound_seconds() >= self.next_preview_seconds {
            self.next_preview_seconds = PREVIEW_GROWTH * self.sound_seconds();
            self.solve_tapes(members, false);
        }
    }

    /// A new reference moves everyone. A member that is told what it is, or turns Phase on, is measured again.
    fn apply_changes(&mut self, members: &[MemberView]) {
        let (mut changed, mut has_new_reference) = (Vec::new(), false);
        for member in members {
            let (record, role_override) = (self.record(member), member.settings.role_override);
            let (Some(lock), Some(place)) = (member.lock, member.group_role()) else { continue };
            let is_new = record.role_override.replace(role_override).is_some_and(|old| old != role_override)
                && role_override != RoleOverride::LeaveAlone;
            has_new_reference |= is_new && role_override == RoleOverride::Reference && place.role != Role::Reference;
            let lacks_phase = member.settings.phase && place.is_measured && lock.alignment.phase.is_none();
            if is_new && place.role != Role::Reference || lacks_phase && !record.is_waiting {
                changed.push(member);
            }
        }
        let is_among =
            |number: &u64, members: &[&MemberView]| members.iter().any(|member| member.instance.number == *number);
        let moved = if has_new_reference { Vec::from_iter(members) } else { changed };
        match &self.last_pass {
            _ if moved.is_empty() => {}
            Some(pass) if moved.iter().all(|member| pass.numbers.contains(&member.instance.number)) => {
                let request = |number: &u64| match members.iter().find(|member| member.instance.number == *number) {
                    Some(member) => request_of(member, is_among(number, &moved)),
                    None => Request {
                        number: *number,
                        role_override: RoleOverride::LeaveAlone,
                        hint: Hint::default(),
                        learns_phase: false,
                        is_placed: false,
                    },
                };
                let (material, requests) =
                    (Material::Excerpt(pass.excerpt.clone()), pass.numbers.iter().map(request).collect());
                self.job = Some(SolverJob::start(material, requests, range_seconds(members), true));
            }
            _ if has_new_reference => self.registry.signal(self.group_id).start(Start::Relearn),
            _ => moved.into_iter().for_each(|member| self.wait_for_next_pass(member)),
        }
    }

    fn solve_tapes(&mut self, members: &[MemberView], is_final: bool) {
        let members = &members[..members.len().min(MAX_TRACKS)];
        let tapes = members.iter().map(|member| self.records[&member.instance.number].tape.clone()).collect();
        let requests = members.iter().map(|member| request_of(member, self.wants_place(member))).collect();
        self.job = None;
        if members.len() > 1 && !has_two_references(members) {
            self.job = Some(SolverJob::start(Material::Tapes(tapes), requests, range_seconds(members), is_final));
        }
    }

    fn apply(&mut self, job: &SolverJob, outcome: Option<SolverResult>, members: &mut [MemberView]) {
        let Some(SolverResult { excerpt, assignments }) =
            outcome.filter(|outcome| outcome.assignments.iter().any(is_grouped))
        else {
            self.found_nothing |= job.is_final && self.is_whole;
            // A member that lacks its phase would otherwise be solved again at once, for ever.
            self.last_pass.take_if(|_| !self.is_whole && !self.round.is_listening);
            return;
        };
        self.found_nothing = false;
        self.registry.board(self.group_id).take_in(&job.requests, &assignments);
        for (request, assignment) in job.requests.iter().zip(&assignments).filter(|(request, _)| request.is_placed) {
            let Some(member) = members.iter_mut().find(|member| member.instance.number == request.number) else {
                continue;
            };
            // If the group's reference was muted, the solver has taken another, which the others are not lined up with.
            let has_true_reference = assignment.reference.is_none_or(|track| {
                job.requests[track].is_placed || job.requests[track].role_override == RoleOverride::Reference
            });
            let is_alone = matches!(assignment.role, Role::None(_));
            let record = self.records.entry(request.number).or_default();
            record.is_waiting = !has_true_reference || is_alone && request.role_override != RoleOverride::LeaveAlone;
            record.role_override = Some(member.settings.role_override);
            let keeps_own = is_alone && !self.is_whole && member.group_role().is_some_and(|place| place.is_measured);
            if has_true_reference && !keeps_own {
                let Assignment { role, alignment, inverts_in_place, .. } = *assignment;
                let place =
                    GroupRole { group_id: self.group_id, role, is_measured: alignment.is_some(), inverts_in_place };
                let lock = Lock { origin: Origin::Group(place), ..Lock::of(alignment.unwrap_or_default()) };
                member.set_lock(
                    Some(lock),
                    Evidence { averaged_hit: assignment.averaged_hit.as_deref().copied(), explanation: None },
                );
            }
        }
        if job.is_final {
            self.last_pass =
                Some(LastPass { excerpt, numbers: job.requests.iter().map(|request| request.number).collect() });
            self.is_whole = false;
            self.is_latency_due = true;
            let later_pass = Pass { is_for_all: false, ..self.round };
            self.registry.signal(self.group_id).change(std::mem::replace(&mut self.round, later_pass), later_pass);
        }
    }

    fn show(&self, members: &[MemberView]) {
        let has_locks = members.iter().any(|member| member.lock.is_some());
        let is_waiting = |member: &&MemberView| self.round.is_listening && self.wants_place(member);
        let waiting = members.iter().filter(is_waiting).map(|member| member.instance.number).collect();
        let mut board = self.registry.board(self.group_id);
        board.stage = match (self.is_whole, has_locks) {
            (true, false) => Some(Stage::Listening),
            (true, true) => Some(Stage::Refining),
            (false, true) => Some(Stage::Locked),
            (false, false) => None,
        };
        board.sound_seconds = self.sound_seconds();
        board.found_nothing = self.found_nothing;
        board.waiting = waiting;
        board.can_undo = self.records.values().any(|record| record.earlier.is_some());
    }
}

fn range_seconds(members: &[MemberView]) -> f64 {
    members.iter().map(|member| member.settings.range_seconds).fold(0.0, f64::max)
}

/// A reference that is not placed anew stays the reference.
fn request_of(member: &MemberView, is_placed: bool) -> Request {
    let stays_reference = !is_placed && member.group_role().is_some_and(|place| place.role == Role::Reference);
    let role_override = if stays_reference { RoleOverride::Reference } else { member.settings.role_override };
    let hint = Hint::of(&locked(&member.instance.name));
    Request { number: member.instance.number, role_override, hint, learns_phase: member.settings.phase, is_placed }
}
