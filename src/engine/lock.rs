//! What has been learned, and is saved with the project.

use coincide_core::group::Role;
use coincide_core::learn::Alignment;
use coincide_core::life::lock::Section;

use super::settings::{Align, Compare, GroupId, Settings};

/// No method measures more: the tones reach 8.2 s at 8 kHz.
pub const MAX_DELAY_SECONDS: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    Measured,
    /// Picked by the user among the candidates.
    Chosen,
    /// This instance's own output against its sidechain. It is a reading, and corrects nothing.
    RoundTrip,
    Group(GroupRole),
}

/// What a group has made of one member.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GroupRole {
    pub group_id: GroupId,
    pub role: Role,
    pub section: Option<Section>,
    /// Whether the lock's alignment was measured. The reference has none, and a room may have none.
    pub is_measured: bool,
    /// Whether it is fuller inverted if it keeps its distance.
    pub inverts_in_place: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Lock {
    pub alignment: Alignment,
    pub origin: Origin,
    /// The pair that it was learned for. It applies to no other.
    pub compare: Compare,
    /// The rate at which a probe measured it. Hardware's round trip is mostly a count of samples, so it holds at no
    /// other.
    pub probed_at_hz: Option<f64>,
}

impl Lock {
    /// A measured one, for the sidechain.
    pub fn of(alignment: Alignment) -> Self {
        Self { alignment, ..Self::default() }
    }

    pub fn group_role(&self) -> Option<GroupRole> {
        if let Origin::Group(place) = self.origin { Some(place) } else { None }
    }

    /// Whether the user picked it by ear. A member's keeps its role, and has no confidence.
    pub fn is_chosen(&self) -> bool {
        self.origin == Origin::Chosen
            || self.group_role().is_some_and(|place| place.is_measured) && self.alignment.confidence == 0.0
    }

    /// Whether it is for the pair, or the group, that the settings name.
    pub fn applies_to(&self, settings: &Settings) -> bool {
        self.group_role().map(|place| place.group_id) == settings.group
            && (settings.group.is_some() || self.compare == settings.compare)
    }

    /// What is to be taken out.
    pub fn correction(&self, settings: &Settings) -> Option<&Alignment> {
        match self.origin {
            _ if !self.applies_to(settings) => None,
            Origin::Group(place) => place.role.correction(
                settings.role_override,
                place.is_measured.then_some(&self.alignment),
                place.inverts_in_place,
            ),
            Origin::RoundTrip => None,
            Origin::Measured | Origin::Chosen => (settings.align != Align::Off).then_some(&self.alignment),
        }
    }

    /// The correction, as Phase and Sides leave it.
    pub fn applied(&self, settings: &Settings) -> Option<Alignment> {
        self.correction(settings).map(|correction| settings.chosen_of(correction))
    }

    /// A drum's microphones do not move, and a follower would only be led off by its neighbours.
    pub fn is_followed(&self, settings: &Settings) -> bool {
        let follows = settings.align == Align::Follow && !settings.method.reads_probe() && settings.group.is_none();
        follows && self.correction(settings).is_some_and(|alignment| !alignment.from_hits)
    }
}
