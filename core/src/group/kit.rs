//! Fills the table for what is struck: each kit's overheads and rooms, and each other track's own drum.

use super::arrivals;
use super::assignment::{Reason, Role, RoleOverride};
use super::context::Context;
use super::names::{NAME_LOG_ODDS, SourceKind};
use super::overheads::LoudestDrums;
use super::owners::{self, Claim, ONE_DRUM_CORRELATION, SURE_NEARNESS_DB};
use super::sources::{self, Source};
use super::struck::{
    KIT_CORRELATION, RINGING_FALL_DB, STRUCK_CREST_DB, drum_tracks, next_set, rough_offsets, struck_log_odds,
};
use super::table::{Arrival, Entry, Table};
use super::track::BRIGHT_TREBLE_DB;
use super::weights;
use crate::dsp::{median, parallel};
use crate::estimate::hits::reception::Hit;

/// Overheads hear the drums within this of their own microphones: 2.2 m further off. What is later is a room.
const HIGHEST_OVERHEAD_MS: f32 = 6.5;
/// A track with a lower crest stands at no drum, however dull it is. In five songs the overheads had 13 to 15 dB, and
/// the kicks and snares 20 or more.
const OVERHEAD_CREST_DB: f32 = 17.0;
/// A track has the cymbals by as much as its treble lies above this, and above every other track's. On two kits, the drums'
/// own microphones had under -14 dB, and the overheads -9 or more.
const DRUM_TREBLE_DB: f32 = -13.0;
/// With more of its power in the treble than this, a track is at a hi-hat.
const CYMBAL_TREBLE_DB: f32 = -3.0;
/// A track with this much more treble than all others is an overhead: few kits have a microphone at the hi-hat and none above.
const ALONE_DB: f32 = 10.0;
/// A track that hears its likeliest drum within this of the overheads has been aligned for it, and is no room.
const ALIGNED_MS: f32 = 0.5;
/// A room hears the drums this much later than the overheads, or 85 cm further off.
const ROOM_MS: f32 = 2.5;
/// Sound takes at most this long from a drum to the snare and back, whatever the track's own delay: 1.7 m each way.
const ACROSS_KIT_MS: f32 = 10.0;
/// It takes no less than no time, but for the error of two first breaks.
const LEAST_ACROSS_MS: f32 = -1.5;
/// A track that shows no other tie to a kit must have its arrival in three folds of four.
const PROVEN_CONFIDENCE: f32 = 0.65;
/// Hum can link any number of tracks, so the search ends after so many sets of them.
const MOST_KITS: usize = 6;
/// Each microphone at a drum is a partner of so many others there. More would cost the square of their count.
const MOST_PARTNERS: usize = 2;

/// The log-odds that a track is an overhead, by the fitted weights.
fn by_sound(table: &Table, track: usize) -> f32 {
    table.rows[track].features.reference.map_or(0.0, |own| own.log_odds(&weights::REFERENCE))
}

fn overhead_name_log_odds(context: &Context, track: usize) -> f32 {
    context.hint(track).log_odds(|kind| matches!(kind, SourceKind::Overhead | SourceKind::Main))
}

/// How late a track may hear the drums, and be over them.
fn highest_ms(context: &Context, track: usize) -> f32 {
    HIGHEST_OVERHEAD_MS + overhead_name_log_odds(context, track).max(0.0)
}

struct Kit<'a> {
    context: &'a Context<'a>,
    number: usize,
    offsets: &'a [i64],
    loudest: LoudestDrums<'a>,
}

impl Kit<'_> {
    /// The user's reference, or the likeliest overhead if it is likely. It hears all the drums, and early.
    fn overhead_among(&self, set: &[usize], too_late: &[usize], table: &mut Table) -> Option<usize> {
        let (context, with_role) =
            (self.context, |role| move |track: &usize| self.context.role_override(*track) == role);
        let named = |track: usize| overhead_name_log_odds(context, track);
        set.iter()
            .for_each(|track| table.rows[*track].features.reference = Some(self.loudest.reference_features(*track)));
        let by_sound = |track: usize| by_sound(table, track);
        let is_early =
            |track: &usize| self.loudest.later_ms(*track, None).is_none_or(|ms| ms < highest_ms(context, *track));
        let candidates = set
            .iter()
            .copied()
            .filter(with_role(RoleOverride::Auto))
            .filter(is_early)
            .filter(|track| !too_late.contains(track));
        // One swap explains two wrong names, so each counts half.
        let odds = |track: usize| by_sound(track) + struck_log_odds(context, track).min(0.0) + 0.5 * named(track);
        let best = candidates.max_by(|a, b| odds(*a).total_cmp(&odds(*b)));
        // Two names may have been swapped, so any that says so speaks for there being an overhead.
        let is_likely = |track: &usize| {
            let own = &context.tracks[*track];
            // The underside of a snare is bright too, but its level is the top's.
            let treble_db = |other: &usize| match context.relations.between(*track, *other).level_correlation {
                ONE_DRUM_CORRELATION.. => own.treble_db,
                _ => context.tracks[*other].treble_db,
            };
            let others = set.iter().filter(|other| *other != track);
            let cymbals_db = (own.treble_db - others.map(treble_db).fold(DRUM_TREBLE_DB, f32::max)).max(0.0);
            let owns_none = (by_sound(*track) + cymbals_db)
                .max(OVERHEAD_CREST_DB - own.crest_db)
                .min((CYMBAL_TREBLE_DB - own.treble_db).max(cymbals_db - ALONE_DB));
            owns_none.min(NAME_LOG_ODDS)
                + set
                    .iter()
                    .map(|other| named(*other))
                    .filter(|odds| *odds > 0.0)
                    .fold(named(*track).min(0.0), f32::max)
                > 0.0
        };
        set.iter().copied().find(with_role(RoleOverride::Reference)).or(best.filter(is_likely))
    }

    /// From a track to `other`, by the first breaks of its hits.
    fn arrival(&self, track: usize, hits: &[Hit], other: usize) -> Option<Arrival> {
        arrivals::by_first_breaks(self.context, hits, [track, other], [0, self.offsets[other] - self.offsets[track]])
    }

    /// From the first of two microphones at a drum to the second. Wires also buzz with other drums, so it is taken over
    /// the hits that both have, as the duller one has them.
    fn between(&self, claim: &Claim, other: &Claim) -> Option<Arrival> {
        let is_nearer = self.context.tracks[claim.track].treble_db < self.context.tracks[other.track].treble_db;
        let [near, far] = if is_nearer { [claim, other] } else { [other, claim] };
        let offset_samples = self.offsets[near.track] - self.offsets[far.track];
        let is_shared = |start: &i64| sources::is_among(self.context, start - offset_samples, &far.source.moments);
        let shared = Vec::from_iter(near.source.moments.iter().copied().filter(is_shared));
        let hits = sources::hits_at(self.context, near.track, &shared);
        let arrival = self.arrival(near.track, &hits, far.track)?;
        Some(if is_nearer { arrival } else { arrival.reversed() })
    }

    /// The likeliest drum of each of `tracks` that has any hits.
    fn claims(&self, set: &[usize], tracks: &[usize], overhead: Option<usize>) -> Vec<Claim> {
        let context = self.context;
        // Against the overheads, a microphone hears its own drum sooner than any other. What breaks later in it is of
        // a cymbal that was struck with the drum. One drum cannot show that: its own break may be the wrong one.
        let is_possible = |track: usize, arrival: &Arrival| {
            let bleed_ms = Vec::from_iter(overhead.into_iter().flat_map(|one| self.loudest.bleed_later_ms(track, one)));
            let is_sooner = |ms: &&f32| context.milliseconds(arrival.later_samples) + **ms <= LEAST_ACROSS_MS;
            bleed_ms.iter().filter(is_sooner).count() <= (bleed_ms.len() / 2).max(1)
        };
        let proposals = parallel::map(tracks.iter().copied().filter(|_| (context.is_wanted)()), |track| {
            let others = set.iter().copied().filter(|other| *other != track);
            let witnesses = overhead.map_or_else(|| others.collect(), |overhead| vec![overhead]);
            let claim = |source: Source| {
                let arrival = overhead.and_then(|overhead| self.arrival(track, &source.hits, overhead));
                // Players who keep time agree in some folds by chance.
                let is_proven =
                    |arrival: &Arrival| set.contains(&track) || arrival.agreement.confidence() > PROVEN_CONFIDENCE;
                Claim {
                    track,
                    source,
                    arrival: arrival.filter(is_proven).filter(|one| is_possible(track, one)),
                    runner_up: None,
                }
            };
            Vec::from_iter(sources::proposed_by(context, track, &witnesses, self.offsets).into_iter().map(claim))
        });
        parallel::map(owners::likeliest(context, self.offsets, &proposals), |claim| {
            let is_blurred = claim.arrival.is_none()
                && set.contains(&claim.track)
                && (claim.is_common(context) || claim.source.favour_db > SURE_NEARNESS_DB)
                && claim.log_odds(context, self.offsets, &[]) > 0.0;
            let blurred = overhead
                .filter(|_| is_blurred)
                .and_then(|overhead| arrivals::of_blurred_drum(context, [claim.track, overhead]))
                .filter(|arrival| is_possible(claim.track, arrival));
            Claim { arrival: claim.arrival.or(blurred), ..claim }
        })
    }

    /// How much later than the overheads a track hears the middle of the kit.
    fn kit_later_ms(&self, track: usize, overhead: Option<usize>) -> Option<f32> {
        let snare_ms = overhead.and_then(|overhead| self.loudest.snare(overhead)?.later_ms(track, overhead));
        snare_ms.or_else(|| self.loudest.later_ms(track, overhead))
    }

    /// A player in the drum room hears the kit too, and reaches the overheads. But the notes are held, and played far off.
    fn is_at_drum(&self, claim: &Claim, overhead: Option<usize>) -> bool {
        let (context, own) = (self.context, &self.context.tracks[claim.track]);
        let fall_db = own.shape_of(&claim.source.starts()).fall_db.max(own.usual_hit.fall_db);
        let is_struck = (fall_db - RINGING_FALL_DB)
            .min(if own.is_edited { f32::MAX } else { own.crest_db - STRUCK_CREST_DB })
            .max(own.treble_db - BRIGHT_TREBLE_DB);
        // Only the kit's bleed can show that a long way to the overheads is a converter's latency, and no distance.
        let back_ms = overhead.and_then(|one| median(self.loudest.bleed_later_ms(claim.track, one))).unwrap_or(0.0);
        let is_near =
            claim.arrival.map_or(f32::MAX, |own| ACROSS_KIT_MS - context.milliseconds(own.later_samples) - back_ms);
        is_struck.min(is_near) + context.hint(claim.track).log_odds(SourceKind::is_of_kit) > 0.0
            || context.role_override(claim.track) == RoleOverride::Close
    }

    /// The role of a track that stands at no drum, if it is one.
    fn distant_role(&self, track: usize, overhead: Option<usize>, claims: &[Claim], table: &mut Table) -> Option<Role> {
        let claim = claims.iter().find(|claim| claim.track == track);
        let (hint, nearness_db) =
            (self.context.hint(track), claim.map_or(0.0, |claim| claim.nearness_db(self.context)));
        let least_ms = if overhead.is_some() { ROOM_MS } else { HIGHEST_OVERHEAD_MS };
        let sooner_ms = claim.and_then(|claim| claim.arrival).map(|own| self.context.milliseconds(own.later_samples));
        let own_ms = sooner_ms.map_or(f32::MAX, |ms| ms.abs() - ALIGNED_MS);
        // Far out in a room no first break stands clear.
        let usual_ms = self.kit_later_ms(track, overhead).or(sooner_ms.map(|ms| -ms));
        let late_ms = usual_ms.map_or(1.0, |usual_ms| (usual_ms - least_ms).min(own_ms));
        let room_odds = late_ms.max(-0.5 * NAME_LOG_ODDS).min(SURE_NEARNESS_DB - nearness_db);
        let owner_odds = claim.map_or(f32::MIN, |claim| claim.log_odds(self.context, self.offsets, claims));
        let features = overhead.map(|overhead| self.loudest.overhead_features(track, overhead, owner_odds));
        if room_odds + hint.log_odds(|kind| kind == SourceKind::Room) > 0.0 {
            return Some(Role::Room);
        }
        table.rows[track].features.overhead = features;
        // What is as late as a room is no overhead, however it sounds: it may be a player's, and is not ours to move.
        let early_ms = self.kit_later_ms(track, overhead).map_or(f32::MAX, |usual_ms| ROOM_MS - usual_ms);
        let odds =
            features?.log_odds(&weights::OVERHEAD).min(early_ms) + hint.log_odds(|kind| kind == SourceKind::Overhead);
        (odds > 0.0).then_some(Role::Overhead)
    }

    /// The drums' own arrivals have the last word on whether a track hears them early.
    fn overhead_and_claims(&self, set: &[usize], tracks: &[usize], table: &mut Table) -> (Option<usize>, Vec<Claim>) {
        let (context, mut too_late) = (self.context, Vec::new());
        loop {
            let overhead = self.overhead_among(set, &too_late, table);
            let claims = self.claims(
                set,
                &Vec::from_iter(tracks.iter().copied().filter(|track| Some(*track) != overhead)),
                overhead,
            );
            let drums = claims.iter().filter(|claim| claim.nearness_db(context) > SURE_NEARNESS_DB);
            let later_ms =
                drums.filter_map(|claim| Some(context.milliseconds(claim.arrival?.later_samples))).reduce(f32::min);
            let is_late = |track: &usize| {
                // Far out in a room no drum has any arrival.
                let later_ms = later_ms.or(self.loudest.later_ms(*track, None));
                context.role_override(*track) == RoleOverride::Auto
                    && later_ms.is_none_or(|ms| ms > highest_ms(context, *track))
            };
            let Some(track) = overhead.filter(is_late) else { return (overhead, claims) };
            too_late.push(track);
        }
    }

    /// `tracks` are all that may be of this kit, and `set` those that surely share sound.
    fn fill(&self, set: &[usize], tracks: &[usize], table: &mut Table) {
        let context = self.context;
        let tracks = Vec::from_iter(
            tracks.iter().copied().filter(|track| context.role_override(*track) != RoleOverride::Reference),
        );
        let (overhead, mut claims) = self.overhead_and_claims(set, &tracks, table);
        let (tracks, mut distant) =
            (Vec::from_iter(tracks.into_iter().filter(|track| Some(*track) != overhead)), Vec::new());
        for track in tracks.iter().copied().filter(|track| set.contains(track)) {
            let found = self.distant_role(track, overhead, &claims, table);
            let role = found.unwrap_or(Role::Close).overridden(context.role_override(track));
            distant.extend((role != Role::Close).then_some((track, role)));
        }
        let is_close = |track: usize| Role::Close.overridden(context.role_override(track)) == Role::Close;
        claims.retain(|claim| is_close(claim.track) && distant.iter().all(|(track, _)| *track != claim.track));

        let owners = self.add_owners(set, overhead, &claims, table);
        // With no overhead, a room is set against the drum that it hears best.
        let heard_best = |track: usize| {
            let matching = |claim: &Claim| context.relations.between(track, claim.track).correlation;
            owners.iter().max_by(|a, b| matching(a).total_cmp(&matching(b))).map(|claim| claim.track)
        };
        for (track, role) in distant {
            overhead
                .or_else(|| heard_best(track))
                .into_iter()
                .for_each(|partner| self.add_distant(track, role, partner, table));
        }
    }

    /// Enters each track that stands at its drum, with its partners. Returns their claims.
    fn add_owners<'c>(
        &self,
        set: &[usize],
        overhead: Option<usize>,
        claims: &'c [Claim],
        table: &mut Table,
    ) -> Vec<&'c Claim> {
        let context = self.context;
        let mut owners: Vec<&Claim> = Vec::new();
        for claim in claims {
            let (track, arrival, odds) = (claim.track, claim.arrival, claim.log_odds(context, self.offsets, claims));
            let is_at_kit =
                set.iter().any(|other| context.relations.between(track, *other).level_correlation > KIT_CORRELATION);
            if odds <= 0.0 && context.role_override(track) != RoleOverride::Close {
                if is_at_kit {
                    (table.rows[track].role, table.rows[track].kit) =
                        (Role::None(Reason::NeverPlayed), Some(self.number));
                }
                continue;
            }
            let is_heard = |other: &Claim| overhead.is_none() || arrival.or(other.arrival).is_some();
            let partners =
                owners.iter().filter(|other| is_heard(other) && claim.shares_drum(other, context, self.offsets));
            let entry_of = |other: &&Claim| {
                let arrival = self.between(claim, other);
                (other.track, Entry { arrival, is_one_source: true, ..Entry::default() })
            };
            let mut entries = Vec::from_iter(partners.take(MOST_PARTNERS).map(entry_of));
            entries.extend(
                overhead
                    .filter(|_| arrival.is_some())
                    .map(|overhead| (overhead, Entry { arrival, ..Entry::default() })),
            );
            if !self.is_at_drum(claim, overhead) || entries.is_empty() && !is_at_kit {
                continue;
            }
            let is_unclear = entries.is_empty() && overhead.is_some();
            let row = &mut table.rows[track];
            (row.role, row.kit) =
                (if is_unclear { Role::None(Reason::Unclear) } else { Role::Close }, Some(self.number));
            row.moments = claim.source.moments.clone();
            for (other, entry) in entries {
                table.rows[other].role = if Some(other) == overhead { Role::Reference } else { Role::Close };
                table.rows[other].kit = Some(self.number);
                table.entries.insert([track, other], entry);
            }
            owners.push(claim);
        }
        owners
    }

    /// A second overhead or a room meets its partner on the snare.
    fn add_distant(&self, track: usize, role: Role, partner: usize, table: &mut Table) {
        let (context, snare) = (self.context, self.loudest.snare(partner));
        let arrival = snare.and_then(|snare| {
            let offsets = [track, partner].map(|one| self.offsets[one] - self.offsets[snare.home]);
            let heard = self.loudest.hits_in(snare, partner);
            let hits = Vec::from_iter(
                self.loudest
                    .hits_in(snare, track)
                    .into_iter()
                    .filter(|hit| heard.iter().any(|one| one.start == hit.start)),
            );
            arrivals::by_first_breaks(context, &hits, [track, partner], offsets)
        });
        let arrival = arrival.or_else(|| arrivals::of_blurred_drum(context, [partner, track]).map(Arrival::reversed));
        let row = &mut table.rows[track];
        (row.role, row.kit) = (
            if arrival.is_none() && role != Role::Room { Role::None(Reason::Unclear) } else { role },
            Some(self.number),
        );
        row.moments = match snare.filter(|_| role == Role::Overhead) {
            Some(snare) => {
                snare.hits.iter().map(|hit| hit.start + self.offsets[track] - self.offsets[snare.home]).collect()
            }
            None => context.tracks[track].loud_moments(),
        };
        table.entries.insert([track, partner], Entry { arrival, ..Entry::default() });
        if table.rows[partner].kit.is_none() {
            (table.rows[partner].role, table.rows[partner].kit) = (Role::Reference, Some(self.number));
        }
    }
}

pub(crate) fn fill(context: &Context, table: &mut Table) {
    let (mut pool, mut edited) = drum_tracks(context);
    for number in 0..MOST_KITS {
        let Some(set) = next_set(context, &pool).filter(|_| pool.len() + edited.len() > 1 && (context.is_wanted)())
        else {
            return;
        };
        let offsets = &rough_offsets(context, &set);
        let kit = Kit { context, number, offsets, loudest: LoudestDrums::of(context, &set, &set, offsets) };
        kit.fill(&set, &[&pool[..], &edited].concat(), table);
        edited.retain(|track| table.rows[*track].kit.is_none());
        pool.retain(|track| table.rows[*track].kit.is_none() && !set.contains(track));
    }
}
