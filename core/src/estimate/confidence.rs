//! From features to the chance of being right: a logistic regression for each method alone, and one with a small hidden
//! layer for both together.
//!
//! `cargo xtask fit` fits every weight, and writes `weights.rs`. Run it after any change to a feature.

use serde::Serialize;

/// Declares a set of features. The same type holds their weights.
macro_rules! features {
    ($(#[$about:meta])* $name:ident { $($(#[$meaning:meta])* $feature:ident,)+ }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, Default, serde::Serialize)]
        pub struct $name {
            $($(#[$meaning])* pub $feature: f32,)+
        }

        impl $name {
            pub(crate) fn values(&self) -> impl Iterator<Item = f32> + Clone {
                [$(self.$feature,)+].into_iter()
            }

            #[allow(dead_code, reason = "some sets only feed the hidden layer")]
            pub(crate) fn log_odds(&self, weights: &Self) -> f32 {
                self.values().zip(weights.values()).map(|(feature, weight)| feature * weight).sum()
            }
        }
    };
}

pub(crate) use features;

features!(
    /// What speaks for and against the waveform's answer. The features of the bases that it does not rest on are zero.
    WaveformFeatures {
        /// 1 if it rests on an arrival.
        arrival,
        /// The next best arrival's score, as a share of this one's.
        rival,
        /// How near the best lobe of the other polarity comes.
        rival_lobe,
        /// The logarithms of the evidence in the best weighting and in GCC-PHAT's, and of the frames' phase coherence.
        strength,
        phat,
        coherence,
        /// How much clear onsets agree.
        onsets,
        /// 1 if a delay alone explains what the signals share.
        copy,
        /// 1 if nothing arrives before it.
        first,
        /// The plain correlation once aligned, where that is above zero and where it is below.
        fuller,
        thinner,
        /// The logarithm of the coarse peak against its surroundings.
        contrast,
        /// The logarithm of the arrival's width, unless it is a copy: that is exact however narrow its band.
        width,
        /// How well the plain waveform matches at another cycle, and the whitened one at other lags: high for a held
        /// note.
        periodicity,
        background,
        /// How well the loudness matches, and by how much that leads any other lag nearby.
        loudness,
        loudness_lead,
        /// The share of the spectrum that the arrival explains.
        fit,
        /// The logarithm of how little of it is left: high for a clean copy.
        purity,
        /// Falls from 1 with the time heard.
        brevity,
        /// 1 if it rests on the plain waveform's best cycle, and the logarithm of that cycle's lead.
        plain,
        plain_margin,
        /// 1 if it rests on the loudness, and the lead of that match.
        envelope,
        envelope_margin,
    }
);

features!(
    /// What speaks for and against the own drum's delay.
    HitFeatures {
        /// Always 1.
        base,
        /// The logarithm of the count of hits.
        hits,
        /// The logarithm of the weight of the first breaks that agree, and their share of all.
        support,
        unanimity,
        /// How far the hit's rise in the reference leads any other there, and its rise in main.
        reference_rise,
        main_rise,
        /// The logarithm of how many of the reference's rows agree in their waveform.
        semblance,
        /// How far its claim to be the own drum leads that of any family with another delay.
        lead,
        /// The correlation of its hits with the reference, once aligned.
        correlation,
        /// Its share of the power of all hits in main.
        share,
    }
);

features!(
    /// How the two methods' answers stand to each other.
    JointFeatures {
        /// Always 1.
        base,
        /// Near 1 if they have the same lobe, and if they have the same attack.
        same_lobe,
        same_attack,
        /// 1 if they have the same attack and differ in polarity, and if they have different attacks.
        crossed,
        opposed,
    }
);

/// One weight for each of the `WaveformFeatures`, the `HitFeatures` and the `JointFeatures`, in that order.
pub(crate) const FEATURES: usize =
    (size_of::<WaveformFeatures>() + size_of::<HitFeatures>() + size_of::<JointFeatures>()) / size_of::<f32>();

/// The log-odds that each method's answer is right.
#[derive(Clone, Copy)]
pub(crate) struct Odds {
    pub(crate) waveform: f32,
    pub(crate) hits: f32,
}

/// A weighted sum of all features, and what its hyperbolic tangent adds to each method's log-odds.
pub(crate) struct HiddenUnit {
    pub(crate) weights: [f32; FEATURES],
    pub(crate) adds: Odds,
}

pub(crate) struct Network {
    /// What the features add directly.
    pub(crate) waveform: [f32; FEATURES],
    pub(crate) hits: [f32; FEATURES],
    pub(crate) hidden: &'static [HiddenUnit],
}

impl Network {
    /// The features of a method that has no answer are zero.
    pub(crate) fn odds(&self, waveform: &WaveformFeatures, hits: &HitFeatures, joint: &JointFeatures) -> Odds {
        let features = waveform.values().chain(hits.values()).chain(joint.values());
        let sum = |weights: &[f32; FEATURES]| {
            features.clone().zip(weights).map(|(feature, weight)| feature * weight).sum::<f32>()
        };
        self.hidden.iter().fold(Odds { waveform: sum(&self.waveform), hits: sum(&self.hits) }, |odds, unit| {
            let activity = sum(&unit.weights).tanh();
            Odds {
                waveform: odds.waveform + activity * unit.adds.waveform,
                hits: odds.hits + activity * unit.adds.hits,
            }
        })
    }
}

pub(crate) fn probability(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// One method's answer.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Proposal<Features> {
    pub(crate) delay_seconds: f64,
    pub(crate) inverted: Option<bool>,
    pub(crate) features: Features,
}

/// Both methods' answers, before they are weighed.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Proposals {
    pub(crate) waveform: Option<Proposal<WaveformFeatures>>,
    pub(crate) hits: Option<Proposal<HitFeatures>>,
    pub(crate) joint: JointFeatures,
}
