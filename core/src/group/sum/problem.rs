//! The tracks of a group, and which of them are partners.

use super::low_end::LowEnd;
use super::overlap::{Fold, Overlap};
use super::setting::Setting;

/// What may be done to a track. Each allows all that those before it do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Freedom {
    Fixed,
    Polarity,
    AtAttack,
    NearAttack,
}

/// What a track must gain to be moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motive {
    /// It may hear its partners only as bleed, so the sum must be audibly fuller.
    Correlation,
    /// It surely shares its own source with them, so a tighter attack is a gain too.
    Attack,
    /// The user has asked for it, so it moves unless that does harm.
    Asked,
}

#[derive(Clone, Copy, Debug)]
pub struct Channel {
    /// How much later than the reference it hears its source, and how well that is known.
    pub attack_samples: f64,
    pub uncertainty_samples: f64,
    /// What it has while it is `Freedom::Fixed`: as recorded, or the lock that it keeps.
    pub start: Setting,
    pub freedom: Freedom,
    pub motive: Motive,
    /// Channels with the same number are tried together: the microphones of one source, or a pair of rooms.
    pub source: usize,
}

/// Two channels that share the source of the first.
pub struct Partners {
    pub near: usize,
    pub far: usize,
    pub weight: f32,
    /// Whether it may not lose, and may justify leaving the attack. A drum cannot suit every overhead, so only its
    /// bonds with the reference and with its other microphones are.
    pub is_binding: bool,
    pub overlap: Overlap,
    /// How much later that source's attack is in `near`.
    pub attack_samples: f64,
    /// The size of their correlation there, by `Fold`.
    pub at_attack: [f32; 3],
}

pub struct Problem {
    pub rate_hz: f64,
    pub channels: Vec<Channel>,
    pub partners: Vec<Partners>,
    /// For a kit.
    pub low_end: Option<LowEnd>,
}

impl Problem {
    pub fn start(&self) -> Vec<Setting> {
        self.channels.iter().map(|channel| channel.start).collect()
    }

    /// The mean correlation of a channel with its partners, on its own source. `None` if it has none.
    pub fn correlation(&self, channel: usize, settings: &[Setting]) -> Option<f32> {
        self.mean_for(channel, |index| self.partners[index].correlation(Fold::All, settings))
    }

    /// The same mean of any value, which is given by the pair's index.
    pub fn mean_for(&self, channel: usize, value: impl Fn(usize) -> f32) -> Option<f32> {
        let is_its_source = |(_, pair): &(usize, &Partners)| {
            let shares = self.channels[pair.near].source == self.channels[pair.far].source;
            pair.near == channel || pair.far == channel && shares
        };
        let pairs = || self.partners.iter().enumerate().filter(is_its_source);
        let weights: f32 = pairs().map(|(_, pair)| pair.weight).sum();
        let sum: f32 = pairs().map(|(index, pair)| pair.weight * value(index)).sum();
        (weights > 0.0).then(|| sum / weights)
    }
}

impl Partners {
    pub fn correlation(&self, fold: Fold, settings: &[Setting]) -> f32 {
        let (near, far) = (settings[self.near], settings[self.far]);
        near.sign() * far.sign() * self.overlap.at(fold, near.delay_samples - far.delay_samples)
    }
}
