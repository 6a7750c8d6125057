//! Lets the streams whose size was not given grow with the traffic.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use wforce_bus::{Bus, Stream};
use wforce_supervision::Outage;

use super::state::Cluster;

const PERIOD: Duration = Duration::from_secs(10);
/// Long enough for a node to restart or to join, with a wide margin.
const COUNTS_SPAN: Duration = Duration::from_secs(3600);
/// Long enough for someone to mend replfwd or trackalert.
const EVENTS_SPAN: Duration = Duration::from_secs(12 * 3600);
/// Events may take this many times the memory budget on a NATS server's disk. Counts may take it once.
const EVENTS_BUDGETS: u64 = 4;

pub(super) async fn follow_traffic(cluster: Arc<Cluster>, bus: Arc<Bus>) {
    let streams = [(Stream::Stats, COUNTS_SPAN, 1), (Stream::Events, EVENTS_SPAN, EVENTS_BUDGETS)];
    let growing: Vec<_> = streams
        .into_iter()
        .filter(|(stream, ..)| cluster.membership.growing_streams.contains(stream))
        .map(|(stream, span, budgets)| {
            (stream, span, budgets, Outage::of(format!("enlarging the stream of {}", stream.name())))
        })
        .collect();
    loop {
        tokio::time::sleep(PERIOD).await;
        for (stream, span, budgets, outage) in growing.iter().filter(|_| cluster.speaks_for_all()) {
            let grown =
                bus.enlarge_if_short(*stream, *span, budgets * cluster.budget_bytes.load(Relaxed)).await;
            outage.note(&grown);
            if let Ok(Some(bytes)) = grown {
                tracing::info!(
                    "the stream of {} may now take {} MB, to keep up with the traffic",
                    stream.name(),
                    bytes >> 20
                );
            }
        }
    }
}
