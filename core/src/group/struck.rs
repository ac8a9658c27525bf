//! Which tracks hear mostly drums, and which of those are one kit.

use super::assignment::RoleOverride;
use super::context::Context;
use super::names::{NAME_LOG_ODDS, SourceKind};
use super::relations::reached_from;
use super::track::BRIGHT_TREBLE_DB;

/// A drum's loudest hundredth lies this far above its track's usual level. A strummed guitar's does not.
pub(crate) const STRUCK_CREST_DB: f32 = 11.0;
/// Its usual hit rises by this in 30 ms. A syllable dies away as quickly as a drum, but swells.
const STRUCK_RISE_DB: f32 = 10.0;
/// A drum's usual hit falls by this in 75 ms. A plucked string, a horn or a voice holds its note.
const STRUCK_FALL_DB: f32 = 7.0;
/// A tom rings on, but falls by this.
pub(crate) const RINGING_FALL_DB: f32 = 3.5;
/// No open microphone near a kit is this far under its hits between them.
const GATED_CREST_DB: f32 = 30.0;
/// A track whose level correlates with a drum's by this hears mostly the kit. A singer in its room has less.
pub(crate) const KIT_CORRELATION: f32 = 0.45;
/// In log-odds, for a whole unit of that correlation. Each decibel of a hit's shape counts one.
const ODDS_PER_CORRELATION: f32 = 20.0;
/// A track that lies nearer in time than this is in the same room, and is not moved before it is stacked.
const NEAR_SECONDS: f64 = 0.01;

/// That a track is at something struck, by its own sound.
pub(crate) fn struck_log_odds(context: &Context, track: usize) -> f32 {
    let own = &context.tracks[track];
    (own.crest_db - STRUCK_CREST_DB)
        .min(own.usual_hit.rise_db - STRUCK_RISE_DB)
        .min(own.usual_hit.fall_db - STRUCK_FALL_DB)
}

/// Whether a track with no bleed may be a tom or a cymbal. Only the overheads can tell it from a voice or a shaker.
fn may_be_edited_drum(context: &Context, track: usize) -> bool {
    let own = &context.tracks[track];
    let by_sound = if own.is_edited { f32::MAX } else { own.crest_db - GATED_CREST_DB }
        .max(own.usual_hit.rise_db - GATED_CREST_DB)
        .min(own.usual_hit.fall_db - RINGING_FALL_DB)
        .max(own.treble_db - BRIGHT_TREBLE_DB);
    by_sound.min(0.5 * NAME_LOG_ODDS) + context.hint(track).log_odds(SourceKind::is_of_kit) > 0.0
}

/// The tracks that hear mostly drums. A copy of an earlier one is no other microphone, and only follows it.
/// Then those that may be drums all the same.
pub(crate) fn drum_tracks(context: &Context) -> (Vec<usize>, Vec<usize>) {
    let (tracks, relations) = (0..context.tracks.len(), context.relations);
    let named = |track: usize| match context.hint(track) {
        hint if hint.is(|kind| matches!(kind, SourceKind::Room | SourceKind::Main)) && hint.instrument.is_none() => 0.0,
        hint if hint.instrument.is_some_and(SourceKind::is_instrument) => hint.log_odds(|_| false),
        hint => hint.log_odds(SourceKind::is_of_kit),
    };
    let struck = Vec::from_iter(tracks.clone().filter(|track| struck_log_odds(context, *track) + named(*track) > 0.0));
    let hears_drums = |track: &usize| {
        let follows = |drum: &usize| {
            let relation = relations.between(*track, *drum);
            let is_expected = context.role_override(*track) != RoleOverride::Auto
                || context.hint(*track).is(SourceKind::is_of_kit) && named(*track) >= 0.0;
            ODDS_PER_CORRELATION * (relation.level_correlation - KIT_CORRELATION) + named(*track) > 0.0
                || is_expected && relation.is_related()
        };
        struck.contains(track) || struck.iter().any(follows)
    };
    let rank = |track: usize| context.role_override(track) != RoleOverride::Reference;
    let is_copy = |track: &usize| {
        let is_original = |other: usize| {
            let relation = relations.between(*track, other);
            relation.is_copy() && (rank(other), 0, other) < (rank(*track), relation.lag_samples(), *track)
        };
        tracks.clone().any(is_original)
    };
    let (drums, others): (Vec<usize>, Vec<usize>) =
        tracks.clone().filter(|track| !is_copy(track)).partition(hears_drums);
    (drums, others.into_iter().filter(|track| may_be_edited_drum(context, *track)).collect())
}

/// The tracks that share sound with the user's reference, or else the largest set that share any.
pub(crate) fn next_set(context: &Context, pool: &[usize]) -> Option<Vec<usize>> {
    let are_neighbours = |one: usize, other: usize| {
        let relation = context.relations.between(one, other);
        relation.is_related() || relation.level_correlation > KIT_CORRELATION
    };
    let (mut left, mut sets) = (pool.to_vec(), Vec::new());
    while let Some(seed) = left.first().copied() {
        let set = reached_from(seed, &left, are_neighbours);
        left.retain(|track| !set.contains(track));
        sets.push(set);
    }
    let is_asked = |track: &usize| context.role_override(*track) == RoleOverride::Reference;
    let largest = sets.into_iter().max_by_key(|set| (set.iter().any(is_asked), set.len()))?;
    // Gated drums may share too little with their overheads to show it here.
    Some(if largest.len() > 1 || largest.iter().any(is_asked) { largest } else { pool.to_vec() })
}

/// Roughly how late each track is, where it is far off from the one that shares the most with `set`.
pub(crate) fn rough_offsets(context: &Context, set: &[usize]) -> Vec<i64> {
    let sharing = |track: usize| {
        set.iter().map(|other| context.relations.between(track, *other).peak_to_rms.ln_1p()).sum::<f32>()
    };
    let hub = set.iter().copied().max_by(|a, b| sharing(*a).total_cmp(&sharing(*b))).unwrap_or_default();
    let lags = (0..context.tracks.len()).map(|track| context.relations.between(track, hub).lag_samples());
    lags.map(|lag| if lag.abs() as f64 > context.samples(NEAR_SECONDS) { lag } else { 0 }).collect()
}
