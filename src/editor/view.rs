//! What a widget needs for one frame.

use std::sync::atomic::Ordering;

use coincide_core::learn::Alignment;
use coincide_core::life::status::GroupStatus;
use nice_plug::prelude::ParamSetter;
use nice_plug::prelude::PluginApi;

use crate::engine::evidence::Evidence;
use crate::engine::lock::Lock;
use crate::engine::settings::{GroupId, Settings};
use crate::engine::snapshot::{PairReadings, Snapshot};
use crate::plugin::instance::Instance;
use crate::plugin::link::EditorEnd;
use crate::plugin::params::Parameters;
use crate::plugin::registry::flags::GroupFlags;
use crate::plugin::registry::formats::other_format;
use crate::plugin::registry::member::MemberView;
use crate::plugin::registry::table::REGISTRY;

pub struct View<'a> {
    pub snapshot: &'a Snapshot,
    pub evidence: &'a Evidence,
    pub last_readings: Option<&'a PairReadings>,
    pub group: Option<&'a GroupView>,
    pub settings: Settings,
    pub instance: &'a Instance,
    pub parameters: &'a Parameters,
    pub setter: &'a ParamSetter<'a>,
    pub link: &'a EditorEnd,
}

pub struct GroupView {
    pub group_id: GroupId,
    pub status: GroupStatus,
    pub members: Vec<MemberView>,
    pub plays_before: bool,
    /// The other format, if the host has members with this letter in it.
    pub other_format: Option<PluginApi>,
}

impl GroupView {
    pub fn of(group_id: GroupId, own: &Instance) -> Self {
        let status = REGISTRY.life(group_id).status(own.number);
        let member = |instance: &std::sync::Arc<Instance>| Some(MemberView::of(instance, *status.of(instance.number)?));
        Self {
            group_id,
            members: REGISTRY.instances().iter().filter_map(member).collect(),
            status,
            plays_before: GroupFlags::of(group_id).plays_before.load(Ordering::Relaxed),
            other_format: own.api.get().and_then(|api| other_format(*api, group_id)),
        }
    }
}

impl View<'_> {
    /// The lock, or the running answer that would become one.
    pub fn found(&self) -> Option<Lock> {
        let status = &self.snapshot.status;
        let running = status.verdict.ok().filter(|_| self.group.is_none());
        status.lock.or(running.map(|estimate| Lock::of(Alignment::new(&estimate, status.rate_hz))))
    }

    /// All that is taken out of the track now.
    pub fn applied(&self) -> Alignment {
        let status = &self.snapshot.status;
        let correction = status.lock.as_ref().and_then(|lock| lock.correction(&self.settings));
        match status.needs_look_ahead_seconds {
            Some(_) => Alignment { inverted: self.settings.invert, ..Alignment::NONE },
            None => with_controls(correction, &self.settings),
        }
    }
}

/// A correction as Offset, Polarity and Phase leave it.
pub fn with_controls(correction: Option<&Alignment>, settings: &Settings) -> Alignment {
    let correction = correction.unwrap_or(&Alignment::NONE);
    Alignment {
        delay_seconds: correction.delay_seconds - settings.offset_seconds,
        inverted: settings.invert.or(correction.inverted),
        phase: correction.phase.filter(|_| settings.phase),
        ..*correction
    }
}
