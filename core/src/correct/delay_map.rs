//! The delay that a track gets, against the reference's time.

use std::borrow::Borrow;

use crate::estimate::follow::path::Path;

/// The audio thread borrows its path, and a recording owns one.
#[derive(Clone, Copy, Debug)]
pub enum DelayMap<P = Path> {
    Constant {
        seconds: f64,
    },
    Path {
        path: P,
        /// The time at which the path's own clock starts.
        start_seconds: f64,
        /// Added to the path's delays.
        base_seconds: f64,
    },
}

impl<P: Borrow<Path>> DelayMap<P> {
    pub fn seconds_at(&self, time_seconds: f64) -> f64 {
        match self {
            Self::Constant { seconds } => *seconds,
            Self::Path { path, start_seconds, base_seconds } => {
                base_seconds + path.borrow().delay_seconds(time_seconds - start_seconds).unwrap_or(0.0)
            }
        }
    }

    pub fn moves(&self) -> bool {
        matches!(self, Self::Path { .. })
    }
}
