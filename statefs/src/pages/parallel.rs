//! Spreading the reading of files over the cores.

use std::io;

use parking_lot::Mutex;

/// More would only compete for memory.
const MAX_THREADS: usize = 4;

pub(super) fn thread_count() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS)
}

/// Each thread takes the next item when it is free, and has a buffer of its own.
pub(super) fn for_each_in_parallel<T>(
    items: impl Iterator<Item = T> + Send,
    task: impl Fn(T, &mut Vec<u8>) -> io::Result<()> + Sync,
) -> io::Result<()> {
    let items = Mutex::new(items);
    let work = || {
        let mut buffer = Vec::new();
        let next = || items.lock().next();
        std::iter::from_fn(next).try_for_each(|item| task(item, &mut buffer))
    };
    std::thread::scope(|scope| {
        let helpers: Vec<_> = (1..thread_count()).map(|_| scope.spawn(work)).collect();
        work()?;
        helpers
            .into_iter()
            .try_for_each(|helper| helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
