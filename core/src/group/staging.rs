//! A stage as the sum sees it: channels, and how each pair of partners correlates at any delay.

use super::assignment::{Role, StereoSide};
use super::context::Context;
use super::partners::{Member, Pair, PairKind, Stage};
use super::sum::low_end::{Fader, LowEnd};
use super::sum::overlap::{Overlap, SummedTrack};
use super::sum::{self, Channel, Freedom, Partners, Problem};
use super::table::Table;
use super::track::spread;
use crate::dsp::{gain_from_db, parallel};
use crate::estimate::hits::slack::{AT_ATTACK_SECONDS, THINNER};

/// Two rooms whose levels correlate by this are a pair. Real pairs reach 0.85, and a singer and a percussionist in the
/// drum room 0.6.
const ROOM_PAIR_CORRELATION: f32 = 0.7;
/// A drum is lined up with the reference. Against that, its sum with another overhead counts this much.
const OTHER_OVERHEAD_WEIGHT: f32 = 0.25;
/// Leaving the attack of a held note combs its treble. So there the sum with its middle raised counts this much.
const WEIGHTED_SHARE: f32 = 0.75;
/// The sum is judged on so many of a drum's hits.
const MOST_HITS: usize = 64;

/// In the rough mix, against its loudest moments. These are a mixer's usual first guess, and only the low end's balance
/// depends on them.
fn fader_gain(context: &Context, table: &Table, stage: &Stage, member: &Member) -> f32 {
    let track = &context.tracks[member.track];
    let level_db = match table.rows[member.track].role {
        Role::Room => -9.0,
        _ if !stage.is_kit => 0.0,
        Role::Overhead | Role::Reference => -3.0,
        _ if track.is_bright() => -10.0,
        _ => -1.5,
    };
    gain_from_db(level_db) as f32 / track.loud_size
}

/// How a pair's correlation is taken.
#[derive(Clone, Copy, PartialEq)]
enum Hearing {
    Plain,
    /// With the middle raised. On a held note the bass alone would choose a delay that combs all above it.
    Weighted,
    /// With the far track's right side inverted.
    Rewired,
}

pub(crate) fn attack_samples(member: &Member) -> f64 {
    member.attack.map_or(0.0, |attack| -attack.later_samples)
}

impl Stage {
    pub(crate) fn place_of(&self, track: usize) -> usize {
        self.members.iter().position(|member| member.track == track).unwrap_or_default()
    }

    /// For each member, the first of those that it is tried together with.
    fn sources(&self, context: &Context) -> Vec<usize> {
        let mut joined = Vec::from_iter(
            self.pairs
                .iter()
                .filter(|pair| matches!(pair.kind, PairKind::OneSource | PairKind::Spread))
                .map(|pair| [pair.near, pair.far]),
        );
        let mut rooms = Vec::from_iter(self.members.iter().filter(|one| one.role == Role::Room).map(|one| one.track));
        while let Some(room) = rooms.pop() {
            let correlation = |other: usize| context.relations.between(room, other).level_correlation;
            let closest = rooms.iter().copied().max_by(|a, b| correlation(*a).total_cmp(&correlation(*b)));
            if let Some(other) = closest.filter(|other| correlation(*other) > ROOM_PAIR_CORRELATION) {
                rooms.retain(|one| *one != other);
                joined.push([room, other]);
            }
        }
        let mut sources = Vec::from_iter(0..self.members.len());
        for pair in joined {
            let [one, other] = pair.map(|track| sources[self.place_of(track)]);
            sources.iter_mut().filter(|source| **source == one.max(other)).for_each(|source| *source = one.min(other));
        }
        sources
    }

    fn partners(&self, context: &Context, table: &Table, pair: &Pair, hearing: Hearing) -> Partners {
        let ([near, far], row) = ([pair.near, pair.far].map(|track| self.place_of(track)), &table.rows[pair.near]);
        let by_reference = attack_samples(&self.members[near]) - attack_samples(&self.members[far]);
        let attack_samples = (!matches!(pair.kind, PairKind::Room | PairKind::Spread | PairKind::Bleed))
            .then(|| pair.arrival.map_or(by_reference, |arrival| -arrival.later_samples));
        let [near_track, mut far_track] = [pair.near, pair.far].map(|track| SummedTrack {
            samples: context.excerpt.mono(track),
            share: context.excerpt.share_in_sum(track),
            is_weighted: hearing == Hearing::Weighted,
        });
        if hearing == Hearing::Rewired {
            let [_, side] = context.excerpt.mid_and_side(pair.far);
            (far_track.samples, far_track.share) = (side, context.excerpt.share_of_side(pair.far));
        }
        let moments = if row.role == Role::Close && row.kit.is_some() {
            spread(&row.moments, MOST_HITS)
        } else {
            row.moments.clone()
        };
        let centre_samples = attack_samples.unwrap_or(0.0).round() as i64;
        let count = |role: Role| self.members.iter().filter(|member| member.role == role).count() as f32;
        let overheads = 1.0 + OTHER_OVERHEAD_WEIGHT * count(Role::Overhead);
        Partners {
            near,
            far,
            weight: match pair.kind {
                // It is a partner of every drum, and the snare must outweigh them all to stay in the middle.
                _ if row.role == Role::Overhead => 1.0 + OTHER_OVERHEAD_WEIGHT * count(Role::Close),
                PairKind::ToReference => 1.0 / overheads,
                PairKind::ToOverhead => OTHER_OVERHEAD_WEIGHT / overheads,
                _ => 1.0,
            },
            is_binding: pair.kind != PairKind::ToOverhead,
            // Against a reference at its own source, a track has no other pair to give way to.
            tolerated_loss: if pair.kind == PairKind::OneSource
                && [pair.near, pair.far].contains(&self.members[near].reference)
            {
                0.0
            } else {
                sum::score::TOLERATED_LOSS
            },
            is_output: hearing == Hearing::Plain,
            overlap: Overlap::of(context.excerpt.rate, &near_track, &far_track, &moments, centre_samples),
            attack_samples,
        }
    }

    /// Adds the drums' pairs with miswired overheads as they will be once mended, and returns the side to invert: the
    /// one that leaves most hits the polarity of their first motion. What comes out until then may still not lose.
    fn add_rewired(&self, context: &Context, table: &Table, problem: &mut Problem) -> Option<StereoSide> {
        let is_miswired = |index: &usize| {
            let Pair { far, kind, .. } = self.pairs[*index];
            self.is_kit && kind == PairKind::ToReference && context.tracks[far].has_inverted_side
        };
        let miswired = Vec::from_iter((0..self.pairs.len()).filter(is_miswired));
        // So far the right side has been taken as the inverted one.
        let mut rewired =
            parallel::map(&miswired, |index| self.partners(context, table, &self.pairs[*index], Hearing::Rewired));
        let hits = |pair: &Partners| table.rows[self.members[pair.near].track].moments.len().min(MOST_HITS) as f32;
        let vote = |pair: &Partners| {
            problem.channels[pair.near]
                .attack_inverted
                .map_or(0.0, |inverted| if inverted { -hits(pair) } else { hits(pair) })
        };
        let is_left = rewired.iter().map(vote).sum::<f32>() < 0.0;
        // Where one side is much the louder, the drums must agree with that one for now, miswired or not. Once they
        // do, their votes are for it too, so a second run takes the same side.
        let at_attack = |pair: &Partners| pair.overlap.at(sum::Folds::All, pair.attack_samples.unwrap_or(0.0) as i64);
        let for_right = |(index, mended): (&usize, &Partners)| {
            hits(mended) * at_attack(mended).signum() * at_attack(&problem.partners[*index]) + THINNER * vote(mended)
        };
        if miswired.iter().zip(&rewired).map(for_right).sum::<f32>() < 0.0 {
            rewired.iter_mut().for_each(|pair| pair.overlap.invert());
            problem
                .channels
                .iter_mut()
                .for_each(|one| one.attack_inverted = one.attack_inverted.map(|inverted| !inverted));
        }
        miswired.iter().for_each(|index| problem.partners[*index].tolerated_loss = 0.0);
        problem.partners.append(&mut rewired);
        (!miswired.is_empty()).then_some(if is_left { StereoSide::Left } else { StereoSide::Right })
    }
}

pub(crate) struct Staged<'a> {
    pub(crate) problem: Problem,
    /// One for each member.
    pub(crate) faders: Vec<Fader<'a>>,
    /// Of the overheads.
    pub(crate) inverted_side: Option<StereoSide>,
}

pub(crate) fn staged<'a>(context: &'a Context, table: &Table, stage: &Stage) -> Staged<'a> {
    let (members, rate_hz) = (&stage.members, context.excerpt.rate.hz);
    let channel = |(member, source): (&Member, usize)| {
        let kept = context.kept_setting(member.track);
        Channel {
            attack_samples: attack_samples(member),
            doubt_seconds: member
                .attack
                .map_or(0.0, |attack| (attack.uncertainty_seconds - AT_ATTACK_SECONDS).max(0.0)),
            attack_inverted: member.attack.and_then(|attack| attack.inverted),
            start: kept.unwrap_or_default(),
            freedom: if kept.is_some() { Freedom::Fixed } else { member.freedom },
            source,
            reference: stage.place_of(member.reference),
        }
    };
    let channels = Vec::from_iter(members.iter().zip(stage.sources(context)).map(channel));
    let fader = |(member, channel): (&Member, &Channel)| Fader {
        bass: &context.tracks[member.track].bass,
        gain: fader_gain(context, table, stage, member),
        furthest_samples: channel.attack_samples.abs().max(channel.start.delay_samples.abs() as f64),
    };
    let faders = Vec::from_iter(members.iter().zip(&channels).map(fader));
    let hearings: &[Hearing] = if stage.is_kit { &[Hearing::Plain] } else { &[Hearing::Plain, Hearing::Weighted] };
    let pairs = hearings.iter().flat_map(|hearing| stage.pairs.iter().map(move |pair| (pair, *hearing)));
    let partners = parallel::map(pairs, |(pair, hearing)| {
        let partners = stage.partners(context, table, pair, hearing);
        let share = match (partners.attack_samples.filter(|_| !stage.is_kit), hearing) {
            (None, _) => 1.0 / hearings.len() as f32,
            (_, Hearing::Weighted) => WEIGHTED_SHARE,
            _ => 1.0 - WEIGHTED_SHARE,
        };
        Partners { weight: share * partners.weight, ..partners }
    });
    let mut problem =
        Problem { rate_hz, channels, partners, low_end: stage.is_kit.then(|| LowEnd::of(&faders, rate_hz)) };
    let inverted_side = stage.add_rewired(context, table, &mut problem);
    Staged { problem, faders, inverted_side }
}
