use prometheus::{IntCounterVec, IntGaugeVec};
use wforce_service::Metrics;

#[derive(Clone)]
pub(crate) struct ForwarderMetrics {
    /// These four are by `consumer`.
    pub forwarded: IntCounterVec,
    pub set_aside: IntCounterVec,
    pub unreadable: IntCounterVec,
    pub behind: IntGaugeVec,
    /// By `link` and `status`.
    pub linked: IntCounterVec,
}

impl ForwarderMetrics {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        Self {
            forwarded: metrics.counters(
                "events_forwarded_total",
                "Events that a receiver has taken",
                &["consumer"],
            ),
            set_aside: metrics.counters(
                "events_set_aside_total",
                "Events that a receiver has refused for good",
                &["consumer"],
            ),
            unreadable: metrics.counters(
                "events_unreadable_total",
                "Messages with another key, or junk",
                &["consumer"],
            ),
            behind: metrics.gauges(
                "lag_messages",
                "Messages that wait for a consumer or a link",
                &["consumer"],
            ),
            linked: metrics.counters(
                "link_messages_total",
                "Messages for another site: ok, unreadable or lost",
                &["link", "status"],
            ),
        }
    }
}
