//! Collects a node's own writes into batches. This is the only part that a login touches.
//!
//! A write goes to one of many lanes, chosen by its key. So logins seldom wait for each other, and one key's updates
//! stay in order. Locks are taken in this order: a lane, then the open batch.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::{Mutex, MutexGuard};
use wforce_model::Timestamp;
use wforce_stats::{Damaged, Database, Update};

use crate::NamedDb;
use crate::batch::{Batch, Merge, Raw, Schema, key_hash, overhead, updates_in};

/// Until the server has said what it takes.
const FIRST_BATCH_BYTES: usize = 2 << 10;
const LANES: usize = 64;
/// A writer that fills a lane this far empties it, which bounds the lanes while nothing is published.
const LANE_BYTES: usize = 4 << 10;

#[derive(Default)]
struct Written {
    updates: Vec<u8>,
    merges: Vec<u8>,
}

/// Has a cache line to itself.
#[derive(Default)]
#[repr(align(128))]
struct Lane(Mutex<Written>);

pub(crate) struct Open {
    pub origin: u64,
    last_seq: u64,
    /// Only grows, so that a database keeps its number.
    pub databases: Arc<Vec<Schema>>,
    pub updates: Vec<u8>,
    merges: Vec<u8>,
    /// The key hashes and offsets of the first updates, extended when a reset needs it.
    index: Vec<(u32, u32)>,
    /// Full batches that the replica has yet to take.
    pub sealed: Vec<Arc<Batch>>,
    batch_bytes: usize,
    /// Of all pending updates, the replica's included.
    pub pending_bytes: usize,
    max_pending_bytes: usize,
    dropped: u64,
    /// Then this node has documents that no log will bring to the others.
    pub has_dropped_merges: bool,
}

impl Open {
    /// Empties a lane. What does not fit the buffer counts on this node only.
    fn take_from(&mut self, lane: &mut Written) {
        let mut rest = &lane.updates[..];
        while let (start, Some(_)) = (rest, Raw::take(&mut rest)) {
            let update = &start[..start.len() - rest.len()];
            if self.make_room(update.len()) {
                self.updates.extend_from_slice(update);
            }
        }
        let mut rest = &lane.merges[..];
        while let (start, Some(_)) = (rest, Merge::take(&mut rest)) {
            let merge = &start[..start.len() - rest.len()];
            if self.make_room(merge.len()) {
                self.merges.extend_from_slice(merge);
            } else {
                self.has_dropped_merges = true;
            }
        }
        lane.updates.clear();
        lane.merges.clear();
    }

    /// False if the buffer is full.
    fn make_room(&mut self, len: usize) -> bool {
        if self.pending_bytes >= self.max_pending_bytes {
            self.dropped += 1;
            return false;
        }
        if self.updates.len() + self.merges.len() + len > self.batch_bytes {
            self.seal();
        }
        self.pending_bytes += len;
        true
    }

    pub(crate) fn seal(&mut self) {
        if self.updates.is_empty() && self.merges.is_empty() {
            return;
        }
        self.last_seq += 1;
        // A copy has no spare capacity, and the buffers are used again.
        self.sealed.push(Arc::new(Batch {
            origin: self.origin,
            seq: self.last_seq,
            databases: self.databases.clone(),
            updates: self.updates.clone(),
            merges: self.merges.clone(),
            index: Default::default(),
        }));
        self.updates.clear();
        self.merges.clear();
        self.index.clear();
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
    lanes: [Lane; LANES],
    /// There have been writes since all lanes were last emptied.
    has_news: AtomicBool,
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
            merges: Vec::new(),
            index: Vec::new(),
            sealed: Vec::new(),
            batch_bytes: FIRST_BATCH_BYTES,
            pending_bytes: 0,
            max_pending_bytes,
            dropped: 0,
            has_dropped_merges: false,
        };
        let lanes = std::array::from_fn(|_| Lane::default());
        Self { open: Mutex::new(open), lanes, has_news: false.into(), wake: Box::new(wake) }
    }

    fn lane_of(&self, key: &[u8]) -> &Mutex<Written> {
        &self.lanes[key_hash(key) as usize % LANES].0
    }

    fn empty_lane(&self, lane: &Mutex<Written>) {
        let mut lane = lane.lock();
        if !lane.updates.is_empty() || !lane.merges.is_empty() {
            self.open.lock().take_from(&mut lane);
        }
    }

    /// The open batch, with all that has been written so far.
    pub(crate) fn gathered(&self) -> MutexGuard<'_, Open> {
        self.has_news.store(false, Relaxed);
        self.lanes.iter().for_each(|Lane(lane)| self.empty_lane(lane));
        self.open.lock()
    }

    /// The same for one key.
    pub(crate) fn gathered_for(&self, key: &[u8]) -> MutexGuard<'_, Open> {
        self.empty_lane(self.lane_of(key));
        self.open.lock()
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
        open.batch_bytes = bytes.saturating_sub(overhead(&open.databases));
    }

    /// Applies an update here and keeps it for the log. When the buffer is full it only counts here.
    pub fn write(&self, number: u16, database: &Database, key: &[u8], update: Update, at: Timestamp) {
        database.write_atomically(key, |key| {
            self.append(key, |lane| Raw::new(number, key, update, at).write(&mut lane.updates));
            [(update, at)]
        });
        self.announce();
    }

    /// The same for a change to a document.
    pub fn merge(
        &self,
        number: u16,
        database: &Database,
        key: &[u8],
        change: &[u8],
        now: Timestamp,
    ) -> Result<(), Damaged> {
        let merge = Merge { database: number, key, change };
        database
            .merge_atomically(key, change, now, || self.append(key, |lane| merge.write(&mut lane.merges)))?;
        self.announce();
        Ok(())
    }

    fn append(&self, key: &[u8], write: impl FnOnce(&mut Written)) {
        let mut lane = self.lane_of(key).lock();
        write(&mut lane);
        if lane.updates.len() + lane.merges.len() >= LANE_BYTES {
            self.open.lock().take_from(&mut lane);
        }
    }

    fn announce(&self) {
        if !self.has_news.load(Relaxed) && !self.has_news.swap(true, Relaxed) {
            (self.wake)();
        }
    }

    pub fn pending_bytes(&self) -> usize {
        self.gathered().pending_bytes
    }

    /// How many updates found the buffer full.
    pub fn dropped(&self) -> u64 {
        self.gathered().dropped
    }
}
