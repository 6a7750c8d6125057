//! Moves a database's content out, one shard at a time.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};
use wforce_model::Timestamp;

use crate::chunk::Framing;
use crate::copies::Cut;
use crate::record::Slot;
use crate::shard::Walk;
use crate::{Database, Field, FieldKind};

/// What it takes to read a database's chunks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub window_secs: NonZeroU32,
    /// Cells name their field by its place in this list.
    pub fields: Vec<(String, FieldKind)>,
}

fn put(chunk: &mut Vec<u8>, framing: Framing, slot: &Slot) {
    framing.put(chunk, slot.written, slot.record.bytes());
}

impl Database {
    pub fn layout(&self) -> Layout {
        let fields = self.fields.lock().iter().map(|(name, field)| (name.clone(), field.kind)).collect();
        Layout { window_secs: self.window_secs, fields }
    }

    /// Appends the keys of one of the [`crate::SHARDS`] shards to `chunk`, as they were at the cut, which this ends.
    pub fn export_cut(&self, shard: usize, chunk: &mut Vec<u8>) {
        let written = self.shards[shard].lock().copies.snapshot.as_ref().map_or(u64::MAX, |cut| cut.written);
        self.put_slots(Framing::Short, shard, written, chunk);
        let cut = self.shards[shard].lock().copies.snapshot.take();
        cut.iter().flat_map(|cut| &cut.preserved).for_each(|slot| put(chunk, Framing::Short, slot));
    }

    /// The same as they are now, whatever snapshot is being taken.
    pub fn copy_shard(&self, framing: Framing, shard: usize, chunk: &mut Vec<u8>) {
        self.put_slots(framing, shard, u64::MAX, chunk);
    }

    fn put_slots(&self, framing: Framing, shard: usize, written_by: u64, chunk: &mut Vec<u8>) {
        let (mut shard, mut walk) = (self.shards[shard].lock(), Walk::default());
        while let Some(place) = walk.next_place(&mut shard) {
            if let Some(slot) = shard.slots.get_bucket(place).filter(|slot| slot.written <= written_by) {
                put(chunk, framing, slot);
            }
        }
    }

    /// Appends the keys of one shard that had changed by the last [`crate::Frozen::cut_changes`], as they were
    /// then, in [`Framing::Short`]. This ends the cut.
    pub fn export_changes(&self, shard: usize, chunk: &mut Vec<u8>) {
        let mut shard = self.shards[shard].lock();
        let Some((Cut { written, preserved }, changes)) = shard.copies.save.take() else { return };
        changes.removed.iter().for_each(|record| Framing::Short.put(chunk, 0, record.bytes()));
        for hash in changes.added.into_iter().chain(changes.written) {
            let is_meant =
                |slot: &&Slot| slot.written <= written && self.hasher.hash_one(slot.record.key()) == hash;
            shard.slots.iter_hash(hash).filter(is_meant).for_each(|slot| put(chunk, Framing::Short, slot));
        }
        preserved.iter().for_each(|slot| put(chunk, Framing::Short, slot));
    }

    /// The keys of one shard. Each has a list for each of `fields`: a value a window, newest first.
    pub fn dump_shard(
        &self,
        shard: usize,
        fields: &[Field],
        now: Timestamp,
    ) -> Vec<(Vec<u8>, Vec<Vec<i64>>)> {
        let records: Vec<_> =
            self.shards[shard].lock().slots.iter().map(|slot| slot.record.clone()).collect();
        let live =
            records.iter().filter(|record| fields.iter().any(|field| self.has_field(record, *field, now)));
        let values =
            |record| fields.iter().map(|field| self.values_by_window(record, *field, None, now)).collect();
        live.map(|record| (record.key().to_vec(), values(record))).collect()
    }

    /// Locks a little of one shard at a time.
    pub fn keys_where(&self, is_wanted: impl Fn(&[u8]) -> bool) -> impl Iterator<Item = Vec<u8>> {
        self.shards.iter().flat_map(move |shard| {
            // A walk may come by a key twice.
            let (mut shard, mut walk, mut found) = (shard.lock(), Walk::default(), BTreeSet::new());
            while let Some(place) = walk.next_place(&mut shard) {
                let key = shard.slots.get_bucket(place).map(|slot| slot.record.key());
                found.extend(key.filter(|key| is_wanted(key)).map(Vec::from));
            }
            found
        })
    }
}
