//! Finds the delay and polarity between recordings of one source, and takes them out: samples in, answers out.
//!
//! | To | Call |
//! |---|---|
//! | Measure a pair | [`measure`] |
//! | Solve a group, such as a drum kit | [`solve_group`] |
//! | Apply a result | [`apply`] |
//! | Track a correlation | [`CorrelationMeter`] |
//!
//! A positive delay means that main is later than the reference.
//!
//! ```
//! use coincide_core::{Audio, Options, apply, measure};
//! # let overhead = signals::music(48_000.0, 4.0, 1);
//! # let snare = signals::scaled(&signals::delayed(&overhead, 120.0), -1.0);
//!
//! let (reference, main) = (Audio::mono(&overhead, 48_000)?, Audio::mono(&snare, 48_000)?);
//! let answer = measure(reference, main, &Options::default())?.answer?;
//! assert!((answer.delay_seconds - 0.0025).abs() < 1e-6 && answer.inverted == Some(true));
//!
//! let aligned = apply(main, &answer.correction)?;
//! assert!(signals::null_db(&overhead[..96_000], &aligned[..96_000]) < -80.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! What these pages show keeps working in later versions. What they hide, and what the feature `internals` opens, is for
//! Coincide's own plugin and command, and changes without notice.

// Much is used only by the plugin and the command.
#![cfg_attr(not(feature = "internals"), allow(dead_code, unused_imports))]
#![cfg_attr(feature = "internals", warn(unreachable_pub))]

// Each module uses only those above it.
mod error;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod units;
#[cfg(not(feature = "internals"))]
mod units;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod dsp;
#[cfg(not(feature = "internals"))]
mod dsp;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod probe;
#[cfg(not(feature = "internals"))]
mod probe;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod estimate;
#[cfg(not(feature = "internals"))]
mod estimate;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod correct;
#[cfg(not(feature = "internals"))]
mod correct;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod learn;
#[cfg(not(feature = "internals"))]
mod learn;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod meter;
#[cfg(not(feature = "internals"))]
mod meter;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod group;
#[cfg(not(feature = "internals"))]
mod group;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod life;
#[cfg(not(feature = "internals"))]
mod life;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod offline;
#[cfg(not(feature = "internals"))]
mod offline;

mod audio;
mod front_door;

pub use self::audio::Audio;
pub use self::error::Error;
pub use self::front_door::{CorrelationMeter, GroupOptions, GroupTrack, TrackResult, apply, measure, solve_group};

#[doc(inline)]
pub use self::{
    estimate::Method,
    estimate::sides::{SideFault, Sides},
    estimate::verdict::{Colouring, Refusal},
    group::{Reason, Remark, Role, RoleOverride, StereoSide, names::SourceKind},
    learn::PhaseFilter,
    offline::correction::Correction,
    offline::measure::{Answer, Measurement, Part, SideAnswer},
    offline::options::Options,
    offline::warning::{Side, Warning},
};
