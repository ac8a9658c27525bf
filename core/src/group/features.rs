//! What a role is judged by. `cargo xtask fit` fits the weights.

use serde::Serialize;

use crate::estimate::confidence::features;

features!(
    /// What marks an overhead among a kit's tracks.
    ReferenceFeatures {
        /// `TrackProfile::brightness_db` and `TrackProfile::treble_db`, in tens, as far as an overhead's go: it hears
        /// the cymbals.
        brightness,
        treble,
        /// The same, as far as any other track's go. What an overhead hears, another microphone hears too.
        shared_brightness,
        shared_treble,
        /// How far its treble goes beyond every other track's, as at a cymbal or under a snare.
        lone_treble,
        /// How sharply the drums rise in it. In a room they are blurred.
        sharpness,
        /// The share of the drums that it is the first to hear.
        first,
        /// How much later than `ROOM_MS` after the first it hears the usual drum, from 0 to 1.
        distance,
        /// 1 for a stereo track that is not out in the room.
        wide,
        /// `TrackProfile::crest_db`, in tens: between its own hits, a close microphone hears little.
        crest,
    }
);

features!(
    /// What marks another overhead, beside the reference.
    OverheadFeatures {
        /// Always 1.
        base,
        /// How far its `ReferenceFeatures` fall short of the reference's, in log-odds.
        shortfall,
        /// By how much its `ReferenceFeatures::first` exceeds the reference's. With no close microphones, both are
        /// first.
        first,
        /// The logarithm of its correlation with the reference.
        likeness,
        /// How much its brightness, and its balance of the drums, differ from the reference's, in tens of decibels.
        other_colour,
        other_balance,
        /// By how much less treble it has, in tens of decibels.
        dullness,
        /// By how much it favours its own drum, in tens of decibels.
        selectivity,
        /// By how many milliseconds it hears the usual drum sooner. A microphone at an idle drum still stands among
        /// them.
        nearness,
        /// 1 if the reference is a stereo track, and so both overheads.
        beside_pair,
    }
);

/// The features that a track's role was judged by.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct RoleFeatures {
    pub reference: Option<ReferenceFeatures>,
    pub overhead: Option<OverheadFeatures>,
}
