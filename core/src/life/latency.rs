//! The one latency of a project's members.

use std::time::Duration;

use super::event::Action;
use super::member::{Members, SETTLING};

/// When the latency is next made exact. Until then it never shrinks: a project's members are loaded one by one, and a
/// lone one is to play as it did among the others.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum LatencyReview {
    #[default]
    None,
    /// A control changed what a member needs at this time.
    Settling(Duration),
    /// The locks have changed.
    Due,
}

/// What a change of latency would disturb.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ProjectActivity {
    Stopped,
    Playing,
    /// All members listen. A host that takes the latency off their positions must shift all alike until the pass ends.
    Aligning,
}

impl LatencyReview {
    pub(crate) fn share(
        &mut self,
        members: &mut Members,
        activity: ProjectActivity,
        now: Duration,
        actions: &mut Vec<Action>,
    ) {
        let [present_seconds, needed_seconds] = members.values().fold([0.0f64; 2], |[present, needed], member| {
            [present.max(member.setup.latency_seconds), needed.max(member.setup.needed_latency_seconds)]
        });
        let is_exact = match *self {
            Self::Settling(at) => activity != ProjectActivity::Aligning && now >= at + SETTLING,
            review => review == Self::Due,
        };
        let seconds = match (*self, activity) {
            _ if is_exact => needed_seconds,
            (Self::None, ProjectActivity::Stopped) => present_seconds.max(needed_seconds),
            _ => present_seconds,
        };
        for (id, member) in members.iter_mut().filter(|(_, member)| member.setup.latency_seconds != seconds) {
            // A newcomer is no reason to restart a locked member in the middle of playback.
            if is_exact || activity != ProjectActivity::Playing || member.lock.is_none() {
                member.setup.latency_seconds = seconds;
                actions.push(Action::SetLatency { member: *id, seconds });
            }
        }
        if is_exact {
            *self = Self::None;
        }
    }
}
