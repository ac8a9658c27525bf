//! What the project's tasks and its tests of the built plugin share: building the bundles, and hosting the CLAP.

pub mod bundle;
pub mod host;
mod mends;
pub mod shell;
