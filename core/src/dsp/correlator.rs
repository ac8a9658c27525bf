//! A running cross-correlation over a wide range of lags, by partitioned transforms, in slices.

use super::fft::{Fft, zeros};
use super::vector::{add_cross, dot};
use super::{Complex32, TINY};

/// Partitions handled in one slice.
const PARTITIONS_PER_STEP: usize = 4;

/// Correlates several lanes of the reference with the same lanes of main, and sums them.
pub(crate) struct Correlator {
    block: usize,
    lanes: usize,
    /// Partitions in use on each side of zero.
    reach: usize,
    /// What is left of the evidence after each block with signal in it.
    keep: f32,
    fft: Fft,
    /// The block being filled, lane after lane: the reference's, then main's.
    incoming: [Vec<f32>; 2],
    filled: usize,
    /// The spectra of recent blocks, as a ring of `reach + 1` slots.
    spectra: [Vec<Complex32>; 2],
    blocks: usize,
    energy: [f32; 2],
    latest_keep: f32,
    cross: Vec<Complex32>,
    /// The next partition to bring up to date.
    next_partition: usize,
    curve: Vec<f32>,
}

impl Correlator {
    pub(crate) fn new(block: usize, lanes: usize, max_lag: usize, keep: f32) -> Self {
        let (reach, bins) = (max_lag.div_ceil(block), block + 1);
        Self {
            block,
            lanes,
            reach,
            keep,
            fft: Fft::new(2 * block),
            incoming: [(); 2].map(|()| vec![0.0; lanes * block]),
            filled: 0,
            spectra: [(); 2].map(|()| zeros((reach + 1) * lanes * bins)),
            blocks: 0,
            energy: [0.0; 2],
            latest_keep: 1.0,
            cross: zeros((2 * reach + 1) * bins),
            next_partition: usize::MAX,
            curve: vec![0.0; (2 * reach + 2) * block],
        }
    }

    /// Forgets everything. `max_lag` is at most what `new` was given.
    pub(crate) fn restart(&mut self, max_lag: usize) {
        self.reach = max_lag.div_ceil(self.block);
        (self.filled, self.blocks, self.energy, self.next_partition) = (0, 0, [0.0; 2], usize::MAX);
        self.cross[..(2 * self.reach + 1) * (self.block + 1)].fill(Complex32::ZERO);
        self.curve[..(2 * self.reach + 2) * self.block].fill(0.0);
    }

    /// What comes next does not follow on from the last block, and is not set against it.
    pub(crate) fn interrupt(&mut self) {
        self.blocks = 0;
    }

    /// Takes a run for each lane, whose length divides a block. Returns whether that completed one, which `step` must
    /// then work in.
    #[inline]
    pub(crate) fn push<const RUN: usize>(&mut self, reference: &[[f32; RUN]], main: &[[f32; RUN]]) -> bool {
        for (incoming, runs) in self.incoming.iter_mut().zip([reference, main]) {
            for (lane, run) in runs.iter().enumerate() {
                incoming[lane * self.block + self.filled..][..RUN].copy_from_slice(run);
            }
        }
        self.filled += RUN;
        let complete = self.filled == self.block;
        if complete {
            self.close_block();
        }
        complete
    }

    /// Completes the block with silence.
    pub(crate) fn flush(&mut self) {
        for lane in self.incoming.iter_mut().flat_map(|incoming| incoming.chunks_mut(self.block)) {
            lane[self.filled..].fill(0.0);
        }
        self.close_block();
    }

    fn close_block(&mut self) {
        let (bins, slot) = (self.block + 1, self.blocks % (self.reach + 1));
        let energy = self.incoming.each_ref().map(|incoming| dot(incoming, incoming));
        self.latest_keep = if energy[0] > 0.0 && energy[1] > 0.0 { self.keep } else { 1.0 };
        for (side, energy) in energy.into_iter().enumerate() {
            self.energy[side] = self.energy[side] * self.latest_keep + energy;
            let spectra = self.spectra[side][slot * self.lanes * bins..].chunks_mut(bins);
            for (lane, spectrum) in self.incoming[side].chunks(self.block).zip(spectra) {
                self.fft.forward_padded(lane, spectrum);
            }
        }
        (self.filled, self.next_partition) = (0, 0);
        self.blocks += 1;
    }

    /// Does a slice of the work for the latest block. Returns false if there was none. Without `draw`, the
    /// block counts but the curve stays as it was, which is most of the work saved.
    pub(crate) fn step(&mut self, draw: bool) -> bool {
        let partitions =
            self.next_partition..(2 * self.reach + 1).min(self.next_partition.saturating_add(PARTITIONS_PER_STEP));
        let worked = !partitions.is_empty();
        for partition in partitions {
            self.accumulate(partition);
            if draw {
                self.draw(partition);
            }
            self.next_partition += 1;
        }
        worked
    }

    fn accumulate(&mut self, partition: usize) {
        let bins = self.block + 1;
        let cross = &mut self.cross[partition * bins..][..bins];
        let ages = [partition.saturating_sub(self.reach), self.reach.saturating_sub(partition)];
        if ages[0] + ages[1] < self.blocks {
            let starts = ages.map(|age| (self.blocks - 1 - age) % (self.reach + 1) * self.lanes * bins);
            for lane in 0..self.lanes {
                let [reference, main] = [0, 1].map(|side| &self.spectra[side][starts[side] + lane * bins..][..bins]);
                add_cross(cross, if lane == 0 { self.latest_keep } else { 1.0 }, main, reference);
            }
        }
    }

    fn draw(&mut self, partition: usize) {
        let (block, bins) = (self.block, self.block + 1);
        let cross = &self.cross[partition * bins..][..bins];
        // Each partition spans a block each way, and overlaps its neighbours.
        let scale = 0.5 / block as f32 / (self.energy[0].sqrt() * self.energy[1].sqrt() + TINY);
        let (later, earlier) = self.fft.inverse(cross).split_at(block);
        let (overlap, fresh) = self.curve[partition * block..][..2 * block].split_at_mut(block);
        overlap.iter_mut().zip(earlier).for_each(|(sum, value)| *sum += value * scale);
        fresh.iter_mut().zip(later).for_each(|(sum, value)| *sum = value * scale);
    }

    /// Correlation coefficients from `-max_lag` to `max_lag`, complete once `step` has no more to do.
    pub(crate) fn curve(&self, max_lag: usize) -> &[f32] {
        &self.curve[(self.reach + 1) * self.block - max_lag..][..2 * max_lag]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use signals::noise;

    #[test]
    fn equals_the_direct_sum() {
        let (reference, main) = (noise(160, 1), noise(160, 2));
        let mut correlator = Correlator::new(16, 1, 100, 1.0);
        correlator.restart(40);
        for (reference, main) in reference.iter().zip(&main) {
            correlator.push(&[[*reference]], &[[*main]]);
            while correlator.step(true) {}
        }
        let scale = (dot(&reference, &reference) * dot(&main, &main)).sqrt();
        for (lag, value) in (-40i32..).zip(correlator.curve(40)) {
            let shift = lag.unsigned_abs() as usize;
            let (late, early) = if lag < 0 { (&reference, &main) } else { (&main, &reference) };
            assert!((value - dot(&late[shift..], &early[..160 - shift]) / scale).abs() < 1e-5, "lag {lag}");
        }
    }

    #[test]
    fn nothing_is_matched_across_an_interruption() {
        let (sound, silence) = (noise(16, 1), [0.0; 16]);
        let top_with = |interrupts: bool| {
            let mut correlator = Correlator::new(16, 1, 100, 1.0);
            correlator.restart(40);
            for [reference, main] in [[&sound[..], &silence], [&silence, &sound]] {
                correlator.push::<16>(reference.as_chunks().0, main.as_chunks().0);
                while correlator.step(true) {}
                if interrupts {
                    correlator.interrupt();
                }
            }
            signals::peak(correlator.curve(40))
        };
        assert!(top_with(false) > 0.99 && top_with(true) < 1e-6);
    }
}
