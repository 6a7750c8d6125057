//! wforce's own metrics.

use prometheus::{IntCounter, IntCounterVec, IntGaugeVec};
use wforce_lists::Color;
use wforce_model::KeyKind;
use wforce_service::Metrics;

use crate::cluster::ClusterMetrics;
use crate::lists::Lists;
use crate::settings::Settings;

pub(crate) struct NodeMetrics {
    allowed: IntCounter,
    tarpitted: IntCounter,
    pub denied: IntCounter,
    /// By [`Color`].
    listed: [IntCounter; 2],
    entries: [IntGaugeVec; 2],
    backlog: IntGaugeVec,
    keys: IntGaugeVec,
    evictions: IntCounterVec,
    pub failed_saves: IntCounter,
    pub cluster: ClusterMetrics,
}

impl NodeMetrics {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let statuses = metrics.counters("allow_status_total", "Answers to allow", &["status"]);
        metrics.show_with_commands("allow_", &statuses);
        let status = |name: &str| statuses.with_label_values(&[name]);
        Self {
            allowed: status("allowed"),
            tarpitted: status("tarpitted"),
            denied: status("denied"),
            listed: Color::ALL.map(|color| status(&format!("{}ed", color.name()))),
            entries: Color::ALL.map(|color| {
                metrics.gauges(
                    &format!("{}_entries", color.short()),
                    &format!("Entries in the {}", color.name()),
                    &["type"],
                )
            }),
            backlog: metrics.gauges(
                "list_backlog_size",
                "List changes that a store has yet to get",
                &["store"],
            ),
            keys: metrics.gauges("stats_keys", "Keys in a stats database", &["db"]),
            evictions: metrics.counters(
                "stats_evictions_total",
                "Keys removed from a full stats database",
                &["db"],
            ),
            cluster: ClusterMetrics::new(metrics),
            failed_saves: metrics.counter("state_write_errors_total", "Failed writes to the state folder"),
        }
    }

    pub(crate) fn count_answer(&self, status: i32, list: Option<Color>) {
        match status {
            ..0 => self.denied.inc(),
            0 => self.allowed.inc(),
            1.. => self.tarpitted.inc(),
        }
        if let Some(color) = list {
            self.listed[color as usize].inc();
        }
    }

    /// How many logins were allowed, delayed and refused.
    pub(crate) fn answers(&self) -> [u64; 3] {
        [&self.allowed, &self.tarpitted, &self.denied].map(IntCounter::get)
    }

    pub(crate) fn measure(&self, lists: &Lists, settings: &Settings) {
        for (color, entries) in Color::ALL.into_iter().zip(&self.entries) {
            for kind in KeyKind::ALL {
                entries.with_label_values(&[kind.name()]).set(lists[color].len_of(kind) as i64);
            }
        }
        self.backlog.with_label_values(&["disk"]).set(lists.unsaved.len() as i64);
        self.backlog
            .with_label_values(&["redis"])
            .set(lists.unsent.iter().map(|unsent| unsent.len() as i64).sum());
        self.backlog.with_label_values(&["bus"]).set(lists.unshared.len() as i64);
        self.keys.reset();
        for (name, settings) in &settings.databases {
            self.keys.with_label_values(&[name]).set(settings.db.counts.len() as i64);
            Metrics::follow(&self.evictions.with_label_values(&[name]), settings.db.counts.evicted());
        }
    }
}
