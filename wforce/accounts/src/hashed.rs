//! Places and devices from version 2 of `counts`, which kept only their hashes.
//!
//! Each stays until a login shows what it stands for, or until it expires.

use serde::{Deserialize, Serialize};
use wforce_model::address::network_to_text;
use xxhash_rust::xxh3::xxh3_64;

use crate::merge::Entry;
use crate::time::{RECENT_WEEKS, REMEMBERED_WEEKS, SECOND, Week};
use crate::{Address, Attempt, Millis, Network};

/// The bits of a hash that were kept.
const HASH_MASK: u64 = !0 << 26;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HashedKind {
    Address,
    Network,
    Region,
    Device,
}

pub fn hash_of_text(text: &str) -> u64 {
    xxh3_64(text.as_bytes())
}

/// The texts that were hashed.
impl HashedKind {
    pub fn text_of_address(address: Address) -> String {
        network_to_text(address.ip_net())
    }

    pub fn text_of_network(network: Network) -> String {
        network_to_text(network.ip_net())
    }

    /// The first two octets, or the first two groups of an IPv6 address.
    pub fn text_of_region(network: Network) -> String {
        let text = Self::text_of_network(network);
        let end = text.match_indices(['.', ':']).nth(1).map_or(text.len(), |(index, _)| index);
        text[..end].to_owned()
    }

    pub(crate) fn text_of_device(attempt: &Attempt<'_>) -> String {
        format!("{} {}", attempt.protocol, attempt.device_id)
    }

    /// The hash's first 38 bits, and then the kind.
    fn id(self, hash: u64) -> [u8; 5] {
        let [id @ .., _, _, _] = (hash & HASH_MASK | (self as u64) << 24).to_be_bytes();
        id
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hashed {
    id: [u8; 5],
    /// In epoch seconds. Zero if that was too long ago to be known.
    first_seen: u32,
    last_seen: Week,
}

impl Hashed {
    pub(crate) fn new(kind: HashedKind, hash: u64, first_seen: Millis, last_seen: Millis) -> Self {
        let first_seen = (first_seen.0 / SECOND).try_into().unwrap_or(u32::MAX);
        Self { id: kind.id(hash), first_seen, last_seen: last_seen.week() }
    }

    pub(crate) fn is(&self, kind: HashedKind) -> bool {
        self.id[4] & 3 == kind as u8
    }

    pub(crate) fn first_seen(&self) -> Millis {
        Millis(u64::from(self.first_seen) * SECOND)
    }

    pub(crate) fn index_hash(&self) -> u64 {
        let [a, b, c, d, e] = self.id;
        u64::from_be_bytes([a, b, c, d, e, 0, 0, 0]) & HASH_MASK
    }

    pub(crate) fn end(&self) -> Millis {
        self.last_seen.after(if self.is(HashedKind::Network) { REMEMBERED_WEEKS } else { RECENT_WEEKS })
    }
}

impl Entry for Hashed {
    fn key(&self) -> impl Ord {
        self.id
    }

    fn join(&mut self, other: &Self) {
        self.first_seen = self.first_seen.min(other.first_seen);
        self.last_seen = self.last_seen.max(other.last_seen);
    }
}

/// `text` is made only if there is anything to compare it with.
pub(crate) fn position(all: &[Hashed], kind: HashedKind, text: impl FnOnce() -> String) -> Option<usize> {
    if all.is_empty() {
        return None;
    }
    let id = kind.id(hash_of_text(&text()));
    all.iter().position(|hashed| hashed.id == id)
}

#[test]
fn regions_are_spelt_as_they_were_hashed() {
    let region = |text: &str| {
        HashedKind::text_of_region(Address::from(text.parse::<std::net::IpAddr>().unwrap()).network)
    };
    assert_eq!(["192.0.2.1", "2001:db8:1::1", "3fff::1"].map(region), ["192.0", "2001:db8", "3fff:"]);
}
