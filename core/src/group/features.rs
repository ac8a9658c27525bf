//! What an overhead is known by. `cargo xtask fit` fits the weights.
//!
//! No feature depends on a track's level or polarity, and the fit also sees kits that are aligned already. So a second
//! run finds the same overheads.

use serde::Serialize;

use crate::estimate::confidence::features;

features!(
    /// What marks an overhead among a kit's tracks.
    ReferenceFeatures {
        /// Always 1. With its weight, 19 in 20 overheads have odds above even.
        base,
        /// `TrackProfile::brightness_db` and `TrackProfile::treble_db`, in tens, as far as an overhead's go: it hears
        /// the cymbals.
        brightness,
        treble,
        /// Brightness and treble, as far as any other track's go. What an overhead hears, another microphone hears too.
        shared_brightness,
        shared_treble,
        /// How far its treble goes beyond every other track's, as at a cymbal or under a snare.
        lone_treble,
        /// How sharply the drums rise in it. In a room they are blurred.
        sharpness,
        /// How far the usual drum lies under its loudest, in tens of decibels. A close microphone hears one drum.
        unevenness,
        /// 1 if it is the first to hear the usual drum, and 0 from 3 ms later on.
        nearness,
        /// How much later still it hears that drum, in steps of 3 ms.
        distance,
        /// 1 for a stereo track.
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
        /// The logarithm of its whitened waveform's correlation with the reference's.
        log_correlation,
        /// `Relation::level_correlation`.
        level_correlation,
        /// How much its brightness, and its balance of the drums, differ from the reference's, in tens of decibels.
        other_colour,
        other_balance,
        /// By how much less treble it has, in tens of decibels.
        dullness,
        /// The log-odds that it stands at a drum.
        ownership,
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
