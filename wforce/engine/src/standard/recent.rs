//! A small table whose entries last for as long as a password check can, and no more than twice that.

use foldhash::HashMap;
use parking_lot::Mutex;
use wforce_accounts::OPEN_SECS;
use wforce_model::Timestamp;

const SHARDS: usize = 64;
/// In each of a shard's two generations, so 65,536 in all. In a flood, entries go sooner.
const MAX_ENTRIES: usize = 512;

struct Shard<V> {
    newer: HashMap<u64, V>,
    older: HashMap<u64, V>,
    /// When `newer` was begun, in seconds.
    since: u64,
}

pub(super) struct Recent<V>([Mutex<Shard<V>>; SHARDS]);

impl<V> Default for Recent<V> {
    fn default() -> Self {
        let shard = |_| Mutex::new(Shard { newer: HashMap::default(), older: HashMap::default(), since: 0 });
        Self(std::array::from_fn(shard))
    }
}

impl<V> Recent<V> {
    fn shard(&self, key: u64) -> &Mutex<Shard<V>> {
        &self.0[key as usize % SHARDS]
    }

    pub(super) fn read<T>(&self, key: u64, look: impl FnOnce(Option<&V>) -> T) -> T {
        let shard = self.shard(key).lock();
        look(shard.newer.get(&key).or_else(|| shard.older.get(&key)))
    }

    /// Replaces the entry by what `change` makes of it.
    pub(super) fn update(&self, key: u64, now: Timestamp, change: impl FnOnce(Option<V>) -> Option<V>) {
        let shard = &mut *self.shard(key).lock();
        let age = now.secs().saturating_sub(shard.since);
        if age >= OPEN_SECS || shard.newer.len() >= MAX_ENTRIES {
            shard.older = std::mem::take(&mut shard.newer);
            shard.since = now.secs();
        }
        let known = shard.newer.remove(&key).or_else(|| shard.older.remove(&key));
        if let Some(changed) = change(known) {
            shard.newer.insert(key, changed);
        }
    }
}

#[test]
fn an_entry_outlasts_one_turn_and_a_flood_stays_bounded() {
    let recent = Recent::default();
    let put = |key, secs| recent.update(key, Timestamp::from_secs(secs), |_| Some(()));
    let has = |key| recent.read(key, |entry| entry.is_some());
    put(0, 1000);
    put(64, 1030);
    assert!(has(0));
    put(128, 1060);
    assert!(!has(0) && has(64));
    (0..200_000).for_each(|key| put(key, 1061));
    assert!((0..200_000).filter(|key| has(*key)).count() <= 2 * SHARDS * MAX_ENTRIES);
}
