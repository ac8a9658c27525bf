//! All that a project's members play from a start to the stop, in bounded memory.
//!
//! The latest passages stay open for members that are behind. Older ones go into an excerpt, which keeps the most
//! telling as it does for files.

use std::collections::{BTreeMap, VecDeque};

use super::capture::{CapturedCell, CellPosition, Sound};
use super::lock::MemberId;
use super::open_passage::{Cells, OpenPassage, passage_of};
use crate::dsp::rate::AnalysisRate;
use crate::group::excerpt::{Excerpt, PASSAGES};
use crate::group::passage::PASSAGE_CELLS;

/// The start of a run is not trusted for this long: hosts fade it in, and the tracks' own plugins are still filling.
const EDGE_SECONDS: f64 = 0.1;
/// A shorter run is scrubbing, or a member that has woken for a moment while others play.
const LEAST_RUN_SECONDS: f64 = 0.5;
/// When playback stops, a host has rendered some tracks at most this far ahead of others.
const MOST_AHEAD_SECONDS: f64 = 5.0;
/// So many passages stay open: 16 s, in 1.6 MB for each channel.
const OPEN_PASSAGES: usize = 12;

/// What one member has played.
#[derive(Clone, Default)]
struct Played {
    /// The first and the latest cell of the present run.
    run: Option<[CellPosition; 2]>,
    /// The cells of that run that are firm if it goes on.
    unconfirmed: Vec<(CellPosition, Sound)>,
    /// Of its firm cells with sound, and of all with sound. A loop counts each time that it is played.
    sound_seconds: f64,
    scrubbed_seconds: f64,
    peak: f32,
}

/// Clones share their audio.
#[derive(Clone, Default)]
pub(crate) struct Pass {
    members: BTreeMap<MemberId, Played>,
    /// In the order in which they were begun.
    open: VecDeque<OpenPassage>,
    /// So many of the oldest were due at the last tick.
    due_passages: usize,
    /// The member of each track of the excerpts.
    tracks: Vec<MemberId>,
    /// For each analysis rate.
    excerpts: BTreeMap<u32, Excerpt>,
}

impl Pass {
    pub(crate) fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    pub(crate) fn has_heard(&self, id: MemberId) -> bool {
        self.members.contains_key(&id)
    }

    pub(crate) fn sound_seconds(&self) -> f64 {
        self.members.values().map(|played| played.sound_seconds).fold(0.0, f64::max)
    }

    /// With the runs that were too short to count.
    pub(crate) fn scrubbed_seconds(&self) -> f64 {
        self.members.values().map(|played| played.scrubbed_seconds).fold(0.0, f64::max)
    }

    pub(crate) fn peak(&self, id: MemberId) -> f32 {
        self.members.get(&id).map_or(0.0, |played| played.peak)
    }

    /// It grows whenever a member is louder than it has been.
    pub(crate) fn summed_peaks(&self) -> f32 {
        self.members.values().map(|played| played.peak).sum()
    }

    pub(crate) fn push(&mut self, id: MemberId, CapturedCell { position, starts_run, sound }: CapturedCell) {
        let Self { members, open, .. } = self;
        let mut store = |position: CellPosition, sound: Sound, is_firm: bool| {
            let (first, cell) = passage_of(position);
            let place = open.iter().rposition(|passage| passage.first == first).unwrap_or_else(|| {
                open.push_back(OpenPassage::new(first));
                open.len() - 1
            });
            open[place].store(id, cell, sound, is_firm);
        };
        let (played, cell_seconds) = (members.entry(id).or_default(), position.cell_seconds());
        let is_continued = |[_, latest]: &[CellPosition; 2]| !starts_run && latest.later_by(1) == position;
        let [first, _] = played.run.filter(is_continued).unwrap_or_else(|| {
            played.unconfirmed.clear();
            [position; 2]
        });
        played.run = Some([first, position]);
        played.scrubbed_seconds += cell_seconds * f64::from(!sound.is_silent());
        let run_seconds = (position.index - first.index) as f64 * cell_seconds;
        // Nothing sounds before the song's start, so no fade or tail is missing there.
        if run_seconds >= EDGE_SECONDS || first.index <= 0 {
            played.unconfirmed.push((position, sound.clone()));
        }
        store(position, sound, false);
        if run_seconds >= LEAST_RUN_SECONDS {
            for (position, sound) in played.unconfirmed.drain(..) {
                played.sound_seconds += cell_seconds * f64::from(!sound.is_silent());
                played.peak = played.peak.max(sound.peak());
                store(position, sound, true);
            }
        }
    }

    pub(crate) fn remove(&mut self, id: MemberId) {
        self.members.remove(&id);
        self.open.iter_mut().for_each(|passage| passage.remove(id));
    }

    /// Call once every member's queue has been read. A passage waits for one more reading, since in a fast render the
    /// member that is read last is far ahead of the first.
    pub(crate) fn tick(&mut self) {
        (0..self.due_passages).for_each(|_| self.close_oldest());
        self.due_passages = self.open.len().saturating_sub(OPEN_PASSAGES);
    }

    fn passage_at(&self, position: CellPosition) -> Option<(usize, usize)> {
        let (first, cell) = passage_of(position);
        Some((self.open.iter().position(|passage| passage.first == first)?, cell))
    }

    /// Where playback ends soon after `first`, a member that ends in the middle of its sound was not rendered as far as
    /// the others. What they have beyond that does not count.
    fn discount_what_is_ahead(&mut self, first: CellPosition) {
        let reach = (MOST_AHEAD_SECONDS / first.cell_seconds()) as i64;
        let firm_in = |passage: i64| -> Cells {
            let place = self.passage_at(first.later_by(passage * PASSAGE_CELLS as i64));
            place.map_or(0, |(place, _)| self.open[place].firm_cells())
        };
        let firm = Vec::from_iter((0..=reach / PASSAGE_CELLS as i64 + 2).map(firm_in));
        let is_firm = |cell: i64| firm[cell as usize / PASSAGE_CELLS] >> (cell as usize % PASSAGE_CELLS) & 1 == 1;
        for end in (0..PASSAGE_CELLS as i64 + reach).filter(|cell| is_firm(*cell) && !is_firm(cell + 1)) {
            let places = Vec::from_iter((0..=reach).map(|back| self.passage_at(first.later_by(end - back))));
            let missing_cells = |id: &MemberId| {
                let sound_at = |(back, at): (usize, &Option<(usize, usize)>)| {
                    at.and_then(|(place, cell)| Some((back, self.open[place].firm_sound(*id, cell)?)))
                };
                let (back, last) = places.iter().enumerate().find_map(sound_at)?;
                (!last.is_silent()).then_some(back)
            };
            let ahead = self.members.keys().filter_map(missing_cells).max().unwrap_or(0);
            places[..ahead].iter().flatten().for_each(|(place, cell)| self.open[*place].discount(*cell));
        }
    }

    fn close_oldest(&mut self) {
        let Some(first) = self.open.front().map(|passage| passage.first) else { return };
        self.discount_what_is_ahead(first);
        let Some(passage) = self.open.pop_front() else { return };
        if !self.tracks.iter().eq(self.members.keys()) {
            let members = Vec::from_iter(self.members.keys().copied());
            let tracks = self.tracks_of(&members);
            self.excerpts.values_mut().for_each(|excerpt| *excerpt = excerpt.with_tracks(&tracks));
            self.tracks = members;
        }
        let new = || Excerpt::new(AnalysisRate::for_input(first.rate_hz.into()), self.tracks.len(), PASSAGES);
        let parts = self.tracks.iter().map(|id| passage.audio_of(*id)).collect();
        self.excerpts.entry(first.rate_hz).or_insert_with(new).add(passage.number(), parts);
    }

    fn tracks_of(&self, members: &[MemberId]) -> Vec<Option<usize>> {
        members.iter().map(|id| self.tracks.iter().position(|other| other == id)).collect()
    }

    /// With a track for each of `members`, which run at this analysis rate.
    pub(crate) fn into_excerpt(mut self, rate: AnalysisRate, members: &[MemberId]) -> Excerpt {
        (0..self.open.len()).for_each(|_| self.close_oldest());
        let mut excerpt = match self.excerpts.get(&(rate.hz as u32)) {
            Some(excerpt) => excerpt.with_tracks(&self.tracks_of(members)),
            None => Excerpt::new(rate, members.len(), PASSAGES),
        };
        excerpt.rate = rate;
        excerpt
    }
}
