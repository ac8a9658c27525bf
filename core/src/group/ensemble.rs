//! Groups of sources that are not struck: a DI and its amplifier, the microphones on a piano, people around a table.

use std::collections::BTreeSet;

use super::member::{Bond, Group, Member, Survey};
use super::names::Kind;
use super::placement::{Role, Wish};
use super::sum::Motive;
use super::sum::overlap::{Fold, Overlap};
use super::{pair, reference};
use crate::dsp::parallel;
use crate::estimate::verdict::Estimate;

/// Each track is tried with so many of the others that match it best, and as many whose level goes most like its own.
const CANDIDATES: usize = 3;
/// Tracks whose waveforms are related and correlate by less than this have only bleed in common: no delay makes their
/// sum audibly fuller.
const AUDIBLE_CORRELATION: f32 = 0.15;
/// With this much they share a source, whatever their whitened waveforms say. An amplifier scrambles those.
const ONE_SOURCE_CORRELATION: f32 = 0.3;
/// The same for `Relation::likeness`.
const ONE_SOURCE_LIKENESS: f32 = 0.5;

/// Two tracks, of which `far` hears the source of `near`.
#[derive(Clone, Copy)]
struct Link {
    near: usize,
    far: usize,
    correlation: f32,
    /// Where their whitened waveforms match, or else where they are fullest: how much later `near` is.
    lag_samples: i64,
    is_one_source: bool,
}

impl Link {
    fn other_end(&self, track: usize) -> Option<usize> {
        (track == self.near).then_some(self.far).or((track == self.far).then_some(self.near))
    }
}

fn candidate_pairs(survey: &Survey, pool: &[usize]) -> BTreeSet<[usize; 2]> {
    let mut pairs = BTreeSet::new();
    for track in pool.iter().copied() {
        let relation = |other: &usize| survey.relations.between(track, *other);
        let mut others = Vec::from_iter(pool.iter().copied().filter(|other| *other != track));
        others.sort_by(|a, b| relation(b).clarity.total_cmp(&relation(a).clarity));
        let related = others.iter().enumerate().filter(|(rank, other)| {
            relation(other).is_related() && (*rank < CANDIDATES || survey.wish(**other) == Wish::Reference)
        });
        let mut chosen = Vec::from_iter(related.map(|(_, other)| *other));
        chosen.extend(
            others.iter().filter(|other| survey.hint(track).has_source_of(survey.hint(**other))).take(CANDIDATES),
        );
        others.sort_by(|a, b| relation(b).likeness.total_cmp(&relation(a).likeness));
        chosen.extend(
            others.iter().take(CANDIDATES).filter(|other| relation(other).likeness > 0.5 * ONE_SOURCE_LIKENESS),
        );
        pairs.extend(chosen.into_iter().map(|other| [track.min(other), track.max(other)]));
    }
    pairs
}

fn link_between(survey: &Survey, pair: [usize; 2]) -> Option<Link> {
    let monos = pair.map(|track| survey.excerpt.for_sum(survey.tracks[track].index));
    let relation = survey.relations.between(pair[0], pair[1]);
    let from_side = |side: usize| {
        let (near, far) = (pair[side], pair[1 - side]);
        let (moments, centre) =
            (survey.tracks[near].loud_moments(), survey.relations.between(near, far).known_lag_samples());
        let overlap = Overlap::of(survey.excerpt.grid, &monos[side], &monos[1 - side], &moments, centre);
        let (correlation, lag_samples) =
            (overlap.held_out_correlation(), overlap.whitened_lag.unwrap_or(overlap.fullest_lag(Fold::All)));
        Link { near, far, correlation, lag_samples, is_one_source: correlation > ONE_SOURCE_CORRELATION }
    };
    let [first, second] = [0, 1].map(from_side);
    let link = if second.correlation > first.correlation { second } else { first };
    let is_named = survey.hint(pair[0]).has_source_of(survey.hint(pair[1]));
    let is_asked = pair.iter().any(|track| matches!(survey.wish(*track), Wish::Close | Wish::Room | Wish::AlignedRoom));
    let holds = link.is_one_source
        || (relation.is_related() || is_named) && link.correlation > AUDIBLE_CORRELATION
        || relation.is_related() && (relation.likeness > ONE_SOURCE_LIKENESS || is_asked);
    let is_in_range = survey.excerpt.grid.seconds(link.lag_samples.abs() as f64) <= survey.range_seconds;
    (holds && is_in_range).then_some(link)
}

/// From `root`, each further track by its strongest link to those before it.
fn spanning_tree(root: usize, links: &[Link]) -> Vec<(usize, Link)> {
    let (mut reached, mut tree) = (vec![root], Vec::new());
    loop {
        let leaving = links.iter().filter(|link| reached.contains(&link.near) != reached.contains(&link.far));
        let Some(link) = leaving.max_by(|a, b| a.correlation.total_cmp(&b.correlation)) else { return tree };
        let track = if reached.contains(&link.near) { link.far } else { link.near };
        reached.push(track);
        tree.push((track, *link));
    }
}

/// Of `track` against the link's other end.
fn attack_over(survey: &Survey, track: usize, link: &Link) -> Estimate {
    let (excerpt, parent) = (survey.excerpt, link.other_end(track).unwrap_or(track));
    let measured = pair::measure(excerpt, survey.range_seconds, &survey.tracks[parent], &survey.tracks[track]);
    // With no polarity only the loudness has matched, which is good to a few milliseconds.
    measured.ok().filter(|estimate| estimate.inverted.is_some()).unwrap_or(Estimate {
        delay_seconds: excerpt
            .grid
            .seconds(if track == link.near { link.lag_samples } else { -link.lag_samples } as f64),
        uncertainty_seconds: crate::estimate::hits::slack::AT_ATTACK_SECONDS,
        confidence: 1.0,
        ..Estimate::default()
    })
}

fn group_of(survey: &Survey, set: &[usize], links: &[Link]) -> Group {
    let grid = survey.excerpt.grid;
    let free = Vec::from_iter(set.iter().copied().filter(|track| survey.wish(*track) == Wish::Auto));
    let wished = set.iter().find(|track| survey.wish(**track) == Wish::Reference);
    let named = free.iter().find(|track| matches!(survey.hint(**track).kind, Some(Kind::Main | Kind::Overhead)));
    let root = wished.or(named).copied().or(reference::most_shared(grid, &free, survey.relations)).unwrap_or(set[0]);
    let tree = spanning_tree(root, links);
    let attacks = parallel::map(&tree, |(track, link)| attack_over(survey, *track, link));
    let mut members = vec![Member::reference(root, survey)];
    for ((track, link), own) in tree.iter().zip(attacks) {
        let parent = members.iter().find(|member| link.other_end(*track) == Some(member.track));
        let base = parent.and_then(|parent| parent.attack).unwrap_or_default();
        let (wish, hint) = (survey.wish(*track), survey.hint(*track));
        let is_room =
            hint.kind.map_or(reference::is_far(grid, survey.relations, *track, root), |kind| kind == Kind::Room);
        members.push(Member {
            role: if is_room { Role::Room } else { Role::Close }.wished(wish),
            attack: Some(Estimate {
                delay_seconds: base.delay_seconds + own.delay_seconds,
                inverted: own.inverted.map(|inverted| inverted != (base.inverted == Some(true))),
                confidence: own.confidence.min(base.confidence),
                ..own
            }),
            motive: match wish {
                Wish::Close => Motive::Asked,
                _ if link.is_one_source && own.inverted.is_some() => Motive::Attack,
                _ => Motive::Fullness,
            },
            ..Member::reference(*track, survey)
        });
    }
    let place_of = |track: usize| members.iter().position(|member| member.track == track);
    let bond = |link: &Link| {
        Some(Bond {
            near: place_of(link.near)?,
            far: place_of(link.far)?,
            weight: 1.0,
            is_one_source: link.is_one_source,
        })
    };
    Group { bonds: links.iter().filter_map(bond).collect(), members, is_kit: false }
}

/// The groups among `pool`.
pub fn groups(survey: &Survey, pool: &[usize], goes_on: &(dyn Fn() -> bool + Sync)) -> Vec<Group> {
    let tried = parallel::map(candidate_pairs(survey, pool), |pair| goes_on().then(|| link_between(survey, pair))?);
    let mut links = Vec::from_iter(tried.into_iter().flatten());
    let mut groups = Vec::new();
    while let Some(first) = links.first().filter(|_| goes_on()) {
        let mut set =
            Vec::from_iter(spanning_tree(first.near, &links).into_iter().map(|(track, _)| track).chain([first.near]));
        set.sort_unstable();
        let own = Vec::from_iter(links.extract_if(.., |link| set.contains(&link.near)));
        groups.push(group_of(survey, &set, &own));
    }
    groups
}
