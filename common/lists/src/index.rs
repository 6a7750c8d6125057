//! A list's entries by key, network, age and expiry.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use ipnet::IpNet;
use prefix_trie::joint::JointPrefixMap;
use wforce_model::{Key, KeyKind, Timestamp};

use crate::Entry;

#[derive(Default)]
pub(crate) struct Index {
    /// Entries are numbered as they are added.
    added: u64,
    by_key: HashMap<Key, (u64, Arc<Entry>)>,
    by_network: JointPrefixMap<IpNet, Arc<Entry>>,
    by_age: BTreeMap<(KeyKind, u64), Arc<Entry>>,
    by_expiry: BTreeSet<(Timestamp, KeyKind, u64)>,
}

impl Index {
    /// The key must not be present.
    pub(crate) fn insert(&mut self, entry: Arc<Entry>) {
        self.added += 1;
        if let Some(network) = entry.key.network() {
            self.by_network.insert(network, entry.clone());
        }
        self.by_expiry.insert((entry.expires, entry.key.kind(), self.added));
        self.by_age.insert((entry.key.kind(), self.added), entry.clone());
        self.by_key.insert(entry.key.clone(), (self.added, entry));
    }

    pub(crate) fn remove(&mut self, key: &Key) -> Option<Arc<Entry>> {
        let (number, entry) = self.by_key.remove(key)?;
        if let Some(network) = key.network() {
            self.by_network.remove(&network);
        }
        self.by_expiry.remove(&(entry.expires, key.kind(), number));
        self.by_age.remove(&(key.kind(), number))
    }

    pub(crate) fn get(&self, key: &Key) -> Option<&Arc<Entry>> {
        self.by_key.get(key).map(|(_, entry)| entry)
    }

    /// Shortest prefix first.
    pub(crate) fn covering(&self, network: &IpNet) -> impl Iterator<Item = &Arc<Entry>> {
        self.by_network.cover_values(network)
    }

    pub(crate) fn in_order(&self, kind: KeyKind, from: u64) -> impl Iterator<Item = (u64, &Arc<Entry>)> {
        self.by_age.range((kind, from)..=(kind, u64::MAX)).map(|((_, number), entry)| (*number, entry))
    }

    pub(crate) fn first_to_expire(&self) -> Option<&Arc<Entry>> {
        self.by_expiry.first().and_then(|(_, kind, number)| self.by_age.get(&(*kind, *number)))
    }
}
