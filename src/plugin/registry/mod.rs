//! Where the instances of one process find one another.
//!
//! An audio thread only sets atomics, and pushes to queues. The service thread turns those into events for each group's
//! state machine, in `group_driver.rs`, and carries out its actions.

pub mod driver;
pub mod flags;
pub mod formats;
mod group_driver;
pub mod member;
pub mod recorder;
mod solver;
pub mod table;
