//! One member, as a window sees it in one frame.

use std::ops::Deref;

use coincide_core::estimate::segmenter::fit::Fit;
use coincide_core::group::Role;
use coincide_core::learn::Alignment;
use coincide_core::life::status::MemberStatus;

use super::applied::with_controls;
use crate::engine::latency::shift_samples;
use crate::engine::settings::Listen;
use crate::plugin::instance::Instance;
use crate::plugin::registry::member::MemberView;
use crate::plugin::store::locked;

/// A track's name comes from the host, and is drawn as one line of text.
pub fn track_name(instance: &Instance) -> String {
    let name = locked(&instance.name).replace(char::is_control, " ");
    if name.trim().is_empty() { format!("Instance {}", instance.number) } else { name }
}

pub struct MemberRow {
    view: MemberView,
    pub name: String,
    pub status: MemberStatus,
    pub fit: Fit,
    /// Members with the same one are one section, by the user's word.
    pub pin: Option<u32>,
}

impl Deref for MemberRow {
    type Target = MemberView;

    fn deref(&self) -> &MemberView {
        &self.view
    }
}

impl MemberRow {
    pub fn new(view: MemberView, status: MemberStatus, fit: Fit) -> Self {
        Self { name: track_name(&view.instance), pin: view.instance.parameters.section.load(), view, status, fit }
    }

    pub fn number(&self) -> u64 {
        self.instance.number
    }

    pub fn role(&self) -> Option<Role> {
        self.group_role().map(|place| place.role.overridden(self.settings.role_override))
    }

    pub fn is_muted(&self) -> bool {
        self.instance.audition.listen.load() == Listen::Muted
    }

    /// What its lock takes out, before Offset, Polarity and Rotate.
    pub fn correction(&self) -> Option<&Alignment> {
        self.lock()?.correction(&self.settings)
    }

    /// Whether a Look-ahead that the user has set is too short for its correction, which is then left out.
    pub fn lacks_look_ahead(&self) -> bool {
        let (settings, rate_hz) = (&self.settings, self.instance.parameters.rate_hz());
        let shift = shift_samples(rate_hz, settings, self.correction().map_or(0.0, |found| found.delay_seconds));
        settings.look_ahead_seconds.is_some() && self.takes.settled_samples(rate_hz, settings) as f64 + shift < 0.0
    }

    /// All that is taken out of it in an export.
    pub fn applied(&self) -> Alignment {
        match () {
            () if self.settings.bypass || self.instance.has_failed() => Alignment::NONE,
            () if self.lacks_look_ahead() => Alignment { inverted: self.settings.invert, ..Alignment::NONE },
            () => with_controls(self.correction(), &self.settings),
        }
    }
}
