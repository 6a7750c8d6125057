//! Applies a batch's additions, on several cores if there are many. Additions commute, so any split will do.

use std::sync::LazyLock;

use wforce_model::Timestamp;
use wforce_stats::{Database, Update};

/// A thread takes as long to start as a few hundred additions do.
const LEAST_FOR_A_THREAD: usize = 4096;
const MAX_THREADS: usize = 8;

static THREADS: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS));

pub(crate) struct Addition<'a> {
    pub database: &'a Database,
    pub key: &'a [u8],
    pub update: Update,
    pub at: Timestamp,
}

/// Neighbours with the same key share one lock.
fn apply_here(additions: &[Addition<'_>]) {
    for run in additions.chunk_by(|a, b| std::ptr::eq(a.database, b.database) && a.key == b.key) {
        run[0]
            .database
            .write_atomically(run[0].key, |_| run.iter().map(|addition| (addition.update, addition.at)));
    }
}

pub(crate) fn apply(additions: &[Addition<'_>]) {
    let threads = THREADS.min(additions.len() / LEAST_FOR_A_THREAD);
    if threads <= 1 {
        return apply_here(additions);
    }
    let mut parts = additions.chunks(additions.len().div_ceil(threads));
    let own_part = parts.next().unwrap_or_default();
    std::thread::scope(|scope| {
        for part in parts {
            let thread = std::thread::Builder::new().name("applying".into());
            if thread.spawn_scoped(scope, || apply_here(part)).is_err() {
                apply_here(part);
            }
        }
        apply_here(own_part);
    });
}
