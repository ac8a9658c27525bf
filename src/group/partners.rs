//! Two microphones on one drum must be full against each other, and not only against the reference.

use super::Role;
use super::kit::are_same_hits;
use super::member::{Ensemble, Member};
use crate::dsp::ring::Ring;
use crate::dsp::vector::correlation;

/// A drum's body is judged over this long, on so many hits.
const BODY_SECONDS: f64 = 0.08;
const HITS: usize = 16;
/// The second microphone moves this far at most. Further, and the attacks would audibly part.
const SLACK_SECONDS: f64 = 0.0002;
/// It may become no thinner than this against the reference.
const THIN_CORRELATION: f32 = -0.04;

/// Each hit in `signal`, which hears it `later_samples` later, with the slack on both sides.
fn bodies(signal: &Ring, starts: &[i64], later_samples: i64, length: usize, slack: usize) -> Vec<Vec<f32>> {
    let body = |start: &i64| {
        let mut row = vec![0.0; length + 2 * slack];
        signal.read(start + later_samples - slack as i64, &mut row);
        row
    };
    starts.iter().take(HITS).map(body).collect()
}

/// The mean over the hits, with `own` read from `step` on. A sum of the hits would lose the ring, which is never the
/// same twice.
fn mean_correlation(own: &[Vec<f32>], step: usize, others: &[Vec<f32>]) -> f32 {
    let of_hit = |(own, other): (&Vec<f32>, &Vec<f32>)| correlation(&own[step..][..other.len()], other);
    own.iter().zip(others).map(of_hit).sum::<f32>() / own.len().max(1) as f32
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
    let own = bodies(&history.main, &second.starts, 0, length, slack);
    let reference = bodies(&history.reference, &second.starts, -own_samples, length, 0);
    let partner = bodies(&ensemble.history(first.track).main, &second.starts, fixed_samples - own_samples, length, 0);
    let sign_of = |inverted: bool| if inverted { -1.0 } else { 1.0 };
    let with_partner = |step: usize, inverted: bool| {
        sign_of(inverted) * sign_of(fixed.is_inverted()) * mean_correlation(&own, step, &partner)
    };
    let with_reference = |step: usize, inverted: bool| sign_of(inverted) * mean_correlation(&own, step, &reference);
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
