//! On the service thread: tells each group's state machine what its members have done, and carries out its actions.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use coincide_core::group::names::Hint;
use coincide_core::life::GroupLife;
use coincide_core::life::event::{Action, Event, MemberEvent, Request, Setup, Ticket, Transport};
use coincide_core::life::lock::MemberId;

use super::flags::GroupFlags;
use super::formats::FormatMark;
use super::member::{MemberView, set_lock};
use super::recorder::TransportReport;
use super::solver::SolverThread;
use super::table::REGISTRY;
use crate::engine::settings::GroupId;
use crate::plugin::instance::Instance;
use crate::plugin::store::locked;

/// The settings of a group that only plays are read this often. That is most of what a member costs this thread.
const SETTINGS_INTERVAL: Duration = Duration::from_millis(150);

/// What the machine has been told of one member.
struct Told {
    instance: Arc<Instance>,
    load_ticket: Ticket,
    setup: Setup,
    transport: TransportReport,
}

struct GroupDriver {
    group_id: GroupId,
    members: BTreeMap<MemberId, Told>,
    solvers: Vec<SolverThread>,
    /// What was captured under an earlier ticket than this is from before a Relearn.
    relearn_ticket: Ticket,
    format_mark: Option<FormatMark>,
}

fn view(instance: &Arc<Instance>) -> MemberView {
    MemberView::of(instance, Default::default())
}

impl GroupDriver {
    fn send(&mut self, life: &mut GroupLife, event: Event, now: Duration) {
        for action in life.handle(event, now) {
            match action {
                Action::SetLock { member, lock } => {
                    let Some(told) = self.members.get(&member) else { continue };
                    set_lock(&told.instance, self.group_id, told.load_ticket, lock);
                    self.read_settings(life, member, now);
                }
                Action::SetLatency { member, seconds } => {
                    let Some(told) = self.members.get_mut(&member) else { continue };
                    told.setup.latency_seconds = seconds;
                    told.instance.parameters.group_latency_seconds.store(seconds);
                    told.instance.foresee_timing();
                }
                Action::Solve(job) => {
                    let hint_of = |member| self.members.get(&member).map(|told| Hint::of(&locked(&told.instance.name)));
                    let hints = job.tracks.iter().map(|track| hint_of(track.member).unwrap_or_default()).collect();
                    self.solvers.push(SolverThread::start(job, hints));
                }
                Action::Cancel { job } => self.solvers.retain(|solver| solver.job != job),
            }
        }
    }

    fn read_settings(&mut self, life: &mut GroupLife, id: MemberId, now: Duration) {
        let Some(told) = self.members.get_mut(&id) else { return };
        let setup = view(&told.instance).setup();
        if std::mem::replace(&mut told.setup, setup) != setup {
            self.send(life, Event::Member(id, MemberEvent::Configured(setup)), now);
        }
    }

    /// `instances` are the group's, in the order of their numbers.
    fn read_membership(&mut self, life: &mut GroupLife, instances: &[&Arc<Instance>], now: Duration) {
        let has_left = |id: &MemberId| instances.binary_search_by_key(id, |instance| instance.number).is_err();
        for id in Vec::from_iter(self.members.keys().copied().filter(has_left)) {
            self.members.remove(&id);
            self.send(life, Event::Member(id, MemberEvent::Left), now);
        }
        for instance in instances {
            let (id, ticket) = (instance.number, instance.parameters.lock.load_ticket());
            if self.members.get(&id).is_none_or(|told| told.load_ticket != ticket) {
                let (member, transport) = (view(instance), self.members.get(&id).map(|told| told.transport));
                let (setup, lock) = (member.setup(), member.member_lock());
                let transport = transport.unwrap_or_default();
                self.members.insert(id, Told { instance: member.instance, load_ticket: ticket, setup, transport });
                self.send(life, Event::Member(id, MemberEvent::Loaded { setup, lock, ticket }), now);
            }
        }
        let api = instances.iter().find_map(|instance| instance.api.get());
        self.format_mark =
            api.map(|api| self.format_mark.take().unwrap_or_else(|| FormatMark::new(*api, self.group_id)));
    }

    /// `opened` was read before the instances were sorted, so whoever opened it is among them.
    fn poll(&mut self, instances: &[&Arc<Instance>], opened: Ticket, reads_settings: bool, now: Duration) {
        let (flags, life) = (GroupFlags::of(self.group_id), &mut *REGISTRY.life(self.group_id));
        self.read_membership(life, instances, now);
        for instance in instances {
            if reads_settings || flags.listening().is_some() {
                self.read_settings(life, instance.number, now);
            }
            while let Some(queued) = instance.requests.pop() {
                if queued.load_ticket == instance.parameters.lock.load_ticket() {
                    if queued.request == Request::Relearn {
                        self.relearn_ticket = self.relearn_ticket.max(queued.ticket);
                    }
                    self.send(
                        life,
                        Event::Member(instance.number, MemberEvent::Asked(queued.request, queued.ticket)),
                        now,
                    );
                }
            }
        }
        self.read_playback(life, instances, opened, now);
        while let Some(done) = self.solvers.iter().position(SolverThread::is_done) {
            let mut solver = self.solvers.swap_remove(done);
            self.send(life, Event::Solved { job: solver.job, result: solver.result() }, now);
        }
        self.send(life, Event::Tick, now);
        if life.is_listening() { flags.keep_open() } else { flags.close(opened) }
    }

    /// A stop is told last, so that all that played before it count as having played together, and have been heard.
    fn read_playback(&mut self, life: &mut GroupLife, instances: &[&Arc<Instance>], opened: Ticket, now: Duration) {
        let (mut events, mut endings) = (Vec::new(), Vec::new());
        for (id, told) in &mut self.members {
            let report = told.instance.capture_queue.transport();
            let before = std::mem::replace(&mut told.transport, report);
            events.extend((report.played_blocks != before.played_blocks).then_some((*id, Transport::Playing)));
            endings.extend((report != before && report.state != Transport::Playing).then_some((*id, report.state)));
        }
        for (id, transport) in events {
            self.send(life, Event::Member(id, MemberEvent::Transport(transport)), now);
        }
        let (group_id, tickets) = (self.group_id, self.relearn_ticket..=opened);
        for instance in instances {
            instance.capture_queue.drain(group_id, &tickets, |cell| {
                self.send(life, Event::Member(instance.number, MemberEvent::Captured(cell)), now)
            });
        }
        for (id, transport) in endings {
            self.send(life, Event::Member(id, MemberEvent::Transport(transport)), now);
        }
    }
}

pub struct Driver {
    groups: Vec<GroupDriver>,
    began: Instant,
    settings_read_at: Duration,
}

impl Driver {
    /// The members keep their locks. Whatever an earlier driver had captured is lost.
    pub fn new() -> Self {
        let group = |group_id| {
            *REGISTRY.life(group_id) = GroupLife::default();
            GroupDriver {
                group_id,
                members: BTreeMap::new(),
                solvers: Vec::new(),
                relearn_ticket: 0,
                format_mark: None,
            }
        };
        Self {
            groups: (0..GroupId::COUNT).map(GroupId).map(group).collect(),
            began: Instant::now(),
            settings_read_at: Duration::ZERO,
        }
    }

    /// Returns whether any group has work under way.
    pub fn poll(&mut self) -> bool {
        let opened = Vec::from_iter(self.groups.iter().map(|group| GroupFlags::of(group.group_id).opened()));
        let (mut instances, now) = (REGISTRY.instances(), self.began.elapsed());
        instances.sort_by_key(|instance| instance.number);
        let reads_settings = now >= self.settings_read_at + SETTINGS_INTERVAL;
        if reads_settings {
            self.settings_read_at = now;
        }
        let mut sorted = vec![Vec::new(); self.groups.len()];
        for instance in &instances {
            match instance.parameters.group_id().filter(|_| instance.supports_rate()) {
                Some(group_id) => sorted[usize::from(group_id.0)].push(instance),
                None if instance.parameters.group_id().is_none() => instance.capture_queue.clear(),
                None => {}
            }
        }
        let mut is_busy = false;
        for ((group, instances), opened) in self.groups.iter_mut().zip(sorted).zip(opened) {
            group.poll(&instances, opened, reads_settings, now);
            REGISTRY.end_unseen_before(group.group_id);
            is_busy |= !group.solvers.is_empty();
        }
        is_busy
    }
}
