//! From cues to the chance of being right, by logistic regression.
//!
//! `checks/fit_confidence.py` fits every weight, and writes `weights.rs`. After any change to a cue, run
//! `cargo xtask check confidence`.

use serde::Serialize;

/// Declares a set of cues. The same type holds their weights.
macro_rules! cues {
    ($(#[$about:meta])* $name:ident { $($(#[$meaning:meta])* $cue:ident,)+ }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, Default, Serialize)]
        pub struct $name {
            $($(#[$meaning])* pub $cue: f32,)+
        }

        impl $name {
            pub fn log_odds(&self, weights: &Self) -> f32 {
                [$(self.$cue * weights.$cue,)+].iter().sum()
            }
        }
    };
}

cues!(
    /// What speaks for and against the waveform's answer. The cues of the bases that it does not rest on are zero.
    WaveformCues {
        /// 1 if it rests on an arrival.
        arrival,
        /// The next best arrival's score, as a share of this one's.
        rival,
        /// How near the best lobe of the other polarity comes.
        rival_lobe,
        /// The logarithms of the evidence in the best view and in GCC-PHAT's, and of the frames' agreement.
        strength,
        phat,
        agreement,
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
        /// The logarithm of the arrival's width.
        width,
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

cues!(
    /// What speaks for and against the own drum's delay.
    HitCues {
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
        fullness,
        /// Its share of the power of all hits in main.
        share,
    }
);

cues!(
    /// One method's answer, seen beside the other's.
    JointCues {
        /// Always 1.
        base,
        /// Its own log-odds.
        own,
        /// The other's certainty, if that has the same arrival, and if it has another.
        seconded,
        opposed,
        /// The other's certainty, if that has the same arrival and the other polarity.
        crossed,
        /// The waveform's `copy`, `phat` and `agreement`. Where those are high, it is the more exact method.
        copy,
        phat,
        agreement,
    }
);

pub fn probability(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

/// Near 0 for an answer that is unlikely, and near its log-odds for one that is likely.
pub fn certainty(log_odds: f32) -> f32 {
    log_odds.min(30.0).exp().ln_1p()
}
