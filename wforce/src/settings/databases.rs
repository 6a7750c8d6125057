//! The node's stats databases: who they are, their settings, and how addresses become keys.

use std::collections::{BTreeMap, HashMap};
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use ipnet::IpNet;
use parking_lot::Mutex;
use wforce_model::{Timestamp, address};
use wforce_replica::{Journal, NamedDb};
use wforce_stats::{Accuracy, Database, Field, Limits, Update};

const NOT_SHARED: u16 = u16::MAX;

/// A database and the settings that its every call needs.
pub(crate) struct StatsDb {
    pub name: String,
    pub counts: Arc<Database>,
    journal: OnceLock<Arc<Journal>>,
    /// The database's number in the journal, or `NOT_SHARED`.
    shared_as: AtomicU16,
    pub is_replicated: AtomicBool,
    v4_prefix: AtomicU8,
    v6_prefix: AtomicU8,
}

impl PartialEq for StatsDb {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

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
    pub(crate) const DEFAULT_MAX_KEYS: usize = 524_288;
    /// Only the memory budget bounds it.
    pub(crate) const ANY_KEYS: usize = usize::MAX;

    pub(crate) fn named(&self) -> NamedDb {
        NamedDb { name: self.db.name.clone(), counts: self.db.counts.clone(), fields: self.fields.clone() }
    }

    /// The value of each field that was written under this key.
    pub(crate) fn read_all(&self, key: &[u8], now: Timestamp) -> serde_json::Map<String, serde_json::Value> {
        let read = |field| self.db.counts.read_if_written(key, field, now);
        self.fields.iter().filter_map(|(name, field)| Some((name.clone(), read(*field)?.into()))).collect()
    }

    pub(crate) fn limits(&self, accuracy: Accuracy) -> Limits {
        Limits { windows: self.windows, max_keys: self.max_keys, accuracy }
    }
}

impl StatsDb {
    pub(crate) fn apply(&self, settings: &DbSettings, accuracy: Accuracy) {
        if settings.window_secs != self.counts.window_secs() {
            tracing::warn!("the change to the window length of {} needs a restart", self.name);
        }
        self.counts.set_limits(settings.limits(accuracy));
        self.counts.set_worth(settings.worth);
        self.counts.read_holders_from(settings.holders_source.as_ref().map(|source| &source.counts));
        self.is_replicated.store(settings.is_replicated, Relaxed);
        self.v4_prefix.store(settings.v4_prefix, Relaxed);
        self.v6_prefix.store(settings.v6_prefix, Relaxed);
    }

    pub(crate) fn share(&self, journal: &Arc<Journal>, number: Option<u16>) {
        self.journal.get_or_init(|| journal.clone());
        self.shared_as.store(number.unwrap_or(NOT_SHARED), Relaxed);
    }

    /// An update of this node's own.
    pub(crate) fn write(&self, key: &[u8], update: Update, now: Timestamp) {
        match (self.journal.get(), self.shared_as.load(Relaxed)) {
            (None, _) | (_, NOT_SHARED) => self.counts.write(key, update, now),
            (Some(journal), number) => journal.write(number, &self.counts, key, update, now),
        }
    }

    /// The network, cut to this database's prefix.
    pub(crate) fn network_key(&self, network: IpNet) -> String {
        let prefix = if network.addr().is_ipv4() { &self.v4_prefix } else { &self.v6_prefix };
        address::network_to_text(address::network_of(
            network.addr(),
            prefix.load(Relaxed).min(network.prefix_len()),
        ))
    }

    /// Turns the text of a Lua address into its key.
    pub(crate) fn address_key(&self, text: &[u8]) -> Vec<u8> {
        if self.v4_prefix.load(Relaxed) == 32 && !text.contains(&b':') {
            return [text, b"/32"].concat();
        }
        let parsed = str::from_utf8(text).ok().and_then(|text| address::parse(text).ok());
        parsed.map_or_else(|| text.into(), |address| self.network_key(address.into()).into_bytes())
    }
}

/// Gives every configuration that names a database the same one, so that counts outlast a reload.
#[derive(Default)]
pub(crate) struct Databases(Mutex<HashMap<String, Weak<StatsDb>>>);

impl Databases {
    pub(crate) fn named(&self, name: &str, window_secs: NonZeroU32, windows: NonZeroU32) -> Arc<StatsDb> {
        let mut known = self.0.lock();
        known.retain(|_, db| db.strong_count() > 0);
        known.get(name).and_then(Weak::upgrade).unwrap_or_else(|| {
            let limits =
                Limits { windows, max_keys: DbSettings::DEFAULT_MAX_KEYS, accuracy: Accuracy::default() };
            let counts = Database::new(window_secs, limits).into();
            let (journal, shared_as) = (OnceLock::new(), NOT_SHARED.into());
            let db = Arc::new(StatsDb {
                name: name.to_owned(),
                counts,
                journal,
                shared_as,
                is_replicated: false.into(),
                v4_prefix: 32.into(),
                v6_prefix: 128.into(),
            });
            known.insert(name.to_owned(), Arc::downgrade(&db));
            db
        })
    }
}
