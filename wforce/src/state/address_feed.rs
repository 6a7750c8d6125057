//! Which entries for addresses have changed lately, so that a firewall need not fetch the whole lists to keep up.

use std::collections::{HashSet, VecDeque};

use parking_lot::Mutex;
use wforce_lists::Color;
use wforce_model::{Key, KeyKind};

/// A reader that is further behind starts afresh.
const KEPT_CHANGES: usize = 65_536;

struct Changes {
    /// Tells this feed's cursors from another node's, or an earlier start's.
    id: u64,
    count: u64,
    newest: VecDeque<(Color, Key)>,
}

/// It keeps nothing until it has a reader.
#[derive(Default)]
pub(crate) struct AddressFeed(Mutex<Option<Changes>>);

impl AddressFeed {
    /// Call it after the change.
    pub(crate) fn note(&self, color: Color, key: &Key) {
        if key.kind() == KeyKind::Ip
            && let Some(changes) = &mut *self.0.lock()
        {
            if changes.newest.len() == KEPT_CHANGES {
                changes.newest.pop_front();
            }
            changes.newest.push_back((color, key.clone()));
            changes.count += 1;
        }
    }

    /// The next cursor, and the keys that have changed since this one. No keys means that all may have.
    pub(crate) fn since(&self, cursor: &str) -> (String, Option<HashSet<(Color, Key)>>) {
        let mut changes = self.0.lock();
        let changes = changes.get_or_insert_with(|| Changes {
            id: fastrand::u64(..),
            count: 0,
            newest: VecDeque::new(),
        });
        let prefix = format!("{:x}-", changes.id);
        let seen = cursor.strip_prefix(&prefix).and_then(|count| count.parse::<u64>().ok());
        let missed = seen
            .and_then(|seen| changes.count.checked_sub(seen))
            .filter(|missed| *missed <= changes.newest.len() as u64);
        let keys = missed.map(|missed| changes.newest.iter().rev().take(missed as usize).cloned().collect());
        (format!("{prefix}{}", changes.count), keys)
    }
}

#[test]
fn a_reader_gets_each_changed_key_once_unless_it_is_new_or_too_far_behind() {
    let (feed, key) = (AddressFeed::default(), Key::parse(KeyKind::Ip, "192.0.2.1").unwrap());
    let (cursor, keys) = feed.since("");
    assert_eq!(keys, None);
    (0..KEPT_CHANGES).for_each(|_| feed.note(Color::Black, &key));
    assert_eq!(feed.since(&cursor).1, Some([(Color::Black, key.clone())].into()));
    feed.note(Color::White, &key);
    assert_eq!(feed.since(&cursor).1, None);
}
