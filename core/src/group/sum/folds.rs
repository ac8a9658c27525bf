//! A fold is a contiguous part of the time in which a source sounds. Alternate hits or notes are none: what two players
//! do together carries over from one to the next.

pub use crate::estimate::hits::folded::FOLDS;

/// `items` are in the order of time. With fewer than `FOLDS` of them, some folds are empty.
pub fn folds_of<T>(items: &[T]) -> [&[T]; FOLDS] {
    std::array::from_fn(|fold| &items[fold * items.len() / FOLDS..(fold + 1) * items.len() / FOLDS])
}

/// Which of the folds count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Folds {
    All,
    Only(usize),
    Without(usize),
}

impl Folds {
    pub(crate) fn contain(self, fold: usize) -> bool {
        match self {
            Self::All => true,
            Self::Only(only) => fold == only,
            Self::Without(left_out) => fold != left_out,
        }
    }
}

/// In how many folds an answer was tried, and in how many it held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Agreement {
    pub(crate) agreeing: usize,
    pub(crate) tried: usize,
}

impl Agreement {
    /// Nothing was tried.
    pub const NONE: Self = Self { agreeing: 0, tried: 0 };

    pub(crate) fn of(holds: impl IntoIterator<Item = bool>) -> Self {
        holds.into_iter().fold(Self::NONE, |sum, holds| sum.and(Self { agreeing: holds.into(), tried: 1 }))
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self { agreeing: self.agreeing + other.agreeing, tried: self.tried + other.tried }
    }

    /// The chance that it holds in one more fold, from Jeffreys's prior. So few folds never make it certain.
    pub(crate) fn confidence(self) -> f32 {
        (self.agreeing as f32 + 0.5) / (self.tried as f32 + 1.0)
    }
}
