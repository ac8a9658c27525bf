//! Aligns a synthesized kit with `coincide group`, or two recordings through the built CLAP, and writes their sum
//! before and after.

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail};
use signals::{Microphone, Performance, Signal, correlation, mixed, peak};
use xtask::host::{Clap, Host};
use xtask::{bundle, shell};

use xtask::wave;

/// The file in mono, at `rate_hz` if that is given, and its rate.
fn read(path: &Path, rate_hz: Option<NonZeroU32>) -> Result<(Signal, NonZeroU32)> {
    let decode = || {
        anyhow::Ok(symphonium::decode_f32(
            symphonium::probe_from_file(path, None)?,
            &Default::default(),
            rate_hz,
            None,
            None,
        )?)
    };
    let audio = decode().with_context(|| format!("cannot read {}", path.display()))?;
    let sum = audio
        .data
        .iter()
        .fold(vec![0.0; audio.frames()], |sum, channel| mixed(&sum, channel, 1.0 / audio.data.len() as f32));
    Ok((sum, audio.sample_rate))
}

pub fn run(files: &[PathBuf]) -> Result<()> {
    let folder = shell::target().join("demo");
    std::fs::create_dir_all(&folder)?;
    match files {
        [] => align_kit(&folder),
        [reference, main] => align_pair(reference, main, &folder),
        _ => bail!("give two files, REFERENCE and MAIN, or none"),
    }
}

/// With one gain for both, so that they can be compared.
fn write_sums(folder: &Path, rate_hz: u32, before: &[f32], after: &[f32]) -> Result<()> {
    let gain = 0.9 / peak(before).max(peak(after));
    for (name, sum) in [("sum-before.wav", before), ("sum-after.wav", after)] {
        wave::write(&folder.join(name), rate_hz, 1, sum.iter().map(|sample| gain * sample))?;
        println!("wrote {}", folder.join(name).display());
    }
    Ok(())
}

fn align_kit(folder: &Path) -> Result<()> {
    const RATE_HZ: u32 = 48_000;
    // The command alone, in the profile that this task was built in: that is far quicker than a release with the plugin.
    shell::run(shell::cargo().args(["build", "--package=coincide", "--bin=coincide"]))?;
    let command = shell::target().join("debug/coincide");
    let (performance, kit) = (Performance::new(RATE_HZ.into(), 16.0, 1), folder.join("kit"));
    std::fs::create_dir_all(&kit)?;
    let names = Microphone::ALL.map(|microphone| format!("{}.wav", microphone.name));
    for (microphone, name) in Microphone::ALL.iter().zip(&names) {
        wave::write(&kit.join(name), RATE_HZ, 1, performance.track(microphone).into_iter())?;
    }
    let line = "group kit -o aligned --report report.html --force";
    println!("\nA synthesized kit with {} microphones, two of them inverted, is in {}.", names.len(), kit.display());
    println!("\n$ coincide {line}");
    shell::run(Command::new(command).current_dir(folder).args(line.split(' ')))?;
    let sum = |tracks: &str| {
        names.iter().try_fold(vec![0.0; 16 * RATE_HZ as usize], |sum, name| {
            anyhow::Ok(mixed(&sum, &read(&folder.join(tracks).join(name), None)?.0, 1.0))
        })
    };
    println!("\nOpen {} in a browser, and listen to these:", folder.join("report.html").display());
    write_sums(folder, RATE_HZ, &sum("kit")?, &sum("aligned")?)
}

fn align_pair(reference: &Path, main: &Path, folder: &Path) -> Result<()> {
    let (mut main, rate_hz) = read(main, None)?;
    let (mut reference, rate_hz) = (read(reference, Some(rate_hz))?.0, rate_hz.get());
    bundle::bundle_release()?;
    // Room for the longest latency, so that the end of main comes out too.
    let length = reference.len().max(main.len());
    [&mut reference, &mut main].into_iter().for_each(|signal| signal.resize(length + 3 * rate_hz as usize, 0.0));
    let mut host = Clap::start("Mono", rate_hz.into())?;
    host.set(&[("Align", "Lock"), ("Range", "2 s")])?;
    // A short recording is looped, as an engineer would.
    for _ in 0..3 {
        if host.locked_seconds()?.is_none() {
            host.play(&[&main[..length]], &[&reference[..length]], 512)?;
        }
    }
    let Some(seconds) = host.locked_seconds()? else {
        bail!(
            "the plugin found no delay that it is sure of; `{} measure` on the two files says why",
            shell::command_path().display()
        );
    };
    let aligned = host.bounce(&[&main], &[&reference])?;
    let polarity = host.saved_field("lock")?["lock"]["inverted"]
        .as_bool()
        .map_or("unknown", |inverted| if inverted { "inverted" } else { "normal" });
    println!("delay        {:+.3} ms ({:+.2} samples)", 1e3 * seconds, seconds * f64::from(rate_hz));
    println!("polarity     {polarity}");
    println!(
        "correlation  {:+.3} before, {:+.3} after",
        correlation(&reference, &main),
        correlation(&reference, &aligned)
    );
    write_sums(folder, rate_hz, &mixed(&reference[..length], &main, 1.0), &mixed(&reference[..length], &aligned, 1.0))
}
