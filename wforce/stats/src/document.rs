//! A database whose values are whole records of one type, which this crate does not look into. They are sharded,
//! saved, evicted and copied as counts are, but an update is merged by their type.

use std::num::NonZeroU32;

use wforce_model::Timestamp;

use crate::cell::{Cell, Form};
use crate::packed::short_hash;
use crate::record::{Record, Slot};
use crate::shard::Shard;
use crate::{Damaged, Database, Document, DocumentType, Limits, MAX_KEY_LEN, Member};

impl Record {
    pub(crate) fn document(&self) -> Option<Cell<'_>> {
        self.cells().next().filter(|cell| cell.form == Form::Document)
    }
}

impl Database {
    /// What has expired in a document is dropped within `window_secs`.
    pub fn of_documents(
        document_type: &'static dyn DocumentType,
        window_secs: NonZeroU32,
        limits: Limits,
    ) -> Self {
        let mut database = Self::new(window_secs, limits);
        database.totals.document_type = Some(document_type);
        database
    }

    pub fn holds_documents(&self) -> bool {
        self.totals.document_type.is_some()
    }

    pub fn read_document<T>(&self, key: &[u8], look: impl FnOnce(&[u8]) -> T) -> Option<T> {
        self.with_record(key, |record| record.document().map(|cell| look(cell.data)))?
    }

    /// How many documents hold this shared value.
    pub fn holders_of(&self, value: Member) -> usize {
        self.totals.holders.count(short_hash(value))
    }

    /// The record for these documents, which has no cell if nothing is left of them. Its cell's window is that of its
    /// next expiry.
    pub(crate) fn merged(&self, key: &[u8], documents: &[&[u8]], now: Timestamp) -> Result<Record, Damaged> {
        let merged = self.totals.document_type.ok_or(Damaged)?.merge(documents, now)?;
        if key.len() > MAX_KEY_LEN {
            return Err(Damaged);
        }
        let cell = merged.as_ref().map(|Document { bytes, next_expiry }| Cell {
            field: 0,
            form: Form::Document,
            window: self.window_at(next_expiry.secs()),
            data: bytes,
        });
        Ok(Record::new(key, cell.into_iter()))
    }

    /// Merges `change` into the key's document.
    pub fn merge(&self, key: &[u8], change: &[u8], now: Timestamp) -> Result<(), Damaged> {
        self.merge_atomically(key, change, now, || ())
    }

    /// The same, with no other access to the key until `also` has returned.
    pub fn merge_atomically(
        &self,
        key: &[u8],
        change: &[u8],
        now: Timestamp,
        also: impl FnOnce(),
    ) -> Result<(), Damaged> {
        let (hash, shard) = self.locate(key);
        let mut shard = shard.lock();
        let stored = shard.slots.find(hash, |slot| slot.record.key() == key).map(|slot| &slot.record);
        let merged = match stored.and_then(Record::document) {
            Some(cell) if cell.data == change => None,
            Some(cell) => Some(self.merged(key, &[cell.data, change], now)?),
            None => Some(self.merged(key, &[change], now)?),
        };
        let is_news = |merged: &Record| stored.map_or(!merged.is_empty(), |it| it.bytes() != merged.bytes());
        if let Some(merged) = merged.filter(is_news) {
            self.replace(&mut shard, hash, merged);
        }
        also();
        drop(shard);
        self.hold_near_cap();
        Ok(())
    }

    fn replace(&self, shard: &mut Shard, hash: u64, record: Record) {
        let written = self.count_write();
        let Shard { slots, copies, .. } = shard;
        let Ok(mut entry) = slots.find_entry(hash, |slot| slot.record.key() == record.key()) else {
            return self.insert(shard, hash, Slot { record, written });
        };
        copies.note_overwrite(entry.get(), hash);
        self.totals.note_change(Some(&entry.get().record), Some(&record).filter(|it| !it.is_empty()));
        if record.is_empty() {
            entry.remove();
            copies.note_removed(record.key());
        } else {
            *entry.get_mut() = Slot { record, written };
        }
    }

    /// Merges in all of another database's documents, and leaves that empty.
    pub fn absorb(&self, other: &Self, now: Timestamp) {
        for shard in &other.shards {
            let slots = std::mem::take(&mut shard.lock().slots);
            for Slot { record, .. } in slots {
                // One that cannot be read adds nothing.
                let _ = record.document().map(|cell| self.merge(record.key(), cell.data, now));
            }
            // A login that shares our core would otherwise wait out a whole time slice.
            std::thread::yield_now();
        }
    }
}
