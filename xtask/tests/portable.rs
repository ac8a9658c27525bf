//! A saved state sounds the same in another instance. `cargo xtask check windows` saves on Linux and opens under Wine.

use std::path::PathBuf;

use signals::*;
use xtask::host::{Clap, Host, Vst3};

const RATE: f64 = 48_000.0;

struct Take {
    state: Vec<u8>,
    input: Vec<u8>,
    output: Vec<u8>,
}

fn bytes(signal: &[f32]) -> Vec<u8> {
    signal.iter().flat_map(|sample| sample.to_le_bytes()).collect()
}

fn samples(bytes: &[u8]) -> Signal {
    bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()
}

fn bounce_from<H: Host>(state: &[u8], input: &[f32]) -> Signal {
    let mut host = H::start("Mono", RATE).unwrap();
    host.load(state).unwrap();
    host.reactivate(RATE).unwrap();
    host.bounce(&[input], &[]).unwrap()
}

fn learn<H: Host>() -> Take {
    let (mut host, source) = (H::start("Mono", RATE).unwrap(), music(RATE, 12.0, 1));
    let main = scaled(&delayed(&all_passed(&source, RATE, 500.0), 321.37), -1.0);
    host.set(&[("Align", "Lock"), ("Phase", "On")]).unwrap();
    host.conduct().position = Some(0);
    host.play(&[&main], &[&source], 512).unwrap();
    host.conduct().position = None;
    host.play(&[&[0.0; 4096]], &[], 512).unwrap();
    host.reactivate(RATE).unwrap();
    let output = host.bounce(&[&main], &[]).unwrap();
    assert!(null_db(&source[..480_000], &output) < -30.0);
    Take { state: host.save().unwrap(), input: bytes(&main), output: bytes(&output) }
}

fn sounds_the_same<H: Host>(format: &str) {
    let files = |variable: &str| {
        let folder = PathBuf::from(std::env::var_os(variable)?);
        Some(["state", "input", "output"].map(|part| folder.join(format).with_extension(part)))
    };
    let take = files("COINCIDE_READ_SOUNDS").map_or_else(learn::<H>, |files| {
        let [state, input, output] = files.map(|file| std::fs::read(file).unwrap());
        Take { state, input, output }
    });
    for (file, part) in files("COINCIDE_WRITE_SOUNDS").iter().flatten().zip([&take.state, &take.input, &take.output]) {
        std::fs::write(file, part).unwrap();
    }
    let null = null_db(&samples(&take.output), &bounce_from::<H>(&take.state, &samples(&take.input)));
    assert!(null < -100.0, "{null} dB");
}

#[test]
fn in_clap() {
    sounds_the_same::<Clap>("clap");
}

#[test]
fn in_vst3() {
    sounds_the_same::<Vst3>("vst3");
}
