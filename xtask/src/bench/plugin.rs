//! The built CLAP's time for a block, its memory, and both over many hours.

use std::time::Instant;

use anyhow::{Result, ensure};
use serde_json::json;
use signals::{Microphone, Performance, Signal, delayed, delayed_by_curve, median, music};
use xtask::host::{Clap, Host};

use super::{RATE_HZ, megabytes_text, status_megabytes};

const SECONDS: f64 = 30.0;
const BLOCK: usize = 64;
/// Each block's time is the least of this many identical runs, which takes out the system's interruptions.
const RUNS: usize = 3;

/// The seconds that each block of a stereo track takes.
fn block_times(host: &mut Clap, main: &[f32], reference: &[f32]) -> Result<Vec<f64>> {
    let time = |(main, reference): (&[f32; BLOCK], &[f32; BLOCK])| {
        let ([mut left, mut right], [mut side_left, mut side_right]) = ([*main; 2], [*reference; 2]);
        let began = Instant::now();
        host.process(&mut [&mut left, &mut right], &mut [&mut side_left, &mut side_right])?;
        Ok(began.elapsed().as_secs_f64())
    };
    main.as_chunks().0.iter().zip(reference.as_chunks().0).map(time).collect()
}

fn swaying(signal: &[f32]) -> Signal {
    delayed_by_curve(signal, |n| 400.0 + 96.0 * (std::f64::consts::TAU * 0.2 * n / RATE_HZ).sin())
}

pub fn time() -> Result<()> {
    let reference = music(RATE_HZ, SECONDS, 1);
    let (unrelated, copy, moving) = (music(RATE_HZ, SECONDS, 2), delayed(&reference, 123.4), swaying(&reference));
    let performance = Performance::new(RATE_HZ, SECONDS, 1);
    let [overhead, snare] = [Microphone::OVERHEAD, Microphone::SNARE].map(|microphone| performance.track(&microphone));
    let turned = [90.0, 300.0, 900.0]
        .into_iter()
        .fold(reference.clone(), |signal, hertz| signals::all_passed(&signal, RATE_HZ, hertz));
    let (lock, follow, long) = (("Align", "Lock"), ("Align", "Follow"), ("Range", "2 s"));
    type Mode<'a> = (&'a str, &'a [(&'a str, &'a str)], &'a [f32]);
    let modes: [Mode; 15] = [
        ("Off", &[], &copy),
        ("Meters run Always, window closed", &[("Meters run", "Always")], &copy),
        ("Locked", &[lock], &copy),
        ("Locked, with All-pass", &[lock, ("Phase", "On"), ("Phase filter", "All-pass")], &copy),
        (
            "Locked, with Linear",
            &[lock, ("Phase", "On"), ("Phase filter", "Linear")],
            &signals::all_passed(&copy, RATE_HZ, 300.0),
        ),
        ("Searching, 100 ms", &[lock], &unrelated),
        ("Searching, 2 s", &[lock, long], &unrelated),
        ("Searching, signals that match", &[lock, long], &copy),
        ("Listening and refining on a kit", &[lock], &snare),
        ("Following a fixed delay", &[follow], &copy),
        ("Following a movement", &[follow], &moving),
        ("NTIA", &[("Method", "NTIA"), lock, long, ("Relearn", "On")], &copy),
        ("Envelope", &[("Method", "Envelope"), lock, long], &unrelated),
        ("Tones", &[("Method", "Tones")], &unrelated),
        ("Pilot, sent and read", &[("Method", "Pilot"), ("Probe", "Pilot")], &unrelated),
    ];
    println!("| Mode | Share of a core | 99.9th percentile of a block | Worst block |\n|---|---|---|---|");
    for (name, settings, main) in modes {
        let reference = if name.ends_with("kit") {
            &overhead
        } else if name.ends_with("All-pass") {
            &turned
        } else {
            &reference
        };
        let mut least = vec![f64::MAX; reference.len() / BLOCK];
        for _ in 0..RUNS {
            let mut host = Clap::start("Stereo", RATE_HZ)?;
            host.set(&[settings, &[("Look-ahead", "100 ms")]].concat())?;
            if name.starts_with("Locked") {
                host.conduct().position = Some(0);
                block_times(&mut host, main, reference)?;
                host.conduct().position = None;
                block_times(&mut host, &main[..BLOCK], reference)?;
            }
            host.conduct().position = Some(0);
            host.reactivate(RATE_HZ)?;
            least
                .iter_mut()
                .zip(block_times(&mut host, main, reference)?)
                .for_each(|(least, time)| *least = least.min(time));
            ensure!(main != &unrelated[..] || host.locked_seconds()?.is_none(), "it locked on unrelated music");
        }
        // NTIA stops at its lock, so only the time until then says what it costs.
        let working_seconds = if name == "NTIA" { 4.5 } else { SECONDS };
        least.truncate((working_seconds * RATE_HZ) as usize / BLOCK);
        least.sort_by(f64::total_cmp);
        let percent = |seconds: f64| 100.0 * seconds * RATE_HZ / BLOCK as f64;
        let [mean, high, worst] =
            [least.iter().sum::<f64>() / least.len() as f64, least[least.len() * 999 / 1000], least[least.len() - 1]]
                .map(percent);
        println!("| {name} | {mean:.3} % | {high:.1} % | {worst:.1} % |");
    }
    sides_apart(&copy, &reference)
}

/// Times a plain lock, and one with its right side a fraction later, in turns.
fn sides_apart(main: &[f32], reference: &[f32]) -> Result<()> {
    let mut least_seconds = [f64::MAX; 2];
    for is_apart in [false, true].repeat(RUNS) {
        let mut host = Clap::start("Stereo", RATE_HZ)?;
        let mut state = host.saved_json()?;
        let right = is_apart.then(|| json!({"delay_seconds": 63.7 / RATE_HZ, "flips": false}));
        state["fields"]["lock"] =
            json!({"lock": {"delay_seconds": 123.4 / RATE_HZ, "right": right}}).to_string().into();
        host.load_json(&state.to_string())?;
        host.set(&[("Align", "Lock"), ("Look-ahead", "100 ms")])?;
        let least = &mut least_seconds[usize::from(is_apart)];
        *least = least.min(block_times(&mut host, main, reference)?.iter().sum());
        ensure!(host.saved_field("lock")?["lock"]["right"].is_object() == is_apart, "the lock was not taken");
    }
    println!("\nA lock with its sides apart costs {:.2} times a plain one.", least_seconds[1] / least_seconds[0]);
    Ok(())
}

/// What an open editor adds to the audio thread's work. It needs a display.
#[cfg(target_os = "linux")]
pub fn with_editor() -> Result<()> {
    let (reference, parent) = (music(RATE_HZ, SECONDS, 1), xtask::host::parent::Parent::new(1.0)?);
    let main = delayed(&reference, 123.4);
    println!("| Locked, by the meter's formula | Share of a core |\n|---|---|");
    for formula in [None, Some("Exact"), Some("Recursive"), Some("Sign"), Some("Relay"), Some("Modulus")] {
        let mut host = Clap::start("Stereo", RATE_HZ)?;
        host.set(&[("Align", "Lock"), ("Meter formula", formula.unwrap_or("Exact"))])?;
        for position in [Some(0), None] {
            host.conduct().position = position;
            block_times(&mut host, &main, &reference)?;
        }
        if formula.is_some() {
            host.open_editor(&parent)?;
        }
        let mut least = vec![f64::MAX; reference.len() / BLOCK];
        for _ in 0..2 * RUNS {
            let times = block_times(&mut host, &main, &reference)?;
            least.iter_mut().zip(times).for_each(|(least, time)| *least = least.min(time));
        }
        println!("| {} | {:.3} % |", formula.unwrap_or("Editor closed"), 100.0 * least.iter().sum::<f64>() / SECONDS);
    }
    Ok(())
}

/// What the smallest window costs, painting included. It needs a display.
#[cfg(target_os = "linux")]
pub fn small_meter() -> Result<()> {
    const SAMPLES: usize = 480;
    let (parent, mut host) = (xtask::host::parent::Parent::new(1.0)?, Clap::start("Stereo", RATE_HZ)?);
    let state = r#"{"version":"0.1.0","params":{},"fields":{"meter_window":"{\"is_alone\":true,\"size\":[320,120]}"}}"#;
    host.load(&[&(state.len() as u64).to_le_bytes(), state.as_bytes()].concat())?;
    let share = |host: &mut Clap, signal: &[f32]| {
        let right = delayed(signal, 1.0);
        let (began, before) = (Instant::now(), super::processor_seconds()?);
        for (left, right) in signal.chunks(SAMPLES).zip(right.chunks(SAMPLES)) {
            host.play(&[left, right], &[], SAMPLES)?;
            std::thread::sleep(std::time::Duration::from_secs_f64(SAMPLES as f64 / RATE_HZ));
        }
        anyhow::Ok(100.0 * (super::processor_seconds()? - before) / began.elapsed().as_secs_f64())
    };
    let (sound, silence) = (music(RATE_HZ, 4.0, 1), vec![0.0; 4 * RATE_HZ as usize]);
    println!("\n| The smallest meter, host and painting included | Share of a core |\n|---|---|");
    println!("| Closed | {:.1} % |", share(&mut host, &silence)?);
    host.open_editor(&parent)?;
    for (name, signal) in [("With music", &sound), ("In silence", &silence)] {
        share(&mut host, signal)?;
        println!("| {name} | {:.1} % |", share(&mut host, signal)?);
    }
    Ok(())
}

/// Call it first: memory that has been freed and is used again would not show.
pub fn memory() -> Result<()> {
    const INSTANCES: usize = 8;
    let (reference, main) = (signals::noise(12 * RATE_HZ as usize, 1), signals::noise(12 * RATE_HZ as usize, 2));
    let start = || {
        let mut host = Clap::start("Stereo", RATE_HZ)?;
        for method in ["Auto", "NTIA", "Envelope", "Pilot"] {
            host.set(&[("Align", "Lock"), ("Range", "2 s"), ("Look-ahead", "2 s"), ("Method", method)])?;
            block_times(&mut host, &main, &reference)?;
        }
        anyhow::Ok(host)
    };
    let (_first, before) = (start()?, status_megabytes("self", "VmRSS:"));
    let _others = (0..INSTANCES).map(|_| start()).collect::<Result<Vec<_>>>()?;
    let each =
        status_megabytes("self", "VmRSS:").zip(before).map(|(after, before)| (after - before) / INSTANCES as f64);
    println!("Memory for an instance that has run every method: {}\n", megabytes_text(each));
    Ok(())
}

/// Follows a swaying source with the phase correction on, and shows whether anything changes with the hours.
pub fn soak(hours: usize) -> Result<()> {
    // One period, cut from the middle of three so that it loops without a seam.
    let (reference, length) = (music(RATE_HZ, SECONDS, 1), (SECONDS * RATE_HZ) as usize);
    let main = swaying(&signals::all_passed(&reference.repeat(3), RATE_HZ, 300.0))[length..2 * length].to_vec();
    let mut host = Clap::start("Stereo", RATE_HZ)?;
    host.set(&[("Align", "Follow"), ("Phase", "On"), ("Look-ahead", "100 ms")])?;
    println!("| Hour | Delay in samples | Null | Share of a core | Memory |\n|---|---|---|---|---|");
    for hour in 1..=hours {
        let loops =
            (1..3600 / SECONDS as usize).map(|_| Ok(block_times(&mut host, &main, &reference)?.iter().sum::<f64>()));
        let percent = 100.0 * median(loops.collect::<Result<_>>()?) / SECONDS;
        let output = host.play(&[&main, &main], &[&reference, &reference], 512)?;
        let null = signals::null_db(&reference, &output[0][host.latency()?..]);
        let (samples, memory) =
            (host.locked_seconds()?.unwrap_or(f64::NAN) * RATE_HZ, megabytes_text(status_megabytes("self", "VmRSS:")));
        println!("| {hour} | {samples:.4} | {null:.1} dB | {percent:.3} % | {memory} |");
    }
    Ok(())
}
