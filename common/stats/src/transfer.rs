//! Moves a database's content out and in, one shard at a time.
//!
//! A chunk is a run of keys, each as its write number (8 bytes), the length of its record (4) and the record.

use std::num::NonZeroU32;
use std::sync::atomic::Ordering::Relaxed;

use serde::{Deserialize, Serialize};
use wforce_model::Timestamp;

use crate::cell::Cell;
use crate::record::Record;
use crate::shard::{Cut, Slot};
use crate::{Database, Field, FieldKind, Span};

/// What it takes to read a database's chunks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub window_secs: NonZeroU32,
    /// Cells name their field by its place in this list.
    pub fields: Vec<(String, FieldKind)>,
}

#[derive(Debug, thiserror::Error)]
#[error("a stored key is malformed")]
pub struct Damaged;

impl Database {
    pub fn layout(&self) -> Layout {
        Layout { window_secs: self.window_secs, fields: self.fields.lock().clone() }
    }

    /// Appends the keys of one of the [`crate::SHARDS`] shards to `chunk`: as they were at the cut, if
    /// there is one, which this ends.
    pub fn export_shard(&self, shard: usize, chunk: &mut Vec<u8>) {
        let mut shard = self.shards[shard].lock();
        let Cut { written, preserved } =
            shard.cut.take().unwrap_or(Cut { written: u64::MAX, preserved: Vec::new() });
        shard
            .slots
            .iter()
            .filter(|slot| slot.written <= written)
            .chain(&preserved)
            .for_each(|slot| put_key(chunk, slot));
    }

    /// The same as they are now, whatever snapshot is being taken.
    pub fn copy_shard(&self, shard: usize, chunk: &mut Vec<u8>) {
        self.shards[shard].lock().slots.iter().for_each(|slot| put_key(chunk, slot));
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

    /// Holds the lock of one shard at a time.
    pub fn keys_where(&self, is_wanted: impl Fn(&[u8]) -> bool) -> impl Iterator<Item = Vec<u8>> {
        self.shards.iter().flat_map(move |shard| {
            let shard = shard.lock();
            let keys = shard.slots.iter().map(|slot| slot.record.key());
            keys.filter(|key| is_wanted(key)).map(Vec::from).collect::<Vec<_>>()
        })
    }

    /// Prepares to take in chunks of another layout. Fields match by name and kind, and others are left out.
    pub fn importer(&self, source: &Layout) -> Importer<'_> {
        let ours = self.fields.lock();
        let matching = |field: &(String, FieldKind)| {
            ours.iter().position(|known| known == field).map(|id| Field { id: id as u8, kind: field.1 })
        };
        Importer {
            target: self,
            window_secs: source.window_secs.get().into(),
            fields: source.fields.iter().map(matching).collect(),
        }
    }
}

pub struct Importer<'a> {
    target: &'a Database,
    window_secs: u64,
    fields: Vec<Option<Field>>,
}

impl Importer<'_> {
    /// Adds the chunk's keys, replacing those that exist. If the window length has changed, each old window
    /// goes to the new one in which it started.
    pub fn import(&self, mut chunk: &[u8], now: Timestamp) -> Result<(), Damaged> {
        let database = self.target;
        let oldest = *database.covered(Span::All, now).start();
        let mut cells = Vec::new();
        while !chunk.is_empty() {
            let (written, key, mut stored) = take_key(&mut chunk).ok_or(Damaged)?;
            cells.clear();
            while !stored.is_empty() {
                let cell = Cell::take(&mut stored).ok_or(Damaged)?;
                let Some(&Some(field)) = self.fields.get(usize::from(cell.field)) else { continue };
                if !cell.is_valid_for(field.kind) {
                    return Err(Damaged);
                }
                let window = database.window_at(u64::from(cell.window) * self.window_secs);
                if window >= oldest {
                    cells.push(Cell { field: field.id, window, ..cell });
                }
            }
            if !cells.is_empty() {
                self.store(Slot { record: Record::new(key, cells.iter().copied()), written });
            }
        }
        database.ages_are_stale.store(true, Relaxed);
        Ok(())
    }

    fn store(&self, slot: Slot) {
        let database = self.target;
        let (hash, shard) = database.locate(slot.record.key());
        let mut shard = shard.lock();
        database.writes.fetch_max(slot.written, Relaxed);
        shard.eviction_order.clear();
        match shard.slots.find_mut(hash, |known| known.record.key() == slot.record.key()) {
            Some(known) => *known = slot,
            None => {
                shard.insert_new(hash, slot, &database.hasher);
                database.keys.fetch_add(1, Relaxed);
            }
        }
    }
}

fn put_key(chunk: &mut Vec<u8>, slot: &Slot) {
    chunk.extend_from_slice(&slot.written.to_le_bytes());
    chunk.extend_from_slice(&(slot.record.bytes().len() as u32).to_le_bytes());
    chunk.extend_from_slice(slot.record.bytes());
}

/// Takes the first key off a chunk: its write number, its name and its cells.
fn take_key<'a>(chunk: &mut &'a [u8]) -> Option<(u64, &'a [u8], &'a [u8])> {
    let (written, rest) = chunk.split_first_chunk()?;
    let (len, rest) = rest.split_first_chunk()?;
    let (record, rest) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
    let (key_len, record) = record.split_first()?;
    let (key, cells) = record.split_at_checked((*key_len).into())?;
    *chunk = rest;
    // Leaves the write counter room to grow.
    let written = Some(u64::from_le_bytes(*written)).filter(|written| *written < 1 << 63)?;
    Some((written, key, cells))
}
