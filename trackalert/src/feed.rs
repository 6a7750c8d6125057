//! Reads reports from the bus. A message is finished only when its reports are, so a stop loses none.

use std::sync::Arc;

use arc_swap::ArcSwap;
use futures_util::future::join_all;
use tokio::sync::mpsc;
use wforce_bus::{Bus, Error, EventBatch, Keys, PARTITIONS, Rejected, Work};
use wforce_health::{Outage, Throttle};
use wforce_model::{EventKind, Timestamp};
use wforce_toolkit::Membership;

use crate::daemon::Trackalert;
use crate::intake::read_report;

struct Feed {
    daemon: Arc<Trackalert>,
    bus: Arc<Bus>,
    consumer: String,
    outage: Outage,
    log: Throttle,
}

/// Ends when the daemon stops, after the messages in hand.
pub(crate) async fn run(
    daemon: Arc<Trackalert>,
    membership: Membership,
    keys: Arc<ArcSwap<Keys>>,
    store: String,
) {
    let Some(bus) = daemon.unless_stopping(Bus::connect(membership.bus, keys)).await else { return };
    let (consumer, outage) = (format!("trackalert-{store}"), Outage::of("reading reports from the bus"));
    let feed = Feed { daemon, bus, consumer, outage, log: Throttle::default() };
    join_all((0..PARTITIONS).map(|partition| feed.read_partition(partition))).await;
    feed.bus.flush().await;
}

impl Feed {
    async fn read_partition(&self, partition: usize) {
        while let Err(error) = self.take_work(partition).await {
            error.report(&self.outage);
            self.bus.pause().await;
        }
    }

    async fn take_work(&self, partition: usize) -> Result<(), Error> {
        let opened = self.daemon.unless_stopping(self.bus.durable_in_order(&self.consumer, partition)).await;
        let Some(mut durable) = opened.transpose()? else { return Ok(()) };
        while let Some(work) = self.daemon.unless_stopping(durable.next()).await.transpose()? {
            self.outage.worked();
            let Some(work) = work else { continue };
            match work.content.as_deref().map_err(|why| *why).and_then(EventBatch::decode) {
                Ok(batch) => work.finish_after(self.process(&batch)).await,
                Err(why) => self.pass_over(&work, why).await,
            }
        }
        Ok(())
    }

    async fn process(&self, batch: &EventBatch<'_>) {
        let (ticket, mut finished) = mpsc::channel(1);
        for event in batch.events.iter().filter(|event| event.kind == EventKind::Report.name()) {
            match read_report(event.json, Timestamp::now()) {
                Ok(mut lt) => {
                    self.daemon.toolkit.describe_device(&mut lt).await;
                    self.daemon.intake.push_when_there_is_room(lt, event.json.len(), &ticket).await;
                }
                Err(problem) => {
                    self.daemon.metrics.refused.inc();
                    self.log.warn(format_args!("cannot read a report on the bus: {problem}"));
                }
            }
        }
        drop(ticket);
        finished.recv().await;
    }

    /// A message that is put off holds up its partition, so that is done only while the fault may be ours: a wrong
    /// key or an old version.
    async fn pass_over(&self, work: &Work, why: Rejected) {
        self.daemon.metrics.unreadable.inc();
        self.log.warn(format_args!("cannot read a message of events: {why}"));
        if why == Rejected::Content || !work.put_off().await {
            work.finish_after(async {}).await;
        }
    }
}
