//! Sorts the tracks into groups, the largest first.

use super::excerpt::Excerpt;
use super::kit::Kit;
use super::member::{Applicant, Ensemble, Member};
use super::reference::{self, ReferenceCues};
use super::relations::Relations;
use super::track::Track;
use super::{MAX_RANGE_SECONDS, Placement, Reason, Role, RoleCues, Wish, partners, weights};
use crate::dsp::parallel;

/// Hum can link any number of tracks. After so many references that nothing lines up with, the search ends.
const MOST_FAILURES: usize = 4;
/// So many kits are offered the tracks that match nothing, such as a microphone inside the kick.
const MOST_OPEN_KITS: usize = 2;

pub struct Task<'a> {
    pub excerpt: &'a Excerpt,
    /// One for each track.
    pub wishes: &'a [Wish],
    pub range_seconds: f64,
    /// Called now and then, from any thread. Once it returns false the work ends soon, and its result means nothing.
    pub goes_on: &'a (dyn Fn() -> bool + Sync),
}

/// For each track.
pub struct Solution {
    pub placements: Vec<Placement>,
    pub cues: Vec<RoleCues>,
}

struct Solver<'a> {
    task: &'a Task<'a>,
    tracks: &'a [Track],
    relations: Relations,
    range_seconds: f64,
    /// The tracks that are in no group yet.
    pool: Vec<usize>,
    open_kits: usize,
    solution: Solution,
}

pub fn solve(task: &Task) -> Solution {
    let Task { excerpt, wishes, .. } = task;
    let reason_of = |index: usize| match wishes[index] {
        Wish::LeaveAlone => Reason::Asked,
        _ if excerpt.is_silent(index) => Reason::Silent,
        _ => Reason::Unrelated,
    };
    let mut heard: Vec<usize> = (0..excerpt.tracks()).filter(|index| reason_of(*index) == Reason::Unrelated).collect();
    // From here on the order is the sound's own, so no tie is broken by a name.
    heard.sort_by_cached_key(|index| excerpt.fingerprint(*index));
    let survey = |index: usize| (task.goes_on)().then(|| Track::of(excerpt, index));
    let tracks: Vec<Track> = parallel::map(heard, survey).into_iter().flatten().collect();
    let range_seconds = task.range_seconds.min(MAX_RANGE_SECONDS);
    let mut relations = Relations::of(&tracks, excerpt.grid.samples(range_seconds));
    relations.link_strays(excerpt, &tracks, range_seconds, task.goes_on);
    let mut solver = Solver {
        task,
        tracks: &tracks,
        relations,
        range_seconds,
        pool: (0..tracks.len()).collect(),
        open_kits: 0,
        solution: Solution {
            placements: (0..excerpt.tracks()).map(|index| Placement::alone(reason_of(index))).collect(),
            cues: vec![RoleCues::default(); excerpt.tracks()],
        },
    };
    let mut failures = 0;
    while let Some(set) = solver.next_set().filter(|_| failures < MOST_FAILURES && (task.goes_on)()) {
        failures += usize::from(!solver.form_group(&set));
    }
    solver.solution
}

impl Solver<'_> {
    fn wish(&self, track: usize) -> Wish {
        self.task.wishes[self.tracks[track].index]
    }

    fn wished_reference(&self, set: &[usize]) -> Option<usize> {
        set.iter().copied().find(|track| self.wish(*track) == Wish::Reference)
    }

    /// The tracks that are linked to a wished reference, or else the largest set of linked ones.
    fn next_set(&self) -> Option<Vec<usize>> {
        let reached = |seed: usize| self.relations.reached_from(seed, &self.pool);
        if let Some(reference) = self.wished_reference(&self.pool) {
            return Some(reached(reference));
        }
        let mut sets: Vec<Vec<usize>> = Vec::new();
        for seed in &self.pool {
            if !sets.iter().any(|set| set.contains(seed)) {
                sets.push(reached(*seed));
            }
        }
        sets.into_iter().filter(|set| set.len() > 1).max_by_key(Vec::len)
    }

    /// Takes the reference out of the pool, and all that line up with it. Returns whether any did.
    fn form_group(&mut self, set: &[usize]) -> bool {
        let Self { task, tracks, .. } = *self;
        let wished = self.wished_reference(set);
        let is_open = wished.is_some() || self.open_kits < MOST_OPEN_KITS;
        let kit = Kit::of(task.excerpt, tracks, &self.relations, set, if is_open { &self.pool } else { set });
        let cues_of = |track: usize| Some(reference::cues_of(track, set, tracks, &self.relations, kit.as_ref()?));
        let cues: Vec<Option<ReferenceCues>> = set.iter().map(|track| cues_of(*track)).collect();
        let known_cues = |track: usize| cues[set.iter().position(|other| *other == track)?];
        let odds_of = |track: usize| Some(known_cues(track)?.log_odds(&weights::REFERENCE));
        let reference = wished.or_else(|| self.choose_reference(set, &odds_of)).unwrap_or(set[0]);

        let is_offered = |track: &usize| set.contains(track) || wished.is_some() || is_open && kit.is_some();
        let first_of = |track: usize| known_cues(track).map_or(0.0, |cues| cues.first);
        let applicant = |track: usize| Applicant {
            track,
            wish: self.wish(track),
            is_linked: set.contains(&track),
            shortfall: odds_of(reference).zip(odds_of(track)).map_or(f32::MAX, |(best, own)| best - own),
            first: first_of(track) - first_of(reference),
        };
        let others =
            self.pool.iter().copied().filter(|track| *track != reference && self.wish(*track) != Wish::Reference);
        let applicants: Vec<Applicant> = others.filter(is_offered).map(applicant).collect();
        let ensemble = Ensemble {
            excerpt: task.excerpt,
            tracks,
            relations: &self.relations,
            kit: kit.as_ref(),
            reference,
            range_seconds: self.range_seconds,
        };
        let placed = parallel::map(&applicants, |applicant| (task.goes_on)().then(|| ensemble.place(applicant)));
        let mut members: Vec<Member> = placed.into_iter().flatten().collect();
        partners::reconcile(&ensemble, &mut members);

        self.open_kits += usize::from(kit.is_some());
        for (track, cues) in set.iter().zip(cues) {
            let kept = &mut self.solution.cues[tracks[*track].index].reference;
            *kept = kept.or(cues);
        }
        self.admit(reference, members)
    }

    fn choose_reference(&self, set: &[usize], odds_of: &dyn Fn(usize) -> Option<f32>) -> Option<usize> {
        let free: Vec<usize> = set.iter().copied().filter(|track| self.wish(*track) == Wish::Auto).collect();
        let candidates = if free.is_empty() { set } else { &free };
        let with_odds = candidates.iter().filter_map(|track| Some((*track, odds_of(*track)?)));
        let overhead = with_odds.max_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(track, _)| track);
        overhead.or_else(|| reference::most_shared(self.task.excerpt.grid, candidates, &self.relations))
    }

    fn admit(&mut self, reference: usize, members: Vec<Member>) -> bool {
        let has_members = members.iter().any(|member| !matches!(member.placement.role, Role::None(_)));
        self.pool.retain(|track| *track != reference);
        if has_members || self.wish(reference) == Wish::Reference {
            let index = self.tracks[reference].index;
            self.solution.placements[index] =
                Placement { role: Role::Reference, reference: Some(index), ..Placement::alone(Reason::Unrelated) };
        }
        for Member { track, placement, cues, .. } in members.into_iter().filter(|_| has_members) {
            let index = self.tracks[track].index;
            self.solution.cues[index].overhead = self.solution.cues[index].overhead.or(cues);
            match placement.role {
                Role::None(Reason::Unrelated) => continue,
                // It may yet line up with another reference.
                Role::None(Reason::Unclear) => {}
                _ => self.pool.retain(|other| *other != track),
            }
            self.solution.placements[index] = placement;
        }
        has_members
    }
}
