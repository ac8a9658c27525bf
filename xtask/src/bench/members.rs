//! What twelve members of a group cost, and how long after a stop their result is applied.

use std::time::Instant;

use anyhow::Result;
use signals::{Microphone, Performance, delayed};
use xtask::host::group::{Member, play, stop};
use xtask::host::{Clap, Host};

use super::{RATE_HZ, processor_seconds};

const MEMBERS: usize = 12;
const SECONDS: usize = 50;

/// The processor time of all threads for playing everything in real time, as a share of one core.
fn percent_of_playing(members: &mut [Member<Clap>]) -> Result<f64> {
    let (began, used_seconds, step) = (Instant::now(), processor_seconds()?, RATE_HZ as usize / 10);
    for start in (0..SECONDS * RATE_HZ as usize).step_by(step) {
        play(members, start..start + step)?;
        std::thread::sleep(std::time::Duration::from_secs_f64(start as f64 / RATE_HZ).saturating_sub(began.elapsed()));
    }
    Ok(100.0 * (processor_seconds()? - used_seconds) / SECONDS as f64)
}

pub fn run() -> Result<()> {
    let performance = Performance::new(RATE_HZ, SECONDS as f64, 1);
    let tracks = Microphone::ALL.map(|microphone| performance.track(&microphone));
    // The second set of close microphones is late, so that the group needs a latency.
    let track = |index: usize| tracks.get(index).cloned().unwrap_or_else(|| delayed(&tracks[index - 7], 400.5));
    let mut members =
        (0..MEMBERS).map(|index| Member::<Clap>::new("A", RATE_HZ, track(index))).collect::<Result<Vec<_>>>()?;
    println!("\n| {MEMBERS} mono members for {SECONDS} s, all threads and the host | Share of a core |\n|---|---|");
    println!("| Before Align | {:.2} % |", percent_of_playing(&mut members)?);
    members[0].host.set(&[("Align", "Lock")])?;
    println!("| Listening and refining | {:.2} % |", percent_of_playing(&mut members)?);
    let stopped = Instant::now();
    stop(&mut members)?;
    let waited_seconds = stopped.elapsed().as_secs_f64();
    println!("| Locked | {:.2} % |", percent_of_playing(&mut members)?);
    // The same locks, as those of pairs.
    for member in &mut members {
        let (mut state, mut saved) = (member.host.saved_json()?, member.host.saved_field("lock")?);
        saved["lock"]["group"].take();
        state["fields"]["lock"] = saved.to_string().into();
        member.host.load_json(&state.to_string())?;
        member.host.set(&[("Group", "Off"), ("Align", "Lock")])?;
    }
    println!("| Locked, in no group | {:.2} % |", percent_of_playing(&mut members)?);
    println!("\nThe result was applied {waited_seconds:.2} s after the stop.");
    Ok(())
}
