//! `coincide group` against `sox`, which only passes the same files through with a gain.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::Result;
use signals::{Microphone, Performance, delayed};
use xtask::shell;

use super::command::time_command;
use super::{RATE_HZ, megabytes_text};
use xtask::wave;

const RUNS: usize = 3;

/// `None` without sox.
fn sox_seconds(inputs: &Path, outputs: &Path) -> Option<f64> {
    let began = Instant::now();
    for entry in inputs.read_dir().ok()?.flatten() {
        shell::output(Command::new("sox").arg(entry.path()).arg(outputs.join(entry.file_name())).args(["gain", "-1"]))
            .ok()?;
    }
    Some(began.elapsed().as_secs_f64())
}

/// Eight recorders on a table, each with its own clock. Every other one loses a buffer each minute.
pub fn follow() -> Result<()> {
    const TRACKS: usize = 8;
    const LOST_SAMPLES: usize = 480;
    let folder = shell::target().join("bench");
    let [inputs, outputs] = ["in", "out"].map(|name| folder.join(name));
    let minutes_of_music = Vec::from_iter((1..=15).map(|seed| signals::music(RATE_HZ, 60.0, seed))).concat();
    println!("\n| `group --follow`, {TRACKS} tracks | Seconds | Times real time | Memory |\n|---|---|---|---|");
    for minutes in [15, 60] {
        shell::remove(&folder)?;
        std::fs::create_dir_all(&inputs)?;
        for track in 0..TRACKS {
            let sample = |n: usize| {
                let lost = track % 2 * LOST_SAMPLES * (n / (60 * RATE_HZ as usize));
                let place = n as f64 * (1.0 + 8e-6 * track as f64) + (lost + 100 * track) as f64;
                let [before, after] =
                    [0, 1].map(|next| minutes_of_music[(place as usize + next) % minutes_of_music.len()]);
                before + place.fract() as f32 * (after - before)
            };
            wave::write(
                &inputs.join(format!("{track}.wav")),
                RATE_HZ as u32,
                1,
                (0..minutes * 60 * RATE_HZ as usize).map(sample),
            )?;
        }
        let (seconds, megabytes) =
            time_command(&["group".as_ref(), &inputs, "--follow".as_ref(), "-o".as_ref(), &outputs], 0)?;
        println!(
            "| {minutes} minutes | {seconds:.1} | {:.0} | {} |",
            60.0 * minutes as f64 / seconds,
            megabytes_text(megabytes)
        );
    }
    shell::remove(&folder).map(drop)
}

pub fn run() -> Result<()> {
    let folder = shell::target().join("bench");
    let [inputs, outputs] = ["in", "out"].map(|name| folder.join(name));
    let performance = Performance::new(RATE_HZ, 60.0, 1);
    let minute = Microphone::ALL.map(|microphone| performance.track(&microphone));
    println!(
        "\n| `group`, mono 24-bit tracks | Minutes | Range | Seconds | Against `sox` | Memory |\n|---|---|---|---|---|---|"
    );
    for (tracks, minutes, range) in
        [(12, 5, "100ms"), (12, 5, "all"), (12, 50, "100ms"), (32, 1, "100ms"), (128, 1, "100ms")]
    {
        shell::remove(&folder)?;
        [&inputs, &outputs].into_iter().try_for_each(std::fs::create_dir_all)?;
        for index in 0..tracks {
            // Past the kit's own come more close microphones, each a little further off.
            let track = minute.get(index).cloned().unwrap_or_else(|| delayed(&minute[2 + index % 6], index as f64));
            let samples = (0..minutes).flat_map(|_| track.iter().copied());
            wave::write(&inputs.join(format!("{index:02}.wav")), RATE_HZ as u32, 1, samples)?;
        }
        let (mut seconds, mut sox, mut megabytes) = (f64::MAX, None::<f64>, None);
        for _ in 0..RUNS {
            let run = time_command(
                &[
                    "group".as_ref(),
                    &inputs,
                    "--range".as_ref(),
                    range.as_ref(),
                    "--force".as_ref(),
                    "-o".as_ref(),
                    &outputs,
                ],
                0,
            )?;
            seconds = seconds.min(run.0);
            megabytes = run.1.into_iter().chain(megabytes).reduce(f64::max);
            sox = sox_seconds(&inputs, &outputs).into_iter().chain(sox).reduce(f64::min);
        }
        let ratio = sox.map_or("no sox here".to_owned(), |sox| format!("{:.2} times", seconds / sox));
        println!("| {tracks} | {minutes} | {range} | {seconds:.2} | {ratio} | {} |", megabytes_text(megabytes));
    }
    shell::remove(&folder).map(drop)
}
