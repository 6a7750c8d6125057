//! Finds the pairs of one address, or of one login, without looking at the others.
//!
//! A pair's key is the text `ADDRESS:LOGIN`, which cannot be split for IPv6. So keys are sorted from both ends.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use wforce_model::{Key, KeyKind};

#[derive(PartialEq, Eq)]
struct Backwards(Key);

impl Ord for Backwards {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.text().bytes().rev().cmp(other.0.text().bytes().rev())
    }
}

impl PartialOrd for Backwards {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Default)]
pub(crate) struct Pairs {
    forwards: BTreeSet<Key>,
    backwards: BTreeSet<Backwards>,
}

fn pair(text: &str) -> Key {
    Key::parse(KeyKind::IpLogin, text).expect("any text is a pair's key")
}

impl Pairs {
    /// Keys of other kinds are passed over.
    pub(crate) fn insert(&mut self, key: &Key) {
        if key.kind() == KeyKind::IpLogin {
            self.forwards.insert(key.clone());
            self.backwards.insert(Backwards(key.clone()));
        }
    }

    pub(crate) fn remove(&mut self, key: &Key) {
        if key.kind() == KeyKind::IpLogin {
            self.forwards.remove(key);
            self.backwards.remove(&Backwards(key.clone()));
        }
    }

    pub(crate) fn starting_with(&self, start: &str) -> impl Iterator<Item = &Key> {
        self.forwards.range(pair(start)..).take_while(move |key| key.text().starts_with(start))
    }

    pub(crate) fn ending_with(&self, end: &str) -> impl Iterator<Item = &Key> {
        let keys = self.backwards.range(Backwards(pair(end))..).map(|Backwards(key)| key);
        keys.take_while(move |key| key.text().ends_with(end))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pairs_are_found_from_either_end_until_they_are_removed() {
        let mut pairs = Pairs::default();
        for text in ["192.0.2.1:ann", "192.0.2.10:ann", "192.0.2.1:joann", "2001:db8::1:ann", "192.0.2.2:bob"]
        {
            pairs.insert(&pair(text));
        }
        pairs.insert(&Key::parse(KeyKind::Login, "x:ann").unwrap());
        pairs.remove(&pair("192.0.2.10:ann"));
        let of_login: BTreeSet<_> = pairs.ending_with(":ann").map(Key::text).collect();
        assert_eq!(of_login, ["192.0.2.1:ann", "2001:db8::1:ann"].into());
        let of_address: Vec<_> = pairs.starting_with("192.0.2.1:").map(Key::text).collect();
        assert_eq!(of_address, ["192.0.2.1:ann", "192.0.2.1:joann"]);
    }
}
