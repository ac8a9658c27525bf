//! Whole recordings behind a trait: scan, search, vote and verify. Nothing holds one in memory: each pass reads again.

pub mod ahead;
pub mod channels;
pub mod comparison;
pub mod correction;
pub mod frames;
pub mod measure;
mod mono;
pub mod multitrack;
pub mod options;
pub mod pass;
pub mod recording;
mod scan;
mod search;
mod verify;
mod vote;
pub mod warning;

pub use self::mono::CEILING;
