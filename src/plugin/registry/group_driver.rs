//! On the service thread: tells one group's state machines what its members have done, and carries out their actions.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use coincide_core::group::names::Hint;
use coincide_core::group::{Role, RoleOverride};
use coincide_core::learn::Stage;
use coincide_core::life::event::{Action, Event, MemberEvent, Request, Setup, Ticket, Transport};
use coincide_core::life::job::{Job, JobTrack};
use coincide_core::life::lock::MemberId;
use coincide_core::life::monitor::Monitor;
use coincide_core::life::status::OfferKind;
use nice_plug::prelude::Param;

use super::flags::{Control, GroupFlags, QueuedRequest};
use super::formats::FormatMark;
use super::member::{MemberView, set_lock};
use super::recorder::TransportReport;
use super::solver::SolverThread;
use super::table::GroupState;
use crate::engine::settings::GroupId;
use crate::engine::takes::{Take, Takes};
use crate::plugin::history::{HISTORY, Step};
use crate::plugin::instance::Instance;
use crate::plugin::store::{Tickets, locked};

/// One member, as it was last reported to the state machines.
struct Reported {
    instance: Arc<Instance>,
    tickets: Tickets,
    /// Only their starts are up to date.
    takes: Arc<Takes>,
    setup: Setup,
    transport: TransportReport,
}

pub struct GroupDriver {
    pub group_id: GroupId,
    members: BTreeMap<MemberId, Reported>,
    solvers: Vec<SolverThread>,
    /// What was captured under an earlier ticket than this is from before a Relearn.
    relearn_ticket: Ticket,
    format_mark: Option<FormatMark>,
    now: Duration,
}

impl GroupDriver {
    pub fn new(group_id: GroupId) -> Self {
        Self {
            group_id,
            members: BTreeMap::new(),
            solvers: Vec::new(),
            relearn_ticket: 0,
            format_mark: None,
            now: Duration::ZERO,
        }
    }

    pub fn is_solving(&self) -> bool {
        !self.solvers.is_empty()
    }

    /// A kit keeps one reference through all its takes, unless the user has named one for it.
    fn keep_kit_reference(&self, take: usize, job: &mut Job) {
        let places_of = |track: &JobTrack| {
            let reported = self.members.get(&track.member);
            let takes =
                reported.into_iter().flat_map(|reported| (0..reported.takes.len()).map(move |other| (reported, other)));
            Vec::from_iter(takes.filter(|(_, other)| *other != take).filter_map(|(reported, other)| {
                let place = MemberView::of(&reported.instance, other).group_role()?;
                Some((place.role, place.section?.is_kit))
            }))
        };
        let is_named_for_kit = |track: &JobTrack| {
            let places = places_of(track);
            track.role_override == RoleOverride::Reference
                && (places.is_empty() || places.iter().any(|(_, is_kit)| *is_kit))
        };
        let was_reference = |track: &&mut JobTrack| {
            track.role_override == RoleOverride::Auto && places_of(track).contains(&(Role::Reference, true))
        };
        if !job.tracks.iter().any(is_named_for_kit)
            && let Some(track) = job.tracks.iter_mut().find(was_reference)
        {
            track.role_override = RoleOverride::Reference;
        }
    }

    fn act(&mut self, state: &mut GroupState, take: usize, action: Action) {
        match action {
            Action::SetLock { member, lock } => {
                let Some(reported) = self.members.get(&member) else { return };
                set_lock(&reported.instance, self.group_id, reported.tickets, take, lock);
                self.read_settings(state, member);
            }
            Action::SetLatency { member, seconds } => {
                let Some(reported) = self.members.get_mut(&member) else { return };
                reported.setup.latency_seconds = seconds;
                reported.instance.parameters.group_latency_seconds.store(seconds);
                reported.instance.foresee_timing();
            }
            Action::Solve(mut job) => {
                self.keep_kit_reference(take, &mut job);
                let name_of =
                    |member| self.members.get(&member).map(|reported| locked(&reported.instance.name).clone());
                let names = Vec::from_iter(job.tracks.iter().map(|track| name_of(track.member).unwrap_or_default()));
                let hints = Hint::of_all(&names);
                self.solvers.push(SolverThread::start(take, job, hints));
            }
            Action::Cancel { job } => self.solvers.retain(|solver| (solver.take, solver.job) != (take, job)),
        }
    }

    fn send(&mut self, state: &mut GroupState, take: usize, event: Event) {
        state.takes.handle(take, event, self.now).into_iter().for_each(|action| self.act(state, take, action));
    }

    fn tell_every_take(&mut self, state: &mut GroupState, id: MemberId, event: impl Fn() -> MemberEvent) {
        for take in 0..self.members.get(&id).map_or(0, |reported| reported.takes.len()) {
            self.send(state, take, Event::Member(id, event()));
        }
    }

    fn read_settings(&mut self, state: &mut GroupState, id: MemberId) {
        let Some(reported) = self.members.get_mut(&id) else { return };
        let setup = MemberView::of(&reported.instance, 0).setup();
        if std::mem::replace(&mut reported.setup, setup) != setup {
            self.tell_every_take(state, id, || MemberEvent::Configured(setup));
        }
    }

    /// Tells of a member that has joined, loaded a state or been edited.
    fn read_takes(&mut self, state: &mut GroupState, instance: &Arc<Instance>, tickets: Tickets) {
        let (id, mut view) = (instance.number, MemberView::of(instance, 0));
        let (setup, ticket, old) = (view.setup(), tickets.edit, self.members.remove(&id));
        let is_edit =
            old.as_ref().is_some_and(|old| old.tickets.load == tickets.load && old.takes.has_starts_of(&view.takes));
        let (old_count, transport) = old.map(|old| (old.takes.len(), old.transport)).unwrap_or_default();
        self.members
            .insert(id, Reported { instance: instance.clone(), tickets, takes: view.takes.clone(), setup, transport });
        for take in 0..old_count.max(view.takes.len()) {
            view.take = take;
            let event = match take < view.takes.len() {
                true if is_edit => MemberEvent::Edited { setup, lock: view.member_lock(), ticket },
                true => MemberEvent::Loaded { setup, lock: view.member_lock(), ticket },
                false => MemberEvent::Left,
            };
            self.send(state, take, Event::Member(id, event));
        }
    }

    /// `instances` are the group's, in the order of their numbers.
    fn read_membership(&mut self, state: &mut GroupState, instances: &[&Arc<Instance>]) {
        let has_left = |id: &MemberId| instances.binary_search_by_key(id, |instance| instance.number).is_err();
        for id in Vec::from_iter(self.members.keys().copied().filter(has_left)) {
            self.tell_every_take(state, id, || MemberEvent::Left);
            self.members.remove(&id);
            state.monitor.forget(id);
        }
        for instance in instances {
            let tickets = instance.parameters.lock.tickets();
            if self.members.get(&instance.number).is_none_or(|reported| reported.tickets != tickets) {
                self.read_takes(state, instance, tickets);
            }
        }
        let api = instances.iter().find_map(|instance| instance.api.get());
        self.format_mark =
            api.map(|api| self.format_mark.take().unwrap_or_else(|| FormatMark::new(*api, self.group_id)));
    }

    /// A newcomer with no lock gets the takes of the members that it has played with.
    fn share_starts(&self) {
        for model in self.members.values().filter(|reported| reported.takes.len() > 1 && reported.instance.has_played())
        {
            let is_new = |reported: &&Reported| {
                reported.takes.len() == 1
                    && reported.instance.has_played()
                    && reported.instance.may_play_with(&model.instance)
            };
            for view in self.members.values().filter(is_new).map(|reported| MemberView::of(&reported.instance, 0)) {
                if view.takes.len() == 1 && view.lock().is_none() {
                    let mut takes = view.takes.compact();
                    model
                        .takes
                        .iter()
                        .for_each(|take| takes.insert(Take { start_seconds: take.start_seconds, ..Take::default() }));
                    view.instance.edit_takes(Arc::new(takes));
                }
            }
        }
    }

    fn take_request(
        &mut self,
        state: &mut GroupState,
        instance: &Arc<Instance>,
        QueuedRequest { request, control, ticket, .. }: QueuedRequest,
    ) {
        let (id, status) = (instance.number, state.takes.status(0, instance.number));
        let peers = Vec::from_iter(status.members.iter().map(|member| member.id));
        let has_offer =
            status.of(id).and_then(|own| own.offer.as_ref()).is_some_and(|one| one.kind != OfferKind::Faint);
        let request = match (request, control) {
            (Request::Relearn, Control::Parameter) if has_offer => Request::Apply,
            _ => request,
        };
        // A window has recorded its own click, and the Align that it turns on joins that request.
        let is_aligning = matches!(status.stage, Some(Stage::Listening | Stage::Refining));
        if control == Control::Parameter && !(request == Request::Align && is_aligning) {
            let mut step = Step::named(request.name());
            if request == Request::Align {
                step.keep_parameter(instance, instance.parameters.align.as_ptr(), Some(0.0));
            }
            peers
                .iter()
                .filter_map(|peer| self.members.get(peer))
                .for_each(|reported| step.keep_locks(&reported.instance));
            locked(&HISTORY).record(step, &peers);
        }
        if request == Request::Relearn {
            self.relearn_ticket = self.relearn_ticket.max(ticket);
        }
        match request {
            Request::RelearnOwn => self.send(
                state,
                MemberView::at_position(instance).take,
                Event::Member(id, MemberEvent::Asked(request, ticket)),
            ),
            _ => self.tell_every_take(state, id, || MemberEvent::Asked(request, ticket)),
        }
    }

    /// `opened` was read before the instances were sorted, so whoever opened it is among them.
    pub fn poll(
        &mut self,
        state: &mut GroupState,
        instances: &[&Arc<Instance>],
        opened: Ticket,
        reads_settings: bool,
        now: Duration,
    ) {
        let flags = GroupFlags::of(self.group_id);
        self.now = now;
        state.is_watched = instances.iter().any(|instance| instance.has_open_window());
        self.read_membership(state, instances);
        for instance in instances {
            if reads_settings || flags.listening().is_some() {
                self.read_settings(state, instance.number);
            }
            while let Some(queued) = instance.requests.pop() {
                if queued.edit_ticket == instance.parameters.lock.tickets().edit {
                    self.take_request(state, instance, queued);
                }
            }
        }
        self.read_playback(state, opened);
        // A take inherits from those before it, so it waits for their results.
        let next_done = |solvers: &[SolverThread]| {
            let first_take = solvers.iter().map(|solver| solver.take).min()?;
            solvers.iter().position(|solver| solver.take == first_take && solver.is_done())
        };
        while let Some(done) = next_done(&self.solvers) {
            let mut solver = self.solvers.swap_remove(done);
            self.send(state, solver.take, Event::Solved { job: solver.job, result: solver.result() });
        }
        for (take, actions) in state.takes.tick(now).into_iter().enumerate() {
            actions.into_iter().for_each(|action| self.act(state, take, action));
        }
        if reads_settings {
            self.share_starts();
            self.check_fits(state);
        }
        if state.is_watched || state.takes.listening().contains(&true) {
            flags.keep_open()
        } else {
            flags.close(opened)
        }
    }

    fn check_fits(&self, state: &mut GroupState) {
        if !state.is_watched {
            return state.monitor = Monitor::default();
        }
        let views = Vec::from_iter(self.members.values().map(|reported| MemberView::at_position(&reported.instance)));
        for view in &views {
            let is_its_reference =
                |other: &&MemberView| other.is_reference_of(view) && other.instance.may_play_with(&view.instance);
            if let Some((profile, reference)) =
                view.evidence().lag_profile.as_ref().zip(views.iter().find(is_its_reference))
            {
                state.monitor.check(view.instance.number, reference.instance.number, profile);
            }
        }
    }

    /// Who plays is reported first and a stop last, so that all that played before it count as having played together, and
    /// have been heard.
    fn read_playback(&mut self, state: &mut GroupState, opened: Ticket) {
        let (group_id, tickets) = (self.group_id, self.relearn_ticket..=opened);
        let read = |(id, reported): (&MemberId, &mut Reported)| {
            (*id, reported.instance.capture_queue.read(group_id, &tickets, &mut reported.transport))
        };
        let playbacks = Vec::from_iter(self.members.iter_mut().map(read));
        for (id, _) in playbacks.iter().filter(|(_, playback)| playback.has_played) {
            self.tell_every_take(state, *id, || MemberEvent::Transport(Transport::Playing));
        }
        let endings = Vec::from_iter(playbacks.iter().filter_map(|(id, playback)| Some((*id, playback.ending?))));
        let (listening, is_watched) = (state.takes.listening(), state.is_watched);
        for (id, playback) in playbacks {
            for cell in playback.cells {
                if is_watched {
                    state.monitor.push(id, &cell);
                }
                let take = self.members.get(&id).map_or(0, |reported| reported.takes.index_at(cell.position.seconds()));
                if is_watched || listening.get(take) == Some(&true) {
                    self.send(state, take, Event::Member(id, MemberEvent::Captured(cell)));
                }
            }
        }
        for (id, transport) in endings {
            self.tell_every_take(state, id, || MemberEvent::Transport(transport));
        }
    }
}
