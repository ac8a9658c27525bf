//! On the service thread: has the open windows repaint when anything that they show of other threads has changed. So no
//! window need look for itself, and one with nothing new costs nothing.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use coincide_core::estimate::segmenter::fit::Fit;
use coincide_core::life::lock::LinkId;
use coincide_core::life::status::GroupStatus;

use super::instance::Instance;
use super::registry::member::MemberView;
use super::registry::table::REGISTRY;
use super::store::locked;
use crate::engine::settings::Settings;

/// One instance, as any window may show it.
#[derive(PartialEq)]
struct Appearance {
    name: String,
    settings: Settings,
    /// It counts the changes to the locks, and to all else that is saved beside the parameters.
    changes: u32,
    take: usize,
    link: Option<LinkId>,
    playback: u64,
    /// Whether it has been activated, has failed, is auditioned, and can start a take where it is.
    flags: [bool; 4],
    fit: Option<Fit>,
    /// Of its group, if its own window is open.
    status: Option<GroupStatus>,
}

impl Appearance {
    fn of(instance: &Arc<Instance>) -> Self {
        let view = MemberView::at_position(instance);
        let group = view.settings.group.map(|group_id| REGISTRY.group(group_id));
        let fit = group.as_ref().zip(view.evidence().lag_profile.as_ref());
        let status = group.as_ref().filter(|_| instance.has_open_window());
        Self {
            name: locked(&instance.name).clone(),
            settings: view.settings,
            changes: instance.changes().wrapping_add(instance.parameters.lock.tickets().load as u32),
            take: view.take,
            link: instance.parameters.link.load(),
            playback: instance.playback.load(Relaxed),
            flags: [
                instance.api.get().is_some(),
                instance.has_failed(),
                instance.audition.is_on(),
                view.takes.can_start_at(instance.position_seconds.load()),
            ],
            fit: fit.map(|(group, profile)| group.monitor.fit(instance.number, profile)),
            status: status.map(|group| group.takes.status(view.take, instance.number)),
        }
    }
}

#[derive(Default)]
pub struct Repainter {
    shown: Vec<Appearance>,
}

impl Repainter {
    pub fn look(&mut self, instances: &[Arc<Instance>]) {
        let open = Vec::from_iter(instances.iter().filter(|instance| instance.has_open_window()));
        let now = Vec::from_iter(instances.iter().filter(|_| !open.is_empty()).map(Appearance::of));
        if std::mem::replace(&mut self.shown, now) != self.shown {
            open.iter().filter_map(|instance| instance.window.get()).for_each(|window| (window.repaint)());
        }
    }
}
