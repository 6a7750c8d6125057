use prometheus::{IntCounter, IntCounterVec, IntGauge};
use wforce_service::Metrics;

use crate::queued_message::CHANNELS;

#[derive(Clone)]
pub(crate) struct TrackerMetrics {
    pub processed: IntCounter,
    pub repeated: IntCounter,
    pub refused: IntCounter,
    pub unreadable: IntCounter,
    pub queued: IntGauge,
    pub alerts: IntCounter,
    pub store_failing: IntGauge,
    pub short_of_memory: IntGauge,
    pub set_aside: IntCounter,
    /// By `channel` and `status`.
    pub deliveries: IntCounterVec,
}

impl TrackerMetrics {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let reports = metrics.counters("reports_total", "Login reports, by what became of them", &["status"]);
        let deliveries = metrics.counters(
            "deliveries_total",
            "Attempts to send an alert or a report",
            &["channel", "status"],
        );
        for channel in CHANNELS {
            ["ok", "error", "dropped"]
                .iter()
                .for_each(|status| _ = deliveries.with_label_values(&[channel, status]));
        }
        Self {
            processed: reports.with_label_values(&["processed"]),
            repeated: reports.with_label_values(&["repeated"]),
            refused: reports.with_label_values(&["refused"]),
            unreadable: metrics
                .counter("events_unreadable_total", "Messages on the bus with another key, or junk"),
            queued: metrics.gauge("report_queue_size", "Reports that are accepted and not yet finished"),
            alerts: metrics.counter("alerts_total", "Alerts raised"),
            store_failing: metrics.gauge("store_failing", "Whether reports are waiting for a store"),
            short_of_memory: metrics
                .gauge("store_short_of_memory", "Whether Redis is nearly full, or evicts keys"),
            set_aside: metrics
                .counter("reports_set_aside_total", "Reports that met a damaged part of the store"),
            deliveries,
        }
    }
}
