//! One solving of a group, on a thread of its own, so that the members' notes are still taken meanwhile.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

use coincide_core::group::excerpt::Excerpt;
use coincide_core::group::names::Hint;
use coincide_core::group::{Assignment, RoleOverride, Task, solve};

use super::tape::{CaptureBuffer, excerpt_of};

pub enum Material {
    Tapes(Vec<CaptureBuffer>),
    /// From an earlier pass.
    Excerpt(Arc<Excerpt>),
}

/// What is asked for one member.
#[derive(Clone)]
pub struct Request {
    pub number: u64,
    pub role_override: RoleOverride,
    pub hint: Hint,
    pub learns_phase: bool,
    /// Whether it is to take the result. The others are only heard.
    pub is_placed: bool,
}

pub struct SolverResult {
    pub excerpt: Arc<Excerpt>,
    /// One for each request.
    pub assignments: Vec<Assignment>,
}

/// Dropping it ends its thread.
pub struct SolverJob {
    pub requests: Vec<Request>,
    /// Whether it ends a pass, or only shows how far that has come.
    pub is_final: bool,
    goes_on: Arc<AtomicBool>,
    thread: Option<JoinHandle<Option<SolverResult>>>,
}

fn run(material: Material, requests: &[Request], range_seconds: f64, goes_on: &AtomicBool) -> Option<SolverResult> {
    let excerpt = match material {
        Material::Tapes(tapes) => Arc::new(excerpt_of(&tapes)?),
        Material::Excerpt(excerpt) => excerpt,
    };
    let overrides = Vec::from_iter(requests.iter().map(|request| request.role_override));
    let hints = Vec::from_iter(requests.iter().map(|request| request.hint.clone()));
    let goes_on = || goes_on.load(Ordering::Relaxed);
    let mut assignments = solve(&Task {
        excerpt: &excerpt,
        overrides: &overrides,
        hints: &hints,
        links: &[],
        range_seconds,
        goes_on: &goes_on,
    })
    .assignments;
    for (track, (assignment, request)) in assignments.iter_mut().zip(requests).enumerate() {
        if let (Some(alignment), Some(reference)) = (&mut assignment.alignment, assignment.reference) {
            *alignment = alignment.with_whole_drum_delay(excerpt.rate.input_hz());
            let learns_phase = request.learns_phase && request.is_placed && goes_on();
            alignment.phase = learns_phase.then(|| excerpt.phase(track, reference, alignment));
        }
    }
    Some(SolverResult { excerpt, assignments })
}

impl SolverJob {
    pub fn start(material: Material, requests: Vec<Request>, range_seconds: f64, is_final: bool) -> Self {
        let goes_on = Arc::new(AtomicBool::new(true));
        let (its_requests, its_flag) = (requests.clone(), goes_on.clone());
        let work = move || run(material, &its_requests, range_seconds, &its_flag);
        let thread = std::thread::Builder::new().name("coincide-solver".to_owned()).spawn(work).ok();
        Self { requests, is_final, goes_on, thread }
    }

    pub fn is_done(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// `None` if nothing was heard, or the solver has failed.
    pub fn outcome(&mut self) -> Option<SolverResult> {
        self.thread.take()?.join().ok()?
    }
}

impl Drop for SolverJob {
    fn drop(&mut self) {
        self.goes_on.store(false, Ordering::Relaxed);
        self.outcome();
    }
}
