//! Two microphones on one drum must be full against each other, and not only against the reference.

use super::Role;
use super::kit::are_same_hits;
use super::member::{Ensemble, Member};
use crate::dsp::TINY;
use crate::dsp::ring::Ring;
use crate::dsp::vector::dot;

/// A drum's body is judged over this long, on so many hits.
const BODY_SECONDS: f64 = 0.08;
const HITS: usize = 16;
/// The second microphone moves this far at most. Further, and the attacks would audibly part.
const SLACK_SECONDS: f64 = 0.0002;
/// It may become no thinner than this against the reference.
const THIN_CORRELATION: f32 = -0.04;

/// The mean of `signal` over the hits, as each starts in the reference, with the slack on both sides.
fn body(signal: &Ring, starts: &[i64], later_samples: i64, length: usize, slack: usize) -> Vec<f32> {
    let (mut sum, mut row) = (vec![0.0; length + 2 * slack], vec![0.0; length + 2 * slack]);
    for start in starts.iter().take(HITS) {
        signal.read(start + later_samples - slack as i64, &mut row);
        sum.iter_mut().zip(&row).for_each(|(sum, sample)| *sum += sample);
    }
    sum
}

fn correlation(one: &[f32], other: &[f32]) -> f32 {
    dot(one, other) / (dot(one, one).sqrt() * dot(other, other).sqrt() + TINY)
}

/// Each close microphone is checked against the first one on its drum: the one that hears the drum soonest.
pub fn reconcile(ensemble: &Ensemble, members: &mut [Member]) {
    let grid = ensemble.excerpt.grid;
    let delay_samples =
        |member: &Member| Some((member.placement.alignment?.delay_seconds * grid.rate_hz).round() as i64);
    members.sort_by_key(delay_samples);
    for index in 1..members.len() {
        let (earlier, [second, ..]) = members.split_at_mut(index) else { continue };
        let is_partner = |first: &&Member| {
            let offset_samples = delay_samples(second).zip(delay_samples(first)).map(|(own, other)| own - other);
            let are_close = [first.placement.role, second.placement.role] == [Role::Close; 2];
            are_close && offset_samples.is_some_and(|offset| are_same_hits(grid, &second.starts, &first.starts, offset))
        };
        if let Some(first) = earlier.iter().find(is_partner) {
            make_full(ensemble, first, second);
        }
    }
}

fn make_full(ensemble: &Ensemble, first: &Member, second: &mut Member) {
    let grid = ensemble.excerpt.grid;
    let (Some(fixed), Some(alignment)) = (first.placement.alignment, &mut second.placement.alignment) else { return };
    let [fixed_samples, own_samples] = [fixed, *alignment].map(|one| (one.delay_seconds * grid.rate_hz).round() as i64);
    let (length, slack) = (grid.samples(BODY_SECONDS), grid.samples(SLACK_SECONDS));
    let history = ensemble.history(second.track);
    let own = body(&history.main, &second.starts, 0, length, slack);
    let reference = body(&history.reference, &second.starts, -own_samples, length, 0);
    let partner = body(&ensemble.history(first.track).main, &second.starts, fixed_samples - own_samples, length, 0);
    let sign_of = |inverted: bool| if inverted { -1.0 } else { 1.0 };
    let with_partner = |step: usize, inverted: bool| {
        sign_of(inverted) * sign_of(fixed.is_inverted()) * correlation(&own[step..][..length], &partner)
    };
    let with_reference =
        |step: usize, inverted: bool| sign_of(inverted) * correlation(&own[step..][..length], &reference);
    if with_partner(slack, alignment.is_inverted()) >= 0.0 {
        return;
    }
    let fullness = |(step, inverted): &(usize, bool)| with_partner(*step, *inverted) + with_reference(*step, *inverted);
    let choices = (0..=2 * slack).flat_map(|step| [(step, false), (step, true)]);
    let allowed = choices.filter(|(step, inverted)| with_reference(*step, *inverted) > THIN_CORRELATION);
    if let Some((step, inverted)) = allowed.max_by(|a, b| fullness(a).total_cmp(&fullness(b))) {
        alignment.delay_seconds = grid.seconds((own_samples + step as i64 - slack as i64) as f64);
        alignment.inverted = Some(inverted);
    }
}
