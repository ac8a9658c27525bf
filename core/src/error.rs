//! What can go wrong. That two recordings have no answer is a [`Refusal`](crate::Refusal), and no error.

use std::ops::RangeInclusive;
use std::sync::Arc;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call could not be carried out.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A value lies outside what is supported.
    #[error("{name} is {actual}, and must be from {} to {}", .expected.start(), .expected.end())]
    OutOfRange { name: &'static str, actual: f64, expected: RangeInclusive<f64> },
    /// Two slices, or the channels of an interleaved one, differ in length.
    #[error("{expected} samples were expected, and there are {actual}")]
    Length { expected: usize, actual: usize },
    /// No call returns this: where no thread can be started, the caller's does the work.
    #[error("cannot start a thread: {0}")]
    Thread(std::io::ErrorKind),
    /// Samples could not be read or resampled.
    #[error(transparent)]
    Read(Arc<dyn std::error::Error + Send + Sync>),
    #[doc(hidden)]
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    #[doc(hidden)]
    pub fn read(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Read(cause.into().into())
    }
}

pub(crate) fn check_range(name: &'static str, actual: f64, expected: RangeInclusive<f64>) -> Result<()> {
    if expected.contains(&actual) { Ok(()) } else { Err(Error::OutOfRange { name, actual, expected }) }
}
