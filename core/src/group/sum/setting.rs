//! One choice for one track.

/// What is taken out of one track.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Setting {
    pub(crate) delay_samples: i64,
    pub(crate) inverted: bool,
}

impl Setting {
    /// Nothing is taken out.
    pub(crate) const AS_RECORDED: Self = Self { delay_samples: 0, inverted: false };

    pub(crate) fn sign(self) -> f32 {
        if self.inverted { -1.0 } else { 1.0 }
    }
}
