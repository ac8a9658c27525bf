//! One track of an excerpt as a single signal, unpacked only where it is read.

use multiversion::multiversion;

use super::passage::{PASSAGE_CELLS, PASSAGE_SAMPLES};
use crate::dsp::ease;
use crate::dsp::packed::{CELL, Cell};
use crate::dsp::ring::Samples;

/// A steady offset is taken out from this share of the power on. Less is the bass, cut off in the middle of a cycle.
const OFFSET_SHARE: f32 = 0.01;

struct Part<'a> {
    number: i64,
    cells: &'a [Cell],
    offset: f32,
}

/// Passages end to end, with a fade at every cut: a cut is in all tracks at once, and would match at no delay.
pub struct Signal<'a>(Vec<Part<'a>>);

impl<'a> Signal<'a> {
    /// Passages with neighbouring numbers join without a cut.
    pub(crate) fn joining(passages: impl Iterator<Item = (i64, &'a [Cell])>) -> Self {
        let part = |(number, cells): (i64, &'a [Cell])| {
            let mean = |value: fn(&Cell) -> f32| cells.iter().map(value).sum::<f32>() / PASSAGE_CELLS as f32;
            let offset = mean(Cell::mean);
            Part {
                number,
                cells,
                offset: if offset * offset > OFFSET_SHARE * mean(|cell| cell.power) { offset } else { 0.0 },
            }
        };
        Self(passages.map(part).collect())
    }

    pub(crate) fn to_vec(&self) -> Vec<f32> {
        let mut samples = vec![0.0; self.0.len() * PASSAGE_SAMPLES];
        self.read(0, &mut samples);
        samples
    }

    /// Fills `output` from sample `first` of one cell on.
    #[inline(always)]
    fn read_cell(&self, index: i64, first: usize, output: &mut [f32]) {
        let (place, cell) = (index.div_euclid(PASSAGE_CELLS as i64), index.rem_euclid(PASSAGE_CELLS as i64) as usize);
        let part_at = |place: i64| self.0.get(usize::try_from(place).ok()?);
        let Some((part, stored)) = part_at(place).and_then(|part| Some((part, part.cells.get(cell)?))) else {
            return output.fill(0.0);
        };
        stored.read(first, output);
        if part.offset != 0.0 {
            output.iter_mut().for_each(|sample| *sample -= part.offset);
        }
        let is_cut = |step: i64| part_at(place + step).is_none_or(|other| other.number != part.number + step);
        let (starts, ends) = (cell == 0 && is_cut(-1), cell == PASSAGE_CELLS - 1 && is_cut(1));
        if starts || ends {
            for (n, sample) in (first..).zip(output) {
                *sample *= ease(if starts { n } else { CELL - 1 - n } as f32 / CELL as f32);
            }
        }
    }
}

impl Samples for Signal<'_> {
    fn read(&self, position: i64, output: &mut [f32]) {
        read(self, position, output);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn read(signal: &Signal, mut position: i64, mut output: &mut [f32]) {
    while !output.is_empty() {
        let first = position.rem_euclid(CELL as i64) as usize;
        let (now, later) = output.split_at_mut(output.len().min(CELL - first));
        signal.read_cell(position.div_euclid(CELL as i64), first, now);
        (position, output) = (position + now.len() as i64, later);
    }
}

/// Fades in over the first cell of `samples`.
pub(crate) fn fade<'a>(samples: impl Iterator<Item = &'a mut f32>) {
    samples.take(CELL).enumerate().for_each(|(index, sample)| *sample *= ease(index as f32 / CELL as f32));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_steady_offset_is_taken_out_and_a_slight_one_is_not() {
        for (offset, left_over) in [(0.25, 0.0), (0.01, 0.01)] {
            let cells =
                [Cell::pack(&std::array::from_fn(|n| offset + if n % 2 == 0 { 0.5 } else { -0.5 })); PASSAGE_CELLS];
            let signal = Signal::joining([(0, &cells[..])].into_iter()).to_vec();
            assert!((0.5 * (signal[CELL] + signal[CELL + 1]) - left_over).abs() < 1e-4, "{offset}");
        }
    }

    #[test]
    fn only_a_cut_is_faded_and_any_part_reads_as_the_whole_does() {
        let cells = [Cell::pack(&std::array::from_fn(|n| if n % 2 == 0 { 0.5 } else { -0.5 })); PASSAGE_CELLS];
        let signal = Signal::joining([3, 4, 9].map(|number| (number, &cells[..])).into_iter());
        let (whole, mut part) = (signal.to_vec(), [1.0; 3000]);
        assert_eq!([0, 1, 2].map(|passage| whole[passage * PASSAGE_SAMPLES] > 0.4), [false, true, false]);
        signal.read(2 * PASSAGE_SAMPLES as i64 - 1501, &mut part);
        assert_eq!(part, whole[2 * PASSAGE_SAMPLES - 1501..][..3000]);
        signal.read(-2000, &mut part);
        assert!(part[..2000] == [0.0; 2000] && part[2000..] == whole[..1000]);
    }
}
