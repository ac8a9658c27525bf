//! What a host sees, and what it is owed; the link between the audio thread and the editor; and the meeting of a
//! group's members.

pub mod host;
pub mod instance;
pub mod link;
pub mod params;
pub mod registry;
pub mod service;
pub mod state;
pub mod store;
mod text;
