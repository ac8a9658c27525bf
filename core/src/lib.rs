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
//! What these pages show keeps working in later versions. The modules and items that they hide are public only for
//! Coincide's own plugin and command. Those are not promised, and change without notice.

// Each module uses only those above it.
mod error;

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

#[doc(hidden)]
pub mod life;

#[doc(hidden)]
pub mod offline;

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
