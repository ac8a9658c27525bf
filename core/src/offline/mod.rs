//! Whole recordings behind a trait: scan, search, vote and verify. Nothing holds one in memory: each pass reads again.

pub mod ahead;
mod along;
pub mod audition;
pub mod channels;
pub mod comparison;
pub mod correction;
mod feed;
mod filtered;
pub mod frames;
mod judge;
pub mod lanes;
pub mod measure;
pub mod metering;
mod mono;
pub mod multitrack;
pub mod options;
mod output;
pub mod pass;
pub mod recording;
mod sample;
mod scan;
mod search;
pub mod sides;
pub mod solved;
pub mod sums;
mod ties;
pub mod timeline;
mod verify;
mod vote;
pub mod warning;

pub use self::mono::CEILING;
