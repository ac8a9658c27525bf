//! Spreads work over the processor's cores, on threads that end with it.

use std::sync::Mutex;

/// More threads than this would take memory, and wait for it.
const MOST_THREADS: usize = 4;

/// The results, in the order of `items`.
pub fn map<Item: Send, Output: Send>(
    items: impl IntoIterator<Item = Item>,
    work: impl Fn(Item) -> Output + Sync,
) -> Vec<Output> {
    map_on(std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS), items, work)
}

/// As `map`, for work that waits for the disk: however few the cores, others go on meanwhile.
pub fn map_waiting<Item: Send, Output: Send>(
    items: impl IntoIterator<Item = Item>,
    work: impl Fn(Item) -> Output + Sync,
) -> Vec<Output> {
    map_on(MOST_THREADS, items, work)
}

fn map_on<Item: Send, Output: Send>(
    threads: usize,
    items: impl IntoIterator<Item = Item>,
    work: impl Fn(Item) -> Output + Sync,
) -> Vec<Output> {
    let items: Vec<Item> = items.into_iter().collect();
    let threads = threads.min(items.len());
    let queue = Mutex::new(items.into_iter().enumerate());
    let next = || queue.lock().ok()?.next();
    let share = || std::iter::from_fn(next).map(|(index, item)| (index, work(item))).collect::<Vec<_>>();
    let mut results = std::thread::scope(|scope| {
        // If the system has no thread to give, this one does all the work.
        let helpers: Vec<_> =
            (1..threads).flat_map(|_| std::thread::Builder::new().spawn_scoped(scope, share)).collect();
        let mut results = share();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, output)| output).collect()
}
