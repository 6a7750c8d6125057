//! A request that runs without effects, and what kept it from running as a real one would.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

/// Further writes are not remembered.
const MAX_WRITES: usize = 1024;

#[derive(Default)]
pub struct DryRun {
    pub(crate) may_read: bool,
    has_skipped_request: AtomicBool,
    dropped_writes: Mutex<Vec<u64>>,
    has_missed_own_write: AtomicBool,
}

impl DryRun {
    /// Its look-ups on the network are made, if they are sure to change nothing.
    pub fn that_reads() -> Self {
        Self { may_read: true, ..Self::default() }
    }

    pub(crate) fn note_skipped_request(&self) {
        self.has_skipped_request.store(true, Relaxed);
    }

    /// `place` is a hash of where the write would have gone.
    pub fn note_dropped_write(&self, place: u64) {
        let mut dropped = self.dropped_writes.lock();
        if dropped.len() < MAX_WRITES {
            dropped.push(place);
        }
    }

    pub fn note_read(&self, place: u64) {
        self.has_missed_own_write.fetch_or(self.dropped_writes.lock().contains(&place), Relaxed);
    }

    /// Whether the policy wanted to ask something outside, and was told that it cannot be reached.
    pub fn has_skipped_request(&self) -> bool {
        self.has_skipped_request.load(Relaxed)
    }

    /// Whether the policy read a count that a real request would just have raised.
    pub fn has_missed_own_write(&self) -> bool {
        self.has_missed_own_write.load(Relaxed)
    }
}
