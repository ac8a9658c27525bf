//! Finds the settings with the best score: one source at a time, with two of its microphones moved at once.

use super::problem::{Freedom, MOST_FOR_BLEED_SECONDS, Problem};
use super::score::Score;
use super::setting::Setting;
use crate::estimate::hits::slack::{AT_ATTACK_SECONDS, FUSION_SECONDS};

/// The sources depend on one another only through the overheads and the low end, and settle in two or three.
const MOST_ROUNDS: usize = 4;
/// Two channels are searched together in steps of this, a twelfth of a cycle at 500 Hz. Each is then refined alone.
const COARSE_STEP_SECONDS: f64 = 0.00016;
/// The attacks of a source with no one delay are not known, and a move of this much parts none of them audibly.
const MOST_FOR_SPREAD_SECONDS: f64 = 0.001;

/// The channels of each source that are not fixed.
pub fn sources(problem: &Problem) -> Vec<Vec<usize>> {
    let mut free =
        Vec::from_iter((0..problem.channels.len()).filter(|one| problem.channels[*one].freedom != Freedom::Fixed));
    free.sort_by_key(|one| problem.channels[*one].source);
    free.chunk_by(|a, b| problem.channels[*a].source == problem.channels[*b].source).map(<[usize]>::to_vec).collect()
}

fn candidates(problem: &Problem, channel: usize, step: usize) -> Vec<Setting> {
    let channel = &problem.channels[channel];
    let attack = channel.attack_samples.round() as i64;
    let (centre, seconds) = match channel.freedom {
        Freedom::Fixed => return vec![channel.start],
        Freedom::AtArrival => {
            return vec![
                Setting::AS_RECORDED,
                Setting { delay_samples: attack, inverted: channel.attack_inverted == Some(true) },
            ];
        }
        Freedom::Polarity => (0, 0.0),
        Freedom::ForBleed => (0, MOST_FOR_BLEED_SECONDS),
        Freedom::ForSpread => (0, MOST_FOR_SPREAD_SECONDS),
        Freedom::AtAttack => (attack, AT_ATTACK_SECONDS),
        Freedom::NearAttack => (attack, FUSION_SECONDS - channel.doubt_seconds),
    };
    let steps = (seconds * problem.rate_hz) as i64 / step as i64;
    // Outwards from the attack, since of two that are as good the first is taken.
    let delays = (0..=steps).flat_map(|n| [-n, n]).skip(1).map(|n| centre + n * step as i64);
    // The reach ends where a doubtful attack puts it, so each run could take one more step as small as that doubt.
    let delays = delays.filter(|delay| delay.abs() as f64 > channel.doubt_seconds * problem.rate_hz);
    let both = |delay_samples| [false, true].map(|inverted| Setting { delay_samples, inverted });
    std::iter::once(0).chain(delays).flat_map(both).collect()
}

/// Gives `movers` the best of `options`, each of which has a setting for each of them. Returns whether they changed.
fn improve<const N: usize>(
    score: &Score,
    movers: [usize; N],
    options: impl Iterator<Item = [Setting; N]>,
    settings: &mut [Setting],
) -> bool {
    let partners = score.partners_of(&movers);
    let steady =
        score.low_end.map(|low_end| low_end.power(settings, |a, b| !movers.contains(&a) && !movers.contains(&b)));
    let present = movers.map(|mover| settings[mover]);
    let mut best = (present, f32::MIN);
    for option in std::iter::once(present).chain(options) {
        movers.iter().zip(option).for_each(|(mover, setting)| settings[*mover] = setting);
        if score.upper_bound(&partners, settings) < best.1 {
            continue;
        }
        let mut value = score.of_terms(&partners, &movers, settings);
        if let Some((low_end, steady)) =
            score.low_end.zip(steady).filter(|(low_end, _)| value + low_end.most() > best.1)
        {
            value += low_end.score(low_end.power_with(steady, &movers, settings));
        } else if score.low_end.is_some() {
            continue;
        }
        if value > best.1 {
            best = (option, value);
        }
    }
    movers.iter().zip(best.0).for_each(|(mover, setting)| settings[*mover] = setting);
    best.0 != present
}

fn improve_source(score: &Score, members: &[usize], settings: &mut [Setting]) -> bool {
    let (problem, mut has_changed) = (score.problem, false);
    if let [one, other] = *members
        && members.iter().all(|member| problem.channels[*member].freedom == Freedom::Polarity)
    {
        let alike = candidates(problem, one, 1).into_iter().map(|setting| [setting; 2]);
        return improve(score, [one, other], alike, settings);
    }
    let step = (COARSE_STEP_SECONDS * problem.rate_hz).ceil() as usize;
    for pair in members.windows(2) {
        let [firsts, seconds] = [0, 1].map(|side| candidates(problem, pair[side], step));
        let options = firsts.iter().flat_map(|first| seconds.iter().map(|second| [*first, *second]));
        has_changed |= improve(score, [pair[0], pair[1]], options, settings);
    }
    for member in members {
        let options = candidates(problem, *member, 1).into_iter().map(|setting| [setting]);
        has_changed |= improve(score, [*member], options, settings);
    }
    has_changed
}

/// Every shifted member at its attack's own place, in the polarity that suits the channels before it.
fn start_at_attacks(score: &Score, members: &[usize], settings: &mut [Setting]) {
    let problem = score.problem;
    let mut waiting =
        Vec::from_iter(members.iter().copied().filter(|member| problem.channels[*member].freedom.has_attack()));
    while !waiting.is_empty() {
        let member = waiting.remove(0);
        settings[member] =
            Setting { delay_samples: problem.channels[member].attack_samples.round() as i64, inverted: false };
        let placed = score
            .partners_of(&[member])
            .into_iter()
            .filter(|pair| !waiting.contains(&pair.near) && !waiting.contains(&pair.far));
        let agreement: f32 = placed.map(|pair| pair.weight * pair.correlation(score.folds, settings)).sum();
        settings[member].inverted = match problem.channels[member].freedom {
            Freedom::AtArrival => problem.channels[member].attack_inverted == Some(true),
            _ => agreement < 0.0,
        };
    }
}

/// From two starts, since three microphones on one source cannot leave either of them two at a time.
pub(crate) fn best(score: &Score) -> Vec<Setting> {
    let (problem, sources) = (score.problem, sources(score.problem));
    let settled = |mut settings: Vec<Setting>| {
        for _ in 0..MOST_ROUNDS {
            let changes = sources.iter().filter(|members| improve_source(score, members, &mut settings));
            if changes.count() == 0 {
                break;
            }
        }
        settings
    };
    let mut at_attacks = problem.start();
    start_at_attacks(score, &sources.concat(), &mut at_attacks);
    let [first, second] = [problem.start(), at_attacks].map(settled);
    let [mut best, other] = if score.whole(&second) > score.whole(&first) { [second, first] } else { [first, second] };
    // One start may suit one source, and the other the next.
    for members in &sources {
        let mut mixed = best.clone();
        members.iter().for_each(|member| mixed[*member] = other[*member]);
        if score.whole(&mixed) > score.whole(&best) {
            best = mixed;
        }
    }
    best
}
