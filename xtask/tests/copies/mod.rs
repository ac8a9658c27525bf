//! A group of three delayed copies of one source.

use serde_json::Value;
use signals::*;
use xtask::host::Host;
use xtask::host::group::Member;

pub const RATE: f64 = 48_000.0;
pub const LENGTH: usize = 3 * 48_000;
pub const DELAYS: [f64; 3] = [0.0, 100.0, -60.0];

pub fn copy(index: usize) -> Signal {
    with_noise(&delayed(&music(RATE, 3.0, 1), DELAYS[index]), 40.0, index as u64)
}

pub fn members_with<H: Host>(letter: &str, tracks: impl IntoIterator<Item = Signal>) -> Vec<Member<H>> {
    let mut members = Vec::from_iter(tracks.into_iter().map(|track| Member::<H>::new(letter, RATE, track).unwrap()));
    members[0].host.set(&[("Role", "Reference")]).unwrap();
    members
}

pub fn copies<H: Host>(letter: &str) -> Vec<Member<H>> {
    members_with(letter, (0..3).map(copy))
}

pub fn locks<H: Host>(members: &mut [Member<H>]) -> Vec<Value> {
    members.iter_mut().map(|member| member.lock().unwrap()).collect()
}

#[track_caller]
pub fn assert_aligned<H: Host>(members: &mut [Member<H>]) {
    for (lock, delay) in locks(members).iter().zip(DELAYS) {
        assert!(lock["delay_seconds"].as_f64().is_some_and(|seconds| (seconds * RATE - delay).abs() < 0.5), "{lock}");
    }
}
