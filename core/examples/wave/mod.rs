//! A whole WAV file in memory, for the examples.

use coincide_core::{Audio, Error};
use hound::{SampleFormat, WavReader, WavSpec};

pub struct Wave {
    pub spec: WavSpec,
    samples: Vec<f32>,
}

impl Wave {
    pub fn read(path: &str) -> hound::Result<Self> {
        let mut reader = WavReader::open(path)?;
        let (spec, full_scale) = (reader.spec(), 2f32.powi(i32::from(reader.spec().bits_per_sample) - 1));
        let samples: hound::Result<_> = match spec.sample_format {
            SampleFormat::Float => reader.samples::<f32>().collect(),
            SampleFormat::Int => reader.samples::<i32>().map(|sample| Ok(sample? as f32 / full_scale)).collect(),
        };
        Ok(Self { spec, samples: samples? })
    }

    pub fn audio(&self) -> Result<Audio<'_>, Error> {
        Audio::interleaved(&self.samples, self.spec.channels.into(), self.spec.sample_rate)
    }
}
