//! A database, and where this node's writes to it go: to the cluster's journal, and to the sibling mesh.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use ipnet::IpNet;
use wforce_model::{Timestamp, address};
use wforce_replica::Journal;
use wforce_stats::{Damaged, Database, Update};

const NOT_SHARED: u16 = u16::MAX;

/// What the policy's call was given, which is what the sibling mesh carries.
#[derive(Clone, Copy, Default)]
pub struct Arguments<'a> {
    pub value: Option<&'a [u8]>,
    pub amount: Option<i64>,
    pub is_subtraction: bool,
}

/// Sends writes on as weakforced's siblings expect them. It never waits.
pub trait Mesh: Send + Sync {
    fn send_update(&self, db: &StatsDb, key: &[u8], update: Update, arguments: Arguments<'_>);

    fn send_merge(&self, db: &StatsDb, key: &[u8], change: &[u8]);
}

pub struct StatsDb {
    pub name: String,
    pub counts: Arc<Database>,
    pub is_replicated: AtomicBool,
    pub v4_prefix: AtomicU8,
    pub v6_prefix: AtomicU8,
    journal: OnceLock<Arc<Journal>>,
    /// The database's number in the journal, or `NOT_SHARED`.
    shared_as: AtomicU16,
    mesh: Arc<dyn Mesh>,
}

impl PartialEq for StatsDb {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl StatsDb {
    pub fn new(name: &str, counts: Database, mesh: Arc<dyn Mesh>) -> Self {
        Self {
            name: name.to_owned(),
            counts: counts.into(),
            is_replicated: false.into(),
            v4_prefix: 32.into(),
            v6_prefix: 128.into(),
            journal: OnceLock::new(),
            shared_as: NOT_SHARED.into(),
            mesh,
        }
    }

    pub fn share(&self, journal: &Arc<Journal>, number: Option<u16>) {
        self.journal.get_or_init(|| journal.clone());
        self.shared_as.store(number.unwrap_or(NOT_SHARED), Relaxed);
    }

    fn journal(&self) -> Option<(&Journal, u16)> {
        let number = self.shared_as.load(Relaxed);
        self.journal.get().filter(|_| number != NOT_SHARED).map(|journal| (&**journal, number))
    }

    pub fn write(&self, key: &[u8], update: Update, arguments: Arguments<'_>, at: Timestamp) {
        self.write_without_mesh(key, update, at);
        if self.is_replicated.load(Relaxed) {
            self.mesh.send_update(self, key, update, arguments);
        }
    }

    /// For an update that the mesh has no message for.
    pub fn write_without_mesh(&self, key: &[u8], update: Update, at: Timestamp) {
        match self.journal() {
            Some((journal, number)) => journal.write(number, &self.counts, key, update, at),
            None => self.counts.write(key, update, at),
        }
    }

    pub fn reset(&self, key: &[u8], now: Timestamp) {
        self.write(key, Update::Reset, Arguments::default(), now);
    }

    pub fn merge(&self, key: &[u8], change: &[u8], now: Timestamp) -> Result<(), Damaged> {
        match self.journal() {
            Some((journal, number)) => journal.merge(number, &self.counts, key, change, now)?,
            None => self.counts.merge(key, change, now)?,
        }
        if self.is_replicated.load(Relaxed) {
            self.mesh.send_merge(self, key, change);
        }
        Ok(())
    }

    /// The network, cut to this database's prefix.
    pub fn network_key(&self, network: IpNet) -> String {
        let prefix = if network.addr().is_ipv4() { &self.v4_prefix } else { &self.v6_prefix };
        let prefix = prefix.load(Relaxed).min(network.prefix_len());
        address::network_to_text(address::network_of(network.addr(), prefix))
    }

    /// Turns the text of a Lua address into its key.
    pub fn address_key(&self, text: &[u8]) -> Vec<u8> {
        if self.v4_prefix.load(Relaxed) == 32 && !text.contains(&b':') {
            return [text, b"/32"].concat();
        }
        let parsed = str::from_utf8(text).ok().and_then(|text| address::parse(text).ok());
        parsed.map_or_else(|| text.into(), |address| self.network_key(address.into()).into_bytes())
    }
}
