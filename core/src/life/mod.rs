//! The life of a group in a host, as a state machine: an event and the time in, actions out.
//!
//! A lock is replaced only on request, and only by a new answer for a member that was heard. Once a group is locked, a
//! change waits for a stop.

pub mod capture;
pub mod event;
pub mod job;
mod latency;
pub mod lock;
pub mod machine;
mod member;
pub mod monitor;
mod outcome;
mod project;
mod schedule;
pub mod status;
pub mod takes;

#[cfg(test)]
mod tests;
