//! What a host sees, and what it is owed; the link between the audio thread and the editor; and the registry of groups.

pub mod audition;
pub mod history;
pub mod host;
pub mod instance;
pub mod link;
pub mod params;
pub mod playhead;
pub mod registry;
mod repainter;
pub mod saved_evidence;
pub mod service;
pub mod state;
pub mod store;
pub mod stored;
mod text;
