//! Who is in the cluster. Each node says how it is doing once a second, and at once when asked.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use wforce_bus::{Bus, Error, Extent, Rejected};
use wforce_replica::Standing;

use super::Cluster;
use crate::node::Node;
use crate::settings::{DbSettings, Settings};

const TOPIC: &str = "members";
const PERIOD: Duration = Duration::from_secs(1);
/// How long a roll call waits for answers.
const ROLL_CALL: Duration = Duration::from_millis(250);
pub(super) const SILENT_AFTER: Duration = Duration::from_secs(3);
const FORGOTTEN_AFTER: Duration = Duration::from_secs(300);
const MAX_MEMBERS: usize = 1024;

/// Fields that a version does not know are ignored, and those that it lacks are zero.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Status {
    pub node: String,
    pub origin: u64,
    pub version: String,
    /// Counts this origin's statuses, so that an old one changes nothing.
    pub beat: u64,
    pub has_caught_up: bool,
    pub standing: Standing,
    pub lag: u64,
    pub backlog_bytes: usize,
    pub dropped_updates: u64,
    pub dropped_events: u64,
    pub lost_batches: u64,
    pub rejected_messages: u64,
    /// The shared databases whose cap has removed keys, and `lists` if a list's has.
    pub at_cap: Vec<String>,
    /// Each shared database's definition, as text.
    pub databases: BTreeMap<String, String>,
}

#[derive(Serialize, Deserialize)]
enum Message {
    RollCall { origin: u64 },
    Status(Box<Status>),
}

pub(super) fn definitions(settings: &Settings) -> BTreeMap<String, String> {
    let definition = |DbSettings { db, windows, fields, max_keys, v4_prefix, v6_prefix, .. }: &DbSettings| {
        let fields: Vec<_> =
            fields.iter().map(|(name, field)| format!("{name}={}", field.kind().name())).collect();
        let (seconds, accuracy) = (db.counts.window_secs(), settings.accuracy);
        format!("{seconds}/{windows} /{v4_prefix} /{v6_prefix} {max_keys} {accuracy} {}", fields.join(" "))
    };
    let shared = settings.databases.iter().filter(|(_, database)| database.is_replicated);
    shared.map(|(name, database)| (name.clone(), definition(database))).collect()
}

impl Status {
    pub(super) fn of(cluster: &Cluster, node: &Node) -> Self {
        let databases = cluster.replica.databases();
        let full = databases
            .iter()
            .filter(|database| database.counts.evicted() > 0)
            .map(|database| database.name.clone());
        Self {
            node: cluster.membership.bus.node.clone(),
            origin: cluster.origin,
            version: env!("CARGO_PKG_VERSION").into(),
            beat: 0,
            has_caught_up: cluster.readings.iter().all(|reading| reading.has_caught_up.load(Relaxed)),
            standing: cluster.replica.standing(),
            lag: cluster.readings.iter().map(|reading| reading.lag.load(Relaxed)).sum(),
            backlog_bytes: cluster.replica.journal.pending_bytes() + cluster.outbox.bytes(),
            dropped_updates: cluster.replica.journal.dropped(),
            dropped_events: cluster.outbox.dropped(),
            lost_batches: cluster.lost.load(Relaxed),
            rejected_messages: Rejected::ALL
                .iter()
                .map(|why| cluster.rejected.with_label_values(&[why.name()]).get())
                .sum(),
            at_cap: full.chain(node.lists.has_evicted().then(|| "lists".into())).collect(),
            databases: (**cluster.definitions.load()).clone(),
        }
    }

    /// The databases that only one side shares, or that the two define differently.
    pub(super) fn differences(&self, ours: &BTreeMap<String, String>) -> Vec<String> {
        let names: BTreeSet<_> = self.databases.keys().chain(ours.keys()).collect();
        names.into_iter().filter(|name| self.databases.get(*name) != ours.get(*name)).cloned().collect()
    }
}

struct Member {
    status: Status,
    heard: Instant,
    logged_differences: Vec<String>,
}

/// The other nodes, by origin.
#[derive(Default)]
pub(super) struct Members(Mutex<HashMap<u64, Member>>);

impl Members {
    fn hear(&self, status: Status, ours: &BTreeMap<String, String>) {
        let mut members = self.0.lock();
        // A node that has restarted replaces its former self.
        members.retain(|origin, member| {
            let is_replaced = *origin != status.origin && member.status.node == status.node;
            member.heard.elapsed() < if is_replaced { SILENT_AFTER } else { FORGOTTEN_AFTER }
        });
        let known = members.get(&status.origin);
        if known.map_or(members.len() >= MAX_MEMBERS, |known| known.status.beat >= status.beat) {
            return;
        }
        let differences = status.differences(ours);
        if !differences.is_empty() && known.is_none_or(|known| known.logged_differences != differences) {
            log::warn!(
                "{} defines {} differently; only the fields that both have are shared",
                status.node,
                differences.join(", ")
            );
        }
        members
            .insert(status.origin, Member { status, heard: Instant::now(), logged_differences: differences });
    }

    pub(super) fn lowest_origin(&self) -> Option<u64> {
        self.0
            .lock()
            .iter()
            .filter(|(_, member)| member.heard.elapsed() < SILENT_AFTER)
            .map(|(origin, _)| *origin)
            .min()
    }

    /// Each with how long it has been silent.
    pub(super) fn all(&self) -> Vec<(Status, Duration)> {
        let members = self.0.lock();
        let remembered = members.values().filter(|member| member.heard.elapsed() < FORGOTTEN_AFTER);
        remembered.map(|member| (member.status.clone(), member.heard.elapsed())).collect()
    }

    /// The siblings whose snapshot we could read on from, best first.
    pub(super) fn donors(
        &self,
        cluster: &Cluster,
        extent: Extent,
        is_wanted: impl Fn(&Standing) -> bool,
    ) -> Vec<Status> {
        let members = self.0.lock();
        let present = members
            .values()
            .filter(|member| member.heard.elapsed() < SILENT_AFTER)
            .map(|member| &member.status);
        let is_usable = |Status { has_caught_up, standing, .. }: &Status| {
            *has_caught_up
                && standing.log == extent.id
                && standing.seq + 1 >= extent.first
                && is_wanted(standing)
        };
        let mut donors: Vec<_> = present.filter(|status| is_usable(status)).cloned().collect();
        drop(members);
        let ours = cluster.definitions.load();
        donors
            .sort_by_key(|donor| (donor.differences(&ours).len(), std::cmp::Reverse(donor.standing.rank())));
        donors
    }
}

async fn send(bus: &Bus, message: &Message) -> Result<(), Error> {
    bus.broadcast(TOPIC, &rmp_serde::to_vec_named(message).map_err(|error| Error::Failed(error.to_string()))?)
        .await
}

pub(super) async fn call_the_roll(cluster: &Cluster, bus: &Bus) -> Result<(), Error> {
    send(bus, &Message::RollCall { origin: cluster.origin }).await?;
    tokio::time::sleep(ROLL_CALL).await;
    Ok(())
}

pub(super) async fn exchange(cluster: Arc<Cluster>, bus: Arc<Bus>, node: Arc<Node>) {
    let Ok(mut messages) = bus.subscribe(TOPIC).await else { return };
    for beat in 1.. {
        cluster.is_connected.store(bus.is_connected(), Relaxed);
        let status = Status { beat, ..Status::of(&cluster, &node) };
        let ours = status.databases.clone();
        let _ = send(&bus, &Message::Status(status.into())).await;
        let next_beat = tokio::time::Instant::now() + PERIOD;
        while let Ok(Some(message)) = tokio::time::timeout_at(next_beat, messages.next()).await {
            match message
                .content
                .and_then(|content| rmp_serde::from_slice(&content).map_err(|_| Rejected::Content))
            {
                Ok(Message::RollCall { origin }) if origin != cluster.origin => break,
                Ok(Message::Status(status)) if status.origin != cluster.origin => {
                    cluster.members.hear(*status, &ours)
                }
                Ok(_) => {}
                Err(why) => cluster.reject(TOPIC, why),
            }
        }
    }
}
