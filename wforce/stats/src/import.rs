//! Takes chunks into a database, whose fields and windows may differ from those that they were written with.

use std::sync::atomic::Ordering::Relaxed;

use wforce_model::Timestamp;

use crate::cell::{Cell, Form};
use crate::chunk::{Framing, StoredKey};
use crate::holders::Holders;
use crate::packed::{Item, Items, short_hash};
use crate::record::{Record, Slot};
use crate::shard::{SHARDS, shard_of};
use crate::{Damaged, Database, Field, FieldKind, Layout, Span, in_parallel};

/// More than the nodes' clocks can differ.
const CLOCK_SLACK: u64 = 86_400;

const FETCHED_AT_ONCE: usize = 64;
/// A thread is worth starting for this much of a chunk.
const BYTES_A_THREAD: usize = 64 << 10;

/// Records lie all over the memory. In a loop that does nothing else, the processor waits for many of them at once.
fn fetch(records: &[&Record]) {
    let bytes = records.iter().flat_map(|record| [record.bytes().first(), record.bytes().last()]);
    std::hint::black_box(bytes.flatten().fold(0, |all, byte| all ^ byte));
}

impl Database {
    /// Prepares to take in chunks of another layout. Fields match by name and kind, and others are left out.
    pub fn importer(&self, source: &Layout) -> Importer<'_> {
        let ours = self.fields.lock();
        let matching = |(name, kind): &(String, FieldKind)| {
            ours.iter()
                .rfind(|(known, field)| known == name && field.kind.takes(*kind))
                .map(|(_, field)| *field)
        };
        Importer {
            target: self,
            window_secs: source.window_secs.get().into(),
            fields: source.fields.iter().map(matching).collect(),
            framing: Framing::Fixed,
            is_bulk: false,
        }
    }

    /// Makes room for about this many keys, or for as many as it may have.
    pub fn reserve(&self, keys: usize) {
        let each = keys.min(self.max_keys.load(Relaxed)) / SHARDS;
        self.shards.iter().for_each(|shard| shard.lock().reserve(each, &self.hasher));
    }

    /// Must follow imports [in bulk](Importer::in_bulk), before anything else is written.
    pub fn count_holders(&self) {
        if !self.totals.counts_holders() {
            return;
        }
        let visit_all = |visit: &mut dyn FnMut(u64)| {
            for shard in &self.shards {
                let shard = shard.lock();
                let records: Vec<_> = shard.slots.iter().map(|slot| &slot.record).collect();
                for some in records.chunks(FETCHED_AT_ONCE) {
                    fetch(some);
                    some.iter()
                        .for_each(|record| self.totals.shared_values(Some(record)).for_each(&mut *visit));
                }
            }
        };
        self.totals.holders.swap_with(&Holders::of_all(visit_all));
    }
}

pub struct Importer<'a> {
    target: &'a Database,
    window_secs: u64,
    fields: Vec<Option<Field>>,
    framing: Framing,
    is_bulk: bool,
}

impl Importer<'_> {
    /// For a database that nobody reads yet. [`Database::count_holders`] must follow.
    pub fn in_bulk(self, framing: Framing) -> Self {
        Self { framing, is_bulk: true, ..self }
    }

    /// Adds the chunk's keys, replacing those that exist. If the window length has changed, each old window
    /// goes to the new one in which it started.
    pub fn import(&self, chunk: &[u8], now: Timestamp) -> Result<(), Damaged> {
        in_parallel(chunk.len() / BYTES_A_THREAD, |part, parts| self.import_part(chunk, part, parts, now))
    }

    /// A key is always in the same part, so its later form still replaces an earlier one.
    fn import_part(
        &self,
        mut chunk: &[u8],
        part: usize,
        parts: usize,
        now: Timestamp,
    ) -> Result<(), Damaged> {
        let database = self.target;
        let (oldest, window_secs) = (*database.covered(Span::All, now).start(), database.window_secs.get());
        let (mut cells, mut items) = (Vec::new(), Vec::new());
        while !chunk.is_empty() {
            let StoredKey { written, key, cells: mut stored } =
                self.framing.take(&mut chunk).ok_or(Damaged)?;
            if parts > 1 && shard_of(database.locate(key).0) % parts != part {
                continue;
            }
            if database.holds_documents() {
                self.import_document(key, stored, written, now)?;
                continue;
            }
            while !stored.is_empty() {
                self.convert(Cell::take(&mut stored).ok_or(Damaged)?, &mut cells, &mut items)?;
            }
            let live_cells = cells.iter().copied().filter(|cell| cell.window >= oldest);
            let live_items = items.drain(..).filter(|item| item.window(window_secs) >= oldest);
            self.store(Slot {
                record: Record::with_items(key, live_cells, live_items, window_secs),
                written,
            });
            cells.clear();
        }
        database.ages_are_stale.store(true, Relaxed);
        Ok(())
    }

    fn import_document(
        &self,
        key: &[u8],
        mut stored: &[u8],
        written: u64,
        now: Timestamp,
    ) -> Result<(), Damaged> {
        let database = self.target;
        let cell = Cell::take(&mut stored).filter(|cell| cell.form == Form::Document);
        if !self.is_bulk {
            // The database is in use, and may know more.
            return cell.map_or(Ok(()), |cell| database.merge(key, cell.data, now));
        }
        let record = match cell.map(|cell| Cell { window: self.our_window(cell.window), ..cell }) {
            Some(cell) if cell.window < database.window_at(now.secs()) => {
                database.merged(key, &[cell.data], now)?
            }
            cell => Record::new(key, cell.into_iter()),
        };
        self.store(Slot { record, written });
        Ok(())
    }

    fn our_field(&self, id: u8) -> Option<Field> {
        *self.fields.get(usize::from(id))?
    }

    fn our_window(&self, window: u32) -> u32 {
        self.target.window_at(u64::from(window) * self.window_secs)
    }

    fn convert<'a>(
        &self,
        cell: Cell<'a>,
        cells: &mut Vec<Cell<'a>>,
        items: &mut Vec<Item>,
    ) -> Result<(), Damaged> {
        if cell.form == Form::Packed {
            let mut stored = Items::of(cell);
            items.extend(stored.by_ref().filter_map(|item| self.convert_item(item)));
            return if stored.is_finished() { Ok(()) } else { Err(Damaged) };
        }
        let Some(field) = self.our_field(cell.field) else { return Ok(()) };
        if !cell.is_valid_for(if field.is_packed() { FieldKind::CountMin } else { field.kind }) {
            return Err(Damaged);
        }
        if field.is_packed() {
            items.extend(self.items_in(cell, field.id, field.kind == FieldKind::Date));
        } else {
            cells.push(Cell { field: field.id, window: self.our_window(cell.window), ..cell });
        }
        Ok(())
    }

    fn convert_item(&self, item: Item) -> Option<Item> {
        let field = self.our_field(item.field).filter(|field| field.is_packed())?;
        let when = if item.is_date { item.when } else { self.our_window(item.when) };
        (item.is_date == (field.kind == FieldKind::Date)).then_some(Item { field: field.id, when, ..item })
    }

    /// Makes a `countmin` field compact.
    fn items_in(&self, cell: Cell<'_>, field: u8, is_date: bool) -> impl Iterator<Item = Item> + use<> {
        let (window, latest) =
            (self.our_window(cell.window), (u64::from(cell.window) + 1) * self.window_secs);
        cell.values().into_iter().flatten().map(move |(member, count)| {
            // Two nodes may each have written the time, and counts add up.
            let date = if u64::from(count) > latest + CLOCK_SLACK { count / 2 } else { count };
            Item { hash: short_hash(member), is_date, field, when: if is_date { date } else { window } }
        })
    }

    fn store(&self, slot: Slot) {
        let database = self.target;
        let (hash, shard) = database.locate(slot.record.key());
        let mut shard = shard.lock();
        if slot.written > database.writes() {
            database.writes.fetch_max(slot.written, Relaxed);
        }
        shard.eviction_order.clear();
        // The slot's write number is another node's, so it does not tell whether the key has been saved.
        shard.copies.changes = None;
        let known = shard.slots.find_entry(hash, |known| known.record.key() == slot.record.key());
        let known = known.ok().map(|entry| entry.remove().0.record);
        let new = Some(&slot.record).filter(|record| !record.is_empty());
        match self.is_bulk {
            false => database.totals.note_change(known.as_ref(), new),
            true => database.totals.note_lengths(known.as_ref().map(Record::len), new.map(Record::len)),
        }
        if new.is_some() {
            shard.insert_new(hash, slot, &database.hasher);
        }
    }
}
