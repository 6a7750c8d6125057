//! Changes to a database: updates, and the passing of windows.

use std::sync::atomic::Ordering::Relaxed;

use parking_lot::MutexGuard;
use wforce_model::Timestamp;
use wforce_model::text::shorten;

use crate::packed::{Item, short_hash};
use crate::record::{Record, Slot};
use crate::shard::{Shard, Walk};
use crate::{Database, Field, FieldKind, MAX_KEY_LEN, Member, Span, Update};

const KEYS_BETWEEN_YIELDS: usize = 2000;

/// What an addition to a packed field comes to.
fn item_of(field: Field, member: Member, amount: i64, window: u32) -> Item {
    let is_date = field.kind == FieldKind::Date;
    let when = if is_date { amount.clamp(0, u32::MAX.into()) as u32 } else { window };
    Item { hash: short_hash(member), is_date, field: field.id, when }
}

impl Database {
    /// Applies `update` in the window that `at` falls in.
    pub fn write(&self, key: &[u8], update: Update, at: Timestamp) {
        self.write_atomically(key, |_| [(update, at)]);
    }

    /// Applies what `updates` returns, with no other access to the key from its call to the last of them.
    /// It gets the key as it is stored.
    pub fn write_atomically<I>(&self, key: &[u8], updates: impl FnOnce(&[u8]) -> I)
    where
        I: IntoIterator<Item = (Update, Timestamp)>,
    {
        let key = &*shorten(key, MAX_KEY_LEN);
        let (hash, shard) = self.locate(key);
        let mut shard = shard.lock();
        for (update, at) in updates(key) {
            if !matches!(update, Update::Add { field: Field { kind: FieldKind::Holders, .. }, .. }) {
                self.write_locked(&mut shard, hash, key, update, self.window_at(at.secs()));
            }
        }
        drop(shard);
        self.hold_near_cap();
    }

    fn write_locked(&self, shard: &mut Shard, hash: u64, key: &[u8], update: Update, window: u32) {
        let (written, window_secs) = (self.count_write(), self.window_secs.get());
        let Shard { slots, copies, .. } = shard;
        let Ok(mut entry) = slots.find_entry(hash, |slot| slot.record.key() == key) else {
            if let Update::Add { field, member, amount } = update {
                let record = self.first_record(key, field, member, amount, window);
                self.insert(shard, hash, Slot { record, written });
            }
            return;
        };
        let slot = entry.get_mut();
        copies.note_overwrite(slot, hash);
        slot.written = written;
        let record = &mut slot.record;
        let changed = match update {
            Update::Add { field, member, amount } if field.is_packed() => {
                let items = record.items().chain([item_of(field, member, amount, window)]);
                Some(Record::with_items(key, record.cells(), items, window_secs))
            }
            Update::Add { field, member, amount } => {
                let len = record.len();
                record.add(field, window, member, amount, || *self.accuracy.lock());
                return self.totals.note_lengths(Some(len), Some(record.len()));
            }
            Update::ResetField(field) => record.keeping(|id, _| id != field.id, window_secs),
            Update::Reset => record.keeping(|_, _| false, window_secs),
        };
        let Some(changed) = changed else { return };
        if changed.is_empty() {
            self.totals.note_change(Some(record), None);
            entry.remove();
            copies.note_removed(key);
        } else {
            self.totals.note_change(Some(record), Some(&changed));
            *record = changed;
        }
    }

    /// Returns the write's number.
    pub(crate) fn count_write(&self) -> u64 {
        self.writes.fetch_add(1, Relaxed) + 1
    }

    /// For a key that the shard does not have.
    pub(crate) fn insert(&self, shard: &mut Shard, hash: u64, slot: Slot) {
        self.totals.note_change(None, Some(&slot.record));
        shard.copies.note_new(hash);
        shard.insert_new(hash, slot, &self.hasher);
    }

    fn first_record(&self, key: &[u8], field: Field, member: Member, amount: i64, window: u32) -> Record {
        if field.is_packed() {
            let item = item_of(field, member, amount, window);
            Record::with_items(key, std::iter::empty(), std::iter::once(item), self.window_secs.get())
        } else {
            Record::with_first(key, field, window, member, amount)
        }
    }

    /// Moves a key's content to another, on this node only. One that exists gains only the compact fields' values.
    pub fn rename(&self, from: &[u8], to: &[u8]) {
        let Some(moved) = self.with_record(from, Record::clone) else { return };
        self.write(from, Update::Reset, Timestamp(0));
        let to = &*shorten(to, MAX_KEY_LEN);
        let (hash, shard) = self.locate(to);
        let mut shard = shard.lock();
        let known = shard
            .slots
            .find_entry(hash, |slot| slot.record.key() == to)
            .ok()
            .map(|entry| entry.remove().0.record);
        let items = known.iter().flat_map(Record::items).chain(moved.items());
        let record =
            Record::with_items(to, known.as_ref().unwrap_or(&moved).cells(), items, self.window_secs.get());
        self.totals.note_change(known.as_ref(), Some(&record));
        shard.copies.note_new(hash);
        shard.insert_new(hash, Slot { record, written: self.count_write() }, &self.hasher);
    }

    /// Between sweeps, writers keep the excess within 5% of the cap or 1,000 keys. They start at half of
    /// that, since several may be adding at once.
    pub(crate) fn hold_near_cap(&self) {
        let cap = self.max_keys.load(Relaxed);
        if self.len().saturating_sub(cap) > (cap / 20).max(1000) / 2 {
            self.evict_step(cap);
        }
    }

    /// Frees the windows that have passed, then the keys over the cap. Locks a little of one shard at a time.
    pub fn sweep(&self, now: Timestamp) {
        let oldest = *self.covered(Span::All, now).start();
        if self.expired_before.swap(oldest, Relaxed) != oldest && !self.is_empty() {
            let mut unbroken = 0;
            for shard in &self.shards {
                unbroken += self.expire(shard.lock(), oldest, now);
                // A login that shares our core would otherwise wait out a whole time slice.
                if unbroken >= KEYS_BETWEEN_YIELDS {
                    unbroken = 0;
                    std::thread::yield_now();
                }
            }
        }
        while self.evict_step(self.max_keys.load(Relaxed)) {}
    }

    /// Returns how many keys there were.
    fn expire(&self, mut shard: MutexGuard<'_, Shard>, oldest: u32, now: Timestamp) -> usize {
        let (keys, mut walk) = (shard.slots.len(), Walk::default());
        while let Some(place) = walk.next_place(&mut shard) {
            let Ok(mut entry) = shard.slots.get_bucket_entry(place) else { continue };
            let record = &mut entry.get_mut().record;
            let rest = match record.document() {
                Some(cell) if cell.window >= oldest => None,
                Some(cell) => self.merged(record.key(), &[cell.data], now).ok(),
                None => record.keeping(|_, window| window >= oldest, self.window_secs.get()),
            };
            let Some(rest) = rest else { continue };
            self.totals.note_change(Some(record), Some(&rest).filter(|rest| !rest.is_empty()));
            if rest.is_empty() {
                entry.remove();
            } else {
                *record = rest;
            }
        }
        shard.shrink_if_sparse(&self.hasher);
        keys
    }
}
