//! Black and white lists. No I/O, no Lua, and the time is an argument.

mod index;

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ipnet::IpNet;
use parking_lot::RwLock;
use serde::{Deserialize, Serialize};
use wforce_model::{Key, KeyKind, Timestamp, text};

use crate::index::Index;

/// The names in lower case are a stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Color {
    Black,
    White,
}

impl Color {
    pub const ALL: [Self; 2] = [Self::Black, Self::White];

    /// `bl` or `wl`.
    pub fn short(self) -> &'static str {
        ["bl", "wl"][self as usize]
    }

    /// `blacklist` or `whitelist`.
    pub fn name(self) -> &'static str {
        ["blacklist", "whitelist"][self as usize]
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub key: Key,
    pub expires: Timestamp,
    pub reason: Box<str>,
}

impl Entry {
    /// Longer reasons are cut.
    pub const MAX_REASON_LEN: usize = 1024;

    pub fn new(key: Key, expires: Timestamp, reason: &str) -> Self {
        Self { key, expires, reason: text::truncate(reason, Self::MAX_REASON_LEN).into() }
    }
}

#[derive(Default)]
pub struct List {
    index: RwLock<Index>,
    /// By kind. Lets a look-up skip the lock, and the making of a key, where there is nothing to find.
    sizes: [AtomicUsize; 5],
}

impl List {
    pub fn len_of(&self, kind: KeyKind) -> usize {
        self.sizes[kind as usize].load(Relaxed)
    }

    pub fn len(&self) -> usize {
        KeyKind::ALL.into_iter().map(|kind| self.len_of(kind)).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Replaces any entry with the same key.
    pub fn insert(&self, entry: Arc<Entry>) {
        let mut index = self.index.write();
        if index.remove(&entry.key).is_none() {
            self.sizes[entry.key.kind() as usize].fetch_add(1, Relaxed);
        }
        index.insert(entry);
    }

    pub fn remove(&self, key: &Key) -> Option<Arc<Entry>> {
        self.remove_from(&mut self.index.write(), key)
    }

    fn remove_from(&self, index: &mut Index, key: &Key) -> Option<Arc<Entry>> {
        let entry = index.remove(key)?;
        self.sizes[key.kind() as usize].fetch_sub(1, Relaxed);
        Some(entry)
    }

    /// Removes the entry that expires first, if it has expired or the list holds more than `max_len`.
    pub fn remove_due(&self, now: Timestamp, max_len: usize) -> Option<Arc<Entry>> {
        let mut index = self.index.write();
        let key =
            index.first_to_expire().filter(|entry| entry.expires <= now || self.len() > max_len)?.key.clone();
        self.remove_from(&mut index, &key)
    }

    /// The entry with exactly this key.
    pub fn get(&self, key: &Key, now: Timestamp) -> Option<Arc<Entry>> {
        self.index.read().get(key).filter(|entry| entry.expires > now).cloned()
    }

    /// The entry of one kind that applies. For `Ip` that is the longest prefix that covers `network`.
    pub fn find(&self, kind: KeyKind, network: IpNet, name: &str, now: Timestamp) -> Option<Arc<Entry>> {
        match kind {
            _ if self.len_of(kind) == 0 => None,
            KeyKind::Ip => {
                self.index.read().covering(&network).filter(|entry| entry.expires > now).last().cloned()
            }
            _ => self.get(&Key::of(kind, network, name), now),
        }
    }

    /// The first entry, in the order of kinds, that applies to a login attempt.
    pub fn check(
        &self,
        address: IpAddr,
        login: &str,
        ja3: Option<&str>,
        now: Timestamp,
    ) -> Option<Arc<Entry>> {
        KeyKind::ALL
            .into_iter()
            .find_map(|kind| self.find(kind, address.into(), if kind.has_ja3() { ja3? } else { login }, now))
    }

    /// The live entries of one kind, oldest first. Holds the lock for a page at a time.
    pub fn entries(&self, kind: KeyKind, now: Timestamp) -> impl Iterator<Item = Arc<Entry>> {
        let mut next = 0;
        let pages = std::iter::from_fn(move || {
            let index = self.index.read();
            let page = index.in_order(kind, next).take(1024).inspect(|(number, _)| next = number + 1);
            Some(page.map(|(_, entry)| entry.clone()).collect::<Vec<_>>()).filter(|page| !page.is_empty())
        });
        pages.flatten().filter(move |entry| entry.expires > now)
    }

    /// The live entries, kind by kind.
    pub fn all_entries(&self, now: Timestamp) -> impl Iterator<Item = Arc<Entry>> {
        KeyKind::ALL.into_iter().flat_map(move |kind| self.entries(kind, now))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list_of(entries: &[(KeyKind, &str, u64)]) -> List {
        let list = List::default();
        for (kind, text, expires) in entries {
            list.insert(Entry::new(Key::parse(*kind, text).unwrap(), Timestamp(*expires), "").into());
        }
        list
    }

    fn hit(list: &List, address: &str, ja3: Option<&str>, now: u64) -> Option<String> {
        list.check(address.parse().unwrap(), "ann", ja3, Timestamp(now))
            .map(|entry| entry.key.text().to_owned())
    }

    #[test]
    fn entries_apply_in_order_until_they_expire() {
        let in_order = [
            (KeyKind::Ip, "192.0.2.0/25", 1),
            (KeyKind::Ip, "192.0.0.0/16", 2),
            (KeyKind::Login, "ann", 3),
            (KeyKind::Ja3, "abc", 4),
            (KeyKind::IpLogin, "192.0.2.1:ann", 5),
            (KeyKind::IpJa3, "192.0.2.1:abc", 6),
        ];
        let list = list_of(&in_order);
        for (_, text, expires) in in_order {
            assert_eq!(hit(&list, "192.0.2.1", Some("abc"), expires - 1).unwrap(), text);
        }
        assert_eq!(hit(&list, "192.0.2.1", Some("abc"), 6), None);
        assert_eq!(hit(&list, "2001:db8::1", None, 3), None);
    }

    #[test]
    fn a_new_entry_replaces_the_old_expiry() {
        let list = list_of(&[(KeyKind::Ip, "192.0.2.1", 5), (KeyKind::Ip, "192.0.2.1/32", 50)]);
        assert_eq!((list.remove_due(Timestamp(10), 9), list.len()), (None, 1));
        assert!(list.remove_due(Timestamp(50), 9).is_some());
        assert_eq!((hit(&list, "192.0.2.1", None, 0), list.len()), (None, 0));
    }

    #[test]
    fn a_full_list_gives_up_what_expires_first() {
        let list = list_of(&[(KeyKind::Login, "a", 9), (KeyKind::Login, "b", 7), (KeyKind::Ja3, "c", 8)]);
        assert_eq!(list.remove_due(Timestamp(0), 2).unwrap().key.text(), "b");
        assert_eq!(list.remove_due(Timestamp(0), 2), None);
    }

    #[test]
    fn listing_goes_oldest_first_across_pages() {
        let names: Vec<_> = (0..2500).rev().map(|n| n.to_string()).collect();
        let list = list_of(&names.iter().map(|name| (KeyKind::Login, name.as_str(), 9)).collect::<Vec<_>>());
        assert!(list.all_entries(Timestamp(0)).map(|entry| entry.key.text().to_owned()).eq(names));
    }
}
