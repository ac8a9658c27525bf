//! What a widget needs for one frame.

use std::sync::Arc;

use coincide_core::learn::Alignment;
use nice_plug::prelude::ParamSetter;

use super::actions::Actions;
use super::applied::with_controls;
use super::group_view::GroupView;
use super::member_row::MemberRow;
use super::sections::Selection;
use crate::engine::evidence::Evidence;
use crate::engine::lock::Lock;
use crate::engine::settings::Settings;
use crate::engine::snapshot::{PairReadings, Snapshot};
use crate::engine::takes::Takes;
use crate::plugin::instance::Instance;
use crate::plugin::link::EditorEnd;
use crate::plugin::params::Parameters;

/// All of it is of the instance that is shown: the member whose row is selected, or else the window's own.
pub struct View<'a> {
    pub snapshot: &'a Snapshot,
    pub takes: &'a Takes,
    /// The one at the host's position.
    pub take: usize,
    pub evidence: &'a Evidence,
    pub last_readings: Option<&'a PairReadings>,
    pub group: Option<&'a GroupView>,
    pub selection: Selection,
    pub settings: Settings,
    pub instance: &'a Arc<Instance>,
    pub parameters: &'a Parameters,
    pub setter: &'a ParamSetter<'a>,
    pub actions: &'a Actions,
    /// The instance that the window belongs to.
    pub own: &'a Arc<Instance>,
    /// To its engine.
    pub link: &'a EditorEnd,
}

impl View<'_> {
    /// The lock, or the running answer that would become one.
    pub fn found(&self) -> Option<Lock> {
        let status = &self.snapshot.status;
        let running = status.verdict.ok().filter(|_| self.group.is_none());
        status.lock.or(running.map(|estimate| Lock::of(Alignment::new(&estimate, status.rate_hz))))
    }

    pub fn member(&self) -> Option<&MemberRow> {
        self.group?.member(self.instance.number)
    }

    /// All that is taken out of its reference, in a group.
    pub fn applied_to_reference(&self) -> Alignment {
        self.group.zip(self.member()).map_or(Alignment::NONE, |(group, member)| group.applied_to_reference(member))
    }

    /// All that is taken out of the track now.
    pub fn applied(&self) -> Alignment {
        if let Some(member) = self.member() {
            return member.applied();
        }
        let status = &self.snapshot.status;
        let correction = status.lock.as_ref().and_then(|lock| lock.correction(&self.settings));
        match status.needs_look_ahead_seconds {
            Some(_) => Alignment { inverted: self.settings.invert, ..Alignment::NONE },
            None => with_controls(correction, &self.settings),
        }
    }
}
