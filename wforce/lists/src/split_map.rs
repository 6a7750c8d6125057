//! A hash map in many parts. A single one would stop every look-up while it doubles, for 0.3 s at a million entries.

use std::hash::{BuildHasher, Hash};

use foldhash::HashMap;
use foldhash::quality::RandomState;

const PARTS: usize = 256;

pub(crate) struct SplitMap<K, V> {
    chooser: RandomState,
    parts: Vec<HashMap<K, V>>,
}

impl<K, V> Default for SplitMap<K, V> {
    fn default() -> Self {
        Self { chooser: RandomState::default(), parts: (0..PARTS).map(|_| HashMap::default()).collect() }
    }
}

impl<K: Hash + Eq, V> SplitMap<K, V> {
    fn part_of(&self, key: &K) -> usize {
        self.chooser.hash_one(key) as usize % PARTS
    }

    pub(crate) fn get(&self, key: &K) -> Option<&V> {
        self.parts[self.part_of(key)].get(key)
    }

    pub(crate) fn insert(&mut self, key: K, value: V) {
        let part = self.part_of(&key);
        self.parts[part].insert(key, value);
    }

    pub(crate) fn remove(&mut self, key: &K) -> Option<V> {
        let part = self.part_of(key);
        self.parts[part].remove(key)
    }
}
