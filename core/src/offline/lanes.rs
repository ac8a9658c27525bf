//! The files of a group, and the tracks in them.

use super::pass::Observer;
use super::recording::Recording;
use crate::error::{Error, Result};
use crate::group::RoleOverride;
use crate::group::names::Hint;
use crate::learn::PhaseFilter;

/// One track of a group: a whole file, or one channel of a file with more than two.
#[derive(Clone, Copy)]
pub struct Lane {
    pub file: usize,
    /// Counted from 0.
    pub channel: Option<usize>,
}

pub struct Multitrack<'a> {
    pub files: Vec<&'a dyn Recording>,
    /// For each file: the time of day at which it says that it starts.
    pub stamps_seconds: Vec<Option<f64>>,
    /// In the order of the files. Each has a role override and a hint.
    pub lanes: &'a [Lane],
    pub overrides: &'a [RoleOverride],
    pub hints: &'a [Hint],
    /// The lanes of each move as one.
    pub links: &'a [Vec<usize>],
    /// The lanes of each are one section, which no other joins.
    pub sections: &'a [Vec<usize>],
    pub phase: Option<PhaseFilter>,
    /// Whether rooms are lined up too, unless their role says otherwise.
    pub aligns_rooms: bool,
    /// Whether takes, clocks and movement are followed.
    pub follows: bool,
    pub observer: &'a dyn Observer,
}

impl Multitrack<'_> {
    pub(crate) fn check_interrupt(&self) -> Result<()> {
        self.observer.is_wanted().then_some(()).ok_or(Error::Interrupted)
    }

    pub(crate) fn lanes_of(&self, file: usize) -> impl Iterator<Item = usize> {
        (0..self.lanes.len()).filter(move |lane| self.lanes[*lane].file == file)
    }
}
