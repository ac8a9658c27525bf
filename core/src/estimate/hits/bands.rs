//! Eight overlapping bands, from the bass alone to the treble alone. A hit may stand clear in any of them.

use std::f64::consts::{PI, SQRT_2};

use crate::dsp::{flushed, mul_add};

/// As many as one register holds.
pub const BANDS: usize = 8;
pub type Bands = [f32; BANDS];

/// Each band's lower and upper corner in hertz. Wide bands and gentle slopes keep an attack sharp.
const CORNERS_HZ: [(f64, f64); BANDS] = [
    (0.0, 300.0),
    (0.0, 1200.0),
    (0.0, 7000.0),
    (150.0, 3000.0),
    (400.0, 7000.0),
    (1200.0, 12_000.0),
    (3000.0, 20_000.0),
    (7000.0, 20_000.0),
];
/// The band that holds nearly all of a drum.
pub(crate) const BROAD: usize = 2;
/// The band above the deepest bass.
pub(crate) const BODY: usize = 3;
/// The band above the ring of a drum's shell.
pub(crate) const MIDDLE: usize = 4;
/// The band that holds most of a cymbal.
pub(crate) const TREBLE: usize = 6;

/// A second-order Butterworth section for each band. Its numerator is `gain * (1 + middle z⁻¹ + z⁻²)`.
#[derive(Clone, Copy, Default)]
struct Sections {
    gain: Bands,
    middle: Bands,
    back: [Bands; 2],
    state: [Bands; 2],
}

impl Sections {
    fn design(corners_hz: [f64; BANDS], rate_hz: f64, is_high_pass: bool) -> Self {
        let mut sections = Self::default();
        for (band, corner_hz) in corners_hz.into_iter().enumerate() {
            let k = (PI * corner_hz / rate_hz).tan();
            let scale = 1.0 / (1.0 + SQRT_2 * k + k * k);
            sections.gain[band] = if is_high_pass { scale } else { k * k * scale } as f32;
            // With no corner, a zero cancels each pole. Putting both at a quarter of the rate keeps that exact.
            if corner_hz == 0.0 {
                sections.back[1][band] = 1.0;
                continue;
            }
            sections.middle[band] = if is_high_pass { -2.0 } else { 2.0 };
            sections.back[0][band] = (2.0 * (k * k - 1.0) * scale) as f32;
            sections.back[1][band] = ((1.0 - SQRT_2 * k + k * k) * scale) as f32;
        }
        sections
    }

    #[inline(always)]
    fn process(&mut self, input: Bands, is_fused: bool) -> Bands {
        let mut output = [0.0; BANDS];
        for band in 0..BANDS {
            let scaled = self.gain[band] * input[band];
            output[band] = scaled + self.state[0][band];
            let forward = mul_add(is_fused, self.middle[band], scaled, self.state[1][band]);
            self.state[0][band] = mul_add(is_fused, -self.back[0][band], output[band], forward);
            self.state[1][band] = mul_add(is_fused, -self.back[1][band], output[band], scaled);
        }
        output
    }
}

#[derive(Clone, Copy)]
pub(crate) struct FilterBank {
    high_pass: Sections,
    low_pass: Sections,
}

impl FilterBank {
    pub(crate) fn new(rate_hz: f64) -> Self {
        Self {
            high_pass: Sections::design(CORNERS_HZ.map(|(low, _)| low.min(0.3 * rate_hz)), rate_hz, true),
            low_pass: Sections::design(CORNERS_HZ.map(|(_, high)| high.min(0.45 * rate_hz)), rate_hz, false),
        }
    }

    #[inline(always)]
    pub(crate) fn process(&mut self, sample: f32, is_fused: bool) -> Bands {
        self.low_pass.process(self.high_pass.process([sample; BANDS], is_fused), is_fused)
    }

    /// Call now and then: it ends a decay before that reaches the denormals.
    #[inline(always)]
    pub(crate) fn flush(&mut self) {
        for sections in [&mut self.high_pass, &mut self.low_pass] {
            sections.state = sections.state.map(|values| values.map(flushed));
        }
    }
}
