//! Fills the table for all that is not struck: a DI and its amplifier, talkers under a boom, players before a main pair.

use std::collections::{BTreeMap, BTreeSet};

use super::arrivals::{self, WaveformMatch};
use super::assignment::{Reason, Role, RoleOverride};
use super::context::Context;
use super::names::{NAME_LOG_ODDS, SourceKind};
use super::relations::Relation;
use super::table::{Arrival, Entry, Table};
use crate::dsp::parallel;
use crate::estimate::verdict::SAME_ATTACK_SECONDS;

/// Each track is measured against so many of the others that match it best, and as many whose level goes most like its
/// own.
const CANDIDATES: usize = 3;
/// Under this, the levels say nothing of a source in common.
const LEAST_LEVEL_CORRELATION: f32 = 0.4;
/// Two microphones at one source have at least this share in common. In fourteen songs, every pair on one source whose
/// lag recurred had more, and the most that bleed reached was 0.47.
const ONE_SOURCE_SHARE: f32 = 0.5;
/// In log-odds, for the whole of that share.
const ODDS_PER_SHARE: f32 = 20.0;
/// A boom or a room has at least this share in common with a source that it is there for.
const HEARD_SHARE: f32 = 0.12;
/// A microphone that hears a source this much later than another stands out in the room: 2.7 m.
const ROOM_MS: f32 = 8.0;
/// A room's level correlates with its source's by more than this. That of another player who hears it does not.
const ROOM_CORRELATION: f32 = 0.55;
/// Overheads follow a drum's level by more than this. A main pair that hears a drum among other players does not.
const OVERHEAD_CORRELATION: f32 = 0.3;

/// By the two tracks, in either order.
struct Matches(BTreeMap<[usize; 2], WaveformMatch>);

impl Matches {
    fn of(&self, track: usize) -> impl Iterator<Item = (usize, &WaveformMatch)> {
        self.0.range([track, 0]..=[track, usize::MAX]).map(|([_, other], found)| (*other, found))
    }

    /// Those whose source arrives in `track`, with how it does.
    fn heard_by(&self, track: usize) -> impl Iterator<Item = (usize, Arrival, f32)> {
        self.of(track).filter_map(|(other, found)| Some((other, found.arrivals[1]?, found.share)))
    }
}

/// Whether the user or its name says that the others are to meet it.
fn is_declared_main(context: &Context, table: &Table, track: usize) -> bool {
    let (hint, setup) = (context.hint(track), &context.setups[track]);
    let is_at_drums = |drum: usize| {
        table.rows[drum].kit.is_some()
            && context.relations.between(track, drum).level_correlation > OVERHEAD_CORRELATION
    };
    // A reference that only keeps its lock is no word of the user's.
    let is_asked = setup.role_override == RoleOverride::Reference && setup.kept.is_none();
    hint.kind == Some(SourceKind::Main) && setup.role_override == RoleOverride::Auto
        || is_asked
            && hint.log_odds(|kind| kind == SourceKind::Main || kind == SourceKind::Room) >= 0.0
            && !(table.rows[track].kit.is_some() && (0..table.rows.len()).any(is_at_drums))
}

fn candidate_pairs(context: &Context, table: &Table, pool: &[usize], mains: &[usize]) -> BTreeSet<[usize; 2]> {
    let mut pairs = BTreeSet::new();
    for track in pool.iter().copied() {
        let best_by = |others: &mut dyn Iterator<Item = usize>, merit: fn(Relation) -> f32, count: usize| {
            let mut others =
                Vec::from_iter(others.map(|other| (other, merit(context.relations.between(track, other)))));
            others.retain(|(other, merit)| *other != track && *merit > 0.0);
            others.sort_by(|(_, a), (_, b)| b.total_cmp(a));
            Vec::from_iter(others.into_iter().take(count).map(|(other, _)| other))
        };
        let in_kits = &mut (0..table.rows.len()).filter(|other| table.rows[*other].kit.is_some());
        let original = best_by(in_kits, |one| f32::from(one.is_copy()) * one.correlation, 1);
        let others = || pool.iter().copied().filter(|_| original.is_empty());
        let is_named = |other: &usize| context.hint(track).one_source_log_odds(context.hint(*other)) > 0.0;
        let chosen = [
            best_by(&mut others(), |one| f32::from(one.is_related()) * one.peak_to_rms, CANDIDATES),
            best_by(&mut others(), |one| one.level_correlation - LEAST_LEVEL_CORRELATION, CANDIDATES),
            best_by(&mut others().filter(is_named), |one| one.peak_to_rms, CANDIDATES),
            best_by(&mut mains.iter().copied(), |one| one.peak_to_rms, CANDIDATES),
            original.clone(),
        ];
        pairs.extend(chosen.concat().into_iter().map(|other| [track.min(other), track.max(other)]));
    }
    pairs
}

fn is_one_source(context: &Context, [one, other]: [usize; 2], found: &WaveformMatch) -> bool {
    let is_asked = [one, other].iter().any(|track| context.role_override(*track) == RoleOverride::Close);
    let named =
        if context.is_one_section { NAME_LOG_ODDS } else { context.hint(one).one_source_log_odds(context.hint(other)) };
    let named = if found.has_one_lag { named } else { named.min(0.0) };
    found.joint.is_some() && (is_asked || ODDS_PER_SHARE * (found.share - ONE_SOURCE_SHARE) + named > 0.0)
}

/// Among players who sound at once, what dominates a track against one neighbour may be a third player's bleed.
fn take_turns(context: &Context, one: usize, other: usize) -> bool {
    context.tracks[one].outline.takes_turns_with(&context.tracks[other].outline)
}

/// A boom that has no name: it hears two talkers who take turns, each early, clearly, and better than they hear each other.
fn boom_share(context: &Context, matches: &Matches, track: usize) -> Option<f32> {
    let is_near = |arrival: &Arrival| arrival.is_clear() && context.milliseconds(arrival.later_samples) < ROOM_MS;
    let heard =
        Vec::from_iter(matches.heard_by(track).filter(|(_, arrival, share)| *share > HEARD_SHARE && is_near(arrival)));
    let are_talkers = |(one, _, own_share): &(usize, Arrival, f32), (other, _, its_share): &(usize, Arrival, f32)| {
        let shared = matches.0.get(&[*one, *other]).map_or(0.0, |found| found.share);
        shared < own_share.min(*its_share) && take_turns(context, *one, *other)
    };
    let has_two = heard.iter().any(|one| heard.iter().any(|other| one.0 < other.0 && are_talkers(one, other)));
    let is_free = context.role_override(track) == RoleOverride::Auto && context.hint(track).kind.is_none();
    (has_two && is_free).then(|| heard.iter().map(|(_, _, share)| share).sum())
}

/// The track whose room this one is, if it is a room: it owns no source, and hears that one late.
fn room_of(context: &Context, matches: &Matches, track: usize) -> Option<usize> {
    let (hint, role_override) = (context.hint(track), context.role_override(track));
    let is_asked = matches!(role_override, RoleOverride::Room | RoleOverride::AlignedRoom);
    let is_room = |(other, found): &(usize, &WaveformMatch)| {
        let later_ms = |arrival: Arrival| context.milliseconds(arrival.later_samples);
        let heard_ms = found.arrivals[1].map(later_ms).or(found.joint.map(|joint| -later_ms(joint)));
        // A reflection arrives later than the source, and is fainter. Another player arrives earlier, or as clearly.
        let has_own_source = found.arrivals[0].zip(heard_ms).is_some_and(|(own, heard_ms)| {
            let sooner_ms = later_ms(own) + heard_ms;
            sooner_ms > 1e3 * SAME_ATTACK_SECONDS as f32 && (found.are_as_clear || sooner_ms > 0.5 * heard_ms)
        });
        let sounds_distant = context.relations.between(track, *other).level_correlation > ROOM_CORRELATION
            && context.tracks[track].is_wetter_than(&context.tracks[*other])
            && context.tracks[track].crest_db < context.tracks[*other].crest_db;
        let named = hint.log_odds(|kind| kind == SourceKind::Room);
        let is_late = heard_ms.is_some_and(|ms| ms - ROOM_MS + named > 0.0);
        let is_other_microphone = !has_own_source && !context.relations.between(track, *other).is_copy();
        let is_heard = heard_ms.is_some() || found.share > HEARD_SHARE;
        is_asked && is_heard
            || is_other_microphone
                && (is_late && (sounds_distant || named > 0.0) || named > 0.0 && heard_ms.is_none() && is_heard)
    };
    let heard = matches.of(track).filter(|_| is_asked || role_override == RoleOverride::Auto).filter(is_room);
    heard.max_by(|(_, a), (_, b)| a.share.total_cmp(&b.share)).map(|(other, _)| other)
}

pub(crate) fn fill(context: &Context, table: &mut Table) {
    let tracks = 0..table.rows.len();
    let pool = Vec::from_iter(tracks.clone().filter(|track| table.rows[*track].kit.is_none()));
    let mut mains = Vec::from_iter(tracks.filter(|track| is_declared_main(context, table, *track)));
    let pairs = candidate_pairs(context, table, &pool, &mains);
    let paired = BTreeSet::from_iter(pairs.iter().flatten().copied());
    let signals = BTreeMap::from_iter(parallel::map(paired, |track| (track, arrivals::reduced(context, track))));
    let measured = parallel::map(pairs, |pair| {
        (context.is_wanted)()
            .then(|| (pair, arrivals::by_waveform(context, pair, pair.map(|track| &signals[&track][..]))))
    });
    let both_ways =
        |([one, other], found): ([usize; 2], WaveformMatch)| [([one, other], found), ([other, one], found.reversed())];
    let matches = Matches(measured.into_iter().flatten().flat_map(both_ways).collect());

    let mut booms =
        Vec::from_iter(pool.iter().filter_map(|track| Some((*track, boom_share(context, &matches, *track)?))));
    booms.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    for (boom, _) in booms {
        mains.extend(matches.of(boom).all(|(other, _)| !mains.contains(&other)).then_some(boom));
    }
    let rooms = pool.iter().filter(|track| !mains.contains(track));
    let rooms = BTreeMap::from_iter(rooms.filter_map(|track| Some((*track, room_of(context, &matches, *track)?))));
    for track in pool {
        let is_related = (0..table.rows.len()).any(|other| context.relations.between(track, other).is_related());
        let row = &mut table.rows[track];
        row.moments = context.tracks[track].loud_moments();
        row.role = match () {
            () if mains.contains(&track) => Role::Reference,
            () if rooms.contains_key(&track) => Role::Room,
            () if matches.of(track).next().is_some() && is_related => Role::Close,
            () if matches.of(track).any(|(_, found)| found.joint.is_some()) => Role::Close,
            () if row.role == Role::None(Reason::Unrelated) && is_related => Role::None(Reason::NoGain),
            () => row.role,
        };
        for (other, found) in matches.of(track) {
            let is_one_source = is_one_source(context, [track, other], found);
            let is_its_room = rooms.get(&track) == Some(&other);
            let arrival = if is_one_source || is_its_room { found.joint } else { found.arrivals[0] };
            if is_its_room || !rooms.contains_key(&track) && !rooms.contains_key(&other) {
                table.entries.insert(
                    [track, other],
                    Entry { arrival, is_one_source, take_turns: take_turns(context, track, other), share: found.share },
                );
            }
        }
    }
}
