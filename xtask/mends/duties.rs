//! Added to nice-plug by `xtask/src/mends.rs`: what the wrappers must know of a plugin outside `process`.

use std::sync::Arc;

/// Any thread may call these. Only `state_loaded` may wait.
pub trait Duties: Send + Sync {
    fn latency_samples(&self) -> u32;

    fn tail_samples(&self) -> u32;

    /// Whether the saved state has changed since the last call.
    fn take_dirty(&self) -> bool;

    fn state_loaded(&self);
}

/// The plugin has the host told of its duties by asking for a task on the main thread.
pub trait Dutiful {
    fn duties(&self) -> Arc<dyn Duties>;
}
