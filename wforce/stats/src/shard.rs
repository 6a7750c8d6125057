//! The keys behind one lock.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use hashbrown::HashTable;
use parking_lot::MutexGuard;

use crate::copies::Copies;
use crate::record::{Record, Slot};

/// Enough that logins seldom meet, and that a table grows in a moment even with millions of keys.
pub const SHARDS: usize = 1024;
/// A walk lets others have the lock this often.
const PLACES_A_TURN: usize = 256;
const TURNS_BETWEEN_YIELDS: usize = 16;

/// Randomly seeded, so that clients cannot choose keys that collide.
pub(crate) type KeyHasher = foldhash::quality::RandomState;

/// The table uses a hash's lowest and highest bits, so this takes others.
pub(crate) fn shard_of(hash: u64) -> usize {
    (hash >> 32) as usize % SHARDS
}

#[derive(Default)]
pub(crate) struct Shard {
    pub slots: HashTable<Slot>,
    /// Write number and hash of the least recently written keys, oldest last. Found by a scan when they
    /// are first needed, so that a write maintains no list.
    pub eviction_order: Vec<(u64, u64)>,
    pub copies: Copies,
    /// Counts the times that the table may have moved its slots.
    moves: u64,
}

/// Goes through a table's places, and lets others have the lock on the way. A key may come twice.
#[derive(Default)]
pub(crate) struct Walk {
    next: usize,
}

impl Walk {
    pub(crate) fn next_place(&mut self, shard: &mut MutexGuard<'_, Shard>) -> Option<usize> {
        if self.next % PLACES_A_TURN == PLACES_A_TURN - 1 {
            let moves = shard.moves;
            if (self.next / PLACES_A_TURN) % TURNS_BETWEEN_YIELDS == TURNS_BETWEEN_YIELDS - 1 {
                // A login that shares our core would otherwise wait out a whole time slice.
                MutexGuard::unlocked_fair(shard, std::thread::yield_now);
            } else {
                MutexGuard::bump(shard);
            }
            if shard.moves != moves {
                self.next = 0;
            }
        }
        self.next += 1;
        (self.next <= shard.slots.num_buckets()).then_some(self.next - 1)
    }
}

impl Shard {
    pub(crate) fn insert_new(&mut self, hash: u64, slot: Slot, hasher: &KeyHasher) {
        self.moves += u64::from(self.slots.len() == self.slots.capacity());
        self.slots.insert_unique(hash, slot, |slot| hasher.hash_one(slot.record.key()));
    }

    pub(crate) fn reserve(&mut self, keys: usize, hasher: &KeyHasher) {
        self.moves += 1;
        self.slots.reserve(keys.saturating_sub(self.slots.len()), |slot| hasher.hash_one(slot.record.key()));
    }

    /// A walk that is under way starts again.
    pub(crate) fn swap_with(&mut self, other: &mut Self) {
        let moves = self.moves + 1;
        std::mem::swap(self, other);
        self.moves = moves;
    }

    /// The write number of the least recently written key.
    pub(crate) fn oldest(&mut self, hasher: &KeyHasher) -> Option<u64> {
        while !self.slots.is_empty() {
            match self.eviction_order.last() {
                None => self.rank_oldest(hasher),
                Some(&(written, hash)) if self.slots.find(hash, |slot| slot.written == written).is_some() => {
                    return Some(written);
                }
                Some(_) => drop(self.eviction_order.pop()),
            }
        }
        None
    }

    /// Removes the key that [`Shard::oldest`] has just found.
    pub(crate) fn remove_oldest(&mut self) -> Option<Record> {
        let (written, hash) = self.eviction_order.pop()?;
        let (slot, _) = self.slots.find_entry(hash, |slot| slot.written == written).ok()?.remove();
        self.copies.note_evicted(&slot, hash);
        Some(slot.record)
    }

    fn rank_oldest(&mut self, hasher: &KeyHasher) {
        let mut slots: Vec<&Slot> = self.slots.iter().collect();
        let last = slots.len() / 8;
        slots.select_nth_unstable_by_key(last, |slot| slot.written);
        self.eviction_order =
            slots[..=last].iter().map(|slot| (slot.written, hasher.hash_one(slot.record.key()))).collect();
        self.eviction_order.sort_unstable_by(|a, b| b.cmp(a));
    }

    pub(crate) fn shrink_if_sparse(&mut self, hasher: &KeyHasher) {
        if self.slots.len() < self.slots.num_buckets() / 4 {
            self.moves += 1;
            self.slots.shrink_to_fit(|slot| hasher.hash_one(slot.record.key()));
            self.eviction_order = Vec::new();
        }
    }
}

/// For each shard, a write number that none of its keys is older than. Keys only get younger, so these stay true.
pub(crate) struct ShardAges(pub BinaryHeap<Reverse<(u64, usize)>>);

impl Default for ShardAges {
    fn default() -> Self {
        Self((0..SHARDS).map(|shard| Reverse((0, shard))).collect())
    }
}
