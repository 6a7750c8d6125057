//! The most frequent names in a stream, in fixed memory and with one lock a count.
//!
//! Names that share a slot take a count off its holder, and one takes over at zero (Boyer and Moore's vote). So a
//! count is never too high, and is too low by at most the other names' share of its slot.

use std::net::IpAddr;

use parking_lot::Mutex;
use wforce_model::address;
use wforce_model::text::shorten;
use xxhash_rust::xxh3::xxh3_64_with_seed;

const SLOTS: usize = 2048;
/// As on the lists, so that a name leads to its own look-up.
const MAX_NAME: usize = wforce_model::Key::MAX_LEN;

#[derive(Default)]
struct Slot {
    hash: u64,
    name: Vec<u8>,
    /// In this period and in the one before.
    counts: [u32; 2],
}

pub(crate) struct Leaders {
    seed: u64,
    slots: Box<[Mutex<Slot>]>,
}

impl Default for Leaders {
    fn default() -> Self {
        Self { seed: wforce_bus::random_id(), slots: (0..SLOTS).map(|_| Mutex::default()).collect() }
    }
}

/// From the four bytes of an IPv4 address, or the first eight of an IPv6 one.
pub(crate) fn subscriber_text(bytes: &[u8]) -> String {
    if let Ok(octets) = <[u8; 4]>::try_from(bytes) {
        return IpAddr::from(octets).to_string();
    }
    let mut octets = [0; 16];
    octets[..bytes.len()].copy_from_slice(bytes);
    format!("{}/64", IpAddr::from(octets))
}

impl Leaders {
    pub(crate) fn count(&self, name: &[u8]) {
        let hash = xxh3_64_with_seed(name, self.seed);
        let slot = &mut *self.slots[hash as usize % SLOTS].lock();
        match &mut slot.counts {
            [current, _] if slot.hash == hash => *current = current.saturating_add(1),
            [0, 0] => {
                (slot.hash, slot.counts) = (hash, [1, 0]);
                shorten(name, MAX_NAME)[..].clone_into(&mut slot.name);
            }
            [count, 0] | [_, count] => *count -= 1,
        }
    }

    pub(crate) fn forget(&self, name: &[u8]) {
        let hash = xxh3_64_with_seed(name, self.seed);
        let slot = &mut *self.slots[hash as usize % SLOTS].lock();
        if slot.hash == hash {
            *slot = Slot::default();
        }
    }

    pub(crate) fn start_period(&self) {
        for slot in &self.slots {
            let counts = &mut slot.lock().counts;
            *counts = [0, counts[0]];
        }
    }

    /// Most first. All counts start again.
    pub(crate) fn take_top(&self, len: usize) -> Vec<(Vec<u8>, u64)> {
        let top = self.top(len);
        self.slots.iter().for_each(|slot| slot.lock().counts = [0, 0]);
        top
    }

    /// Counts an IPv4 address, or an IPv6 subscriber. [`subscriber_text`] reads the name.
    pub(crate) fn count_address(&self, remote: IpAddr) {
        match remote {
            address::UNKNOWN => {}
            IpAddr::V4(address) => self.count(&address.octets()),
            IpAddr::V6(address) => self.count(&address.octets()[..8]),
        }
    }

    /// Most first.
    pub(crate) fn top(&self, len: usize) -> Vec<(Vec<u8>, u64)> {
        let rows = self.slots.iter().map(Mutex::lock).filter(|slot| slot.counts != [0, 0]);
        let mut rows: Vec<_> =
            rows.map(|slot| (slot.name.clone(), slot.counts.map(u64::from).iter().sum())).collect();
        rows.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        rows.truncate(len);
        rows
    }
}

#[test]
fn a_heavy_name_stands_out_of_noise_and_fades_after_two_periods() {
    let leaders = Leaders { seed: 1, ..Leaders::default() };
    for n in 0..200_000u32 {
        leaders.count(&if n % 100 == 0 { *b"bulk" } else { n.to_le_bytes() });
    }
    leaders.start_period();
    let (name, count) = leaders.top(1).remove(0);
    assert!(name == b"bulk" && (1800..=2000).contains(&count), "{count}");
    leaders.start_period();
    assert_eq!(leaders.top(1), []);
}
