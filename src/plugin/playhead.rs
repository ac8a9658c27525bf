//! Follows the host's position from block to block.

/// A position that is rounded from seconds or beats may be out by this much with no jump.
const ROUNDING_SAMPLES: u64 = 2;

/// Where a block of a playback starts.
#[derive(Clone, Copy)]
pub struct BlockPosition {
    pub samples: i64,
    pub has_jumped: bool,
}

#[derive(Clone, Copy)]
struct LastBlock {
    reported: Option<i64>,
    end: i64,
}

/// The host's position, unless no time line is that long: sums must not overflow.
pub fn cursor(reported: Option<i64>) -> Option<i64> {
    reported.filter(|position| position.unsigned_abs() < 1 << 60)
}

#[derive(Default)]
pub struct Playhead(Option<LastBlock>);

impl Playhead {
    /// Where a host that plays gives no position, or one that stands still as Audacity's does, the samples are counted.
    pub fn advance(&mut self, is_playing: bool, reported: Option<i64>, samples: usize) -> Option<BlockPosition> {
        let (last, reported) = (self.0.take(), cursor(reported));
        let is_continued = |last: &LastBlock| {
            reported == last.reported || reported.is_none_or(|position| position.abs_diff(last.end) <= ROUNDING_SAMPLES)
        };
        let continued = last.filter(is_continued).map(|last| last.end);
        let position = continued.or(reported).unwrap_or(0);
        self.0 = is_playing.then_some(LastBlock { reported, end: position + samples as i64 });
        is_playing.then_some(BlockPosition { samples: position, has_jumped: continued.is_none() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_and_a_still_position_are_no_jump_and_a_seek_is() {
        let mut playhead = Playhead::default();
        let blocks = [Some(100), Some(165), Some(165), None, Some(0), Some(i64::MAX)].map(|reported| {
            playhead.advance(true, reported, 64).map(|block| (block.samples, block.has_jumped)).unwrap()
        });
        assert_eq!(blocks, [(100, true), (164, false), (228, false), (292, false), (0, true), (64, false)]);
        assert!(playhead.advance(false, Some(128), 64).is_none());
    }
}
