//! The latest decisions, in fixed memory. They are filed by login, so an attack on one account pushes out only the
//! decisions of the few others that share its bucket.

use std::net::IpAddr;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use wforce_model::text::{shorten, truncate};
use wforce_model::{Login, Timestamp};
use xxhash_rust::xxh3::xxh3_64_with_seed;

const BUCKETS: usize = 4096;
const BUCKET_LEN: usize = 8;
const MAX_LOGIN: usize = 96;
const MAX_PROTOCOL: usize = 12;
pub(super) const MAX_RULE: usize = 48;

/// Holds its text itself, so that noting a decision allocates nothing.
struct Slot {
    t: Timestamp,
    remote: IpAddr,
    status: i32,
    /// Where the login, the protocol and the rule end.
    ends: [u8; 3],
    text: [u8; MAX_LOGIN + MAX_PROTOCOL + MAX_RULE],
}

impl Slot {
    fn part(&self, index: usize) -> &[u8] {
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before]).into()..self.ends[index].into()]
    }
}

#[derive(Default)]
struct Bucket {
    next: usize,
    slots: Vec<Slot>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Decided {
    pub t: f64,
    pub login: String,
    pub remote: IpAddr,
    protocol: String,
    status: i32,
    rule: String,
}

pub(super) struct Recent {
    seed: u64,
    buckets: Box<[Mutex<Bucket>]>,
}

impl Default for Recent {
    fn default() -> Self {
        Self { seed: wforce_bus::random_id(), buckets: (0..BUCKETS).map(|_| Mutex::default()).collect() }
    }
}

impl Recent {
    fn bucket(&self, login: &[u8]) -> &Mutex<Bucket> {
        &self.buckets[xxh3_64_with_seed(login, self.seed) as usize % BUCKETS]
    }

    pub(super) fn note(&self, lt: &Login<'_>, status: i32, rule: &str) {
        let login = shorten(lt.login.as_bytes(), MAX_LOGIN);
        let (mut slot, mut end) =
            (Slot { t: lt.t, remote: lt.remote, status, ends: [0; 3], text: [0; _] }, 0);
        let parts =
            [&login, truncate(&lt.protocol, MAX_PROTOCOL).as_bytes(), truncate(rule, MAX_RULE).as_bytes()];
        for (index, part) in parts.into_iter().enumerate() {
            slot.text[end..end + part.len()].copy_from_slice(part);
            end += part.len();
            slot.ends[index] = end as u8;
        }
        let Bucket { next, slots } = &mut *self.bucket(&login).lock();
        match slots.get_mut(*next) {
            Some(oldest) => *oldest = slot,
            None => slots.push(slot),
        }
        *next = (*next + 1) % BUCKET_LEN;
    }

    pub(super) fn find(&self, login: Option<&str>, is_wanted: impl Fn(IpAddr) -> bool) -> Vec<Decided> {
        let login = login.map(|login| shorten(login.as_bytes(), MAX_LOGIN));
        let buckets = login.as_ref().map_or(&*self.buckets, |login| std::slice::from_ref(self.bucket(login)));
        let mut found = Vec::new();
        for bucket in buckets.iter().map(Mutex::lock) {
            let is_theirs = |slot: &&Slot| {
                is_wanted(slot.remote) && login.as_deref().is_none_or(|login| slot.part(0) == login)
            };
            found.extend(bucket.slots.iter().filter(is_theirs).map(|slot| {
                let [login, protocol, rule] =
                    [0, 1, 2].map(|index| String::from_utf8_lossy(slot.part(index)).into());
                Decided {
                    t: slot.t.secs_f64(),
                    login,
                    remote: slot.remote,
                    protocol,
                    status: slot.status,
                    rule,
                }
            }));
        }
        found
    }

    pub(super) fn forget_before(&self, t: Timestamp) {
        for mut bucket in self.buckets.iter().map(Mutex::lock) {
            if bucket.slots.iter().any(|slot| slot.t < t) {
                bucket.slots.retain(|slot| slot.t >= t);
                bucket.slots.sort_by_key(|slot| slot.t);
                bucket.next = bucket.slots.len();
            }
        }
    }
}
