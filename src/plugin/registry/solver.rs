//! Runs a job on a thread of its own, so that the members' queues are still emptied meanwhile.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

use coincide_core::group::names::Hint;
use coincide_core::life::job::{Job, JobResult};

/// Dropping it ends its thread.
pub struct SolverThread {
    pub take: usize,
    pub job: u64,
    is_wanted: Arc<AtomicBool>,
    thread: Option<JoinHandle<JobResult>>,
}

impl SolverThread {
    pub fn start(take: usize, job: Job, hints: Vec<Hint>) -> Self {
        let (number, is_wanted) = (job.number, Arc::new(AtomicBool::new(true)));
        let its_flag = is_wanted.clone();
        let work = move || job.run(&hints, &|| its_flag.load(Ordering::Relaxed));
        Self {
            take,
            job: number,
            is_wanted,
            thread: std::thread::Builder::new().name("coincide-solver".to_owned()).spawn(work).ok(),
        }
    }

    pub fn is_done(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// `None` if the solver has failed.
    pub fn result(&mut self) -> Option<JobResult> {
        self.thread.take()?.join().ok()
    }
}

impl Drop for SolverThread {
    fn drop(&mut self) {
        self.is_wanted.store(false, Ordering::Relaxed);
        self.result();
    }
}
