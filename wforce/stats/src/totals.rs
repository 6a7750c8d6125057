//! What follows from all of a database's records. Whoever changes a record tells it, under the shard's lock.

use std::cmp::Ordering;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

use crate::DocumentType;
use crate::holders::Holders;
use crate::packed::short_hash;
use crate::record::Record;

/// A slot, and its share of the table's spare room.
const SLOT_BYTES: usize = 44;

/// The allocator rounds up by at most a quarter.
fn bytes_of(record_len: usize) -> usize {
    SLOT_BYTES + record_len + record_len / 8
}

#[derive(Default)]
pub(crate) struct Totals {
    keys: AtomicUsize,
    bytes: AtomicUsize,
    pub holders: Holders,
    /// A bit for each field whose values' holders are counted.
    pub shared_fields: AtomicU8,
    pub document_type: Option<&'static dyn DocumentType>,
}

impl Totals {
    pub(crate) fn keys(&self) -> usize {
        self.keys.load(Relaxed)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes.load(Relaxed) + self.holders.bytes()
    }

    /// The record's values whose holders are counted, in order.
    pub(crate) fn shared_values<'a>(
        &self,
        record: Option<&'a Record>,
    ) -> impl Iterator<Item = u64> + use<'a> {
        let fields = self.shared_fields.load(Relaxed);
        let items = record.map(Record::items).unwrap_or_default();
        let packed = items.filter(move |item| fields >> item.field & 1 == 1).map(|item| item.hash);
        packed.chain(record.into_iter().flat_map(self.document_values()))
    }

    fn document_values(&self) -> impl Fn(&Record) -> Vec<u64> + use<> {
        let document_type = self.document_type;
        move |record| {
            let Some((document_type, cell)) = document_type.zip(record.document()) else { return Vec::new() };
            let mut hashes: Vec<_> =
                document_type.shared_values(cell.data).into_iter().map(short_hash).collect();
            hashes.sort_unstable();
            hashes.dedup();
            hashes
        }
    }

    pub(crate) fn counts_holders(&self) -> bool {
        self.shared_fields.load(Relaxed) != 0
            || self.document_type.is_some_and(DocumentType::has_shared_values)
    }

    /// `None` stands for no record.
    pub(crate) fn note_change(&self, before: Option<&Record>, after: Option<&Record>) {
        self.note_lengths(before.map(Record::len), after.map(Record::len));
        if self.counts_holders() {
            self.move_holders(before, after);
        }
    }

    /// Enough for a change that leaves the packed values as they are.
    pub(crate) fn note_lengths(&self, before: Option<usize>, after: Option<usize>) {
        match (before, after) {
            (None, Some(_)) => _ = self.keys.fetch_add(1, Relaxed),
            (Some(_), None) => _ = self.keys.fetch_sub(1, Relaxed),
            _ => {}
        }
        if before != after {
            // An addition that wraps is a subtraction.
            self.bytes.fetch_add(after.map_or(0, bytes_of).wrapping_sub(before.map_or(0, bytes_of)), Relaxed);
        }
    }

    fn move_holders(&self, before: Option<&Record>, after: Option<&Record>) {
        let (mut old, mut new) = (self.shared_values(before), self.shared_values(after));
        // No short hash is as large.
        const END: u64 = u64::MAX;
        let (mut gone, mut come) = (old.next().unwrap_or(END), new.next().unwrap_or(END));
        while (gone, come) != (END, END) {
            let order = gone.cmp(&come);
            match order {
                Ordering::Less => self.holders.remove(gone),
                Ordering::Greater => self.holders.add(come),
                Ordering::Equal => {}
            }
            if order.is_le() {
                gone = old.next().unwrap_or(END);
            }
            if order.is_ge() {
                come = new.next().unwrap_or(END);
            }
        }
    }

    pub(crate) fn take_from(&self, other: &Self) {
        self.keys.store(other.keys(), Relaxed);
        self.bytes.store(other.bytes.load(Relaxed), Relaxed);
        self.holders.swap_with(&other.holders);
    }
}
