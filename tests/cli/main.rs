//! The `coincide` command, run as its users run it.

mod along;
mod files;
mod folders;
mod group;
mod hardware;
mod honesty;
mod long;
mod meter;
mod movies;
mod names;
mod output;
mod productions;
mod safety;
mod stamps;
mod time_line;
mod workflows;

use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use signals::Signal;

const RATE: f64 = 48_000.0;
const FLOAT: u16 = 0;

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn put(&self, name: &str, bytes: &[u8]) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn names(&self) -> Vec<String> {
        let mut names: Vec<_> =
            self.0.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn write(&self, name: &str, rate: f64, bits: u16, channels: &[&[f32]]) {
        let sample_format = if bits == FLOAT { hound::SampleFormat::Float } else { hound::SampleFormat::Int };
        let spec = hound::WavSpec {
            channels: channels.len() as u16,
            sample_rate: rate as u32,
            bits_per_sample: if bits == FLOAT { 32 } else { bits },
            sample_format,
        };
        let mut writer = hound::WavWriter::create(self.path(name), spec).unwrap();
        for sample in (0..channels[0].len()).flat_map(|n| channels.iter().map(move |channel| channel[n])) {
            // An odd factor fills the low bits of 32-bit samples, which f32 could not hold.
            let whole = || (f64::from(sample) * (2f64.powi(i32::from(bits) - 1) - 1.0)).round() as i32;
            if bits == FLOAT { writer.write_sample(sample) } else { writer.write_sample(whole()) }.unwrap();
        }
        writer.finalize().unwrap();
    }

    fn mono(&self, name: &str, signal: &[f32]) {
        self.write(name, RATE, FLOAT, &[signal]);
    }

    /// Interleaved, at full scale 1.
    fn read(&self, name: &str) -> (hound::WavSpec, Vec<f64>) {
        let mut reader = hound::WavReader::open(self.path(name)).unwrap();
        let (spec, scale) = (reader.spec(), 2f64.powi(i32::from(reader.spec().bits_per_sample) - 1));
        match spec.sample_format {
            hound::SampleFormat::Float => {
                (spec, reader.samples::<f32>().map(|sample| sample.unwrap().into()).collect())
            }
            hound::SampleFormat::Int => {
                (spec, reader.samples::<i32>().map(|sample| f64::from(sample.unwrap()) / scale).collect())
            }
        }
    }

    /// Runs ffmpeg in the folder.
    fn ffmpeg(&self, line: &str) {
        let status = Command::new("ffmpeg")
            .current_dir(self.path(""))
            .args(["-v", "error", "-y"])
            .args(line.split(' '))
            .status();
        assert!(status.unwrap().success(), "{line}");
    }

    fn signal(&self, name: &str) -> Signal {
        self.read(name).1.into_iter().map(|sample| sample as f32).collect()
    }

    fn command(&self, line: &str) -> Command {
        // `cargo xtask check arm` names an emulator, and a build for it.
        let emulated = std::env::var_os("COINCIDE_EMULATOR").zip(std::env::var_os("COINCIDE_EMULATED"));
        let (program, build) = emulated.unzip();
        let mut command = Command::new(program.unwrap_or(env!("CARGO_BIN_EXE_coincide").into()));
        command.args(build).current_dir(self.0.path()).args(line.split(' '));
        command
    }

    #[track_caller]
    fn run(&self, line: &str, status: i32) -> Output {
        let output = self.command(line).output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{line}: {output:?}");
        output
    }

    #[track_caller]
    fn json(&self, line: &str, status: i32) -> Value {
        serde_json::from_slice(&self.run(&format!("{line} --json"), status).stdout).unwrap()
    }

    #[track_caller]
    fn finds(&self, line: &str, delay: f64, tolerance: f64) -> Value {
        let report = self.json(line, 0);
        assert!(
            (report["delay_samples"].as_f64().unwrap() - delay).abs() <= tolerance,
            "{line}: {report}, for {delay}"
        );
        report
    }

    #[track_caller]
    fn complains(&self, line: &str, status: i32, words: &[&str]) -> String {
        let message = String::from_utf8(self.run(line, status).stderr).unwrap();
        assert!(words.iter().all(|word| message.contains(word)), "{line}: {message}");
        message
    }
}
