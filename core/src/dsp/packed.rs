//! A short run of samples in half the memory: 16 bits each, and one scale for all.

use multiversion::multiversion;

use super::SILENCE;
use super::vector::{dot, peak};

/// About 20 ms.
pub const CELL: usize = 1024;

#[derive(Clone, Copy)]
pub struct Cell {
    /// Zero for silence.
    scale: f32,
    /// The mean power.
    pub(crate) power: f32,
    values: [i16; CELL],
}

impl Cell {
    /// Digital silence.
    pub(crate) const SILENT: Self = Self { scale: 0.0, power: 0.0, values: [0; CELL] };

    /// The samples are finite.
    pub fn pack(samples: &[f32; CELL]) -> Self {
        pack(samples)
    }

    pub fn is_silent(&self) -> bool {
        self.scale == 0.0
    }

    pub(crate) fn peak(&self) -> f32 {
        self.scale * f32::from(i16::MAX)
    }

    #[inline(always)]
    pub(crate) fn mean(&self) -> f32 {
        self.values.iter().map(|value| i32::from(*value)).sum::<i32>() as f32 * self.scale / CELL as f32
    }

    pub fn sample(&self, index: usize) -> f32 {
        f32::from(self.values[index]) * self.scale
    }

    /// Fills `samples` with its own from `first` on.
    #[inline(always)]
    pub(crate) fn read(&self, first: usize, samples: &mut [f32]) {
        samples
            .iter_mut()
            .zip(&self.values[first..])
            .for_each(|(sample, value)| *sample = f32::from(*value) * self.scale);
    }

    /// With no copy between, which `unpack` costs.
    #[inline(always)]
    pub(crate) fn append_to(&self, samples: &mut Vec<f32>) {
        samples.extend(self.values.iter().map(|value| f32::from(*value) * self.scale));
    }

    pub(crate) fn unpack(&self) -> [f32; CELL] {
        self.values.map(|value| f32::from(value) * self.scale)
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn pack(samples: &[f32; CELL]) -> Cell {
    /// Adding this to a small number leaves the nearest whole one in the low bits.
    const ROUNDER: f32 = (3u32 << 22) as f32;
    let top = peak(samples);
    if top < SILENCE {
        return Cell::SILENT;
    }
    let gain = f32::from(i16::MAX) / top;
    let mut cell = Cell { scale: 1.0 / gain, power: dot(samples, samples) / CELL as f32, ..Cell::SILENT };
    for (value, sample) in cell.values.iter_mut().zip(samples) {
        *value = (sample * gain + ROUNDER).to_bits() as i16;
    }
    cell
}

#[cfg(test)]
mod tests {
    use signals::{noise, null_db, scaled};

    use super::*;

    #[test]
    fn keeps_85_db_at_any_level() {
        for gain in [1e-3, 1.0, 1e4] {
            let samples = scaled(&noise(CELL, 1), gain);
            assert!(null_db(&samples, &Cell::pack(samples.first_chunk().unwrap()).unpack()) < -85.0);
        }
        assert!(Cell::pack(&[0.0; CELL]).is_silent());
    }
}
