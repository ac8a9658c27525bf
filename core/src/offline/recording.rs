//! Where samples come from.

use super::frames::Frames;
use super::mono::Mono;
use crate::error::Result;

/// Audio that can be read from its start, any number of times.
pub trait Recording: Sync {
    fn rate_hz(&self) -> u32;

    fn channels(&self) -> usize;

    /// Its length, if that is known without reading it.
    fn seconds(&self) -> Option<f64>;

    fn open(&self) -> Result<Box<dyn Frames + '_>>;
}

/// One channel of a recording, counted from 0, or else all of them mixed.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub recording: &'a dyn Recording,
    pub channel: Option<usize>,
}

impl<'a> Input<'a> {
    /// Left (0) or right (1). A mono track, or a channel that has been chosen, is both its sides.
    pub(crate) fn side(self, side: usize) -> Self {
        Self { channel: self.channel.or(Some(side % self.recording.channels())), ..self }
    }

    pub fn mono(&self, rate_hz: u32) -> Result<Mono<'a>> {
        Mono::new(self.recording.open()?, self.channel, self.recording.rate_hz(), rate_hz)
    }
}
