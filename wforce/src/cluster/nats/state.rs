//! What the tasks of a cluster's member share.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use arc_swap::{ArcSwap, ArcSwapOption};
use prometheus::IntCounterVec;
use tokio::sync::Notify;
use wforce_bus::{Bus, BusSettings, Publisher, Rejected, random_id};
use wforce_engine::standard::StandardPolicy;
use wforce_model::{EventKind, Timestamp};
use wforce_outbox::{Message, Outbox, Queue};
use wforce_replica::{Journal, Replica};
use wforce_service::{Key, StateDir};
use wforce_supervision::Throttle;
use wforce_toolkit::{KeyRing, Membership};

use super::members::{self, Members, SILENT_AFTER, Status};
use super::members_file::MembersFile;
use crate::settings::Settings;
use crate::settings::budget::Budget;
use crate::state::lists::Lists;

/// How long a stop waits for the bus to take what is pending.
const FLUSH_LIMIT: Duration = Duration::from_secs(3);

/// A busy node is always a few messages behind, for a few milliseconds.
const HARMLESS_LAG: u64 = 1000;

/// How the reading of one stream is going.
#[derive(Default)]
pub(super) struct Reading {
    pub has_caught_up: AtomicBool,
    /// Messages that the stream has and we have yet to read.
    pub lag: AtomicU64,
    /// Counts up while reading gets anywhere.
    pub steps: AtomicU64,
}

/// Empty on a lone node, and until the start.
pub(crate) type ClusterSlot = Arc<OnceLock<Arc<Cluster>>>;

pub(crate) struct Cluster {
    /// As it was at start.
    pub(super) membership: Membership,
    pub(super) origin: u64,
    pub(super) keys: KeyRing,
    pub(super) bus: OnceLock<Arc<Bus>>,
    pub replica: Arc<Replica>,
    pub(super) lists: Arc<Lists>,
    pub(super) publisher: Publisher,
    /// Queries that a silent node must get when it is back. Each is named for its node.
    pub(super) postponed: Arc<Queue>,
    pub(super) budget_bytes: AtomicU64,
    pub(super) members: Members,
    pub(super) members_file: MembersFile,
    /// Each shared database's definition, as text.
    pub(super) definitions: ArcSwap<BTreeMap<String, String>>,
    /// To convert the snapshot of a sibling that has no account records yet.
    pub(super) policy: ArcSwapOption<StandardPolicy>,
    pub(super) counts_reading: Reading,
    pub(super) lists_reading: Reading,
    pub(super) has_stopped_waiting: AtomicBool,
    pub(super) is_connected: AtomicBool,
    pub(super) has_updates: Arc<Notify>,
    pub(super) has_read: Notify,
    /// This node has caught up with the log, perhaps from a snapshot.
    pub(super) has_new_state: Notify,
    pub(super) has_better_sibling: Notify,
    /// The lists must be read again, and published again if the sealing key is new.
    pub(super) has_new_keys: AtomicBool,
    /// Messages that left the log unread, with no sibling to make up for them.
    pub(super) lost: AtomicU64,
    pub(super) snapshots_taken: AtomicU64,
    rejected: IntCounterVec,
    rejection_log: Throttle,
}

impl Cluster {
    /// Takes writes from now on, and keeps them until its tasks have started and connected.
    pub(crate) fn new(
        membership: Membership,
        key: Key,
        budget: Budget,
        lists: Arc<Lists>,
        outbox: &Outbox,
        rejected: IntCounterVec,
    ) -> Arc<Self> {
        let (origin, has_updates) = (random_id(), Arc::new(Notify::new()));
        let wake = has_updates.clone();
        let buffer_bytes =
            if membership.has_given_buffer { membership.buffer_bytes } else { budget.for_buffer() };
        let journal = Journal::new(origin, buffer_bytes, move || wake.notify_one());
        lists.unshared.set_enabled(true);
        Arc::new(Self {
            origin,
            keys: KeyRing::new(&membership, key),
            bus: OnceLock::new(),
            replica: Replica::new(&membership.bus.cluster, journal.into()).into(),
            lists,
            publisher: Publisher::new(origin, outbox.queue("the bus"), buffer_bytes),
            postponed: outbox.queue("silent nodes"),
            budget_bytes: (budget.0 as u64).into(),
            members: Members::default(),
            members_file: MembersFile::default(),
            definitions: ArcSwap::default(),
            policy: ArcSwapOption::default(),
            counts_reading: Reading::default(),
            lists_reading: Reading::default(),
            has_stopped_waiting: false.into(),
            is_connected: false.into(),
            has_updates,
            has_read: Notify::new(),
            has_new_state: Notify::new(),
            has_better_sibling: Notify::new(),
            has_new_keys: false.into(),
            lost: 0.into(),
            snapshots_taken: 0.into(),
            rejected,
            rejection_log: Throttle::default(),
            membership,
        })
    }

    pub(crate) fn apply(&self, settings: &Settings) {
        let mut shared = Vec::new();
        for database in settings.databases.values() {
            let named = database.is_replicated.then(|| database.named());
            database.db.share(
                &self.replica.journal,
                named.as_ref().map(|named| self.replica.journal.register(named)),
            );
            shared.extend(named);
        }
        self.replica.share(shared);
        self.policy.store(settings.rules.standard.clone());
        self.budget_bytes.store(settings.memory_budget.0 as u64, Relaxed);
        self.definitions.store(members::definitions(settings).into());
        let membership = settings.toolkit.membership.as_ref();
        let fixed = |membership: &Membership| (membership.bus.clone(), membership.buffer_bytes);
        if membership.map(fixed) != Some(fixed(&self.membership)) {
            tracing::warn!("the change to natsConnect needs a restart, apart from its keys and events");
        }
        self.has_new_keys.fetch_or(self.keys.reload(settings), Relaxed);
    }

    fn has_caught_up(&self) -> bool {
        self.counts_reading.has_caught_up.load(Relaxed) && self.lists_reading.has_caught_up.load(Relaxed)
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.has_stopped_waiting.load(Relaxed) || self.has_caught_up()
    }

    pub(super) fn status(&self) -> Status {
        let databases = self.replica.databases();
        let full = databases
            .iter()
            .filter(|database| database.counts.evicted() > 0)
            .map(|database| database.name.clone());
        Status {
            node: self.membership.bus.node.clone(),
            origin: self.origin,
            version: env!("CARGO_PKG_VERSION").into(),
            beat: 0,
            clock: Timestamp::now().secs(),
            has_caught_up: self.has_caught_up(),
            standing: self.replica.standing(),
            lag: self.counts_reading.lag.load(Relaxed) + self.lists_reading.lag.load(Relaxed),
            backlog_bytes: self.replica.journal.pending_bytes() + self.publisher.bytes(),
            dropped_updates: self.replica.journal.dropped(),
            dropped_events: self.publisher.dropped(),
            lost_batches: self.lost.load(Relaxed),
            rejected_messages: Rejected::ALL
                .iter()
                .map(|why| self.rejected.with_label_values(&[why.name()]).get())
                .sum(),
            at_cap: full.chain(self.lists.has_evicted().then(|| "lists".into())).collect(),
            databases: (**self.definitions.load()).clone(),
            retired: self.members.retired(),
        }
    }

    /// Takes the members of the last run for silent ones, until they are heard.
    pub(crate) fn load_members(&self, folder: Arc<StateDir>) -> std::io::Result<()> {
        let BusSettings { cluster, node, .. } = &self.membership.bus;
        if let Some(list) = self.members_file.load(folder, cluster)? {
            self.members.restore(list, node, &self.definitions.load());
        }
        Ok(())
    }

    /// Does nothing unless they have changed. Blocks.
    pub(crate) fn save_members(&self) {
        self.members_file.save(self.members.list(&self.membership.bus.cluster));
    }

    /// False if no silent node has that name.
    pub(crate) fn retire(&self, node: &str) -> bool {
        self.members.retire(node)
    }

    pub(crate) fn is_cut_off(&self) -> bool {
        !self.bus.get().is_some_and(|bus| bus.is_connected())
    }

    /// Says which nodes have a change that was just made here, unless all have. `silent` have since failed to answer.
    pub(crate) fn shortfall(&self, silent: &[&str]) -> Option<String> {
        let (mut reached, mut missed) = (vec![self.node_name().to_owned()], Vec::new());
        for (Status { node, lag, .. }, _) in self.members.all() {
            let has_it = !silent.contains(&node.as_str()) && lag <= HARMLESS_LAG;
            if has_it { reached.push(node) } else { missed.push(node) }
        }
        if missed.is_empty() && self.is_cut_off() {
            missed.push("the other nodes".into());
        }
        reached.sort();
        missed.sort();
        let (reached, missed) = (reached.join(", "), missed.join(", "));
        (!missed.is_empty()).then(|| {
            format!("this is in force on {reached}, but not yet on {missed}; a node gets it when it catches up with the bus")
        })
    }

    pub(crate) fn node_name(&self) -> &str {
        &self.membership.bus.node
    }

    /// How many seconds each sibling's clock is ahead of ours.
    pub(crate) fn clocks_ahead(&self) -> Vec<(String, i64)> {
        let now = Timestamp::now().secs() as i64;
        let heard = self.members.all().into_iter().filter(|(_, silence)| *silence < SILENT_AFTER);
        heard.map(|(status, _)| (status.node, status.clock as i64 - now)).collect()
    }

    /// True on one of the nodes that hear each other and can send notices. It stays the same through restarts.
    pub(crate) fn gives_notice(&self) -> bool {
        self.clocks_ahead().iter().all(|(node, _)| *node >= self.membership.bus.node)
    }

    /// True on one of the nodes that hear each other.
    pub(super) fn speaks_for_all(&self) -> bool {
        self.members.lowest_origin().is_none_or(|lowest| self.origin < lowest)
    }

    pub(super) fn reject(&self, from: &str, why: Rejected) {
        self.rejected.with_label_values(&[why.name()]).inc();
        self.rejection_log.warn(format_args!("skipped a message on the bus ({from}): {why}"));
    }

    /// Gives the bus a moment to take what is pending.
    pub(crate) async fn flush(&self) {
        let end = Instant::now() + FLUSH_LIMIT;
        let is_flushed = || {
            self.replica.journal.pending_bytes() + self.publisher.bytes() == 0
                && self.lists.unshared.is_settled()
        };
        while !is_flushed() && self.is_connected.load(Relaxed) && Instant::now() < end {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        if !is_flushed() {
            tracing::warn!(
                "stopping before the bus has everything; a state folder keeps it for the next start"
            );
        }
    }

    /// Never waits.
    pub(crate) fn publish(&self, kind: EventKind, event: Message) {
        // Every node sees an entry expire, but the bus should hear of it once.
        let is_expiry = matches!(kind, EventKind::ExpireBl | EventKind::ExpireWl);
        if !is_expiry || self.speaks_for_all() {
            self.publisher.push(event);
        }
    }
}
