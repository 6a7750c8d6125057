//! Spreads a piece of work over the cores.

use std::panic::resume_unwind;
use std::sync::LazyLock;
use std::thread;

const MAX_THREADS: usize = 8;

/// Calls `work(part, parts)` for each part, of which there are at most `wanted`. A part for which no thread can be
/// started is done on this one.
pub fn in_parallel<E: Send>(
    wanted: usize,
    work: impl Fn(usize, usize) -> Result<(), E> + Sync,
) -> Result<(), E> {
    static CORES: LazyLock<usize> = LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
    let (parts, work) = (wanted.clamp(1, MAX_THREADS).min(*CORES), &work);
    if parts == 1 {
        return work(0, 1);
    }
    thread::scope(|scope| {
        let start = |part| thread::Builder::new().spawn_scoped(scope, move || work(part, parts));
        let others: Vec<_> = (1..parts).map(|part| (part, start(part))).collect();
        work(0, parts)?;
        others.into_iter().try_for_each(|(part, thread)| match thread {
            Ok(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
            Err(_) => work(part, parts),
        })
    })
}
