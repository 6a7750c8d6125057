//! Finds the least recently written key of a whole database while locking one shard at a time.

use std::cmp::Reverse;
use std::sync::atomic::Ordering::Relaxed;

use crate::Database;
use crate::shard::ShardAges;

/// Keys removed in one go, so that a writer who has to help is soon done.
const STEP: usize = 128;
/// A database within this share of the memory loses nothing while a larger one is there, whatever their worth.
const SMALL_SHARE: usize = 32;

/// Removes keys until the databases take at most `max_bytes`: the least recently written keys, of the largest database
/// among those of the lowest worth. Returns how many keys each has lost.
pub fn shed(databases: &[&Database], max_bytes: usize) -> Vec<usize> {
    let mut lost = vec![0; databases.len()];
    while databases.iter().map(|database| database.bytes()).sum::<usize>() > max_bytes {
        let order = |database: &Database| {
            let is_small = database.bytes() <= max_bytes / SMALL_SHARE;
            (is_small, if is_small { 0 } else { database.worth.load(Relaxed) }, Reverse(database.bytes()))
        };
        let Some((index, victim)) = databases.iter().enumerate().min_by_key(|(_, database)| order(database))
        else {
            break;
        };
        let before = victim.evicted();
        // One with few keys may have large ones, so it loses no more than an eighth at a time.
        let len = victim.len();
        victim.evict_step(len - len.div_ceil(8));
        if victim.evicted() == before {
            break;
        }
        lost[index] += (victim.evicted() - before) as usize;
    }
    lost
}

impl Database {
    /// Removes a few of the keys over `cap`. Returns whether there may be more.
    pub(crate) fn evict_step(&self, cap: usize) -> bool {
        let mut ages = self.ages.lock();
        if self.ages_are_stale.swap(false, Relaxed) {
            *ages = ShardAges::default();
        }
        let ShardAges(ages) = &mut *ages;
        let mut removed = 0;
        while removed < STEP && self.len() > cap {
            let Some(Reverse((_, index))) = ages.pop() else { break };
            let mut shard = self.shards[index].lock();
            let mut oldest = shard.oldest(&self.hasher);
            let is_oldest_of_all = |written| ages.peek().is_none_or(|Reverse((other, _))| written <= *other);
            if oldest.is_some_and(is_oldest_of_all) {
                self.totals.note_change(shard.remove_oldest().as_ref(), None);
                removed += 1;
                oldest = shard.oldest(&self.hasher);
            }
            ages.push(Reverse((oldest.unwrap_or_else(|| self.writes() + 1), index)));
        }
        self.evicted.fetch_add(removed as u64, Relaxed);
        removed == STEP
    }
}
