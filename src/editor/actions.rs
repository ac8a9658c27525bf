//! What a click does beyond one parameter. All that one frame changes becomes one step of the history.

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
use crate::plugin::params::{Align, Group};
use crate::plugin::store::locked;

/// Clones add to the same step.
#[derive(Clone)]
pub struct Actions {
    /// The members of the window's group, or its own instance alone.
    peers: Arc<[Arc<Instance>]>,
    step: Arc<Mutex<Step>>,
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
        let parameters = &self.instance.parameters;
        locked(&self.actions.step).keep_parameter(&self.instance, parameter, None);
        // The group is solved again for these, and that is undone with them.
        if parameters.group_id().is_some()
            && [parameters.role.as_ptr(), parameters.phase.as_ptr(), parameters.phase_filter.as_ptr()]
                .contains(&parameter)
        {
            self.actions.keep_all_locks();
        }
        // SAFETY: the caller promises that the pointer is to a live parameter.
        self.instance.host.get().inspect(|host| unsafe { host.raw_begin_set_parameter(parameter) });
    }

    unsafe fn raw_set_parameter_normalized(&self, parameter: ParamPtr, normalized: f32) {
        // SAFETY: as above.
        self.instance.host.get().inspect(|host| unsafe { host.raw_set_parameter_normalized(parameter, normalized) });
    }

    unsafe fn raw_end_set_parameter(&self, parameter: ParamPtr) {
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
    pub fn new(peers: impl IntoIterator<Item = Arc<Instance>>) -> Self {
        Self { peers: peers.into_iter().collect(), step: Arc::default() }
    }

    pub fn remote(&self, instance: &Arc<Instance>) -> Remote {
        Remote { instance: instance.clone(), actions: self.clone() }
    }

    fn numbers(&self) -> Vec<u64> {
        self.peers.iter().map(|peer| peer.number).collect()
    }

    pub fn commit(&self) {
        let step = std::mem::take(&mut *locked(&self.step));
        locked(&HISTORY).record(step, &self.numbers());
    }

    /// `None` if there is no step that way. Otherwise whether it changes the locks of several members.
    pub fn next_is_alignment(&self, direction: Direction) -> Option<bool> {
        locked(&HISTORY).next(direction, &self.numbers()).map(Step::is_alignment)
    }

    pub fn go(&self, direction: Direction) {
        UndoHistory::go(&HISTORY, direction, &self.numbers());
    }

    fn keep_all_locks(&self) {
        let mut step = locked(&self.step);
        self.peers.iter().for_each(|peer| step.keep_locks(peer));
    }

    /// What the Relearn parameter has thrown away.
    pub fn keep_given_up(&self, instance: &Arc<Instance>) {
        if let Some(takes) = instance.parameters.lock.take_given_up() {
            locked(&self.step).keep_takes(instance, Arc::new(takes));
            self.commit();
        }
    }

    /// The step is recorded first, so that the service thread takes the request for its echo.
    pub fn ask(&self, instance: &Arc<Instance>, group_id: GroupId, request: Request) {
        let align = &instance.parameters.align;
        let turns_on = request == Request::Relearn && align.value() == Align::Off;
        if turns_on {
            locked(&self.step).keep_parameter(instance, align.as_ptr(), None);
        }
        self.keep_all_locks();
        self.commit();
        instance.ask_from_editor(group_id, request);
        if turns_on {
            instance.set_normalized_value(align.as_ptr(), align.preview_normalized(Align::Lock));
        }
    }

    /// For a command that replaces a pair's lock.
    pub fn command(&self, link: &EditorEnd, command: Command) {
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
        self.peers
            .iter()
            .for_each(|peer| self.edit(peer, |takes| takes.insert(Take { start_seconds, ..Take::default() })));
    }

    pub fn remove_take(&self, index: usize) {
        self.peers.iter().for_each(|peer| self.edit(peer, |takes| takes.remove(index)));
    }

    /// With no `other`, it moves by itself again.
    pub fn link(&self, instance: &Instance, other: Option<&Instance>) {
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
        let (group, letter) = (&instance.parameters.group, Group::from_index(1 + usize::from(group_id.0)));
        locked(&self.step).keep_parameter(instance, group.as_ptr(), None);
        instance.set_normalized_value(group.as_ptr(), group.preview_normalized(letter));
    }
}
