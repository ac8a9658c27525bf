//! A complex transform too long for one slice, done a few columns or rows at a time.

use std::f64::consts::TAU;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use super::Complex32;
use super::fft::zeros;

/// The samples are laid out as a matrix of so many rows.
const ROWS: usize = 256;
/// The samples in a row.
const COLUMNS: usize = 512;
/// The samples in a transform.
pub(crate) const LENGTH: usize = ROWS * COLUMNS;
/// Columns transformed in one slice. More would make a block of audio late.
const COLUMNS_PER_STEP: usize = 8;
/// Rows transformed in one slice.
const ROWS_PER_STEP: usize = 8;
/// The slices that all columns take.
const COLUMN_STEPS: usize = COLUMNS / COLUMNS_PER_STEP;
/// The slices in one transform.
pub(crate) const STEPS: usize = COLUMN_STEPS + ROWS / ROWS_PER_STEP;

/// The four-step algorithm without its transposition: bins come in a scrambled order, which a product of two
/// spectra does not mind and which `inverse` undoes.
pub(crate) struct LongFft {
    /// Forward, then inverse.
    down_columns: [Arc<dyn Fft<f32>>; 2],
    along_rows: [Arc<dyn Fft<f32>>; 2],
    /// A twiddle is the product of a coarse and a fine one, which spares a long table.
    coarse: Vec<Complex32>,
    fine: Vec<Complex32>,
    columns: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Default for LongFft {
    fn default() -> Self {
        let mut planner = FftPlanner::new();
        let mut plans = |size| [planner.plan_fft_forward(size), planner.plan_fft_inverse(size)];
        let (down_columns, along_rows) = (plans(ROWS), plans(COLUMNS));
        let scratch = down_columns.iter().chain(&along_rows).map(|plan| plan.get_inplace_scratch_len()).max();
        let twiddle = |n: usize| Complex32::cis((-TAU * n as f64 / LENGTH as f64) as f32);
        Self {
            down_columns,
            along_rows,
            coarse: (0..ROWS).map(|n| twiddle(n * COLUMNS)).collect(),
            fine: (0..COLUMNS).map(twiddle).collect(),
            columns: zeros(ROWS * COLUMNS_PER_STEP),
            scratch: zeros(scratch.unwrap_or(0)),
        }
    }
}

impl LongFft {
    /// Does slice `step` of `STEPS`, in place.
    pub(crate) fn forward(&mut self, data: &mut [Complex32], step: usize) {
        self.slice(data, step, false);
    }

    /// Does slice `step` of `STEPS`, in place. Not normalized.
    pub(crate) fn inverse(&mut self, data: &mut [Complex32], step: usize) {
        self.slice(data, STEPS - 1 - step, true);
    }

    fn slice(&mut self, data: &mut [Complex32], step: usize, inverse: bool) {
        if let Some(row_step) = step.checked_sub(COLUMN_STEPS) {
            let rows = &mut data[row_step * ROWS_PER_STEP * COLUMNS..][..ROWS_PER_STEP * COLUMNS];
            return self.along_rows[usize::from(inverse)].process_with_scratch(rows, &mut self.scratch);
        }
        let first = step * COLUMNS_PER_STEP;
        let cells = || (0..ROWS).flat_map(|row| (0..COLUMNS_PER_STEP).map(move |column| (row, column)));
        let twiddle = |n: usize| self.coarse[n / COLUMNS] * self.fine[n % COLUMNS];
        cells().for_each(|(row, column)| {
            let value = data[row * COLUMNS + first + column];
            self.columns[column * ROWS + row] =
                if inverse { value * twiddle(row * (first + column)).conj() } else { value };
        });
        self.down_columns[usize::from(inverse)].process_with_scratch(&mut self.columns, &mut self.scratch);
        cells().for_each(|(row, column)| {
            let value = self.columns[column * ROWS + row];
            data[row * COLUMNS + first + column] =
                if inverse { value } else { value * twiddle(row * (first + column)) };
        });
    }
}
