//! Membership of a cluster: the tasks that join the replica and the lists to the bus.

mod counts;
mod donors;
mod lists;
mod members;
mod questions;
mod report;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use prometheus::IntCounterVec;
use tokio::sync::Notify;
use wforce_bus::{Bus, Keys, Outbox, Rejected, Stream, random_id};
use wforce_health::Throttle;
use wforce_replica::{Journal, Replica};
use wforce_service::Key;
use wforce_toolkit::Membership;

use self::members::Members;
pub(crate) use self::report::{ClusterMetrics, as_json, as_text};
use crate::node::Node;
use crate::settings::Settings;
use crate::siblings;

/// How long a stop waits for the bus to take what is pending.
const FLUSH_LIMIT: Duration = Duration::from_secs(3);

/// How the reading of one stream is going.
#[derive(Default)]
struct Reading {
    has_caught_up: AtomicBool,
    /// Messages that the stream has and we have yet to read.
    lag: AtomicU64,
    /// Counts up while reading gets anywhere.
    steps: AtomicU64,
}

pub(crate) struct Cluster {
    /// As it was at start.
    membership: Membership,
    origin: u64,
    keys: Arc<ArcSwap<Keys>>,
    bus: OnceLock<Arc<Bus>>,
    pub replica: Replica,
    pub outbox: Outbox,
    members: Members,
    /// Each shared database's definition, as text.
    definitions: ArcSwap<BTreeMap<String, String>>,
    /// Of counts, and of lists.
    readings: [Reading; 2],
    has_stopped_waiting: AtomicBool,
    is_connected: AtomicBool,
    has_updates: Arc<Notify>,
    has_read: Notify,
    /// The lists must be read again, and published again if the sealing key is new.
    has_new_keys: AtomicBool,
    /// Messages that left the log unread, with no sibling to make up for them.
    lost: AtomicU64,
    snapshots_taken: AtomicU64,
    rejected: IntCounterVec,
    rejection_log: Throttle,
}

impl Cluster {
    /// Takes writes from now on, and keeps them until [`Cluster::start`] has connected.
    pub(crate) fn new(node: &Node, membership: Membership, key: Key) -> Arc<Self> {
        let (origin, has_updates) = (random_id(), Arc::new(Notify::new()));
        let wake = has_updates.clone();
        let journal = Journal::new(origin, membership.buffer_bytes, move || wake.notify_one());
        Arc::new(Self {
            origin,
            keys: Arc::new(ArcSwap::from_pointee(membership.keys(key))),
            bus: OnceLock::new(),
            replica: Replica::new(&membership.bus.cluster, journal.into()),
            outbox: Outbox::new(origin, membership.buffer_bytes),
            members: Members::default(),
            definitions: ArcSwap::default(),
            readings: Default::default(),
            has_stopped_waiting: false.into(),
            is_connected: false.into(),
            has_updates,
            has_read: Notify::new(),
            has_new_keys: false.into(),
            lost: 0.into(),
            snapshots_taken: 0.into(),
            rejected: node.metrics.cluster.rejected.clone(),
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
        self.definitions.store(members::definitions(settings).into());
        let membership = settings.toolkit.membership.as_ref();
        let fixed = |membership: &Membership| (membership.bus.clone(), membership.buffer_bytes);
        if membership.map(fixed) != Some(fixed(&self.membership)) {
            log::warn!("the change to natsConnect needs a restart, apart from its keys and events");
        }
        if let Some((membership, key)) = membership.zip(settings.service.key) {
            let keys = membership.keys(key);
            self.has_new_keys.fetch_or(*self.keys.swap(keys.clone().into()) != keys, Relaxed);
        }
    }

    /// On a thread of its own, so that a burst of updates delays no look-up or webhook.
    pub(crate) fn start(self: &Arc<Self>, node: &Arc<Node>) -> std::io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (cluster, node) = (self.clone(), node.clone());
        let run = async move {
            let work = async {
                if node.siblings.has_peers() {
                    tokio::time::sleep(siblings::HEAD_START).await;
                }
                let bus = Bus::connect(cluster.membership.bus.clone(), cluster.keys.clone()).await;
                cluster.bus.get_or_init(|| bus.clone());
                let tasks = [
                    tokio::spawn(questions::answer(cluster.clone(), bus.clone(), node.clone())),
                    tokio::spawn(counts::read(cluster.clone(), bus.clone())),
                    tokio::spawn(counts::publish(cluster.clone(), bus.clone())),
                    tokio::spawn(lists::read(cluster.clone(), bus.clone(), node.clone())),
                    tokio::spawn(lists::publish(bus.clone(), node.clone())),
                    tokio::spawn(members::exchange(cluster.clone(), bus.clone(), node.clone())),
                    tokio::spawn(donors::serve(cluster.clone(), bus.clone())),
                ];
                cluster.outbox.publish(&bus).await;
                drop(tasks);
            };
            tokio::join!(work, cluster.bound_the_warmup(), cluster.log_drops());
        };
        std::thread::Builder::new().name("cluster".into()).spawn(move || runtime.block_on(run)).map(drop)
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.has_stopped_waiting.load(Relaxed)
            || self.readings.iter().all(|reading| reading.has_caught_up.load(Relaxed))
    }

    /// Catching up may take as long as it needs, while it gets anywhere.
    async fn bound_the_warmup(&self) {
        let steps = || self.readings.each_ref().map(|reading| reading.steps.load(Relaxed));
        let (mut last, mut moved) = (steps(), Instant::now());
        while !self.is_ready() {
            tokio::time::sleep(Duration::from_millis(20)).await;
            if std::mem::replace(&mut last, steps()) != last {
                moved = Instant::now();
            } else if moved.elapsed() > self.membership.warmup {
                log::warn!("serving without having caught up with the cluster");
                self.has_stopped_waiting.store(true, Relaxed);
                return;
            }
        }
        log::info!("caught up with the cluster {}", self.membership.bus.cluster);
    }

    async fn log_drops(&self) {
        let (mut logged, log) = (0, Throttle::default());
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            let dropped = self.replica.journal.dropped();
            if std::mem::replace(&mut logged, dropped) < dropped {
                log.warn(format_args!(
                    "the buffer for the bus is full; {dropped} updates so far count on this node only"
                ));
            }
        }
    }

    /// True on one of the nodes that hear each other.
    pub(crate) fn speaks_for_all(&self) -> bool {
        self.members.lowest_origin().is_none_or(|lowest| self.origin < lowest)
    }

    fn reading(&self, stream: Stream) -> &Reading {
        &self.readings[stream as usize]
    }

    fn reject(&self, from: &str, why: Rejected) {
        self.rejected.with_label_values(&[why.name()]).inc();
        self.rejection_log.warn(format_args!("skipped a message on the bus ({from}): {why}"));
    }

    /// Gives the bus a moment to take what is pending.
    pub(crate) async fn flush(&self, node: &Node) {
        let end = Instant::now() + FLUSH_LIMIT;
        let is_flushed = || {
            self.replica.journal.pending_bytes() + self.outbox.bytes() == 0
                && node.lists.unshared.is_settled()
        };
        while !is_flushed() && self.is_connected.load(Relaxed) && Instant::now() < end {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        if !is_flushed() {
            log::warn!(
                "stopping before the bus has everything; the state folder keeps updates and lists, but not events"
            );
        }
    }
}
