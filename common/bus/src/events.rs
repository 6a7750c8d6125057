//! The stream of events. It is partitioned by login, so that one account's events stay in order.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use async_nats::jetstream::message::PublishMessage;
use bytes::Bytes;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use wforce_model::EventKind;
use wforce_supervision::{Outage, Throttle};

use crate::{Bus, Rejected, Stream};

pub const PARTITIONS: usize = 16;
/// Events gather this long, so that a busy node sends few messages.
const GATHER: Duration = Duration::from_millis(100);
/// An event's share of a batch, and of our memory, beyond its JSON.
const EVENT_OVERHEAD: usize = 64;

#[derive(Serialize, Deserialize)]
pub struct BusEvent<'a> {
    /// As in [`EventKind::name`].
    pub kind: &'a str,
    /// Of an `allow`; otherwise zero.
    pub status: i32,
    #[serde(with = "serde_bytes")]
    pub json: &'a [u8],
}

/// One message. Origin, partition, sequence number and place in `events` name an event for good.
#[derive(Serialize, Deserialize)]
pub struct EventBatch<'a> {
    pub origin: u64,
    pub partition: usize,
    pub seq: u64,
    #[serde(borrow)]
    pub events: Vec<BusEvent<'a>>,
}

impl<'a> EventBatch<'a> {
    pub fn decode(content: &'a [u8]) -> Result<Self, Rejected> {
        rmp_serde::from_slice(content).map_err(|_| Rejected::Content)
    }
}

type Queued = (EventKind, i32, Bytes);

#[derive(Default)]
struct Partition {
    queue: Mutex<VecDeque<Queued>>,
    filled: Notify,
}

/// Holds events until the stream has them.
pub struct Outbox {
    origin: u64,
    partitions: [Partition; PARTITIONS],
    bytes: AtomicUsize,
    max_bytes: usize,
    dropped: AtomicU64,
    drop_log: Throttle,
    outage: Outage,
    /// A bit for each partition that cannot publish.
    failing: AtomicU64,
}

impl Outbox {
    pub fn new(origin: u64, max_bytes: usize) -> Self {
        let (partitions, drop_log, outage) =
            (Default::default(), Throttle::default(), Outage::of("publishing events"));
        Self {
            origin,
            partitions,
            bytes: 0.into(),
            max_bytes,
            dropped: 0.into(),
            drop_log,
            outage,
            failing: 0.into(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    pub fn dropped(&self) -> u64 {
        self.dropped.load(Relaxed)
    }

    fn drop_one(&self, why: &str) {
        self.dropped.fetch_add(1, Relaxed);
        self.drop_log.warn(format_args!("an event for the bus was dropped: {why}"));
    }

    /// Never waits. Events with the same `subject`, such as a login, keep their order.
    pub fn push(&self, subject: &str, kind: EventKind, status: i32, json: Bytes) {
        if self.bytes() >= self.max_bytes {
            return self.drop_one("the buffer is full");
        }
        self.bytes.fetch_add(json.len() + EVENT_OVERHEAD, Relaxed);
        let partition =
            &self.partitions[xxhash_rust::xxh3::xxh3_64(subject.as_bytes()) as usize % PARTITIONS];
        let mut queue = partition.queue.lock();
        queue.push_back((kind, status, json));
        if queue.len() == 1 {
            partition.filled.notify_one();
        }
    }

    /// Never returns.
    pub async fn publish(&self, bus: &Bus) {
        self.create_stream(bus).await;
        futures_util::future::join_all(
            (0..PARTITIONS).map(|partition| self.publish_partition(bus, partition)),
        )
        .await;
    }

    async fn create_stream(&self, bus: &Bus) {
        while let Err(error) = bus.extent(Stream::Events).await {
            error.report(&self.outage);
            bus.pause().await;
        }
    }

    async fn publish_partition(&self, bus: &Bus, partition: usize) {
        let Partition { queue, filled } = &self.partitions[partition];
        for seq in 1.. {
            if queue.lock().is_empty() {
                filled.notified().await;
                tokio::time::sleep(GATHER).await;
            }
            let (mut taken, bytes) = take(&mut queue.lock(), bus.max_content() - EVENT_OVERHEAD);
            if taken.pop_if(|_| bytes > bus.max_content()).is_some() {
                self.drop_one("it is larger than the server's max_payload");
            }
            let events = taken.iter().map(|(kind, status, json)| BusEvent {
                kind: kind.name(),
                status: *status,
                json,
            });
            let batch = EventBatch { origin: self.origin, partition, seq, events: events.collect() };
            let content = rmp_serde::to_vec_named(&batch).expect("a batch can be encoded");
            let subject = bus.subject(&format!("events.{partition}"));
            while !batch.events.is_empty() {
                let message =
                    PublishMessage::build().message_id(format!("{:x}-{partition}-{seq}", self.origin));
                let Err(error) = bus.append_at(Stream::Events, subject.clone(), message, &content).await
                else {
                    if self.failing.fetch_and(!(1 << partition), Relaxed) & !(1 << partition) == 0 {
                        self.outage.worked();
                    }
                    break;
                };
                self.failing.fetch_or(1 << partition, Relaxed);
                error.report(&self.outage);
                bus.pause().await;
                self.create_stream(bus).await;
            }
            self.bytes.fetch_sub(bytes, Relaxed);
            if bytes < bus.max_content() / 2 && !queue.lock().is_empty() {
                tokio::time::sleep(GATHER).await;
            }
        }
    }
}

/// As many events as fit in `max_bytes`, and at least one if there is one.
fn take(queue: &mut VecDeque<Queued>, max_bytes: usize) -> (Vec<Queued>, usize) {
    let (mut taken, mut bytes) = (Vec::new(), 0);
    while let Some(event) =
        queue.pop_front_if(|(.., json)| bytes == 0 || bytes + json.len() + EVENT_OVERHEAD <= max_bytes)
    {
        bytes += event.2.len() + EVENT_OVERHEAD;
        taken.push(event);
    }
    (taken, bytes)
}
