//! Seeded signals and exact channels for tests, the demo and the benchmark. It shares no code with the product,
//! so that a fault cannot hide by being on both sides.

mod channels;
mod kit;
mod measures;
mod sources;

pub use channels::*;
pub use kit::*;
pub use measures::*;
pub use sources::*;

pub type Signal = Vec<f32>;
