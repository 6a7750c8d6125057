//! Shows the cluster: on the console, to the `cluster` command, and in metrics.

use std::sync::atomic::Ordering::Relaxed;

use prometheus::{IntCounter, IntCounterVec, IntGauge, IntGaugeVec};
use serde::Serialize;
use wforce_bus::Rejected;
use wforce_model::Timestamp;
use wforce_model::text::Word;
use wforce_service::{Metrics, table};

use super::members::{SILENT_AFTER, Status};
use super::state::{Cluster, ClusterSlot};

#[derive(Serialize)]
struct Row {
    node: String,
    is_self: bool,
    version: String,
    /// `ready`, `warmup` or `silent`.
    state: &'static str,
    /// In epoch seconds.
    silent_since: Option<u64>,
    position: u64,
    /// Equal at equal positions if the nodes have applied the same updates in the same order.
    digest: String,
    lag: u64,
    backlog_bytes: usize,
    dropped_updates: u64,
    dropped_events: u64,
    lost_batches: u64,
    rejected_messages: u64,
    at_cap: Vec<String>,
    defined_differently: Vec<String>,
}

/// This node first.
fn rows(cluster: &Cluster) -> Vec<Row> {
    let (own, mut others) = (cluster.status(), cluster.members.all());
    others.sort_by(|(a, _), (b, _)| a.node.cmp(&b.node));
    let ours = own.databases.clone();
    let row = |(status, silence): (Status, std::time::Duration)| Row {
        is_self: status.origin == cluster.origin,
        state: match status.has_caught_up {
            _ if silence > SILENT_AFTER => "silent",
            true => "ready",
            false => "warmup",
        },
        silent_since: (silence > SILENT_AFTER)
            .then(|| Timestamp::now().secs().saturating_sub(silence.as_secs())),
        position: status.standing.seq,
        digest: format!("{:08x}", status.standing.fold.digest >> 32),
        defined_differently: status.differences(&ours),
        node: status.node,
        version: status.version,
        lag: status.lag,
        backlog_bytes: status.backlog_bytes,
        dropped_updates: status.dropped_updates,
        dropped_events: status.dropped_events,
        lost_batches: status.lost_batches,
        rejected_messages: status.rejected_messages,
        at_cap: status.at_cap,
    };
    [(own, Default::default())].into_iter().chain(others).map(row).collect()
}

pub(crate) fn as_json(cluster: &ClusterSlot) -> serde_json::Value {
    let cluster = cluster.get();
    serde_json::json!({
        "cluster": cluster.map(|cluster| &cluster.membership.bus.cluster),
        "connected": cluster.is_some_and(|cluster| cluster.is_connected.load(Relaxed)),
        "members": cluster.map(|cluster| rows(cluster)).unwrap_or_default(),
    })
}

pub(crate) fn as_text(cluster: &ClusterSlot) -> String {
    let Some(cluster) = cluster.get() else {
        return "This node is in no cluster; see natsConnect.".into();
    };
    let headings = [
        "Node", "Version", "State", "Position", "Digest", "Lag", "Backlog", "Dropped", "Lost", "Rejected",
        "At cap", "Differs",
    ];
    let names = |names: Vec<String>| if names.is_empty() { "-".into() } else { names.join(",") };
    let lines = rows(cluster).into_iter().map(|row| {
        [
            format!("{}{}", Word(&row.node), if row.is_self { " (self)" } else { "" }),
            row.version,
            row.state.into(),
            row.position.to_string(),
            row.digest,
            row.lag.to_string(),
            row.backlog_bytes.to_string(),
            (row.dropped_updates + row.dropped_events).to_string(),
            row.lost_batches.to_string(),
            row.rejected_messages.to_string(),
            names(row.at_cap),
            names(row.defined_differently),
        ]
    });
    let link = if cluster.is_connected.load(Relaxed) { "connected" } else { "not connected" };
    format!("Cluster {}, {link}\n{}", cluster.membership.bus.cluster, table(headings, lines))
}

pub(crate) struct ClusterMetrics {
    pub rejected: IntCounterVec,
    connected: IntGauge,
    members: IntGaugeVec,
    differing: IntGauge,
    lag: IntGauge,
    backlog: IntGauge,
    dropped: IntCounterVec,
    lost: IntCounter,
    snapshots: IntCounter,
}

impl ClusterMetrics {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let rejected =
            metrics.counters("cluster_rejected_total", "Messages on the bus that were skipped", &["reason"]);
        Rejected::ALL.iter().for_each(|why| _ = rejected.with_label_values(&[why.name()]));
        Self {
            rejected,
            connected: metrics.gauge("cluster_connected", "Whether the bus can be reached"),
            members: metrics.gauges("cluster_members", "Members, this node included", &["state", "version"]),
            differing: metrics
                .gauge("cluster_members_differing", "Members that define a database differently"),
            lag: metrics.gauge("cluster_lag_messages", "Messages on the bus that this node has yet to read"),
            backlog: metrics.gauge("cluster_backlog_bytes", "Updates and events that the bus has yet to get"),
            dropped: metrics.counters(
                "cluster_dropped_total",
                "What did not fit the buffer for the bus",
                &["kind"],
            ),
            lost: metrics
                .counter("cluster_lost_batches_total", "Batches that left the log unread, with no donor"),
            snapshots: metrics.counter("cluster_snapshots_taken_total", "Snapshots taken from siblings"),
        }
    }

    pub(crate) fn measure(&self, cluster: &ClusterSlot) {
        let Some(cluster) = cluster.get() else { return };
        let rows = rows(cluster);
        self.members.reset();
        rows.iter().for_each(|row| self.members.with_label_values(&[row.state, &row.version]).inc());
        self.differing.set(rows.iter().filter(|row| !row.defined_differently.is_empty()).count() as i64);
        self.connected.set(cluster.is_connected.load(Relaxed).into());
        self.lag.set(rows[0].lag as i64);
        self.backlog.set(rows[0].backlog_bytes as i64);
        Metrics::follow(&self.dropped.with_label_values(&["update"]), rows[0].dropped_updates);
        Metrics::follow(&self.dropped.with_label_values(&["event"]), rows[0].dropped_events);
        Metrics::follow(&self.lost, rows[0].lost_batches);
        Metrics::follow(&self.snapshots, cluster.snapshots_taken.load(Relaxed));
    }
}
