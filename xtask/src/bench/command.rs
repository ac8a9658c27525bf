//! The command's speed and memory on long files.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Result, ensure};
use signals::{delayed, music, with_noise};
use xtask::shell;

use super::{RATE_HZ, megabytes_text, status_megabytes};
use xtask::wave;

/// Each time is the least of this many runs.
const RUNS: usize = 3;

/// The seconds that the command takes, and the most memory that it was seen to have used.
pub fn time_command(arguments: &[&Path], status: i32) -> Result<(f64, Option<f64>)> {
    let (began, mut megabytes) = (Instant::now(), None);
    let mut child =
        Command::new(shell::command_path()).args(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    while child.try_wait()?.is_none() {
        megabytes = status_megabytes(&child.id().to_string(), "VmHWM:").or(megabytes);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    ensure!(child.wait()?.code() == Some(status), "coincide {arguments:?} did not end with status {status}");
    Ok((began.elapsed().as_secs_f64(), megabytes))
}

pub fn run() -> Result<()> {
    let folder = shell::target().join("bench");
    std::fs::create_dir_all(&folder)?;
    let [reference, main, other, output] =
        ["reference.wav", "main.wav", "other.wav", "out.wav"].map(|name| folder.join(name));
    // One period, cut from the middle of three so that it loops without a seam.
    let source = music(RATE_HZ, 60.0, 1);
    let late = with_noise(&delayed(&source.repeat(3), 1234.5)[source.len()..2 * source.len()], 60.0, 2);
    let unrelated = music(RATE_HZ, 60.0, 3);
    println!("\n| Stereo, 24-bit WAV | Minutes | Seconds | Times real time | Memory |\n|---|---|---|---|---|");
    for minutes in [1, 6, 60] {
        for (path, signal) in [(&reference, &source), (&main, &late), (&other, &unrelated)] {
            wave::write(path, RATE_HZ as u32, 2, (0..minutes).flat_map(|_| signal).flat_map(|sample| [*sample; 2]))?;
        }
        let related = ["measure", "align", "align --follow", "align --phase"].map(|line| (line, &main, 0, ""));
        for (line, main, status, note) in related.into_iter().chain([("measure", &other, 3, ", with no answer")]) {
            let mut arguments: Vec<&Path> = line.split(' ').map(Path::new).chain([&*reference, main]).collect();
            if line != "measure" {
                arguments.extend([Path::new("--force"), Path::new("-o"), &output]);
            }
            let runs = (0..RUNS).map(|_| time_command(&arguments, status)).collect::<Result<Vec<_>>>()?;
            let seconds = runs.iter().map(|run| run.0).fold(f64::MAX, f64::min);
            let memory = megabytes_text(runs.iter().filter_map(|run| run.1).reduce(f64::max));
            println!(
                "| `{line}`{note} | {minutes} | {seconds:.2} | {:.0} | {memory} |",
                f64::from(60 * minutes) / seconds
            );
        }
    }
    shell::remove(&folder).map(drop)
}
