//! Recursive filters of first and second order, in `f64` so that low corners stay stable.

use std::f64::consts::PI;

#[derive(Clone, Copy, Debug)]
pub struct Biquad {
    forward: [f64; 3],
    back: [f64; 2],
    state: [f64; 2],
}

impl Biquad {
    /// `y[n] = forward[0] x[n] + forward[1] x[n-1] + pole y[n-1]`.
    pub(crate) fn first_order(forward: [f64; 2], pole: f64) -> Self {
        Self { forward: [forward[0], forward[1], 0.0], back: [-pole, 0.0], state: [0.0; 2] }
    }

    /// Of second order, with these two coefficients behind the first.
    pub(crate) fn all_pass(back: [f64; 2]) -> Self {
        Self { forward: [back[1], back[0], 1.0], back, state: [0.0; 2] }
    }

    /// Of second order, with a gain of 1 at its centre.
    pub fn band_pass(centre_hz: f64, q: f64, rate_hz: f64) -> Self {
        let k = (PI * centre_hz / rate_hz).tan();
        let scale = 1.0 / (1.0 + k / q + k * k);
        let back = [2.0 * (k * k - 1.0) * scale, (1.0 - k / q + k * k) * scale];
        Self { forward: [1.0, 0.0, -1.0].map(|tap| tap * k / q * scale), back, state: [0.0; 2] }
    }

    /// The sections of a Butterworth low-pass of order `2 * SECTIONS - 1`.
    pub(crate) fn odd_butterworth<const SECTIONS: usize>(corner_hz: f64, rate_hz: f64) -> [Self; SECTIONS] {
        let k = (PI * corner_hz / rate_hz).tan();
        std::array::from_fn(|section| {
            if section == 0 {
                return Self::first_order([k / (1.0 + k); 2], (1.0 - k) / (1.0 + k));
            }
            let damping = 2.0 * (PI * section as f64 / (2 * SECTIONS - 1) as f64).cos();
            let scale = 1.0 / (1.0 + damping * k + k * k);
            let back = [2.0 * (k * k - 1.0) * scale, (1.0 - damping * k + k * k) * scale];
            Self { forward: [1.0, 2.0, 1.0].map(|tap| tap * k * k * scale), back, state: [0.0; 2] }
        })
    }

    pub(crate) fn clear(&mut self) {
        self.state = [0.0; 2];
    }

    #[inline(always)]
    pub fn process(&mut self, input: f64) -> f64 {
        let output = self.forward[0] * input + self.state[0];
        self.state[0] = (self.forward[1] * input + self.state[1]) - self.back[0] * output;
        self.state[1] = self.forward[2] * input - self.back[1] * output;
        output
    }

    /// Call now and then: it ends a decay before that reaches the denormals, and forgets an input that was no number.
    pub fn flush(&mut self) {
        if !(1e-15..1e30).contains(&(self.state[0].abs() + self.state[1].abs())) {
            self.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn butterworth_has_the_poles_of_vorans_table() {
        let mut polynomial = vec![1.0];
        for section in Biquad::odd_butterworth::<4>(125.0, 8000.0) {
            let old = polynomial.clone();
            polynomial.extend([0.0; 2]);
            for (n, value) in old.iter().enumerate() {
                polynomial[n + 1] += value * section.back[0];
                polynomial[n + 2] += value * section.back[1];
            }
        }
        let table = [1.0, -6.55883158, 18.44954612, -28.85178274, 27.08958968, -15.27097592, 4.7855761, -0.64312159];
        assert!(polynomial.iter().zip(table).all(|(ours, theirs)| (ours - theirs).abs() < 1e-6), "{polynomial:?}");
    }
}
