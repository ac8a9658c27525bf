//! From the table to sections: who is whose partner, who stays, and how far each of the others may go.
//!
//! The band's timing is not ours to change, so a track gets an attack only from its own source: against another
//! microphone there, or against the track that hears all. Bleed gives it none.

use std::collections::BTreeMap;

use super::assignment::{Role, RoleOverride};
use super::context::Context;
use super::sum::{Agreement, Freedom, MOST_FOR_BLEED_SECONDS};
use super::table::{Arrival, Entry, Table};
use crate::estimate::verdict::SAME_ATTACK_SECONDS;

/// Two tracks whose levels correlate by this may be at one source that has no one delay, such as a piano.
const ALIKE_LEVELS: f32 = 0.6;
/// With a smaller share in common, no delay makes their sum audibly fuller.
const AUDIBLE_SHARE: f32 = 0.2;

/// Of two microphones at a drum, each decibel of treble makes one count as this much later.
const MS_PER_TREBLE_DB: f32 = 0.1;

/// Why two tracks are partners. Where a track has several, the first of these gives its attack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum PairKind {
    /// The far one hears all: overheads, a boom or a main pair.
    ToReference,
    OneSource,
    /// Each stands at a source and hears the other's, and one of them may be late by a radio's latency.
    Latency,
    Room,
    /// A drum and an overhead that is not the reference.
    ToOverhead,
    /// Both stand at a source that has no one delay, such as a piano.
    Spread,
    Bleed,
}

/// `far` hears the source of `near`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pair {
    pub(crate) near: usize,
    pub(crate) far: usize,
    pub(crate) kind: PairKind,
    pub(crate) arrival: Option<Arrival>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Member {
    pub(crate) track: usize,
    pub(crate) role: Role,
    /// The track of its section that stays.
    pub(crate) reference: usize,
    /// How its source reaches that track.
    pub(crate) attack: Option<Arrival>,
    pub(crate) freedom: Freedom,
    /// Whether only a latency is taken out of it.
    pub(crate) has_rival: bool,
}

/// The tracks that go through the sum together: one section, or all those of a kit.
#[derive(Default)]
pub(crate) struct Stage {
    pub(crate) members: Vec<Member>,
    pub(crate) pairs: Vec<Pair>,
    pub(crate) is_kit: bool,
}

/// Between two talkers' microphones, the air makes each later for the other's voice by the same time. So the middle
/// of the two lags is a radio's latency. One that is shorter than the air's cannot be told from where they sit.
fn latency(own: Arrival, other: Arrival) -> Arrival {
    let is_late = own.later_samples * other.later_samples < 0.0;
    Arrival {
        later_samples: if is_late { own.later_samples.midpoint(-other.later_samples) } else { 0.0 },
        inverted: Some(is_late && own.inverted == Some(true) && other.inverted == Some(true)),
        agreement: own.agreement.and(other.agreement),
        ..own
    }
}

fn pairs_of(context: &Context, table: &Table) -> Vec<Pair> {
    let mut pairs = Vec::new();
    for (&[near, far], &Entry { arrival, is_one_source, take_turns, share }) in &table.entries {
        let mut add = |kind, arrival| pairs.push(Pair { near, far, kind, arrival });
        let is_first = near < far || !table.entries.contains_key(&[far, near]);
        match [near, far].map(|track| table.rows[track].role) {
            [Role::Room, _] => add(PairKind::Room, arrival),
            [Role::Close, Role::Reference] if is_one_source => add(PairKind::OneSource, arrival),
            [Role::Close | Role::Overhead, Role::Reference] if arrival.is_some() => add(PairKind::ToReference, arrival),
            [Role::Close, _] if is_one_source && is_first => add(PairKind::OneSource, arrival),
            [Role::Close, Role::Close] if !is_one_source => {
                let are_two = |(own, its): &(Arrival, Arrival)| {
                    own.is_clear()
                        && its.is_clear()
                        && own.later_samples + its.later_samples > context.samples(SAME_ATTACK_SECONDS)
                };
                if let Some((own, its)) = arrival.zip(table.arrival(far, near)).filter(are_two).filter(|_| take_turns) {
                    // What suits one voice would part the other, so they are no partners for bleed.
                    is_first.then(|| add(PairKind::Latency, Some(latency(own, its))));
                    continue;
                }
                let is_near =
                    arrival.is_some_and(|own| own.later_samples.abs() < context.samples(MOST_FOR_BLEED_SECONDS));
                let is_alike = context.relations.between(near, far).level_correlation > ALIKE_LEVELS
                    || context.hint(near).one_source_log_odds(context.hint(far)) > 0.0;
                if share > AUDIBLE_SHARE && (is_alike || is_near || context.is_one_section) {
                    add(if is_alike { PairKind::Spread } else { PairKind::Bleed }, None);
                }
            }
            _ => {}
        }
    }
    pairs.sort_by(|a, b| {
        let share = |pair: &Pair| table.entries[&[pair.near, pair.far]].share;
        // Of two that may each move for the other, the wetter one does.
        let moves_drier = |pair: &Pair| context.tracks[pair.far].is_wetter_than(&context.tracks[pair.near]);
        a.kind.cmp(&b.kind).then(share(b).total_cmp(&share(a))).then(moves_drier(a).cmp(&moves_drier(b)))
    });
    pairs
}

/// The source of a reference reaches it at once.
const AT_REFERENCE: Arrival = Arrival {
    later_samples: 0.0,
    uncertainty_seconds: 0.0,
    inverted: Some(false),
    clarity: 1.0,
    agreement: Agreement::NONE,
};

/// From one track to a second, and from there to a third.
fn chained(first: Arrival, second: Arrival) -> Arrival {
    Arrival {
        later_samples: first.later_samples + second.later_samples,
        uncertainty_seconds: first.uncertainty_seconds.max(second.uncertainty_seconds),
        inverted: first.inverted.zip(second.inverted).map(|(first, second)| first != second),
        clarity: first.clarity.min(second.clarity),
        agreement: first.agreement.and(second.agreement),
    }
}

struct Sections<'a> {
    context: &'a Context<'a>,
    table: &'a Table,
    members: BTreeMap<usize, Member>,
    pairs: Vec<Pair>,
}

impl Sections<'_> {
    fn stays(&self, track: usize) -> bool {
        self.table.rows[track].role == Role::Reference || self.context.role_override(track) == RoleOverride::Reference
    }

    fn reference(track: usize) -> Member {
        Member {
            track,
            role: Role::Reference,
            reference: track,
            attack: Some(AT_REFERENCE),
            freedom: Freedom::Fixed,
            has_rival: false,
        }
    }

    /// `root`, and each track that a chain of `pairs` leads to from it.
    fn grown_from(&self, root: usize, pairs: &[Pair]) -> Vec<Member> {
        let mut members = vec![Self::reference(root)];
        let is_cymbal = |track: usize| {
            let is_shared =
                pairs.iter().any(|pair| pair.kind == PairKind::OneSource && [pair.near, pair.far].contains(&track));
            self.table.rows[track].kit.is_some() && self.context.tracks[track].is_bright() && !is_shared
        };
        let next = |members: &[Member]| {
            pairs.iter().find_map(|pair| {
                let placed = |track: usize| members.iter().find(|member| member.track == track);
                let (track, parent, arrival) = match (placed(pair.near), placed(pair.far)) {
                    (None, Some(parent)) => (pair.near, parent, pair.arrival?),
                    (Some(parent), None) if pair.kind != PairKind::ToReference => {
                        (pair.far, parent, pair.arrival?.reversed())
                    }
                    _ => return None,
                };
                let attack = chained(arrival, parent.attack?);
                let role = if self.table.rows[track].role == Role::Overhead { Role::Overhead } else { Role::Close };
                let freedom = match pair.kind {
                    // Any further, and the snare would leave the middle of the image.
                    _ if role == Role::Overhead => Freedom::AtAttack,
                    PairKind::OneSource if !parent.has_rival => Freedom::NearAttack,
                    // A cymbal is a noise, and has no other cycle that could be fuller.
                    _ if is_cymbal(track) => Freedom::AtAttack,
                    _ if self.table.rows[track].kit.is_some() => Freedom::NearAttack,
                    // A spot is too small a part of a main pair's sound for the sum to know better than its arrival.
                    _ => Freedom::AtArrival,
                };
                let has_rival = pair.kind == PairKind::Latency || parent.has_rival;
                (!self.stays(track) && !self.members.contains_key(&track)).then_some(Member {
                    track,
                    role,
                    reference: root,
                    attack: Some(attack),
                    freedom,
                    has_rival,
                })
            })
        };
        while let Some(member) = next(&members) {
            members.push(member);
        }
        members
    }

    /// Makes a section of `seed` and its partners, if it has any. With none that must stay, the earliest does.
    fn add_section(&mut self, seed: usize, pairs: &[Pair]) {
        let mut members = self.grown_from(seed, pairs);
        let lead = |member: &Member| {
            // A drum reaches its two heads at about one time, and the brighter microphone is the one under it.
            let treble_db =
                if self.table.rows[seed].kit.is_some() { self.context.tracks[member.track].treble_db } else { 0.0 };
            self.context.milliseconds(member.attack.map_or(0.0, |attack| attack.later_samples))
                - MS_PER_TREBLE_DB * treble_db
        };
        let earliest =
            members.iter().rev().max_by(|a, b| lead(a).total_cmp(&lead(b))).map_or(seed, |member| member.track);
        if !self.stays(seed) && earliest != seed {
            members = self.grown_from(earliest, pairs);
        }
        let is_member = |track: &usize| members.iter().any(|member| member.track == *track);
        self.pairs.extend(pairs.iter().filter(|pair| [pair.near, pair.far].iter().all(is_member)));
        if members.len() > 1 {
            self.members.extend(members.iter().map(|member| (member.track, *member)));
        }
    }

    /// A room, or a track that is moved for bleed, joins its partner's section and leads to no other.
    fn add_leaf(&mut self, pair: Pair) {
        let is_fixed = |member: &Member| member.freedom == Freedom::Fixed;
        let (role, freedom) = match pair.kind {
            PairKind::Room => (Role::Room, Freedom::Polarity),
            PairKind::Spread => (Role::Close, Freedom::ForSpread),
            _ => (Role::Close, Freedom::ForBleed),
        };
        if self.members.contains_key(&pair.near)
            || self.stays(pair.near)
            || role == Role::Close && !self.members.get(&pair.far).is_none_or(is_fixed)
        {
            return;
        }
        let partner = *self.members.entry(pair.far).or_insert(Self::reference(pair.far));
        let attack = pair.arrival.zip(partner.attack).map(|(own, its)| chained(own, its));
        self.members.insert(pair.near, Member { track: pair.near, role, attack, freedom, has_rival: false, ..partner });
        self.pairs.push(pair);
    }
}

/// Each drum with each overhead beside the reference.
fn pairs_with_overheads(members: &[Member]) -> impl Iterator<Item = Pair> {
    let with_role = |role: Role| members.iter().filter(move |member| member.role == role);
    with_role(Role::Overhead).flat_map(move |overhead| {
        let drums = with_role(Role::Close).filter(|drum| drum.reference == overhead.reference);
        drums.map(|drum| Pair { near: drum.track, far: overhead.track, kind: PairKind::ToOverhead, arrival: None })
    })
}

pub(crate) fn stages(context: &Context, table: &Table) -> Vec<Stage> {
    let (pairs, tracks) = (pairs_of(context, table), 0..table.rows.len());
    let of_kinds = |kinds: &[PairKind]| Vec::from_iter(pairs.iter().copied().filter(|pair| kinds.contains(&pair.kind)));
    let mut sections = Sections { context, table, members: BTreeMap::new(), pairs: Vec::new() };
    let by_source = of_kinds(&[PairKind::ToReference, PairKind::OneSource]);
    let with_latency = of_kinds(&[PairKind::OneSource, PairKind::Latency]);
    let (staying, free): (Vec<usize>, Vec<usize>) = tracks.clone().partition(|track| sections.stays(*track));
    for seed in staying.into_iter().chain(free) {
        let is_late = |member: &Member| {
            member.has_rival
                && member.attack.is_some_and(|one| one.later_samples.abs() > context.samples(MOST_FOR_BLEED_SECONDS))
        };
        if !sections.members.contains_key(&seed) {
            let has_latency = table.rows[seed].role != Role::Reference
                && sections.grown_from(seed, &with_latency).iter().any(is_late);
            sections.add_section(seed, if has_latency { &with_latency } else { &by_source });
        }
    }
    of_kinds(&[PairKind::Room, PairKind::Spread, PairKind::Bleed]).into_iter().for_each(|pair| sections.add_leaf(pair));

    let Sections { members, pairs, .. } = sections;
    let mut stages: BTreeMap<(bool, usize), Stage> = BTreeMap::new();
    for track in tracks {
        let reference = members.get(&track).map_or(track, |member| member.reference);
        let kit = table.rows[reference].kit;
        // A drum that has no partner stays, and is still part of its kit's low end.
        let lone = Member { role: table.rows[track].role, ..Sections::reference(track) };
        let Some(member) = members.get(&track).copied().or(kit.map(|_| lone)) else { continue };
        let stage = stages.entry((kit.is_none(), kit.unwrap_or(reference))).or_default();
        stage.is_kit = kit.is_some();
        stage.members.push(member);
        stage.pairs.extend(pairs.iter().filter(|pair| pair.near == track));
    }
    stages.values_mut().for_each(|stage| stage.pairs.extend(pairs_with_overheads(&stage.members)));
    stages.into_values().collect()
}
