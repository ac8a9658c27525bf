//! What the project's tasks and its tests of the built plugin share: building, installing and hosting the bundles.

pub mod bundle;
pub mod host;
pub mod install;
mod patches;
pub mod shell;
pub mod wave;
