//! A list's entries by key, network, age and expiry, and its graves.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

use ipnet::IpNet;
use wforce_model::{Key, KeyKind, Timestamp};

use crate::Entry;
use crate::pairs::Pairs;
use crate::split_map::SplitMap;

fn size_of(network: &IpNet) -> (bool, u8) {
    (network.addr().is_ipv4(), network.prefix_len())
}

#[derive(Default)]
pub(crate) struct Index {
    /// Entries are numbered as they are added.
    added: u64,
    by_key: SplitMap<Key, (u64, Arc<Entry>)>,
    by_network: SplitMap<IpNet, Arc<Entry>>,
    /// How many networks there are of each size: whether it is IPv4, and its prefix length.
    network_sizes: BTreeMap<(bool, u8), usize>,
    by_age: BTreeMap<(KeyKind, u64), Arc<Entry>>,
    by_expiry: BTreeSet<(Timestamp, KeyKind, u64)>,
    pub pairs: Pairs,
    graves: SplitMap<Key, Arc<Entry>>,
    graves_by_end: BTreeMap<(Timestamp, Key), Arc<Entry>>,
}

impl Index {
    /// The key must not be present.
    pub(crate) fn insert(&mut self, entry: Arc<Entry>) {
        self.added += 1;
        if let Some(network) = entry.key.network() {
            self.by_network.insert(network.trunc(), entry.clone());
            *self.network_sizes.entry(size_of(&network)).or_default() += 1;
        }
        self.pairs.insert(&entry.key);
        self.by_expiry.insert((entry.expires, entry.key.kind(), self.added));
        self.by_age.insert((entry.key.kind(), self.added), entry.clone());
        self.by_key.insert(entry.key.clone(), (self.added, entry));
    }

    /// The key must not be present.
    pub(crate) fn bury(&mut self, grave: Arc<Entry>) {
        self.graves_by_end.insert((grave.kept_until, grave.key.clone()), grave.clone());
        self.graves.insert(grave.key.clone(), grave);
    }

    pub(crate) fn remove_old_grave(&mut self, now: Timestamp, max_len: usize) -> bool {
        let is_full = self.graves_len() > max_len;
        let old = self.graves_by_end.first_entry().filter(|first| first.key().0 <= now || is_full);
        old.and_then(|old| self.graves.remove(&old.remove().key)).is_some()
    }

    pub(crate) fn graves_len(&self) -> usize {
        self.graves_by_end.len()
    }

    pub(crate) fn graves_after(&self, last: Option<&Entry>) -> impl Iterator<Item = &Arc<Entry>> + use<'_> {
        let start = last.map_or(Unbounded, |last| Excluded((last.kept_until, last.key.clone())));
        self.graves_by_end.range((start, Unbounded)).map(|(_, grave)| grave)
    }

    pub(crate) fn record(&self, key: &Key) -> Option<&Arc<Entry>> {
        self.get(key).or_else(|| self.graves.get(key))
    }

    /// Removes an entry or a grave, and returns it if it is an entry.
    pub(crate) fn remove(&mut self, key: &Key) -> Option<Arc<Entry>> {
        if let Some(grave) = self.graves.remove(key) {
            self.graves_by_end.remove(&(grave.kept_until, key.clone()));
        }
        let (number, entry) = self.by_key.remove(key)?;
        if let Some(network) = key.network() {
            self.by_network.remove(&network.trunc());
            self.network_sizes.entry(size_of(&network)).and_modify(|count| *count -= 1);
        }
        self.pairs.remove(key);
        self.by_expiry.remove(&(entry.expires, key.kind(), number));
        self.by_age.remove(&(key.kind(), number))
    }

    pub(crate) fn get(&self, key: &Key) -> Option<&Arc<Entry>> {
        self.by_key.get(key).map(|(_, entry)| entry)
    }

    /// Longest prefix first.
    pub(crate) fn covering(&self, network: &IpNet) -> impl Iterator<Item = &Arc<Entry>> {
        let (is_ipv4, _) = size_of(network);
        let sizes =
            self.network_sizes.range((is_ipv4, 0)..=size_of(network)).rev().filter(|(_, count)| **count > 0);
        sizes.filter_map(|((_, bits), _)| {
            self.by_network.get(&IpNet::new(network.addr(), *bits).ok()?.trunc())
        })
    }

    pub(crate) fn in_order(&self, kind: KeyKind, from: u64) -> impl Iterator<Item = (u64, &Arc<Entry>)> {
        self.by_age.range((kind, from)..=(kind, u64::MAX)).map(|((_, number), entry)| (*number, entry))
    }

    pub(crate) fn first_to_expire(&self) -> Option<&Arc<Entry>> {
        self.by_expiry.first().and_then(|(_, kind, number)| self.by_age.get(&(*kind, *number)))
    }
}
