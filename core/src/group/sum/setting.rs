//! One choice for one track.

/// What is taken out of one track.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Setting {
    pub delay_samples: i64,
    pub inverted: bool,
}

impl Setting {
    /// Nothing is taken out.
    pub const AS_RECORDED: Self = Self { delay_samples: 0, inverted: false };

    pub fn sign(self) -> f32 {
        if self.inverted { -1.0 } else { 1.0 }
    }
}
