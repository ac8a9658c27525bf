//! The life of a group in a host, as a state machine: an event and the time in, actions out.
//!
//! A lock is replaced only on request, and only by an answer for the member's own source. What a locked group hears later
//! becomes an offer.

pub mod capture;
pub mod event;
pub mod job;
mod latency;
pub mod lock;
pub(crate) mod machine;
mod member;
pub mod monitor;
mod open_passage;
mod outcome;
pub mod pass;
mod project;
mod schedule;
pub mod status;
pub mod takes;

#[cfg(test)]
mod tests;
