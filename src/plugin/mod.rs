//! What a host sees: the parameters and the saved state; and the link between the audio thread and the editor.

pub mod link;
pub mod params;
pub mod state;
mod text;
