//! Reads reports from the bus. A message is finished only when its reports are, so a stop loses none.

use std::sync::Arc;

use futures_util::future::join_all;
use tokio::sync::mpsc;
use wforce_bus::{Bus, Consumer, EventBatch, PARTITIONS};
use wforce_model::{EventKind, Timestamp};
use wforce_supervision::{Backoff, Outage, Throttle};
use wforce_toolkit::{KeyRing, Membership, Toolkit};
use xxhash_rust::xxh3::xxh3_64;

use crate::context::Stores;
use crate::intake::{Intake, read_report};
use crate::metrics::TrackerMetrics;
use crate::shutdown::Shutdown;

const RETRY: Backoff = Backoff::from_millis(300, 300);

pub(crate) struct Feed {
    pub intake: Arc<Intake>,
    pub toolkit: Arc<Toolkit>,
    pub metrics: TrackerMetrics,
    pub store_outage: Arc<Outage>,
    pub shutdown: Shutdown,
    pub log: Throttle,
}

/// Trackalerts that go by one name each get a part of the reports, so only those that share a store may.
async fn consumer_name(stores: Option<&Stores>, node: &str, outage: &Outage) -> String {
    match stores {
        None => "trackalert-plain".into(),
        // Its own name is new at each start, and the stream's alerts would be sent again each time.
        Some(stores) if stores.is_in_memory => format!("trackalert-node-{:016x}", xxh3_64(node.as_bytes())),
        Some(stores) => loop {
            let name = stores.store.name().await;
            outage.note(&name);
            match name {
                Ok(name) => return format!("trackalert-{name}"),
                Err(_) => tokio::time::sleep(RETRY.after_failures(1)).await,
            }
        },
    }
}

impl Feed {
    /// Ends when the daemon stops, after the messages in hand.
    pub(crate) async fn run(self, membership: Membership, keys: KeyRing, stores: Option<Arc<Stores>>) {
        let preparing = async {
            tokio::join!(
                keys.connect(&membership),
                consumer_name(stores.as_deref(), &membership.bus.node, &self.store_outage)
            )
        };
        let Some((bus, name)) = self.shutdown.unless_begun(preparing).await else { return };
        let outage = Outage::of("reading reports from the bus");
        join_all((0..PARTITIONS).map(|partition| self.read_partition(&bus, &name, partition, &outage))).await;
        bus.flush().await;
    }

    async fn read_partition(&self, bus: &Bus, name: &str, partition: usize, outage: &Outage) {
        let mut consumer = Consumer::of_partition(bus, name, partition, outage);
        while let Some(work) = self.shutdown.unless_begun(consumer.next()).await {
            let Some(work) = work else { continue };
            match work.events() {
                Ok(batch) => work.finish_after(self.process(&batch)).await,
                Err(why) => {
                    self.metrics.unreadable.inc();
                    self.log.warn(format_args!("cannot read a message of events: {why}"));
                    work.pass_over(why).await;
                }
            }
        }
    }

    async fn process(&self, batch: &EventBatch<'_>) {
        let (ticket, mut finished) = mpsc::channel(1);
        for event in batch.events.iter().filter(|event| event.kind == EventKind::Report.name()) {
            match read_report(event.json, Timestamp::now()) {
                Ok(mut lt) => {
                    self.toolkit.describe_device(&mut lt).await;
                    self.intake.push_when_there_is_room(lt, event.json.len(), &ticket).await;
                }
                Err(problem) => {
                    self.metrics.refused.inc();
                    self.log.warn(format_args!("cannot read a report on the bus: {problem}"));
                }
            }
        }
        drop(ticket);
        finished.recv().await;
    }
}
