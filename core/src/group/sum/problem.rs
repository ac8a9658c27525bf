//! The tracks of a stage, and which of them are partners.

use super::folds::Folds;
use super::low_end::LowEnd;
use super::overlap::Overlap;
use super::setting::Setting;

/// A track with a source of its own moves no further than this for another's bleed. More would be heard as timing.
pub const MOST_FOR_BLEED_SECONDS: f64 = 0.003;

/// What may be done to a track, beside leaving it as recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freedom {
    Fixed,
    Polarity,
    /// Up to `MOST_FOR_BLEED_SECONDS` each way.
    ForBleed,
    /// A little each way, for a source of its own that has no one delay: a piano's spaced microphones.
    ForSpread,
    /// At the very sample of its attack, with the polarity that it has there.
    AtArrival,
    AtAttack,
    NearAttack,
}

impl Freedom {
    /// Otherwise it shares only bleed, and only an audibly fuller sum is a reason to change it.
    pub(crate) fn has_own_source(self) -> bool {
        self.has_attack() || self == Self::ForSpread
    }

    pub(crate) fn has_attack(self) -> bool {
        matches!(self, Self::AtArrival | Self::AtAttack | Self::NearAttack)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Channel {
    /// How much later than its reference it hears its source.
    pub(crate) attack_samples: f64,
    /// How far the true attack may lie from that, beyond what any may.
    pub(crate) doubt_seconds: f64,
    /// Whether that attack is inverted, if it shows.
    pub(crate) attack_inverted: Option<bool>,
    /// What it has while it is `Freedom::Fixed`: as recorded, or the lock that it keeps.
    pub(crate) start: Setting,
    pub(crate) freedom: Freedom,
    /// Channels with the same number are tried together: the microphones of one source, or a pair of rooms.
    pub(crate) source: usize,
    /// The channel of its section that stays.
    pub(crate) reference: usize,
}

/// Two channels that share the source of the first.
pub struct Partners {
    pub(crate) near: usize,
    pub(crate) far: usize,
    pub(crate) weight: f32,
    /// Whether it may not lose, and may justify leaving the attack. A drum cannot suit every overhead, so its pairs
    /// with those beside the reference are not.
    pub(crate) is_binding: bool,
    /// What it may lose for the sake of the attack, or of other pairs.
    pub(crate) tolerated_loss: f32,
    /// Whether it is of the audio that comes out. Only such pairs are reported.
    pub(crate) is_output: bool,
    pub(crate) overlap: Overlap,
    /// How much later that source's attack is in `near`. `None` for a room and for bleed, which are not to meet.
    pub(crate) attack_samples: Option<f64>,
}

pub struct Problem {
    pub(crate) rate_hz: f64,
    pub(crate) channels: Vec<Channel>,
    pub(crate) partners: Vec<Partners>,
    /// For a kit.
    pub(crate) low_end: Option<LowEnd>,
}

impl Problem {
    pub(crate) fn start(&self) -> Vec<Setting> {
        self.channels.iter().map(|channel| channel.start).collect()
    }

    /// The one for its own source, if it has any.
    pub(crate) fn first_pair_of(&self, channel: usize) -> Option<&Partners> {
        let own = self.partners.iter().find(|pair| pair.near == channel);
        own.or_else(|| self.partners.iter().find(|pair| pair.far == channel))
    }

    /// The mean correlation of a channel with its partners, on its own source. `None` if it has none.
    pub(crate) fn correlation(&self, channel: usize, settings: &[Setting]) -> Option<f32> {
        self.mean_for(channel, |index| self.partners[index].correlation(Folds::All, settings))
    }

    /// The mean of any value over those pairs, which are given by their indices.
    pub(crate) fn mean_for(&self, channel: usize, value: impl Fn(usize) -> f32) -> Option<f32> {
        let is_its_source = |(_, pair): &(usize, &Partners)| {
            let shares = self.channels[pair.near].source == self.channels[pair.far].source;
            pair.is_output && (pair.near == channel || pair.far == channel && shares)
        };
        let pairs = || self.partners.iter().enumerate().filter(is_its_source);
        let weights: f32 = pairs().map(|(_, pair)| pair.weight).sum();
        let sum: f32 = pairs().map(|(index, pair)| pair.weight * value(index)).sum();
        (weights > 0.0).then(|| sum / weights)
    }
}

impl Partners {
    /// What is taken out of the near channel against the far one.
    pub(crate) fn between(&self, settings: &[Setting]) -> Setting {
        let (near, far) = (settings[self.near], settings[self.far]);
        Setting { delay_samples: near.delay_samples - far.delay_samples, inverted: near.inverted != far.inverted }
    }

    pub(crate) fn correlation(&self, folds: Folds, settings: &[Setting]) -> f32 {
        let between = self.between(settings);
        between.sign() * self.overlap.at(folds, between.delay_samples)
    }
}
