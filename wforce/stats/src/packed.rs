//! All of a key's last-seen values and dates, in one cell. Snapshots store it as it is, so this is a stored format.
//!
//! An entry is 6 bytes, little-endian. From the top: a hash (38 bits), its field (3), how many windows before the
//! cell's own it was last seen (4; 15 for never), and the field of its date (3; the same as the other for none).
//! A date follows as epoch seconds (4 bytes). Entries are sorted by hash.
//!
//! Of two items for one value the later stays, so the outcome never depends on the order of additions.

use crate::Member;
use crate::cell::{Cell, Form};
use crate::field::HASH_BITS;

/// The fields that can be packed are a database's first.
pub const PACKED_FIELDS: u8 = 8;
/// The most windows that a packed field can span.
pub const PACKED_WINDOWS: u32 = 15;
/// For one key. Past that the oldest go.
const MAX_ITEMS: usize = 2048;
const NEVER: u64 = 15;

pub(crate) fn short_hash(member: Member) -> u64 {
    member.0 >> (64 - HASH_BITS)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Item {
    pub hash: u64,
    pub is_date: bool,
    pub field: u8,
    /// Epoch seconds for a date, and otherwise a window.
    pub when: u32,
}

impl Item {
    pub(crate) fn member(&self) -> Member {
        Member(self.hash << (64 - HASH_BITS))
    }

    pub(crate) fn window(&self, window_secs: u32) -> u32 {
        if self.is_date { self.when / window_secs } else { self.when }
    }

    /// What it is about, whenever that was.
    pub(crate) fn subject(&self) -> (u64, bool, u8) {
        (self.hash, self.is_date, self.field)
    }
}

/// Ends early at an entry that is cut short.
#[derive(Clone, Default)]
pub(crate) struct Items<'a> {
    rest: &'a [u8],
    window: u32,
    date: Option<Item>,
}

impl<'a> Items<'a> {
    pub(crate) fn of(cell: Cell<'a>) -> Self {
        Self { rest: cell.data, window: cell.window, date: None }
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.rest.is_empty()
    }
}

impl Iterator for Items<'_> {
    type Item = Item;

    #[inline]
    fn next(&mut self) -> Option<Item> {
        if let Some(date) = self.date.take() {
            return Some(date);
        }
        let (&[a, b, c, d, e, f], mut rest) = self.rest.split_first_chunk()?;
        let bits = u64::from_le_bytes([a, b, c, d, e, f, 0, 0]);
        let (hash, field, age, date_field) =
            (bits >> 10, (bits >> 7 & 7) as u8, bits >> 3 & 15, (bits & 7) as u8);
        if date_field != field {
            let seconds;
            (seconds, rest) = rest.split_first_chunk()?;
            self.date =
                Some(Item { hash, is_date: true, field: date_field, when: u32::from_le_bytes(*seconds) });
        }
        self.rest = rest;
        if age == NEVER {
            return self.date.take();
        }
        Some(Item { hash, is_date: false, field, when: self.window.saturating_sub(age as u32) })
    }
}

/// Sorts the items, and leaves the latest for each value.
fn tidy(items: &mut Vec<Item>, window_secs: u32) {
    items.sort_unstable();
    items.dedup_by(|later, kept| {
        let is_same = later.subject() == kept.subject();
        if is_same {
            kept.when = later.when;
        }
        is_same
    });
    if items.len() > MAX_ITEMS {
        items.sort_unstable_by_key(|item| std::cmp::Reverse((item.window(window_secs), *item)));
        items.truncate(MAX_ITEMS);
        items.sort_unstable();
    }
}

/// The cell for these items, in any order. `None` if there are none. `data` holds its content.
pub(crate) fn pack<'a>(items: &mut Vec<Item>, window_secs: u32, data: &'a mut Vec<u8>) -> Option<Cell<'a>> {
    tidy(items, window_secs);
    let window = items.iter().filter(|item| !item.is_date).map(|item| item.when).max().unwrap_or(0);
    items.retain(|item| item.is_date || window - item.when < PACKED_WINDOWS);
    data.clear();
    let mut items = items.iter().peekable();
    while let Some(item) = items.next() {
        let (field, age, date) = match item.is_date {
            true => (item.field ^ 1, NEVER, Some(item)),
            false => {
                let date = items.next_if(|next| next.is_date && next.hash == item.hash);
                (item.field, (window - item.when).into(), date)
            }
        };
        let date_field = date.map_or(field, |date| date.field);
        let bits = item.hash << 10 | u64::from(field) << 7 | age << 3 | u64::from(date_field);
        data.extend_from_slice(&bits.to_le_bytes()[..6]);
        if let Some(date) = date {
            data.extend_from_slice(&date.when.to_le_bytes());
        }
    }
    (!data.is_empty()).then_some(Cell { field: 0, form: Form::Packed, window, data })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seen(hash: u64, when: u32) -> Item {
        Item { hash, is_date: false, field: 2, when }
    }

    fn date(hash: u64, when: u32) -> Item {
        Item { hash, is_date: true, field: 5, when }
    }

    #[test]
    fn a_value_takes_six_bytes_and_its_date_four_more() {
        let top = (1 << HASH_BITS) - 1;
        let mut items =
            vec![date(top, u32::MAX), seen(9, 100), seen(top, 86), seen(9, 99), date(4, 7), seen(5, 85)];
        let mut data = Vec::new();
        let cell = pack(&mut items, 60, &mut data).unwrap();
        assert_eq!(cell.data.len(), 10 + 6 + 10);
        assert_eq!(
            Vec::from_iter(Items::of(cell)),
            [date(4, 7), seen(9, 100), seen(top, 86), date(top, u32::MAX)]
        );
    }

    #[test]
    fn past_the_bound_the_oldest_go() {
        let mut items: Vec<_> = (0..3000).map(|hash| seen(hash, 100 + u32::from(hash < 2048))).collect();
        let mut data = Vec::new();
        let kept: Vec<_> = Items::of(pack(&mut items, 60, &mut data).unwrap()).collect();
        assert!(kept.len() == MAX_ITEMS && kept.iter().all(|item| item.when == 101));
    }
}
