use std::hash::BuildHasher;
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize};
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, RwLock};
use wforce_model::Timestamp;

use crate::shard::{KeyHasher, SHARDS, Shard, ShardAges, shard_of};
use crate::totals::Totals;
use crate::{Accuracy, Field, FieldKind, PACKED_FIELDS, Span};

/// What can change while a database holds data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub windows: NonZeroU32,
    pub max_keys: usize,
    pub accuracy: Accuracy,
}

#[derive(Debug, thiserror::Error)]
pub enum NoRoomForField {
    #[error("a database has at most 256 fields")]
    TooMany,
    #[error(
        "a database with a compact field has at most {PACKED_FIELDS} fields, earlier definitions included"
    )]
    NotPackable,
}

pub struct Database {
    pub(crate) window_secs: NonZeroU32,
    pub(crate) windows: AtomicU32,
    pub(crate) max_keys: AtomicUsize,
    pub(crate) accuracy: Mutex<Accuracy>,
    /// Only grows, so that a [`Field`] stays valid.
    pub(crate) fields: Mutex<Vec<(String, Field)>>,
    pub(crate) hasher: KeyHasher,
    pub(crate) shards: Box<[Mutex<Shard>]>,
    pub(crate) totals: Totals,
    /// What its field of holders reads.
    pub(crate) holders_source: RwLock<Weak<Database>>,
    pub(crate) worth: AtomicU8,
    pub(crate) writes: AtomicU64,
    pub(crate) evicted: AtomicU64,
    pub(crate) ages: Mutex<ShardAges>,
    /// Keys have come in that may be older than `ages` allows for.
    pub(crate) ages_are_stale: AtomicBool,
    pub(crate) expired_before: AtomicU32,
}

impl Database {
    pub fn new(window_secs: NonZeroU32, limits: Limits) -> Self {
        Self {
            window_secs,
            windows: limits.windows.get().into(),
            max_keys: limits.max_keys.into(),
            accuracy: limits.accuracy.into(),
            fields: Mutex::default(),
            hasher: KeyHasher::default(),
            shards: (0..SHARDS).map(|_| Mutex::default()).collect(),
            totals: Totals::default(),
            holders_source: RwLock::default(),
            worth: 0.into(),
            writes: 0.into(),
            evicted: 0.into(),
            ages: Mutex::default(),
            ages_are_stale: false.into(),
            expired_before: 0.into(),
        }
    }

    pub fn set_limits(&self, limits: Limits) {
        self.windows.store(limits.windows.get(), Relaxed);
        self.max_keys.store(limits.max_keys, Relaxed);
        *self.accuracy.lock() = limits.accuracy;
    }

    /// Finds or adds a field. The same name with another kind is another field. A compact one reaches back at most
    /// [`crate::PACKED_WINDOWS`] windows.
    pub fn field(&self, name: &str, kind: FieldKind) -> Result<Field, NoRoomForField> {
        let mut fields = self.fields.lock();
        if let Some((_, field)) = fields.iter().find(|(known, field)| known == name && field.kind == kind) {
            return Ok(*field);
        }
        let id = u8::try_from(fields.len()).map_err(|_| NoRoomForField::TooMany)?;
        if kind.is_compact() && id >= PACKED_FIELDS {
            return Err(NoRoomForField::NotPackable);
        }
        if kind == FieldKind::Shared {
            self.totals.shared_fields.fetch_or(1 << id, Relaxed);
        }
        fields.push((name.to_owned(), Field { id, kind }));
        Ok(Field { id, kind })
    }

    /// Names the database whose shared values a field of [`FieldKind::Holders`] counts.
    pub fn read_holders_from(&self, source: Option<&Arc<Self>>) {
        *self.holders_source.write() = source.map(Arc::downgrade).unwrap_or_default();
    }

    /// When memory is short, the databases of the lowest worth lose their keys first. It starts at zero.
    pub fn set_worth(&self, worth: u8) {
        self.worth.store(worth, Relaxed);
    }

    pub fn field_name(&self, field: Field) -> Option<String> {
        self.fields.lock().get(usize::from(field.id)).map(|(name, _)| name.clone())
    }

    pub fn window_secs(&self) -> NonZeroU32 {
        self.window_secs
    }

    pub fn windows(&self) -> u32 {
        self.windows.load(Relaxed)
    }

    pub fn len(&self) -> usize {
        self.totals.keys()
    }

    /// About how much memory its keys take.
    pub fn bytes(&self) -> usize {
        self.totals.bytes()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Grows with every update, so it tells whether there is anything new to save.
    pub fn writes(&self) -> u64 {
        self.writes.load(Relaxed)
    }

    /// How many keys the size cap and [`crate::shed`] have removed.
    pub fn evicted(&self) -> u64 {
        self.evicted.load(Relaxed)
    }

    pub(crate) fn window_at(&self, secs: u64) -> u32 {
        u32::try_from(secs).unwrap_or(u32::MAX) / self.window_secs
    }

    pub(crate) fn covered(&self, span: Span, now: Timestamp) -> RangeInclusive<u32> {
        let current = self.window_at(now.secs());
        let oldest = current.saturating_sub(self.windows() - 1);
        match span {
            Span::All => oldest..=current,
            Span::Window(back) => oldest.max(current.saturating_sub(back))..=current.saturating_sub(back),
            Span::LastSeconds(secs) => oldest.max(self.window_at(now.secs().saturating_sub(secs)))..=current,
        }
    }

    /// A key's hash and shard.
    pub(crate) fn locate(&self, key: &[u8]) -> (u64, &Mutex<Shard>) {
        let hash = self.hasher.hash_one(key);
        (hash, &self.shards[shard_of(hash)])
    }

    /// Whether the window that `at` falls in has yet to pass.
    pub fn is_live(&self, at: Timestamp, now: Timestamp) -> bool {
        self.window_at(at.secs()) >= *self.covered(Span::All, now).start()
    }
}
