//! Many tracks in; a role and an `Alignment` for each out. It knows of no host and no files.
//!
//! An `Excerpt` keeps the most telling passages of a stream, and `solve` works on those. Neither is for the audio
//! thread.

mod assignment;
mod decision;
mod drums;
mod ensemble;
pub mod excerpt;
pub mod features;
mod kit;
pub mod lag_profile;
mod links;
mod member;
mod mixes;
pub mod names;
mod owners;
mod pair;
pub mod passage;
mod phase;
mod reference;
mod relations;
mod scene;
mod solver;
pub mod sum;
mod task;
mod track;
mod weights;

#[cfg(test)]
mod tests;

pub use self::assignment::{Assignment, Reason, Remark, Role, RoleOverride};
pub use self::links::solve;
pub use self::task::{KeptCorrection, MAX_RANGE_SECONDS, MAX_TRACKS, Task};
