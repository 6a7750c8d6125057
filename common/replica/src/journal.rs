//! Collects a node's own writes into batches. This is the only part that a login touches.

use std::sync::Arc;

use parking_lot::Mutex;
use wforce_model::Timestamp;
use wforce_stats::{Database, MAX_KEY_LEN, Update};

use crate::NamedDb;
use crate::batch::{Batch, Raw, Schema, key_hash, overhead, updates_in};

/// Until the server has said what it takes.
const FIRST_BATCH_BYTES: usize = 2 << 10;
const MAX_UPDATE_BYTES: usize = MAX_KEY_LEN + 40;

pub(crate) struct Open {
    pub origin: u64,
    last_seq: u64,
    /// Only grows, so that a database keeps its number.
    pub databases: Arc<Vec<Schema>>,
    pub updates: Vec<u8>,
    /// The key hashes and offsets of the first updates, extended when a reset needs it.
    index: Vec<(u32, u32)>,
    /// Full batches that the replica has yet to take.
    pub sealed: Vec<Arc<Batch>>,
    batch_bytes: usize,
    /// Of all pending updates, the replica's included.
    pub pending_bytes: usize,
    dropped: u64,
}

impl Open {
    pub(crate) fn seal(&mut self) {
        if !self.updates.is_empty() {
            self.last_seq += 1;
            // A copy has no spare capacity, and the buffer is used again.
            let (databases, updates) = (self.databases.clone(), self.updates.clone());
            self.sealed.push(
                Batch {
                    origin: self.origin,
                    seq: self.last_seq,
                    databases,
                    updates,
                    index: Default::default(),
                }
                .into(),
            );
            self.updates.clear();
            self.index.clear();
        }
    }

    /// The offsets of the updates that may have this key, last first.
    pub(crate) fn offsets_of(&mut self, hash: u32) -> Vec<usize> {
        let from = self.index.pop().map_or(0, |(_, offset)| offset as usize);
        self.index
            .extend(updates_in(&self.updates, from).map(|(offset, raw)| (key_hash(raw.key), offset as u32)));
        self.index.iter().rev().filter(|entry| entry.0 == hash).map(|entry| entry.1 as usize).collect()
    }
}

pub struct Journal {
    pub(crate) open: Mutex<Open>,
    max_pending_bytes: usize,
    /// Called when there is something to publish where there was nothing.
    wake: Box<dyn Fn() + Send + Sync>,
}

impl Journal {
    pub fn new(origin: u64, max_pending_bytes: usize, wake: impl Fn() + Send + Sync + 'static) -> Self {
        let open = Open {
            origin,
            last_seq: 0,
            databases: Arc::default(),
            updates: Vec::new(),
            index: Vec::new(),
            sealed: Vec::new(),
            batch_bytes: FIRST_BATCH_BYTES,
            pending_bytes: 0,
            dropped: 0,
        };
        Self { open: Mutex::new(open), max_pending_bytes, wake: Box::new(wake) }
    }

    /// The number under which to write to this database.
    pub fn register(&self, database: &NamedDb) -> u16 {
        let schema = Schema { name: database.name.clone(), fields: database.counts.layout().fields };
        let mut open = self.open.lock();
        let same_name = open.databases.iter().rposition(|known| known.name == schema.name);
        // A database that was removed and defined again may number its fields differently.
        let number = same_name.filter(|number| schema.fields.starts_with(&open.databases[*number].fields));
        let databases = Arc::make_mut(&mut open.databases);
        match number {
            Some(number) => databases[number] = schema,
            None => databases.push(schema),
        }
        number.unwrap_or(databases.len() - 1) as u16
    }

    /// Keeps encoded batches under `bytes`.
    pub fn limit_batches(&self, bytes: usize) {
        let mut open = self.open.lock();
        open.batch_bytes = bytes.saturating_sub(overhead(&open.databases) + MAX_UPDATE_BYTES);
    }

    /// Applies an update here and keeps it for the log. When the buffer is full it only counts here.
    pub fn write(&self, number: u16, database: &Database, key: &[u8], update: Update, at: Timestamp) {
        let mut was_idle = false;
        database.write_atomically(key, |key| {
            let mut open = self.open.lock();
            let before = open.updates.len();
            if open.pending_bytes < self.max_pending_bytes {
                Raw::new(number, key, update, at).write(&mut open.updates);
                open.pending_bytes += open.updates.len() - before;
                was_idle = before == 0;
            } else {
                open.dropped += 1;
            }
            if open.updates.len() >= open.batch_bytes {
                open.seal();
            }
            [(update, at)]
        });
        if was_idle {
            (self.wake)();
        }
    }

    pub fn pending_bytes(&self) -> usize {
        self.open.lock().pending_bytes
    }

    /// How many updates found the buffer full.
    pub fn dropped(&self) -> u64 {
        self.open.lock().dropped
    }
}
