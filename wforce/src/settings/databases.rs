//! The settings of a stats database, and the register by which its counts outlast a reload.

use std::collections::{BTreeMap, HashMap};
use std::num::NonZeroU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use wforce_engine::{Mesh, StatsDb};
use wforce_model::Timestamp;
use wforce_replica::NamedDb;
use wforce_stats::{Accuracy, Database, Field, Limits};

#[derive(Clone, PartialEq)]
pub(crate) struct DbSettings {
    pub db: Arc<StatsDb>,
    pub window_secs: NonZeroU32,
    pub windows: NonZeroU32,
    pub fields: BTreeMap<String, Field>,
    /// Only shown.
    pub shards: u32,
    pub max_keys: usize,
    pub worth: u8,
    pub has_logins_as_keys: bool,
    pub holders_source: Option<Arc<StatsDb>>,
    pub v4_prefix: u8,
    pub v6_prefix: u8,
    pub is_replicated: bool,
    pub sweep_period: Duration,
}

impl DbSettings {
    const DEFAULT_MAX_KEYS: usize = 524_288;
    /// Only the memory budget bounds it.
    pub(crate) const ANY_KEYS: usize = usize::MAX;

    pub(crate) fn new(db: Arc<StatsDb>, window_secs: NonZeroU32, windows: NonZeroU32) -> Self {
        Self {
            db,
            window_secs,
            windows,
            fields: BTreeMap::new(),
            shards: 1,
            max_keys: Self::DEFAULT_MAX_KEYS,
            worth: 0,
            has_logins_as_keys: false,
            holders_source: None,
            v4_prefix: 32,
            v6_prefix: 128,
            is_replicated: false,
            sweep_period: Duration::from_millis(250),
        }
    }

    pub(crate) fn first_limits(windows: NonZeroU32) -> Limits {
        Limits { windows, max_keys: Self::DEFAULT_MAX_KEYS, accuracy: Accuracy::default() }
    }

    pub(crate) fn named(&self) -> NamedDb {
        NamedDb { name: self.db.name.clone(), counts: self.db.counts.clone(), fields: self.fields.clone() }
    }

    /// The value of each field that was written under this key.
    pub(crate) fn read_all(&self, key: &[u8], now: Timestamp) -> serde_json::Map<String, serde_json::Value> {
        let read = |field| self.db.counts.read_if_written(key, field, now);
        self.fields.iter().filter_map(|(name, field)| Some((name.clone(), read(*field)?.into()))).collect()
    }

    pub(crate) fn apply(&self, accuracy: Accuracy) {
        let StatsDb { name, counts, is_replicated, v4_prefix, v6_prefix, .. } = &*self.db;
        if self.window_secs != counts.window_secs() {
            tracing::warn!("the change to the window length of {name} needs a restart");
        }
        counts.set_limits(Limits { windows: self.windows, max_keys: self.max_keys, accuracy });
        counts.set_worth(self.worth);
        counts.read_holders_from(self.holders_source.as_ref().map(|source| &source.counts));
        is_replicated.store(self.is_replicated, Relaxed);
        v4_prefix.store(self.v4_prefix, Relaxed);
        v6_prefix.store(self.v6_prefix, Relaxed);
    }
}

/// Gives every configuration that names a database the same one.
pub(crate) struct Databases {
    known: Mutex<HashMap<String, Weak<StatsDb>>>,
    mesh: Arc<dyn Mesh>,
}

impl Databases {
    pub(crate) fn new(mesh: Arc<dyn Mesh>) -> Arc<Self> {
        Arc::new(Self { known: Mutex::default(), mesh })
    }

    pub(crate) fn named(&self, name: &str, create: impl FnOnce() -> Database) -> Arc<StatsDb> {
        let mut known = self.known.lock();
        known.retain(|_, db| db.strong_count() > 0);
        known.get(name).and_then(Weak::upgrade).unwrap_or_else(|| {
            let db = Arc::new(StatsDb::new(name, create(), self.mesh.clone()));
            known.insert(name.to_owned(), Arc::downgrade(&db));
            db
        })
    }
}
