//! What a group has made of one member.

use std::sync::Arc;

use crate::estimate::averaged_hit::AveragedHit;
use crate::estimate::segmenter::profile::LagProfile;
use crate::estimate::verdict::Explanation;
use crate::group::sum::spectrum::SumSpectra;
use crate::group::{Reason, Role, RoleOverride};
use crate::learn::{Alignment, PhaseFilter};

/// It tells one instance from the others in its process, and is never saved.
pub type MemberId = u64;

/// Members with the same one move as one.
pub type LinkId = std::num::NonZeroU32;

/// A track's own source reaches this share (-7 dB) of the peak that it was learned with. Less is bleed.
pub const OWN_SOURCE_SHARE: f32 = 0.45;

/// What a lock rests on. It is kept for the editor, and saved.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Evidence {
    pub averaged_hit: Option<AveragedHit>,
    pub explanation: Option<Explanation>,
    /// Of the track while it was learned.
    pub peak: Option<f32>,
    /// What Phase would add to a member that was aligned without it.
    pub phase_gain_db: Option<f32>,
    /// For telling that the lock no longer fits.
    pub lag_profile: Option<LagProfile>,
    /// Of its section's rough mix, in a reference that was saved in format 3.
    pub spectra: Option<SumSpectra>,
}

/// The members that share one reference.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Section {
    /// It only tells one section from another.
    pub number: u32,
    pub is_kit: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct MemberLock {
    pub role: Role,
    pub section: Option<Section>,
    /// The reference has none, and a room may have none.
    pub alignment: Option<Box<Alignment>>,
    /// Whether it is fuller inverted if it keeps its distance.
    pub inverts_in_place: bool,
    pub evidence: Option<Arc<Evidence>>,
}

impl MemberLock {
    pub(crate) fn left_alone(reason: Reason) -> Self {
        Self { role: Role::None(reason), section: None, alignment: None, inverts_in_place: false, evidence: None }
    }

    pub(crate) fn is_placed(&self) -> bool {
        !matches!(self.role, Role::None(_))
    }

    /// Whether it says something of the track, and not only that a pass could not tell.
    pub(crate) fn is_answer(&self) -> bool {
        !matches!(self.role, Role::None(Reason::Silent | Reason::NeverPlayed | Reason::Unclear | Reason::Unrelated))
    }

    pub(crate) fn peak(&self) -> Option<f32> {
        self.evidence.as_ref()?.peak
    }

    /// All that it does to the audio, if it does anything.
    pub(crate) fn sound(&self, role_override: RoleOverride, phase: Option<PhaseFilter>) -> Option<Alignment> {
        let correction = self.role.correction(role_override, self.alignment.as_deref(), self.inverts_in_place)?;
        let applied @ Alignment { delay_seconds, phase, all_pass, mended_side, .. } = correction.with_phase(phase);
        let inverted = Some(applied.is_inverted());
        (!applied.changes_nothing()).then_some(Alignment {
            delay_seconds,
            inverted,
            phase,
            all_pass,
            mended_side,
            ..Alignment::NONE
        })
    }

    /// This lock's place, once the member with `reference` for its lock has become the reference of `section`.
    pub(crate) fn against(&self, reference: &Self, section: Option<Section>) -> Self {
        let Some((own, its)) = self.alignment.as_deref().zip(reference.alignment.as_deref()) else {
            return self.clone();
        };
        let alignment = Alignment {
            delay_seconds: own.delay_seconds - its.delay_seconds,
            inverted: Some(own.is_inverted() != its.is_inverted()),
            ..*own
        };
        Self {
            role: self.role,
            section,
            alignment: Some(Box::new(alignment)),
            inverts_in_place: self.inverts_in_place != its.is_inverted(),
            // The rest of it was against the old reference.
            evidence: Some(Arc::new(Evidence { peak: self.peak(), ..Evidence::default() })),
        }
    }

    pub(crate) fn lacks_phase(&self, filter: Option<PhaseFilter>) -> bool {
        self.role != Role::Reference
            && self.alignment.as_ref().zip(filter).is_some_and(|(alignment, filter)| alignment.lacks(filter))
    }
}
