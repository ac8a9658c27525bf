//! Writes WAV files for the demo and the benchmark.

use std::path::Path;

use anyhow::{Context, Result};

/// 24-bit, from interleaved samples.
pub fn write(path: &Path, rate_hz: u32, channels: u16, mut samples: impl Iterator<Item = f32>) -> Result<()> {
    let format =
        hound::WavSpec { channels, sample_rate: rate_hz, bits_per_sample: 24, sample_format: hound::SampleFormat::Int };
    let mut writer =
        hound::WavWriter::create(path, format).with_context(|| format!("cannot write {}", path.display()))?;
    samples.try_for_each(|sample| writer.write_sample((sample.clamp(-1.0, 1.0) * 8_388_607.0).round() as i32))?;
    Ok(writer.finalize()?)
}
