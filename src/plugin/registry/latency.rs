//! The one latency of a group's members.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use super::member::MemberView;
use crate::engine::latency::needed_samples;

/// A need that keeps changing is a control that is being dragged. It is met once it has stood this long.
const SETTLING: Duration = Duration::from_millis(300);

/// What one member needs, with the count of the states that it had loaded by then.
#[derive(Clone, Copy, PartialEq)]
struct Need {
    seconds: f64,
    state_loads: u64,
}

#[derive(Default)]
pub struct SharedLatency {
    needs: HashMap<u64, Need>,
    /// When a need last changed. Until one does the latency never shrinks: a project's members are loaded one by one,
    /// and a lone one is to play as it did among the others.
    changed_at: Option<Instant>,
}

fn need_of(member: &MemberView) -> Need {
    let rate_hz = member.instance.parameters.rate_hz();
    let fitted = || (needed_samples(rate_hz, &member.settings, member.lock.as_ref()) - 1e-6).ceil().max(0.0) / rate_hz;
    Need { seconds: member.settings.look_ahead_seconds.unwrap_or_else(fitted), state_loads: member.state_loads }
}

impl SharedLatency {
    /// `is_held` while the members listen: a host that takes the latency off their positions then shifts all alike.
    /// `is_due` makes it exact at once.
    pub fn share(&mut self, members: &[MemberView], is_held: bool, is_due: bool) {
        let needs: HashMap<u64, Need> =
            members.iter().map(|member| (member.instance.number, need_of(member))).collect();
        let has_changed = |(number, need): (&u64, &Need)| {
            self.needs.get(number).is_some_and(|old| old.state_loads == need.state_loads && old.seconds != need.seconds)
        };
        if needs.iter().any(has_changed) {
            self.changed_at = Some(Instant::now());
        }
        self.needs = needs;
        let most = |seconds: &dyn Fn(&MemberView) -> f64| members.iter().map(seconds).fold(0.0, f64::max);
        let needed_seconds = self.needs.values().map(|need| need.seconds).fold(0.0, f64::max);
        let present_seconds = most(&|member| {
            member.settings.group_latency_seconds.max(member.settings.look_ahead_seconds.unwrap_or(0.0))
        });
        let seconds = match self.changed_at {
            _ if is_due => needed_seconds,
            _ if is_held => present_seconds,
            Some(at) if at.elapsed() < SETTLING => present_seconds,
            Some(_) => needed_seconds,
            None => present_seconds.max(needed_seconds),
        };
        if seconds == needed_seconds {
            self.changed_at.take_if(|at| is_due || at.elapsed() >= SETTLING);
        }
        for member in members.iter().filter(|member| member.settings.group_latency_seconds != seconds) {
            member.instance.parameters.group_latency_seconds.store(seconds);
            member.instance.foresee_timing();
        }
    }
}
