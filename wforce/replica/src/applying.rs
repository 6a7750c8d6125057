//! Applies a batch's additions and merges, on several cores if there are many. They commute, so any split will do.

use std::convert::Infallible;

use wforce_model::Timestamp;
use wforce_stats::{Database, Update, in_parallel};

/// A thread takes as long to start as a few hundred additions do.
const LEAST_FOR_A_THREAD: usize = 4096;

pub(crate) struct Addition<'a> {
    pub database: &'a Database,
    pub key: &'a [u8],
    pub update: Update,
    pub at: Timestamp,
}

fn in_parts<T: Sync>(all: &[T], apply: impl Fn(&[T]) + Sync) {
    let Ok(()) = in_parallel::<Infallible>(all.len() / LEAST_FOR_A_THREAD, |part, parts| {
        apply(&all[all.len() * part / parts..all.len() * (part + 1) / parts]);
        Ok(())
    });
}

/// Neighbours with the same key share one lock.
pub(crate) fn add(additions: &[Addition<'_>]) {
    in_parts(additions, |additions| {
        for run in additions.chunk_by(|a, b| std::ptr::eq(a.database, b.database) && a.key == b.key) {
            let updates = run.iter().map(|addition| (addition.update, addition.at));
            run[0].database.write_atomically(run[0].key, |_| updates);
        }
    });
}

/// Each is a database, a key and a change. A change that cannot be read is passed over, on every node alike.
pub(crate) fn merge(merges: &[(&Database, &[u8], &[u8])], now: Timestamp) {
    in_parts(merges, |merges| {
        merges.iter().for_each(|(database, key, change)| _ = database.merge(key, change, now))
    });
}
