//! Finds the delay and polarity between recordings of one source, and takes them out.

#[doc(hidden)]
pub mod units;

#[doc(hidden)]
pub mod dsp;

#[doc(hidden)]
pub mod probe;

#[doc(hidden)]
pub mod estimate;

#[doc(hidden)]
pub mod correct;

#[doc(hidden)]
pub mod learn;

#[doc(hidden)]
pub mod meter;

#[doc(hidden)]
pub mod group;
