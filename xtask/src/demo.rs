//! Plays two recordings of one source through the built CLAP, and writes their sum before and after.

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use signals::{Signal, correlation, mixed, peak};
use xtask::host::Host;
use xtask::{bundle, shell};

use crate::wave;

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
    let ([mut reference, mut main], rate_hz) = match files {
        [] => (signals::two_microphones(48_000.0, 8.0, 1), 48_000),
        [reference, main] => {
            let (main, rate_hz) = read(main, None)?;
            ([read(reference, Some(rate_hz))?.0, main], rate_hz.get())
        }
        _ => bail!("give two files, REFERENCE and MAIN, or none"),
    };
    bundle::bundle_release()?;
    if files.is_empty() {
        println!(
            "\nA drum, with an overhead microphone and one under it that hears it inverted and {:.3} ms sooner.",
            1e3 * signals::MICROPHONE_GAP_SECONDS
        );
    }
    // Room for the longest latency, so that the end of main comes out too.
    let length = reference.len().max(main.len());
    [&mut reference, &mut main].into_iter().for_each(|signal| signal.resize(length + 3 * rate_hz as usize, 0.0));
    let mut host = Host::start("Mono", rate_hz.into())?;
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
    let sums = [
        ("sum-before.wav", mixed(&reference[..length], &main, 1.0)),
        ("sum-after.wav", mixed(&reference[..length], &aligned, 1.0)),
    ];
    // One gain for both, so that they can be compared.
    let (gain, folder) = (0.9 / peak(&sums[0].1).max(peak(&sums[1].1)), shell::target().join("demo"));
    std::fs::create_dir_all(&folder)?;
    for (name, sum) in sums {
        wave::write(&folder.join(name), rate_hz, 1, sum.iter().map(|sample| gain * sample))?;
        println!("wrote        {}", folder.join(name).display());
    }
    Ok(())
}
