//! Sorts the tracks of struck sources into kits, and says which of each kit's members are partners.

use super::assignment::{Reason, Role, RoleOverride};
use super::features::ReferenceFeatures;
use super::kit::Kit;
use super::member::{Bond, Context, Group, GroupKind, Member};
use super::names::SourceKind;
use super::owners::{Owners, TrackCandidate};
use super::reference;
use super::weights;
use crate::dsp::parallel;

/// Hum can link any number of tracks. After so many references that nothing lines up with, the search ends.
const MOST_FAILURES: usize = 4;
/// So many kits are offered the tracks that match nothing, such as a microphone inside the kick.
const MOST_OPEN_KITS: usize = 2;
/// A track whose level follows a drum's by this `Relation::likeness` hears mostly the kit. A singer in its room has
/// less.
const KIT_LIKENESS: f32 = 0.45;
/// A track that is named as an overhead may be none if another is likelier by these log-odds.
const OVERRULING_LOG_ODDS: f32 = 8.0;
/// It is none if it also hears this share of the drums first.
const FIRST_SHARE: f32 = 0.15;
/// A drum is lined up with the reference. Against that, its sum with another overhead counts this much.
const OTHER_OVERHEAD_WEIGHT: f32 = 0.25;
/// Two microphones stand at one drum if each hears the other's hits within this of its own.
const ONE_DRUM_DB: f32 = 5.0;
/// And if their `Relation::likeness` is this high. A kick and a hi-hat are often struck together.
const ONE_DRUM_LIKENESS: f32 = 0.82;

pub struct Kits {
    pub groups: Vec<Group>,
    /// The tracks that were considered for a reference.
    pub features: Vec<(usize, ReferenceFeatures)>,
    /// Those that are named as overheads and are not, and a drum's name on the track that is.
    pub misnamed: Vec<usize>,
}

/// Those of `pool` that hear mostly drums.
fn drum_tracks(context: &Context, pool: &[usize]) -> Vec<usize> {
    let may_be =
        Vec::from_iter(pool.iter().copied().filter(|track| !context.hint(*track).is(SourceKind::is_instrument)));
    let struck = Vec::from_iter(may_be.iter().copied().filter(|track| context.tracks[*track].is_struck()));
    let hears_drums = |track: &usize| {
        let is_expected = context.role_override(*track) != RoleOverride::Auto
            || context.hint(*track).is(SourceKind::is_of_kit)
            || context.tracks[*track].is_gated();
        let follows = |drum: &usize| {
            let relation = context.relations.between(*track, *drum);
            drum == track || relation.likeness > KIT_LIKENESS || is_expected && relation.is_related()
        };
        struck.iter().any(follows) || context.hint(*track).is(SourceKind::is_close_drum)
    };
    may_be.into_iter().filter(hears_drums).collect()
}

/// The tracks that are linked to the user's reference, or else the largest set of linked ones.
fn next_set(context: &Context, pool: &[usize]) -> Option<Vec<usize>> {
    let is_named = |track: usize| context.hint(track).is(SourceKind::is_of_kit);
    let reached = |seed: usize| {
        let mut set = context.relations.reached_from(seed, pool);
        // A gated drum shares no waveform with any other. A second kit does, among its own.
        let is_stray = |track: &usize| is_named(*track) && context.relations.reached_from(*track, pool).len() <= 2;
        if set.iter().any(|track| is_named(*track)) {
            set = pool.iter().copied().filter(|track| set.contains(track) || is_stray(track)).collect();
        }
        set
    };
    if let Some(reference) = pool.iter().find(|track| context.role_override(**track) == RoleOverride::Reference) {
        return Some(reached(*reference));
    }
    let mut sets: Vec<Vec<usize>> = Vec::new();
    for seed in pool {
        if !sets.iter().any(|set| set.contains(seed)) {
            sets.push(reached(*seed));
        }
    }
    sets.into_iter().filter(|set| set.len() > 1).max_by_key(Vec::len)
}

/// Each close microphone with each overhead, and with the others at its drum. A room or a second overhead with the
/// reference.
fn bonds_of(context: &Context, members: &[Member]) -> Vec<Bond> {
    let with_role =
        |roles: &[Role]| Vec::from_iter((0..members.len()).filter(|one| roles.contains(&members[*one].role)));
    let (closes, overheads) = (with_role(&[Role::Close]), with_role(&[Role::Reference, Role::Overhead]));
    let hears_hits_of = |one: &Member, other: &Member| {
        let (track, later_samples) =
            (&context.tracks[one.track], (one.attack_samples(context) - other.attack_samples(context)) as i64);
        track.usual_level_db(&other.moments, later_samples) > track.usual_level_db(&one.moments, 0) - ONE_DRUM_DB
    };
    let mut bonds = Vec::new();
    for near in closes.iter().copied() {
        let total = 1.0 + OTHER_OVERHEAD_WEIGHT * (overheads.len() - 1) as f32;
        let weight = |far: usize| if far == 0 { 1.0 } else { OTHER_OVERHEAD_WEIGHT } / total;
        bonds.extend(overheads.iter().map(|far| Bond { near, far: *far, weight: weight(*far), is_one_source: false }));
        let shares_drum = |far: &&usize| {
            let (one, other) = (&members[near], &members[**far]);
            let (own, its) = (context.hint(one.track), context.hint(other.track));
            let (hears, is_heard) = (hears_hits_of(one, other), hears_hits_of(other, one));
            match own.kind.zip(its.kind) {
                Some(_) if own.has_source_of(its) => hears || is_heard,
                Some((own, its)) if own != its => false,
                _ => {
                    hears && is_heard && context.relations.between(one.track, other.track).likeness > ONE_DRUM_LIKENESS
                }
            }
        };
        let partners = closes.iter().filter(|far| **far > near).filter(shares_drum);
        bonds.extend(partners.map(|far| Bond { near, far: *far, weight: 1.0, is_one_source: true }));
    }
    let others = with_role(&[Role::Overhead, Role::Room]).into_iter();
    // A second overhead is a partner of every drum, and the snare must outweigh them all to stay in the middle.
    let weight = |near: usize| {
        if members[near].role == Role::Overhead { 1.0 + OTHER_OVERHEAD_WEIGHT * closes.len() as f32 } else { 1.0 }
    };
    bonds.extend(others.map(|near| Bond { near, far: 0, weight: weight(near), is_one_source: false }));
    bonds
}

impl Kits {
    /// Takes each kit's tracks out of `pool`.
    pub fn among(context: &Context, pool: &mut Vec<usize>, goes_on: &(dyn Fn() -> bool + Sync)) -> Self {
        let mut kits = Self { groups: Vec::new(), features: Vec::new(), misnamed: Vec::new() };
        let (mut drums, mut failures) = (drum_tracks(context, pool), 0);
        while let Some(set) = next_set(context, &drums).filter(|_| failures < MOST_FAILURES && goes_on()) {
            let is_open = kits.groups.len() < MOST_OPEN_KITS;
            let Some(kit) =
                Kit::of(context.excerpt, context.tracks, context.relations, &set, if is_open { &drums } else { &set })
            else {
                drums.retain(|track| !set.contains(track));
                continue;
            };
            let members = kits.members_of(context, &kit, &set, if is_open { &drums } else { &set }, goes_on);
            drums.retain(|track| *track != members[0].track);
            if members[1..].iter().all(|member| matches!(member.role, Role::None(_))) {
                failures += 1;
                continue;
            }
            // A track with no clear attack here may yet line up with another reference. So may a bass that hears the
            // kit.
            let is_at_kit = |track: usize| {
                let mut others = members.iter().filter(|other| !matches!(other.role, Role::None(_)));
                others.any(|other| context.relations.between(track, other.track).likeness > KIT_LIKENESS)
            };
            let placed = members.iter().filter(|member| match member.role {
                Role::None(Reason::Unclear) => false,
                Role::None(_) => is_at_kit(member.track),
                _ => true,
            });
            for member in placed {
                drums.retain(|track| *track != member.track);
                pool.retain(|track| *track != member.track);
            }
            kits.groups.push(Group { bonds: bonds_of(context, &members), members, kind: GroupKind::Kit });
        }
        kits
    }

    fn choose_reference(&mut self, context: &Context, set: &[usize], features: &[ReferenceFeatures]) -> usize {
        let odds = |place: usize| features[place].log_odds(&weights::REFERENCE);
        let likeliest = |counts: &dyn Fn(usize) -> bool| {
            (0..set.len()).filter(|place| counts(*place)).max_by(|a, b| odds(*a).total_cmp(&odds(*b)))
        };
        let is_free = |place: usize| context.role_override(set[place]) == RoleOverride::Auto;
        let by_sound = likeliest(&is_free).or(likeliest(&|_| true)).unwrap_or(0);
        let is_named =
            |place: usize| matches!(context.hint(set[place]).kind, Some(SourceKind::Overhead | SourceKind::Main));
        let is_false = |place: usize| {
            is_named(place) && odds(place) < odds(by_sound) - OVERRULING_LOG_ODDS && features[place].first > FIRST_SHARE
        };
        let false_overheads = Vec::from_iter((0..set.len()).filter(|place| is_false(*place)).map(|place| set[place]));
        let unnamed = likeliest(&|place| is_free(place) && !context.hint(set[place]).is(SourceKind::is_of_kit));
        let chosen = likeliest(&|place| context.role_override(set[place]) == RoleOverride::Reference)
            .or(likeliest(&|place| is_free(place) && is_named(place) && !is_false(place)))
            .or(unnamed.filter(|place| odds(*place) > odds(by_sound) - OVERRULING_LOG_ODDS));
        let is_swapped = chosen.is_none()
            && !false_overheads.is_empty()
            && context.hint(set[by_sound]).is(SourceKind::is_close_drum);
        self.misnamed.extend(false_overheads.into_iter().chain(is_swapped.then_some(set[by_sound])));
        chosen.unwrap_or(by_sound)
    }

    /// The reference, then each of `offered` that the kit has a claim to.
    fn members_of(
        &mut self,
        context: &Context,
        kit: &Kit,
        set: &[usize],
        offered: &[usize],
        goes_on: &(dyn Fn() -> bool + Sync),
    ) -> Vec<Member> {
        let features = Vec::from_iter(
            set.iter().map(|track| reference::features_of(*track, set, context.tracks, context.relations, kit)),
        );
        let place = self.choose_reference(context, set, &features);
        let (reference, best) = (set[place], features[place]);
        let candidate = |track: usize| {
            let own = set.iter().position(|other| *other == track).map(|place| features[place]);
            TrackCandidate {
                track,
                is_linked: own.is_some(),
                kind: context.hint(track).kind.filter(|_| !self.misnamed.contains(&track)),
                shortfall: own
                    .map_or(f32::MAX, |own| best.log_odds(&weights::REFERENCE) - own.log_odds(&weights::REFERENCE)),
                first: own.map_or(0.0, |own| own.first) - best.first,
            }
        };
        let others = offered
            .iter()
            .copied()
            .filter(|track| *track != reference && context.role_override(*track) != RoleOverride::Reference);
        let (candidates, owners) = (Vec::from_iter(others.map(candidate)), Owners { context, kit, reference });
        let placed = parallel::map(&candidates, |candidate| goes_on().then(|| owners.place(candidate)));
        self.features.extend(set.iter().copied().zip(features));
        let claimed = placed.into_iter().flatten().filter(|member| member.role != Role::None(Reason::Unrelated));
        std::iter::once(Member::reference(reference, context)).chain(claimed).collect()
    }
}
