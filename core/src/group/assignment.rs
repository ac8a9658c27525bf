//! What becomes of each track of a group.

use super::names::SourceKind;
use super::sum::spectrum::SumSpectra;
use crate::estimate::averaged_hit::AveragedHit;
use crate::estimate::segmenter::course::Scrutiny;
pub use crate::estimate::sides::StereoSide;
use crate::estimate::verdict::{Explanation, Refusal};
use crate::learn::Alignment;

/// What a group takes a track for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "internals"), non_exhaustive)]
pub enum Role {
    /// It never moves.
    Reference,
    /// The nearest microphone to some source, or one of several there.
    Close,
    /// Another microphone over the whole kit.
    Overhead,
    Room,
    None(Reason),
}

/// Why a track is left alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "internals"), non_exhaustive)]
pub enum Reason {
    Silent,
    Unrelated,
    /// All that it hears belongs to other microphones.
    NeverPlayed,
    /// It hears the group, but no delay stands out.
    Unclear,
    /// It hears others only as bleed.
    NoGain,
    /// It is a sum of other tracks.
    Mix,
    Asked,
    Undone,
}

/// What the user says that a track is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(not(feature = "internals"), non_exhaustive)]
pub enum RoleOverride {
    #[default]
    Auto,
    Reference,
    Close,
    Room,
    AlignedRoom,
    LeaveAlone,
}

/// What the user should know of a track, beside its role.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remark {
    /// It belongs to its group, and is best left as it is.
    AsRecorded,
    /// It moves as one with this track.
    Linked(usize),
    OpposedSides,
    /// It is a pair of overheads, and the drums reach this side inverted.
    InvertedSide(StereoSide),
    /// It is a pair of overheads with this side miswired, and its correction inverts that side.
    MendedSide(StereoSide),
    /// It and its neighbour each stand at a source, and no delay suits both. Only a latency between them is taken out.
    TwoSources,
    /// Its name says this, and the audio does not.
    NameOverruled(SourceKind),
    /// Its output would be thinner than the recording, so nothing is applied.
    WouldBeThinner,
}

/// What became of one track.
#[derive(Clone, Debug, PartialEq)]
pub struct Assignment {
    pub role: Role,
    /// Its own, or that of a track that it is linked with.
    pub(crate) role_override: RoleOverride,
    /// The track that is its group's reference.
    pub reference: Option<usize>,
    /// What lines it up with the reference. A room has one too, for those who ask.
    pub alignment: Option<Alignment>,
    /// Whether it is fuller inverted if it keeps its distance.
    pub(crate) inverts_in_place: bool,
    pub averaged_hit: Option<Box<AveragedHit>>,
    pub(crate) explanation: Option<Box<Explanation>>,
    /// Whether its group is a drum kit.
    pub(crate) is_of_kit: bool,
    /// How much later than the reference its source's attack is. The sum may have chosen a delay beside that.
    pub attack_seconds: Option<f64>,
    /// What its own source gains in the sum with its partners. For files, what its output gains with its reference's.
    pub gain_db: Option<f32>,
    /// What Phase would add to that, if it is off.
    pub phase_gain_db: Option<f32>,
    /// In the rough mix of its group.
    pub(crate) mix_gain: Option<f32>,
    /// Of its whole group, if it is the reference.
    pub spectra: Option<Box<SumSpectra>>,
    pub remarks: Vec<Remark>,
}

#[doc(hidden)]
impl Role {
    /// The `role` of the JSON reports, and of a saved state. These words are fixed.
    pub fn key(self) -> &'static str {
        match self {
            Self::Reference => "reference",
            Self::Close => "close",
            Self::Overhead => "overhead",
            Self::Room => "room",
            Self::None(_) => "none",
        }
    }

    /// What a track with this role is treated as.
    pub fn overridden(self, role_override: RoleOverride) -> Self {
        match role_override {
            RoleOverride::Auto => self,
            RoleOverride::LeaveAlone => Self::None(Reason::Asked),
            RoleOverride::Reference => Self::Reference,
            // The others are lined up with it.
            _ if self == Self::Reference => self,
            RoleOverride::Close => Self::Close,
            RoleOverride::Room | RoleOverride::AlignedRoom => Self::Room,
        }
    }

    /// What is taken out of a track with this role.
    pub fn correction(
        self,
        role_override: RoleOverride,
        alignment: Option<&Alignment>,
        inverts_in_place: bool,
    ) -> Option<&Alignment> {
        /// As recorded.
        const IN_PLACE: Alignment = Alignment { inverted: Some(false), ..Alignment::NONE };
        /// Only flipped.
        const INVERTED_IN_PLACE: Alignment = Alignment { inverted: Some(true), ..Alignment::NONE };
        match (self.overridden(role_override), alignment) {
            // The reference never moves, but may have the all-pass that its partner needs.
            (Self::Reference, Some(alignment)) if self == Self::Reference => Some(alignment),
            (Self::Reference | Self::None(_), _) => None,
            (Self::Room, Some(alignment)) if role_override == RoleOverride::AlignedRoom => Some(alignment),
            (Self::Room, _) => Some(if inverts_in_place { &INVERTED_IN_PLACE } else { &IN_PLACE }),
            (Self::Close | Self::Overhead, _) => alignment,
        }
    }
}

#[doc(hidden)]
impl Reason {
    /// For reading a saved state.
    pub const ALL: [Self; 8] = [
        Self::Silent,
        Self::Unrelated,
        Self::NeverPlayed,
        Self::Unclear,
        Self::NoGain,
        Self::Mix,
        Self::Asked,
        Self::Undone,
    ];

    /// The `status` of the JSON reports, and the reason in a saved state.
    pub fn key(self) -> &'static str {
        match self {
            Self::Silent => Refusal::NoMain.key(),
            Self::Unrelated => Refusal::NothingInCommon.key(),
            Self::NeverPlayed => "never_played",
            Self::Unclear => Refusal::Ambiguous.key(),
            Self::NoGain => "no_gain",
            Self::Mix => "mix",
            Self::Asked => "left_alone",
            Self::Undone => "undone",
        }
    }

    pub fn text(self) -> &'static str {
        match self {
            Self::Silent => "It is silent",
            Self::Unrelated => "Nothing in it clearly matches another track",
            Self::NeverPlayed => "Its own drum never played; it hears only bleed",
            Self::Unclear => "It hears the group, but no single delay stands out",
            Self::NoGain => "Moving it would make no sum audibly fuller",
            Self::Mix => "It is a mix of other tracks",
            Self::Asked => "Its Role is Leave alone",
            Self::Undone => "The alignment was undone",
        }
    }
}

impl Remark {
    /// Whether the user may have something to mend.
    pub fn is_warning(self) -> bool {
        matches!(
            self,
            Self::OpposedSides
                | Self::InvertedSide(_)
                | Self::MendedSide(_)
                | Self::TwoSources
                | Self::NameOverruled(_)
                | Self::WouldBeThinner
        )
    }

    /// In English, as the command says it. `name_of` gives another track's name.
    pub fn text(self, name_of: impl Fn(usize) -> String) -> String {
        match self {
            Self::AsRecorded => "No delay or polarity makes it fuller, so it stays".to_owned(),
            Self::TwoSources => {
                "No delay suits both its own source and its neighbour's, so only a latency is taken out".to_owned()
            }
            Self::Linked(track) => format!("It moves as one with {}", name_of(track)),
            Self::OpposedSides => "Its left and right are opposed: invert one side, and align again".to_owned(),
            Self::InvertedSide(side) => {
                let side = side.text();
                format!(
                    "Its sides are opposed, and the drums reach the {side} one inverted: invert it, and align again"
                )
            }
            Self::MendedSide(side) => {
                format!("Its sides were opposed, so the {} one is flipped; check its wiring", side.text())
            }
            Self::WouldBeThinner => "Aligned, it would sum thinner than as recorded, so it stays".to_owned(),
            Self::NameOverruled(kind) => format!("It is named as {}, but does not sound like one", kind.text()),
        }
    }
}

impl Assignment {
    pub(super) fn alone(reason: Reason) -> Self {
        Self {
            role: Role::None(reason),
            role_override: RoleOverride::Auto,
            reference: None,
            alignment: None,
            inverts_in_place: false,
            averaged_hit: None,
            explanation: None,
            is_of_kit: false,
            attack_seconds: None,
            gain_db: None,
            phase_gain_db: None,
            mix_gain: None,
            spectra: None,
            remarks: Vec::new(),
        }
    }

    /// Whether it hears several sources from a place that does not change, as a drum's microphone or a room's does.
    pub(crate) fn stands_still(&self) -> bool {
        self.role != Role::Close || self.alignment.is_some_and(|alignment| alignment.from_hits)
    }

    pub(crate) fn scrutiny(&self) -> Scrutiny {
        if self.stands_still() { Scrutiny::Steps } else { Scrutiny::Changes }
    }

    pub(crate) fn correction(&self, role_override: RoleOverride) -> Option<Alignment> {
        self.role.correction(role_override, self.alignment.as_ref(), self.inverts_in_place).copied()
    }
}
