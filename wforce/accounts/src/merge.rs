//! How the lists in a record are joined and bounded.

use std::cmp::Reverse;

use crate::Millis;

/// An item of a list that is sorted by key, and has each key once.
pub(crate) trait Entry {
    fn key(&self) -> impl Ord;

    /// Takes in another entry of the same key. The result must not depend on which is which.
    fn join(&mut self, other: &Self);
}

pub(crate) fn merge<T: Entry + Clone>(ours: &mut Vec<T>, theirs: &[T]) {
    for entry in theirs {
        match ours.binary_search_by(|known| known.key().cmp(&entry.key())) {
            Ok(index) => ours[index].join(entry),
            Err(index) => ours.insert(index, entry.clone()),
        }
    }
}

/// Of the entries that have a rank, keeps the `count` highest. Of two with the same rank the earlier stays.
pub(crate) fn keep_highest<T, R: Ord>(entries: &mut Vec<T>, count: usize, rank: impl Fn(&T) -> Option<R>) {
    if entries.len() <= count {
        return;
    }
    let ranks = entries.iter().enumerate().filter_map(|(index, entry)| Some((Reverse(rank(entry)?), index)));
    let mut ranks: Vec<_> = ranks.collect();
    ranks.sort_unstable();
    let mut lowest: Vec<_> = ranks.into_iter().skip(count).map(|(_, index)| index).collect();
    lowest.sort_unstable();
    for index in lowest.into_iter().rev() {
        entries.remove(index);
    }
}

/// Removes the entries whose end has come. Returns the first end among the others.
pub(crate) fn expire<T>(entries: &mut Vec<T>, now: Millis, end: impl Fn(&T) -> Millis) -> Millis {
    entries.retain(|entry| end(entry) > now);
    entries.iter().map(end).min().unwrap_or(Millis::NEVER)
}

#[test]
fn a_bound_keeps_the_order_and_spares_entries_without_a_rank() {
    let mut entries = vec![5, 0, 9, 1, 0, 7];
    keep_highest(&mut entries, 2, |entry| Some(*entry).filter(|entry| *entry > 0));
    assert_eq!(entries, [0, 9, 0, 7]);
}
