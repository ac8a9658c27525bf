//! What the header shows.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mood {
    Waiting,
    Good,
    Stuck,
}

pub struct Message {
    pub mood: Mood,
    pub headline: &'static str,
    pub detail: String,
    /// Whether to offer the ways that need no sidechain.
    pub lacks_sidechain: bool,
}

pub fn message(mood: Mood, headline: &'static str, detail: &str) -> Message {
    Message { mood, headline, detail: detail.to_owned(), lacks_sidechain: false }
}
