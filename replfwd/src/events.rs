//! Feeds one receiver from the stream of events. A message is finished only when the receiver has taken, or refused
//! for good, each of its events; until then a crash leaves it to be delivered again.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::join_all;
use serde_json::{Value, json};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use wforce_bus::{Bus, Consumer, Error, EventBatch, Stream, Work};
use wforce_model::{EventFilter, EventKind};
use wforce_supervision::{Outage, Throttle, supervise};
use wforce_toolkit::Toolkit;
use wforce_webhook::{Delivery, HookSettings};

use crate::indexer::Indexer;
use crate::metrics::ForwarderMetrics;

/// Bounds the messages in hand for one receiver, in KiB. Each counts as at least `LEAST_KIB`.
const IN_HAND_KIB: usize = 16 << 10;
const LEAST_KIB: usize = 16;
const SHOWN_SET_ASIDE: u64 = 100;

/// A name that NATS takes.
pub(crate) fn consumer_name(kind: &str, name: &str) -> String {
    match name.len() <= 40 && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
        true => format!("{kind}-{name}"),
        false => format!("{kind}-{:016x}", xxhash_rust::xxh3::xxh3_64(name.as_bytes())),
    }
}

/// The same on every replfwd that has the same hook.
pub(crate) fn consumer_of(hook: &HookSettings) -> String {
    consumer_name("hook", &hook.identity())
}

pub(crate) enum Receiver {
    Hook(Arc<Toolkit>, usize),
    Search(Box<Indexer>),
}

pub(crate) struct Feed {
    pub name: String,
    pub filter: EventFilter,
    pub receiver: Receiver,
    pub bus: Arc<Bus>,
    pub metrics: ForwarderMetrics,
    pub log: Throttle,
}

impl Feed {
    /// Never returns.
    pub(crate) async fn run(self) {
        let feed = Arc::new(self);
        let Self { name, metrics, bus, .. } = &*feed;
        // Series exist from the start.
        for counters in [&metrics.forwarded, &metrics.set_aside, &metrics.unreadable] {
            counters.with_label_values(&[name]);
        }
        let outage = Outage::of(format!("reading events for {name}"));
        let mut consumer = Consumer::of_all_events(bus, name, &outage);
        let (room, mut in_hand) = (Arc::new(Semaphore::new(IN_HAND_KIB)), JoinSet::new());
        loop {
            let work = consumer.next().await;
            while in_hand.try_join_next().is_some() {}
            let Some(work) = work else {
                // Between two pulls, so that nothing that we were given waits unattended.
                drop(room.acquire_many(IN_HAND_KIB as u32 / 4).await);
                continue;
            };
            metrics.behind.with_label_values(&[name]).set(work.behind as i64);
            let kib = work.content.as_ref().map_or(0, |content| content.len() >> 10).max(LEAST_KIB);
            let (feed, share) = (feed.clone(), room.clone().try_acquire_many_owned(kib as u32));
            in_hand.spawn(supervise::task("delivery", async move {
                feed.work_on(&work).await;
                drop(share);
            }));
        }
    }

    async fn work_on(&self, work: &Work) {
        match work.events() {
            Ok(batch) => work.finish_after(self.deliver_all(&batch)).await,
            Err(why) => {
                self.metrics.unreadable.with_label_values(&[&self.name]).inc();
                self.log.warn(format_args!("cannot read a message of events: {why}"));
                work.pass_over(why).await;
            }
        }
    }

    async fn deliver_all(&self, batch: &EventBatch<'_>) {
        let wanted = batch.events.iter().enumerate();
        let wanted = wanted.filter(|(_, event)| {
            EventKind::named(event.kind).is_some_and(|kind| self.filter.wants(kind, event.status))
        });
        let deliveries = wanted.map(|(place, event)| {
            let by_place =
                || format!("{:016x}-{:x}-{:x}-{place:x}", batch.origin, batch.partition, batch.seq);
            let id = event.id.map_or_else(by_place, String::from);
            self.deliver(Delivery {
                event: event.kind.to_owned(),
                id,
                body: Bytes::copy_from_slice(event.json),
            })
        });
        join_all(deliveries).await;
    }

    async fn deliver(&self, delivery: Delivery) {
        let outcome = match &self.receiver {
            Receiver::Hook(toolkit, id) => toolkit.webhooks.deliver(*id, delivery.clone()).await,
            Receiver::Search(indexer) => indexer.index(&delivery).await,
        };
        let Err(reason) = outcome else {
            return self.metrics.forwarded.with_label_values(&[&self.name]).inc();
        };
        let (body, reason) =
            (String::from_utf8_lossy(&delivery.body), wforce_model::text::truncate(&reason, 500));
        let body = wforce_model::text::truncate(&body, self.bus.max_content() / 3);
        let record = json!({ "consumer": self.name, "id": delivery.id, "event": delivery.event, "reason": reason, "body": body }).to_string();
        while let Err(error) = put_aside(&self.bus, &record).await {
            self.log.warn(format_args!("cannot set an event aside: {error}"));
            self.bus.pause().await;
        }
        self.metrics.set_aside.with_label_values(&[&self.name]).inc();
        self.log.warn(format_args!(
            "{} refused the event {} for good, so it is set aside",
            self.name, delivery.id
        ));
    }
}

async fn put_aside(bus: &Bus, record: &str) -> Result<(), Error> {
    // This creates the stream if it is missing.
    bus.extent(Stream::SetAside).await?;
    bus.append(Stream::SetAside, record.as_bytes()).await.map(drop)
}

/// The newest events that were set aside, oldest first.
pub(crate) async fn set_aside(bus: &Bus) -> Result<Vec<Value>, Error> {
    let extent = bus.extent(Stream::SetAside).await?;
    let mut seq = extent.last.saturating_sub(SHOWN_SET_ASIDE).max(extent.first - 1);
    let (mut reader, mut records) = (bus.read(Stream::SetAside, extent, seq).await?, Vec::new());
    while seq < extent.last {
        let Some(stored) = reader.next().await? else { continue };
        records.extend(
            stored.opened.ok().and_then(|opened| serde_json::from_slice::<Value>(&opened.content).ok()),
        );
        seq = stored.seq;
    }
    Ok(records)
}
