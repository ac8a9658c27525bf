//! Groups of sources that are not struck: a DI and its amplifier, the microphones on a piano, people around a table.

use std::collections::BTreeSet;

use super::assignment::{Reason, Role, RoleOverride};
use super::member::{Bond, Context, Group, GroupKind, Member};
use super::names::SourceKind;
use super::scene::{Arrivals, FAR_OFF_SECONDS, HUM_SHARE, evenest};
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
/// Under this, the levels say nothing of a source in common.
const LEAST_LIKENESS: f32 = 0.25;
/// A source that arrives twice, this far apart, sounds hollow however little the sum loses.
const ECHO_SECONDS: f64 = 0.005;

/// Two tracks, of which `far` hears the source of `near`.
#[derive(Clone, Copy)]
struct Link {
    near: usize,
    far: usize,
    correlation: f32,
    /// Where their whitened waveforms match, or else where they are fullest: how much later `near` is.
    lag_samples: i64,
    is_one_source: bool,
    /// Whether only the arrival of a source shows it: the sum is too faint, or the delay moves.
    is_by_arrival: bool,
}

impl Link {
    fn other_end(&self, track: usize) -> Option<usize> {
        (track == self.near).then_some(self.far).or((track == self.far).then_some(self.near))
    }
}

fn candidate_pairs(context: &Context, pool: &[usize]) -> BTreeSet<[usize; 2]> {
    let mut pairs = BTreeSet::new();
    for track in pool.iter().copied() {
        let relation = |other: &usize| context.relations.between(track, *other);
        let mut others = Vec::from_iter(pool.iter().copied().filter(|other| *other != track));
        others.sort_by(|a, b| relation(b).peak_to_rms.total_cmp(&relation(a).peak_to_rms));
        let related = others.iter().enumerate().filter(|(rank, other)| {
            relation(other).is_related()
                && (*rank < CANDIDATES || context.role_override(**other) == RoleOverride::Reference)
        });
        let mut chosen = Vec::from_iter(related.map(|(_, other)| *other));
        chosen.extend(others.iter().filter(|other| is_anchor(context, **other)).take(CANDIDATES));
        chosen.extend(
            others.iter().filter(|other| context.hint(track).has_source_of(context.hint(**other))).take(CANDIDATES),
        );
        others.sort_by(|a, b| relation(b).likeness.total_cmp(&relation(a).likeness));
        chosen.extend(others.iter().take(CANDIDATES).filter(|other| relation(other).likeness > LEAST_LIKENESS));
        pairs.extend(chosen.into_iter().map(|other| [track.min(other), track.max(other)]));
    }
    pairs
}

fn link_between(context: &Context, pair: [usize; 2]) -> Option<Link> {
    let monos = pair.map(|track| context.excerpt.for_sum(context.tracks[track].index));
    let relation = context.relations.between(pair[0], pair[1]);
    let from_side = |side: usize| {
        let (near, far) = (pair[side], pair[1 - side]);
        let (moments, centre) =
            (context.tracks[near].loud_moments(), context.relations.between(near, far).known_lag_samples());
        let overlap = Overlap::of(context.excerpt.rate, &monos[side], &monos[1 - side], &moments, centre);
        let (correlation, lag_samples) =
            (overlap.held_out_correlation(), overlap.whitened_lag.unwrap_or(overlap.fullest_lag(Fold::All)));
        Link {
            near,
            far,
            correlation,
            lag_samples,
            is_one_source: correlation > ONE_SOURCE_CORRELATION,
            is_by_arrival: false,
        }
    };
    let [first, second] = [0, 1].map(from_side);
    let link = if second.correlation > first.correlation { second } else { first };
    let is_named = context.hint(pair[0]).has_source_of(context.hint(pair[1]));
    let is_asked = pair.iter().any(|track| {
        matches!(context.role_override(*track), RoleOverride::Close | RoleOverride::Room | RoleOverride::AlignedRoom)
    });
    let holds = link.is_one_source
        || (relation.is_related() || is_named) && link.correlation > AUDIBLE_CORRELATION
        || relation.is_related() && (relation.likeness > ONE_SOURCE_LIKENESS || is_asked);
    let is_in_range = context.excerpt.rate.seconds(link.lag_samples.abs() as f64) <= context.range_seconds;
    let is_hum = || {
        let [near, far] = if link.near == pair[0] { [&monos[0], &monos[1]] } else { [&monos[1], &monos[0]] };
        let (rate, moments) = (context.excerpt.rate, context.tracks[link.near].loud_moments());
        let far_off = Overlap::of(rate, near, far, &moments, link.lag_samples + rate.samples(FAR_OFF_SECONDS) as i64);
        far_off.held_out_correlation() > HUM_SHARE * link.correlation
    };
    let is_vouched = is_named || relation.likeness >= ONE_SOURCE_LIKENESS;
    (holds && is_in_range && (is_vouched || !is_hum())).then_some(link)
}

/// Whether the user or its name says that the others are to meet it.
fn is_anchor(context: &Context, track: usize) -> bool {
    context.role_override(track) == RoleOverride::Reference || context.hint(track).kind == Some(SourceKind::Main)
}

/// A spot is a small part of the main pair's sound, and no one delay suits takes that lie end to end.
fn link_by_arrival(context: &Context, pair: [usize; 2], has_plain_link: bool) -> Option<Link> {
    let [near, far] = if is_anchor(context, pair[0]) { [pair[1], pair[0]] } else { pair };
    if !is_anchor(context, far) && context.relations.between(near, far).likeness < ONE_SOURCE_LIKENESS {
        return None;
    }
    let arrivals = Arrivals::of(context, near, far);
    let own = arrivals
        .own
        .filter(|_| arrivals.moves || !has_plain_link && (arrivals.is_one_source || is_anchor(context, far)))?;
    let lag_samples = (own.delay_seconds * context.excerpt.rate.hz) as i64;
    Some(Link {
        near,
        far,
        correlation: own.height.abs().min(AUDIBLE_CORRELATION),
        lag_samples,
        is_one_source: false,
        is_by_arrival: true,
    })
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
fn attack_over(context: &Context, track: usize, link: &Link) -> Estimate {
    let (excerpt, parent) = (context.excerpt, link.other_end(track).unwrap_or(track));
    let measured = pair::measure(excerpt, context.range_seconds, &context.tracks[parent], &context.tracks[track]);
    // With no polarity only the loudness has matched, which is good to a few milliseconds.
    measured.ok().filter(|estimate| estimate.inverted.is_some()).unwrap_or(Estimate {
        delay_seconds: excerpt
            .rate
            .seconds(if track == link.near { link.lag_samples } else { -link.lag_samples } as f64),
        uncertainty_seconds: crate::estimate::hits::slack::AT_ATTACK_SECONDS,
        confidence: 1.0,
        ..Estimate::default()
    })
}

fn group_of(context: &Context, set: &[usize], links: &[Link]) -> Group {
    let rate = context.excerpt.rate;
    let free = Vec::from_iter(set.iter().copied().filter(|track| context.role_override(*track) == RoleOverride::Auto));
    let overridden = set.iter().find(|track| context.role_override(**track) == RoleOverride::Reference);
    let is_named = |track: usize| matches!(context.hint(track).kind, Some(SourceKind::Main | SourceKind::Overhead));
    let named = free.iter().find(|track| is_named(**track));
    let (even, asked_root) = (evenest(context, set), overridden.or(named).copied());
    // Where some microphones hear only their own source, one that hears them all is the boom.
    let boom = even.iter().copied().find(|track| free.contains(track)).filter(|_| even.len() < set.len());
    let root = asked_root.or(boom).or(reference::most_shared(rate, &free, context.relations)).unwrap_or(set[0]);
    let hears_all = even.contains(&root) || is_named(root);
    let mut tree = spanning_tree(root, links);
    let may_be_scene =
        even.len() < set.len() || is_anchor(context, root) || links.iter().any(|link| link.is_by_arrival);
    let arrivals = parallel::map(&tree, |(track, link)| {
        let to_root = (may_be_scene && hears_all)
            .then(|| Arrivals::of(context, *track, root))
            .filter(|arrivals| arrivals.own.is_some());
        let parent = if to_root.is_some() { root } else { link.other_end(*track)? };
        Some((parent, to_root.or_else(|| may_be_scene.then(|| Arrivals::of(context, *track, parent)))?))
    });
    let has_two_sources = arrivals.iter().flatten().any(|(_, arrivals)| arrivals.other.is_some());
    let is_scene = has_two_sources || tree.iter().any(|(_, link)| link.is_by_arrival);
    let mut links = links.to_vec();
    if is_scene {
        // Each member's only partner is the track that it is placed by.
        for ((track, link), (parent, arrivals)) in
            tree.iter_mut().zip(&arrivals).filter_map(|(entry, arrivals)| Some((entry, (*arrivals)?)))
        {
            if arrivals.own.is_some() {
                *link = Link { near: *track, far: parent, is_one_source: false, ..*link };
            }
        }
        links = tree.iter().map(|(_, link)| *link).collect();
    }
    let attacks = parallel::map(tree.iter().zip(&arrivals), |((track, link), arrivals)| {
        let arrivals = arrivals.filter(|_| is_scene).map(|(_, arrivals)| arrivals);
        let latency = arrivals.and_then(|arrivals| arrivals.latency()).filter(|_| !hears_all);
        let attack = latency.or(arrivals.and_then(|arrivals| arrivals.own_attack()));
        (
            attack.unwrap_or_else(|| attack_over(context, *track, link)),
            latency.is_some() && arrivals.is_some_and(|arrivals| arrivals.other.is_some()),
        )
    });
    // Only a track that hears several others' sources can be told from one more player.
    let may_be_main = set.len() > 2 && !context.hint(root).is(SourceKind::is_instrument);
    let mut members = vec![Member::reference(root, context)];
    for (((track, link), (own, has_rival)), arrivals) in tree.iter().zip(attacks).zip(&arrivals) {
        // Players side by side hear each other too. With no main pair named, a small move must be heard in the sum.
        let is_placed = |(parent, arrivals): (usize, Arrivals)| {
            let is_plain = parent == root && arrivals.own.is_some_and(|own| own.is_unrivalled());
            let is_echo = may_be_main && is_plain && own.delay_seconds.abs() > ECHO_SECONDS;
            arrivals.own.is_some() && (is_anchor(context, root) || has_rival || arrivals.moves || is_echo)
        };
        let parent = members.iter().find(|member| link.other_end(*track) == Some(member.track));
        let base = parent.and_then(|parent| parent.attack).unwrap_or_default();
        let (role_override, hint) = (context.role_override(*track), context.hint(*track));
        // A track with a source of its own is no room, however late a radio has made it.
        let is_out_in_the_room = even.contains(track)
            && context.tracks[*track].is_wetter_than(&context.tracks[root])
            && reference::is_far(rate, context.relations, *track, root);
        let is_room = hint.kind.map_or(is_out_in_the_room, |kind| kind == SourceKind::Room);
        // The delay to a neighbour is that of one source, and the neighbour's to the reference that of another.
        let is_via_neighbour =
            |(parent, arrivals): (usize, Arrivals)| hears_all && parent != root && arrivals.other.is_some();
        if arrivals.is_some_and(is_via_neighbour) {
            members.push(Member { role: Role::None(Reason::Unclear), ..Member::reference(*track, context) });
            continue;
        }
        members.push(Member {
            role: if is_room { Role::Room } else { Role::Close }.overridden(role_override),
            attack: Some(Estimate {
                delay_seconds: base.delay_seconds + own.delay_seconds,
                inverted: own.inverted.map(|inverted| inverted != (base.inverted == Some(true))),
                confidence: own.confidence.min(base.confidence),
                ..own
            }),
            motive: match role_override {
                RoleOverride::Close => Motive::Asked,
                _ if is_scene && arrivals.is_some_and(is_placed) => Motive::Attack,
                _ if link.is_one_source && own.inverted.is_some() => Motive::Attack,
                _ => Motive::Correlation,
            },
            has_rival,
            ..Member::reference(*track, context)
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
    Group {
        bonds: links.iter().filter_map(bond).collect(),
        members,
        kind: if is_scene { GroupKind::Scene } else { GroupKind::OneSource },
    }
}

/// The groups among `pool`.
pub fn groups(context: &Context, pool: &[usize], goes_on: &(dyn Fn() -> bool + Sync)) -> Vec<Group> {
    let tried = parallel::map(candidate_pairs(context, pool), |pair| {
        let plain = goes_on().then(|| link_between(context, pair))?;
        link_by_arrival(context, pair, plain.is_some()).or(plain)
    });
    let mut links = Vec::from_iter(tried.into_iter().flatten());
    let mut groups = Vec::new();
    while let Some(first) = links.first().filter(|_| goes_on()) {
        let mut set =
            Vec::from_iter(spanning_tree(first.near, &links).into_iter().map(|(track, _)| track).chain([first.near]));
        set.sort_unstable();
        let own = Vec::from_iter(links.extract_if(.., |link| set.contains(&link.near)));
        groups.push(group_of(context, &set, &own));
    }
    groups
}
