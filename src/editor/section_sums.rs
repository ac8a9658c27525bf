//! What each section's tracks add up to as they sound now. That takes too long for a frame, so a thread works it out.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread::{Builder, JoinHandle};

use coincide_core::group::plain_sum;
use coincide_core::group::sum::spectrum::SumSpectra;

use super::group_view::GroupView;
use super::member_row::MemberRow;
use crate::plugin::instance::Instance;
use crate::plugin::registry::table::REGISTRY;
use crate::plugin::saved_evidence::SavedSum;
use crate::plugin::store::locked;

/// An instance keeps so many: enough for A, B and some takes.
const KEPT_SUMS: usize = 8;

/// Of all that is done to some tracks, and of what they were learned on. Their order does not count.
fn digest_of(members: &[&MemberRow]) -> u32 {
    let of_member = |member: &&MemberRow| {
        let (applied, mut hasher) = (member.applied(), DefaultHasher::new());
        let turns = [40.0, 160.0, 640.0, 2560.0].map(|hertz| applied.turn_at(hertz));
        turns.map(|turn| [turn.re, turn.im].map(|part| (1e3 * part).round() as i32)).hash(&mut hasher);
        ((1e7 * applied.delay_seconds).round() as i64, member.take).hash(&mut hasher);
        (member.evidence().peak.map(f32::to_bits), member.section().map(|section| section.number)).hash(&mut hasher);
        hasher.finish() as u32
    };
    members.iter().map(of_member).fold(0, u32::wrapping_add)
}

#[derive(Clone, Copy)]
pub enum NoSum {
    OnItsWay,
    /// Nothing that the section has played is kept, as in a project that has just been opened.
    NeedsPlayback,
}

#[derive(Default)]
pub struct SectionSums {
    worker: Option<JoinHandle<()>>,
    is_busy: Arc<AtomicBool>,
    is_closing: Arc<AtomicBool>,
}

impl SectionSums {
    /// `own` has the window, which repaints when a sum arrives.
    pub fn of(&mut self, group: &GroupView, members: &[&MemberRow], own: &Arc<Instance>) -> Result<SumSpectra, NoSum> {
        // Read first: a sum that arrives after the search below must not be started again.
        let (is_busy, digest) = (self.is_busy.load(Acquire), digest_of(members));
        let kept_by = |member: &&MemberRow| {
            locked(&member.instance.parameters.sums).iter().find(|sum| sum.digest == digest)?.spectra()
        };
        if let Some(spectra) = members.iter().find_map(kept_by) {
            return Ok(spectra);
        }
        let first = members.first().ok_or(NoSum::NeedsPlayback)?;
        let heard =
            REGISTRY.group(group.group_id).takes.heard(first.take, first.number()).ok_or(NoSum::NeedsPlayback)?;
        let track_of =
            |member: &&MemberRow| Some((heard.members.iter().position(|id| *id == member.number())?, member.applied()));
        let tracks = Vec::from_iter(members.iter().filter_map(track_of));
        if tracks.len() < members.len().min(2) {
            return Err(NoSum::NeedsPlayback);
        }
        if !is_busy {
            let (keeper, own) = (first.instance.clone(), own.clone());
            let (is_busy, is_closing) = (self.is_busy.clone(), self.is_closing.clone());
            let work = move || {
                if let Some(spectra) = plain_sum::spectra(&heard.excerpt, &tracks, || !is_closing.load(Relaxed)) {
                    let mut sums = locked(&keeper.parameters.sums);
                    sums.insert(0, SavedSum::new(digest, spectra));
                    sums.truncate(KEPT_SUMS);
                }
                is_busy.store(false, Release);
                own.window.get().inspect(|window| (window.repaint)());
            };
            self.join();
            self.is_busy.store(true, Relaxed);
            self.worker = Builder::new().name("coincide-sums".to_owned()).spawn(work).ok();
        }
        Err(NoSum::OnItsWay)
    }

    fn join(&mut self) {
        self.worker.take().map(JoinHandle::join);
    }
}

impl Drop for SectionSums {
    /// The host may unload the library next.
    fn drop(&mut self) {
        self.is_closing.store(true, Relaxed);
        self.join();
    }
}
