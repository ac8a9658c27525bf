//! Several tracks in one host, each with a member of one group.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use signals::Signal;

use super::Host;

const BLOCK: usize = 512;

pub struct Member<H> {
    pub host: H,
    pub track: Signal,
}

impl<H: Host> Member<H> {
    pub fn new(letter: &str, rate_hz: f64, track: Signal) -> Result<Self> {
        let mut member = Self { host: H::start("Mono", rate_hz)?, track };
        member.host.set(&[("Group", letter)])?;
        member.stand()?;
        Ok(member)
    }

    pub fn play(&mut self, span: Range<usize>, block: usize) -> Result<()> {
        self.host.conduct().position = Some(span.start as i64);
        self.host.play(&[&self.track[span]], &[], block).map(drop)
    }

    /// One block with the transport stopped.
    pub fn stand(&mut self) -> Result<()> {
        self.host.conduct().position = None;
        self.host.process(&mut [&mut [0.0; BLOCK]], &mut [])
    }

    /// The saved lock, or null.
    pub fn lock(&mut self) -> Result<serde_json::Value> {
        Ok(self.host.saved_field("lock")?["lock"].take())
    }

    /// Its track, corrected and with the latency taken out.
    pub fn bounce(&mut self) -> Result<Signal> {
        self.host.bounce(&[&self.track], &[])
    }
}

/// Plays a span of every track, block by block.
pub fn play<H: Host>(members: &mut [Member<H>], span: Range<usize>) -> Result<()> {
    for start in span.clone().step_by(BLOCK) {
        members.iter_mut().try_for_each(|member| member.play(start..span.end.min(start + BLOCK), BLOCK))?;
    }
    Ok(())
}

/// Keeps the transport stopped until `holds`.
pub fn stand_until<H: Host>(
    members: &mut [Member<H>],
    mut holds: impl FnMut(&mut [Member<H>]) -> Result<bool>,
) -> Result<()> {
    let began = Instant::now();
    loop {
        members.iter_mut().try_for_each(Member::stand)?;
        if holds(members)? {
            return Ok(());
        }
        ensure!(began.elapsed() < Duration::from_secs(120), "the group never came to what was waited for");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Stops the transport, and waits for the final locks of a group in which some track must be made earlier. Only those
/// bring a latency: it is held while the members listen.
pub fn stop<H: Host>(members: &mut [Member<H>]) -> Result<()> {
    stand_until(members, |members| {
        members.iter_mut().try_fold(true, |all, member| Ok(all && member.host.latency()? > 0))
    })
}

/// For a stop after which nothing may change: waits until no solver has run for half a second. Only Linux shows its
/// threads, so elsewhere it waits for much longer than one takes.
pub fn stand_until_solved<H: Host>(members: &mut [Member<H>]) -> Result<()> {
    let is_solver = |task: std::fs::DirEntry| {
        std::fs::read_to_string(task.path().join("comm")).is_ok_and(|name| name.trim() == "coincide-solver")
    };
    let (quiet, mut busy_at) =
        (Duration::from_millis(if cfg!(target_os = "linux") { 500 } else { 15_000 }), Instant::now());
    stand_until(members, |_| {
        if std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten().any(is_solver) {
            busy_at = Instant::now();
        }
        Ok(busy_at.elapsed() > quiet)
    })
}

/// In the first member, with the transport stopped.
pub fn press_align<H: Host>(members: &mut [Member<H>]) -> Result<()> {
    members[0].host.set(&[("Align", "Lock")])?;
    members[0].stand()
}

/// Presses Align, plays everything once and stops.
pub fn align<H: Host>(members: &mut [Member<H>]) -> Result<()> {
    press_align(members)?;
    play(members, 0..members[0].track.len())?;
    stop(members)
}
