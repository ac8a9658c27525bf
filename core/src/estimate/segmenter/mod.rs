//! Whether a delay still holds: for a pair, for a member of a group, and for a lock in the plugin.
//!
//! `fit` compares a passage's whitened correlation with the usual one. `course` turns the fits of a `survey` along a
//! recording into parts, steps and a drift. `fit_check` does so for a saved `profile` while the music plays.

pub mod course;
pub(crate) mod drift;
pub mod fit;
pub mod fit_check;
pub mod profile;
pub(crate) mod survey;

#[cfg(test)]
mod tests;
