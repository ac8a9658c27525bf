//! The last few seconds of every member, while a window watches its group: for the meters, and to see whether each lock
//! still fits.

use std::collections::{BTreeMap, VecDeque};

use super::capture::{CapturedCell, CellPosition, Sound};
use super::lock::MemberId;
use crate::dsp::packed::CELL;
use crate::estimate::segmenter::fit::Fit;
use crate::estimate::segmenter::fit_check::FitCheck;
use crate::estimate::segmenter::profile::{LagProfile, frames_of};

/// A lock's check takes about 2 s at a time.
const CHECKED_CELLS: usize = 96;
/// More is kept, for a host that runs some tracks ahead of others.
const KEPT_CELLS: usize = 256;

#[derive(Default)]
struct Recent {
    /// They follow one another without a gap.
    cells: VecDeque<(CellPosition, Sound)>,
    /// The last cell that has been tried, and the profile that it was tried against.
    checked: Option<CellPosition>,
    profile: Option<LagProfile>,
    check: Option<FitCheck>,
}

impl Recent {
    fn at(&self, position: CellPosition) -> Option<&Sound> {
        let (own_position, sound) =
            self.cells.get(usize::try_from(position.index - self.cells.front()?.0.index).ok()?)?;
        (*own_position == position).then_some(sound)
    }
}

/// A member and its reference over the same time, in mono.
#[derive(Default)]
pub struct RecentPair {
    pub reference: Vec<f32>,
    pub main: Vec<f32>,
    pub last: Option<CellPosition>,
}

#[derive(Default)]
pub struct Monitor {
    members: BTreeMap<MemberId, Recent>,
}

impl Monitor {
    pub fn push(&mut self, id: MemberId, cell: &CapturedCell) {
        let cells = &mut self.members.entry(id).or_default().cells;
        if cells.back().is_some_and(|(last, _)| last.later_by(1) != cell.position) {
            cells.clear();
        }
        cells.drain(..(cells.len() + 1).saturating_sub(KEPT_CELLS));
        cells.push_back((cell.position, cell.sound.clone()));
    }

    pub fn forget(&mut self, id: MemberId) {
        self.members.remove(&id);
    }

    /// What both have played since `after`, if that is at least `least_cells` long.
    pub fn stretch(
        &self,
        id: MemberId,
        reference: MemberId,
        after: Option<CellPosition>,
        least_cells: usize,
    ) -> Option<RecentPair> {
        let (own, its) = (self.members.get(&id)?, self.members.get(&reference)?);
        let after = after.filter(|after| own.at(*after).is_some());
        let new = own.cells.iter().filter(|(position, _)| after < Some(*position));
        let common = Vec::from_iter(new.filter_map(|(position, sound)| Some((*position, its.at(*position)?, sound))));
        let mut stretch = RecentPair::default();
        for (position, reference, main) in common.iter().filter(|_| common.len() >= least_cells) {
            for (samples, sound) in [(&mut stretch.reference, reference), (&mut stretch.main, main)] {
                samples.extend(sound.mid.as_ref().map_or([0.0; CELL], |cell| cell.unpack()));
            }
            stretch.last = Some(*position);
        }
        stretch.last.map(|_| stretch)
    }

    /// Tries a member's lock on what it has played since the last try, if that is enough.
    pub fn check(&mut self, id: MemberId, reference: MemberId, profile: &LagProfile) {
        let Some(recent) = self.members.get_mut(&id) else { return };
        if recent.profile.as_ref() != Some(profile) {
            *recent = Recent {
                profile: Some(*profile),
                checked: recent.cells.back().map(|(last, _)| *last),
                cells: std::mem::take(&mut recent.cells),
                ..Recent::default()
            };
        }
        let checked = recent.checked;
        let Some(RecentPair { reference, main, last }) = self.stretch(id, reference, checked, CHECKED_CELLS) else {
            return;
        };
        let recent = self.members.entry(id).or_default();
        recent.checked = last;
        if last.is_some_and(|last| last.rate_hz == profile.rate_hz as u32) {
            let check = recent.check.get_or_insert_default();
            frames_of(&reference, &main, profile.centre_samples)
                .for_each(|(reference, main)| check.add(profile, reference, main));
        }
    }

    /// `Unknown` if it was another profile that was tried.
    pub fn fit(&self, id: MemberId, profile: &LagProfile) -> Fit {
        self.members
            .get(&id)
            .filter(|recent| recent.profile.as_ref() == Some(profile))
            .and_then(|recent| recent.check.as_ref())
            .map_or(Fit::Unknown, |check| check.fit)
    }
}
