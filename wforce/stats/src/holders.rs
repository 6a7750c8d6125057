//! How many keys hold each value, in 4 bytes a value. It follows from the records, so it is neither stored nor sent.
//!
//! A hash's first bits choose a bucket. An entry there has the other bits, and then a count. A value with more holders
//! than that can say has several entries, of which only the first is not full.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::field::HASH_BITS;

const BUCKET_BITS: u32 = 12;
const COUNT_BITS: u32 = 32 - (HASH_BITS - BUCKET_BITS);
const FULL: u32 = (1 << COUNT_BITS) - 1;

/// The bucket, and the entry with a count of zero.
fn locate(hash: u64) -> (usize, u32) {
    ((hash >> (HASH_BITS - BUCKET_BITS)) as usize, (hash as u32) << COUNT_BITS)
}

#[derive(Default)]
pub(crate) struct Holders {
    /// Each is sorted. Most databases never need them.
    buckets: OnceLock<Box<[Mutex<Vec<u32>>]>>,
    entries: AtomicUsize,
}

impl Holders {
    fn buckets(&self) -> &[Mutex<Vec<u32>>] {
        self.buckets.get_or_init(|| (0..1 << BUCKET_BITS).map(|_| Mutex::default()).collect())
    }

    /// With the room that buckets keep to grow.
    pub(crate) fn bytes(&self) -> usize {
        self.entries.load(Relaxed) * 5
    }

    pub(crate) fn count(&self, hash: u64) -> usize {
        let (bucket, empty) = locate(hash);
        let entries = self.buckets()[bucket].lock();
        let ours = &entries[entries.partition_point(|entry| *entry < empty)..];
        match ours.partition_point(|entry| *entry <= empty | FULL) {
            0 => 0,
            len => (ours[0] & FULL) as usize + (len - 1) * FULL as usize,
        }
    }

    pub(crate) fn add(&self, hash: u64) {
        let (bucket, empty) = locate(hash);
        let entries = &mut *self.buckets()[bucket].lock();
        let first = entries.partition_point(|entry| *entry < empty);
        if let Some(entry) = entries.get_mut(first).filter(|entry| **entry < empty | FULL) {
            *entry += 1;
            return;
        }
        if entries.len() == entries.capacity() {
            // Doubling would waste a third on average.
            entries.reserve_exact(entries.len() / 4 + 8);
        }
        entries.insert(first, empty + 1);
        self.entries.fetch_add(1, Relaxed);
    }

    pub(crate) fn remove(&self, hash: u64) {
        let (bucket, empty) = locate(hash);
        let entries = &mut *self.buckets()[bucket].lock();
        let first = entries.partition_point(|entry| *entry < empty);
        let Some(entry) = entries.get_mut(first).filter(|entry| **entry <= empty | FULL) else { return };
        *entry -= 1;
        if *entry == empty {
            entries.remove(first);
            self.entries.fetch_sub(1, Relaxed);
        }
    }

    /// Counts afresh, much faster than one by one. `visit_all` runs twice, so that each bucket is made to measure.
    pub(crate) fn of_all(visit_all: impl Fn(&mut dyn FnMut(u64))) -> Self {
        let mut sizes = vec![0; 1 << BUCKET_BITS];
        visit_all(&mut |hash| sizes[locate(hash).0] += 1);
        let mut buckets: Vec<Vec<u32>> = sizes.into_iter().map(Vec::with_capacity).collect();
        visit_all(&mut |hash| {
            let (bucket, empty) = locate(hash);
            buckets[bucket].push(empty + 1);
        });
        for entries in &mut buckets {
            entries.sort_unstable();
            entries.dedup_by(|one, sum| {
                let fits = *one >> COUNT_BITS == *sum >> COUNT_BITS && *sum & FULL < FULL;
                *sum += u32::from(fits);
                fits
            });
            // Puts each value's entry that is not full first.
            for of_one_value in entries.chunk_by_mut(|a, b| a >> COUNT_BITS == b >> COUNT_BITS) {
                of_one_value.rotate_right(1);
            }
            // Shrinking in place would free nothing.
            if entries.len() < entries.capacity() * 7 / 8 {
                *entries = entries.to_vec();
            }
        }
        Self {
            entries: buckets.iter().map(Vec::len).sum::<usize>().into(),
            buckets: buckets.into_iter().map(Mutex::new).collect::<Box<[_]>>().into(),
        }
    }

    pub(crate) fn swap_with(&self, other: &Self) {
        if self.buckets.get().is_none() && other.buckets.get().is_none() {
            return;
        }
        for (ours, theirs) in self.buckets().iter().zip(other.buckets()) {
            std::mem::swap(&mut *ours.lock(), &mut *theirs.lock());
        }
        self.entries.store(other.entries.swap(self.entries.load(Relaxed), Relaxed), Relaxed);
    }
}

#[test]
fn counts_pass_what_one_entry_can_say_and_come_down_again() {
    let (few, many, last) = (7, 8, (1 << HASH_BITS) - 1);
    let holders = Holders::of_all(|visit| [few; 2].into_iter().chain([many; 130]).for_each(visit));
    (0..100).for_each(|_| [many, last].into_iter().for_each(|hash| holders.add(hash)));
    assert_eq!([6, few, many, 9, last].map(|hash| holders.count(hash)), [0, 2, 230, 0, 100]);
    (0..229).for_each(|_| [few, many].into_iter().for_each(|hash| holders.remove(hash)));
    assert_eq!([few, many].map(|hash| holders.count(hash)), [0, 1]);
}
