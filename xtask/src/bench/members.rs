//! What the members of a group cost, and how long after a stop their result is applied.

use std::time::{Duration, Instant};

use anyhow::Result;
use signals::{Microphone, Performance, delayed};
use xtask::host::group::{Member, play, press_align, stop};
use xtask::host::{Clap, Host};

use super::{RATE_HZ, megabytes_text, processor_seconds, status_megabytes};

const MEMBERS: usize = 16;
const SECONDS: usize = 50;

/// The processor time of all threads for playing everything in real time, as a share of one core.
fn percent_of_playing(members: &mut [Member<Clap>]) -> Result<f64> {
    let (began, used_seconds, step) = (Instant::now(), processor_seconds()?, RATE_HZ as usize / 10);
    for start in (0..SECONDS * RATE_HZ as usize).step_by(step) {
        play(members, start..start + step)?;
        std::thread::sleep(Duration::from_secs_f64(start as f64 / RATE_HZ).saturating_sub(began.elapsed()));
    }
    Ok(100.0 * (processor_seconds()? - used_seconds) / SECONDS as f64)
}

/// The memory that the process holds.
struct Memory {
    megabytes: f64,
    /// Once the allocator has given back what is free in it.
    trimmed_megabytes: f64,
}

impl Memory {
    fn now() -> Option<Self> {
        let megabytes = status_megabytes("self", "VmRSS:")?;
        #[cfg(target_env = "gnu")]
        // SAFETY: it takes no pointer, and may be called at any time.
        unsafe {
            libc::malloc_trim(0)
        };
        Some(Self { megabytes, trimmed_megabytes: status_megabytes("self", "VmRSS:")? })
    }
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
    let idle = Memory::now();
    members[0].host.set(&[("Align", "Lock")])?;
    println!("| Listening and refining | {:.2} % |", percent_of_playing(&mut members)?);
    let listening = Memory::now();
    let added_text = |value: fn(&Memory) -> f64| {
        let both = listening.as_ref().zip(idle.as_ref());
        megabytes_text(both.map(|(listening, idle)| (value(listening) - idle.trimmed_megabytes) / MEMBERS as f64))
    };
    let stopped = Instant::now();
    stop(&mut members)?;
    let waited_seconds = stopped.elapsed().as_secs_f64();
    println!("| Locked | {:.2} % |", percent_of_playing(&mut members)?);
    let saved = members[1].host.save()?;
    // The members keep their locks, now as pairs.
    for member in &mut members {
        let (mut state, mut saved) = (member.host.saved_json()?, member.host.saved_field("lock")?);
        saved["lock"]["group"].take();
        state["fields"]["lock"] = saved.to_string().into();
        member.host.load_json(&state.to_string())?;
        member.host.set(&[("Group", "Off"), ("Align", "Lock")])?;
    }
    println!("| Locked, in no group | {:.2} % |", percent_of_playing(&mut members)?);
    println!("\nThe result was applied {waited_seconds:.2} s after the stop.");
    println!(
        "A member that had listened for {SECONDS} s held {}, or {} with what the solver had freed.",
        added_text(|memory| memory.trimmed_megabytes),
        added_text(|memory| memory.megabytes)
    );
    drop(members);
    an_hour_of_listening()?;
    service_cost(&saved)
}

/// At a hundred times real time. No minute repeats another, so every passage is weighed.
fn an_hour_of_listening() -> Result<()> {
    const SPEED: f64 = 100.0;
    const MINUTE: usize = 60 * RATE_HZ as usize;
    let performance = Performance::new(RATE_HZ, 60.0, 1);
    let microphones = [Microphone::OVERHEAD, Microphone::KICK, Microphone::SNARE, Microphone::LOW_TOM];
    let member = |microphone| Member::<Clap>::new("B", RATE_HZ, performance.track(microphone));
    let mut members = microphones.iter().map(member).collect::<Result<Vec<_>>>()?;
    play(&mut members, 0..MINUTE / 6)?;
    let idle = Memory::now();
    press_align(&mut members)?;
    let (began, step) = (Instant::now(), MINUTE / 120);
    for start in (0..60 * MINUTE).step_by(step) {
        for Member { host, track } in &mut members {
            host.conduct().position = Some(start as i64);
            let gain = 0.5 + (start / MINUTE * 37 % 60) as f32 / 120.0;
            host.play(&[&signals::scaled(&track[start % MINUTE..][..step], gain)], &[], 512)?;
        }
        std::thread::sleep(Duration::from_secs_f64(start as f64 / RATE_HZ / SPEED).saturating_sub(began.elapsed()));
    }
    let added = Memory::now().zip(idle).map(|(now, idle)| now.trimmed_megabytes - idle.trimmed_megabytes);
    println!("After an hour, each of four held {}.", megabytes_text(added.map(|all| all / members.len() as f64)));
    Ok(())
}

/// While this thread sleeps, only the service thread runs.
fn service_cost(state: &[u8]) -> Result<()> {
    const LOCKED_MEMBERS: usize = 100;
    const SLEEP: Duration = Duration::from_secs(10);
    let start = |_| {
        let mut member = Member::<Clap>::new("A", RATE_HZ, vec![0.0; 4096])?;
        member.host.load(state)?;
        Ok(member)
    };
    let mut members = (0..LOCKED_MEMBERS).map(start).collect::<Result<Vec<_>>>()?;
    play(&mut members, 0..4096)?;
    stop(&mut members)?;
    let used_seconds = processor_seconds()?;
    std::thread::sleep(SLEEP);
    let percent = 100.0 * (processor_seconds()? - used_seconds) / SLEEP.as_secs_f64();
    println!("{LOCKED_MEMBERS} locked members cost the service thread {percent:.2} % of a core.");
    Ok(())
}
