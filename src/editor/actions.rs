//! What a click does beyond one parameter. All that one frame changes becomes one step of the history.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use coincide_core::dsp::phase_curve::PhaseCurve;
use coincide_core::estimate::verdict::Candidate;
use coincide_core::learn::Alignment;
use coincide_core::life::event::Request;
use coincide_core::life::lock::LinkId;
use nice_plug::prelude::{Enum, GuiContextInner, Param, ParamPtr, PluginApi, PluginState};

use crate::engine::Command;
use crate::engine::settings::GroupId;
use crate::engine::takes::{Take, Takes};
use crate::plugin::history::{Direction, HISTORY, Step, UndoHistory};
use crate::plugin::instance::Instance;
use crate::plugin::link::EditorEnd;
use crate::plugin::params::{Align, Group, Role};
use crate::plugin::registry::member::MemberView;
use crate::plugin::store::locked;
use crate::plugin::stored::{Controls, SLOT_NAMES, StoredAlignment};

/// Clones add to the same step.
#[derive(Clone)]
pub struct Actions {
    /// The members of the window's group, or its own instance alone.
    peers: Arc<[Arc<Instance>]>,
    /// Whether their locks are still changing by themselves.
    are_aligning: bool,
    step: Arc<Mutex<Step>>,
    has_edits: Arc<AtomicBool>,
}

/// Where the user moves a track.
pub enum Destination {
    /// Wherever the sound puts it.
    Auto,
    None,
    Section {
        pin: u32,
        mates: Vec<Arc<Instance>>,
    },
}

/// Sets one instance's parameters, and keeps what they were.
pub struct Remote {
    instance: Arc<Instance>,
    actions: Actions,
}

impl GuiContextInner for Remote {
    fn plugin_api(&self) -> PluginApi {
        self.instance.api.get().copied().unwrap_or(PluginApi::Clap)
    }

    unsafe fn raw_begin_set_parameter(&self, parameter: ParamPtr) {
        self.actions.keep_parameter(&self.instance, parameter);
        // SAFETY: the caller promises that the pointer is to a live parameter.
        self.instance.host.get().inspect(|host| unsafe { host.raw_begin_set_parameter(parameter) });
    }

    unsafe fn raw_set_parameter_normalized(&self, parameter: ParamPtr, normalized: f32) {
        self.actions.has_edits.store(true, Relaxed);
        // SAFETY: as above.
        self.instance.host.get().inspect(|host| unsafe { host.raw_set_parameter_normalized(parameter, normalized) });
    }

    unsafe fn raw_end_set_parameter(&self, parameter: ParamPtr) {
        self.actions.has_edits.store(true, Relaxed);
        // SAFETY: as above.
        self.instance.host.get().inspect(|host| unsafe { host.raw_end_set_parameter(parameter) });
    }

    fn get_state(&self) -> PluginState {
        unreachable!("a `ParamSetter` reads no state")
    }

    fn set_state(&self, _state: PluginState) {}

    fn request_restart(&self) {}
}

impl Actions {
    pub fn new(peers: impl IntoIterator<Item = Arc<Instance>>, are_aligning: bool) -> Self {
        Self { peers: peers.into_iter().collect(), are_aligning, step: Arc::default(), has_edits: Arc::default() }
    }

    pub fn remote(&self, instance: &Arc<Instance>) -> Remote {
        Remote { instance: instance.clone(), actions: self.clone() }
    }

    fn numbers(&self) -> Vec<u64> {
        self.peers.iter().map(|peer| peer.number).collect()
    }

    fn commit(&self) {
        let step = std::mem::take(&mut *locked(&self.step));
        locked(&HISTORY).record(step, &self.numbers());
    }

    /// Ends the frame of `own`'s window.
    pub fn finish(&self, own: &Instance) {
        self.commit();
        // A VST3's edits wait for the main thread, and only an instance with a window is sure to have a way there.
        own.call_host.get().filter(|_| self.has_edits.load(Relaxed)).inspect(|call| call());
    }

    /// The name of the next step that way, and the one track that it concerns.
    pub fn next(&self, direction: Direction) -> Option<(String, Option<Arc<Instance>>)> {
        locked(&HISTORY).next(direction, &self.numbers()).map(|step| (step.name.clone(), step.subject()))
    }

    pub fn go(&self, direction: Direction) {
        self.has_edits.store(true, Relaxed);
        UndoHistory::go(&HISTORY, direction, &self.numbers());
    }

    pub fn name_step(&self, name: &str) {
        name.clone_into(&mut locked(&self.step).name);
    }

    fn keep_all_locks(&self) {
        let mut step = locked(&self.step);
        self.peers.iter().for_each(|peer| step.keep_locks(peer));
    }

    /// Bypass is a comparison, and no step.
    fn keep_parameter(&self, instance: &Arc<Instance>, parameter: ParamPtr) {
        let parameters = &instance.parameters;
        if parameter != parameters.bypass.as_ptr() {
            locked(&self.step).keep_parameter(instance, parameter, None);
        }
        // The group is solved again for these, and that is undone with them.
        let solved_for = [parameters.role.as_ptr(), parameters.phase.as_ptr(), parameters.phase_filter.as_ptr()];
        if parameters.group_id().is_some() && !self.are_aligning && solved_for.contains(&parameter) {
            self.keep_all_locks();
        }
    }

    fn set_normalized(&self, instance: &Arc<Instance>, parameter: ParamPtr, normalized: f32) {
        if instance.normalized_value(parameter) != Some(normalized) {
            self.keep_parameter(instance, parameter);
            self.has_edits.store(true, Relaxed);
            instance.set_normalized_value(parameter, normalized);
        }
    }

    /// `parameter` is one of `instance`.
    pub fn set<P: Param>(&self, instance: &Arc<Instance>, parameter: &P, value: P::Plain) {
        self.set_normalized(instance, parameter.as_ptr(), parameter.preview_normalized(value));
    }

    /// What the Relearn parameter has thrown away.
    pub fn keep_given_up(&self, instance: &Arc<Instance>) {
        if let Some(takes) = instance.parameters.lock.take_given_up() {
            self.name_step(Request::Relearn.name());
            locked(&self.step).keep_takes(instance, Arc::new(takes));
            self.commit();
        }
    }

    pub fn ask(&self, instance: &Arc<Instance>, group_id: GroupId, request: Request) {
        self.name_step(request.name());
        self.keep_all_locks();
        instance.ask_from_editor(group_id, request);
        if request == Request::Relearn && instance.parameters.align.value() == Align::Off {
            self.set(instance, &instance.parameters.align, Align::Lock);
        }
    }

    /// For a command that replaces a pair's lock.
    pub fn command(&self, link: &EditorEnd, command: Command) {
        self.name_step(if matches!(command, Command::Choose(_)) { "Choice" } else { Request::Relearn.name() });
        self.keep_all_locks();
        link.send(command);
    }

    fn edit(&self, instance: &Arc<Instance>, change: impl FnOnce(&mut Takes)) {
        locked(&self.step).keep_locks(instance);
        let mut takes = instance.parameters.lock.takes().compact();
        change(&mut takes);
        instance.edit_takes(Arc::new(takes));
    }

    fn linked_with(&self, instance: &Instance) -> impl Iterator<Item = &Arc<Instance>> {
        let (number, link) = (instance.number, instance.parameters.link.load());
        self.peers
            .iter()
            .filter(move |peer| peer.number == number || link.is_some() && peer.parameters.link.load() == link)
    }

    /// For a member, and those that are linked with it.
    pub fn choose(&self, instance: &Instance, take: usize, candidate: Candidate) {
        self.name_step("Choice");
        for peer in self.linked_with(instance) {
            self.edit(peer, |takes| {
                let Some(lock) = takes.get_mut(take).and_then(|take| take.lock.as_mut()) else { return };
                lock.alignment = Alignment {
                    delay_seconds: candidate.delay_seconds,
                    inverted: Some(candidate.inverted),
                    confidence: 0.0,
                    // The filters were for another delay, and with none the member would be measured again.
                    phase: lock.alignment.phase.map(|_| PhaseCurve::FLAT),
                    all_pass: lock.alignment.all_pass.map(|_| Default::default()),
                    ..lock.alignment
                };
            });
        }
    }

    pub fn start_take(&self, start_seconds: f64) {
        self.name_step("New take");
        self.peers
            .iter()
            .for_each(|peer| self.edit(peer, |takes| takes.insert(Take { start_seconds, ..Take::default() })));
    }

    pub fn remove_take(&self, index: usize) {
        self.name_step("Remove take");
        self.peers.iter().for_each(|peer| self.edit(peer, |takes| takes.remove(index)));
    }

    /// With no `other`, it moves by itself again.
    pub fn link(&self, instance: &Instance, other: Option<&Instance>) {
        self.name_step("Link");
        self.keep_all_locks();
        let mates = Vec::from_iter(self.linked_with(instance).filter(|mate| mate.number != instance.number));
        let highest = self.peers.iter().filter_map(|peer| peer.parameters.link.load()).max();
        let link = other.map(|other| {
            other.parameters.link.load().unwrap_or(highest.map_or(LinkId::MIN, |id| id.saturating_add(1)))
        });
        let left_over = mates.first().filter(|mate| mates.len() == 1 && mate.parameters.link.load() != link);
        for (one, link) in [(Some(instance), link), (other, link), (left_over.map(|mate| &***mate), None)] {
            one.inspect(|one| one.parameters.link.store(link)).inspect(|one| one.mark_dirty());
        }
    }

    pub fn add(&self, instance: &Arc<Instance>, group_id: GroupId) {
        self.name_step("Add");
        self.set(instance, &instance.parameters.group, Group::from_index(1 + usize::from(group_id.0)));
    }

    /// For a member, and those that are linked with it.
    pub fn move_to(&self, instance: &Instance, destination: Destination) {
        self.name_step("Section");
        self.keep_all_locks();
        let (pin, mates) = match &destination {
            Destination::Section { pin, mates } => (Some(*pin), &mates[..]),
            Destination::Auto | Destination::None => (None, &[][..]),
        };
        for mover in self.linked_with(instance) {
            let role = &mover.parameters.role;
            let is_new_there = pin.is_some() && mates.iter().all(|mate| mate.number != mover.number);
            match (&destination, role.value()) {
                (Destination::None, _) => self.set(mover, role, Role::LeaveAlone),
                (_, Role::LeaveAlone) => self.set(mover, role, Role::Auto),
                // That section has its reference.
                (_, Role::Reference) if is_new_there => self.set(mover, role, Role::Auto),
                _ => {}
            }
        }
        for one in self.linked_with(instance).chain(mates) {
            one.parameters.section.store(pin);
            one.mark_dirty();
        }
    }

    pub fn store(&self, slot: usize) {
        self.name_step(&format!("Store {}", SLOT_NAMES[slot]));
        for peer in self.peers.iter() {
            let (mut slots, view) = (peer.parameters.stored.slots(), MemberView::of(peer, 0));
            let controls = Controls { needed_latency_seconds: view.needed_latency_seconds(), ..controls_of(peer) };
            slots[slot] = Some(Arc::new(StoredAlignment { takes: view.takes, controls }));
            locked(&self.step).keep_stored(peer);
            peer.parameters.stored.replace(slots);
            peer.mark_dirty();
        }
    }

    /// A member that has joined since has nothing in the slot, and stays as it is.
    fn stored(&self, slot: usize) -> impl Iterator<Item = (&Arc<Instance>, Arc<StoredAlignment>)> {
        self.peers.iter().filter_map(move |peer| Some((peer, peer.parameters.stored.slots()[slot].clone()?)))
    }

    /// `None` if nothing is stored there.
    pub fn sounds_as_stored(&self, slot: usize) -> Option<bool> {
        self.stored(slot).map(|(peer, stored)| is_in_place(peer, &stored)).reduce(|all, one| all && one)
    }

    pub fn recall(&self, slot: usize) {
        for (peer, stored) in self.stored(slot).filter(|(peer, stored)| !is_in_place(peer, stored)) {
            self.name_step(&format!("Recall {}", SLOT_NAMES[slot]));
            locked(&self.step).keep_locks(peer);
            for (id, parameter, _) in peer.parameters.of_alignment() {
                stored.controls.parameters.get(id).inspect(|value| self.set_normalized(peer, parameter, **value));
            }
            peer.parameters.link.store(stored.controls.link);
            peer.parameters.section.store(stored.controls.section);
            // With the locks last, no restored setting counts as a request to measure again.
            peer.edit_takes(stored.takes.clone());
        }
    }
}

fn controls_of(instance: &Instance) -> Controls {
    let parameters = &instance.parameters;
    Controls {
        parameters: parameters.of_alignment().into_iter().map(|(id, _, value)| (id.to_owned(), value)).collect(),
        link: parameters.link.load(),
        section: parameters.section.load(),
        needed_latency_seconds: 0.0,
    }
}

fn is_in_place(instance: &Instance, StoredAlignment { takes, controls }: &StoredAlignment) -> bool {
    let (own, own_takes) = (controls_of(instance), instance.parameters.lock.takes());
    let is_as_stored =
        |(id, value): (&String, &f32)| controls.parameters.get(id).is_none_or(|its| (its - value).abs() < 1e-6);
    (own.link, own.section) == (controls.link, controls.section)
        && own.parameters.iter().all(is_as_stored)
        && own_takes
            .iter()
            .map(|take| (take.start_seconds, &take.lock))
            .eq(takes.iter().map(|take| (take.start_seconds, &take.lock)))
}
