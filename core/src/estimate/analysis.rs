//! The estimator's loop. The plugin, a recording and a group all run this one.

use super::estimator::Estimator;
use super::follow::Follower;
use super::follow::path::Path;
use super::verdict::Estimate;
use crate::dsp::front_end::{FrontEnd, Pair};
use crate::dsp::ring::History;

/// What runs on a chunk.
pub enum Analysis<'a> {
    Idle,
    Estimating(&'a mut dyn Estimator),
    /// The follower runs `search` only while it has lost the delay.
    Following {
        follower: &'a mut Follower,
        search: &'a mut dyn Estimator,
    },
}

impl Analysis<'_> {
    /// Calls `after_hop` for each hop that the chunk completes. Returns what a follower's search has found.
    pub fn process(
        &mut self,
        front_end: &mut FrontEnd,
        chunk: Pair,
        mut after_hop: impl FnMut(&mut Self, Pair, &History),
    ) -> Option<Estimate> {
        if let Self::Estimating(estimator) = self {
            estimator.process_chunk(chunk);
        }
        let mut found = None;
        front_end.push(chunk, |hop, history| {
            match self {
                Self::Idle => {}
                Self::Estimating(estimator) => estimator.process_hop(hop, history),
                Self::Following { follower, search } => found = found.or(follower.process_hop(hop, history, *search)),
            }
            after_hop(self, hop, history);
        });
        found
    }

    pub fn estimator(&mut self) -> Option<&mut dyn Estimator> {
        if let Self::Estimating(estimator) = self { Some(*estimator) } else { None }
    }

    pub fn path(&self) -> Option<&Path> {
        if let Self::Following { follower, .. } = self { Some(&follower.path) } else { None }
    }
}
