//! Many tracks in; a role and an `Alignment` for each out. It knows of no host and no files.
//!
//! An `Excerpt` keeps the most telling passages of a stream, and `solve` works on those. Neither is for the audio
//! thread. `solver` has the steps in order, and `table` what they share.

mod arrivals;
mod assignment;
mod context;
pub mod excerpt;
pub mod features;
mod kit;
mod links;
mod mixes;
pub mod names;
mod overheads;
mod owners;
mod partners;
pub mod passage;
mod phase;
mod placement;
pub mod plain_sum;
mod relations;
pub mod signal;
pub(crate) mod slate;
mod solver;
mod sources;
mod staging;
mod stereo;
mod struck;
pub mod sum;
mod sustained;
mod table;
mod task;
mod track;
mod weights;

#[cfg(test)]
mod tests;

pub use self::assignment::{Assignment, Reason, Remark, Role, RoleOverride, StereoSide};
pub use self::solver::solve;
pub use self::task::{KeptCorrection, MAX_RANGE_SECONDS, MAX_TRACKS, Task, TrackSetup};
