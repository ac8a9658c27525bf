//! The recent past of one signal, addressed by the count of samples since it was cleared.

use super::rate::CHUNK;

/// 64 bytes.
const CACHE_LINE_SAMPLES: usize = 16;

/// A long ring has left the cache by the time it comes round, and a write that misses holds up all later ones.
fn prefetch(_sample: &f32) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch changes no memory.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(std::ptr::from_ref(_sample).cast());
    }
}

/// A signal that can be read from any position.
pub trait Samples {
    /// Fills `output` from `position` on, with silence for whatever is not held.
    fn read(&self, position: i64, output: &mut [f32]);
}

impl Samples for Ring {
    fn read(&self, position: i64, output: &mut [f32]) {
        Ring::read(self, position, output);
    }
}

pub struct Ring {
    samples: Vec<f32>,
    first: i64,
    written: i64,
    /// Where the next sample goes.
    next: usize,
}

impl Ring {
    pub fn new(capacity: usize) -> Self {
        Self { samples: vec![0.0; capacity], first: 0, written: 0, next: 0 }
    }

    /// Holds all of a signal that has ended.
    pub(crate) fn holding(mut samples: Vec<f32>) -> Self {
        let written = samples.len() as i64;
        samples.resize(samples.len().max(1), 0.0);
        Self { samples, first: 0, written, next: 0 }
    }

    /// Takes no time: what has not been written since reads as silence.
    pub fn clear(&mut self) {
        self.restart_at(0);
    }

    /// Clears it, and gives the next sample `position`.
    pub(crate) fn restart_at(&mut self, position: i64) {
        (self.first, self.written) = (position, position);
    }

    /// The position that the next sample will get.
    pub fn end(&self) -> i64 {
        self.written
    }

    /// The oldest position that is still held.
    pub(crate) fn start(&self) -> i64 {
        (self.written - self.samples.len() as i64).max(self.first)
    }

    /// Of a position that is held. Any other gets the nearest one's.
    fn index(&self, position: i64) -> usize {
        let age = (self.written - position).clamp(0, self.samples.len() as i64) as usize;
        if age > self.next { self.next + self.samples.len() - age } else { self.next - age }
    }

    pub fn push(&mut self, mut input: &[f32]) {
        while !input.is_empty() {
            let (now, later) = input.split_at(input.len().min(self.samples.len() - self.next));
            let end = self.next + now.len();
            self.samples[self.next..end].copy_from_slice(now);
            self.written += now.len() as i64;
            (self.next, input) = (if end == self.samples.len() { 0 } else { end }, later);
            let soon = self.samples.get(end + CHUNK..end + CHUNK + now.len().min(2 * CHUNK)).unwrap_or_default();
            soon.iter().step_by(CACHE_LINE_SAMPLES).for_each(prefetch);
        }
    }

    /// Gives `work` what `read` would, with no copy unless it has to make one. `length` is at most `MOST`.
    #[inline]
    pub(crate) fn with<const MOST: usize, T>(&self, position: i64, length: usize, work: impl FnOnce(&[f32]) -> T) -> T {
        if let Some(samples) = self.view(position, length) {
            return work(samples);
        }
        let copy = &mut [0.0; MOST][..length];
        self.read(position, copy);
        work(copy)
    }

    /// Samples from `position` on, if it holds them all in one piece.
    fn view(&self, position: i64, length: usize) -> Option<&[f32]> {
        let is_held = position >= self.start() && position + length as i64 <= self.written;
        is_held.then(|| self.samples[self.index(position)..].get(..length))?
    }

    /// Fills `output` from `position` on, with silence for whatever is not held.
    pub fn read(&self, position: i64, output: &mut [f32]) {
        if let Some(samples) = self.view(position, output.len()) {
            return output.copy_from_slice(samples);
        }
        let length = output.len() as i64;
        let from = (self.start() - position).clamp(0, length) as usize;
        let to = (self.written - position).clamp(from as i64, length) as usize;
        output[..from].fill(0.0);
        output[to..].fill(0.0);
        let at = self.index(position + from as i64);
        let (before_wrap, after_wrap) = output[from..to].split_at_mut((to - from).min(self.samples.len() - at));
        before_wrap.copy_from_slice(&self.samples[at..at + before_wrap.len()]);
        after_wrap.copy_from_slice(&self.samples[..after_wrap.len()]);
    }
}

/// The recent past of the reference and of main, on one clock.
pub struct History {
    pub reference: Ring,
    pub main: Ring,
}

impl History {
    /// Holds at least `capacity` samples, and up to twice as many: more past lets an estimator hear more again.
    pub(crate) fn new(capacity: usize) -> Self {
        let capacity = capacity.next_power_of_two();
        Self { reference: Ring::new(capacity), main: Ring::new(capacity) }
    }

    pub(crate) fn restart_at(&mut self, position: i64) {
        self.reference.restart_at(position);
        self.main.restart_at(position);
    }

    pub(crate) fn push(&mut self, reference: &[f32], main: &[f32]) {
        self.reference.push(reference);
        self.main.push(main);
    }

    pub(crate) fn start(&self) -> i64 {
        self.main.start()
    }

    pub fn end(&self) -> i64 {
        self.main.end()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_across_the_wrap_and_silence_outside() {
        let mut ring = Ring::new(4);
        ring.push(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
        let mut output = [9.0; 7];
        ring.read(0, &mut output);
        assert_eq!(output, [0.0, 0.0, 3.0, 4.0, 5.0, 6.0, 0.0]);
        for (position, length) in (0..7).flat_map(|position| (0..=7 - position).map(move |length| (position, length))) {
            assert_eq!(ring.with::<7, _>(position as i64, length, <[f32]>::to_vec), output[position..][..length]);
        }
        ring.clear();
        ring.read(-3, &mut output);
        assert_eq!(output, [0.0; 7]);
    }
}
