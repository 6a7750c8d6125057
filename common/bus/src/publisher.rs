//! Takes events from the outbox to their stream.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use async_nats::jetstream::message::PublishMessage;
use futures_util::future::join_all;
use wforce_outbox::{Limits, Message, Queue};
use wforce_supervision::{Outage, Throttle};

use crate::{Bus, BusEvent, EventBatch, PARTITIONS, Stream};

/// Events gather this long, so that a busy node sends few messages.
const GATHER: Duration = Duration::from_millis(100);
/// An event's share of a batch, beyond its JSON.
const EVENT_OVERHEAD: usize = 96;

/// Events of one partition, each with its number in the queue.
type Batch = Vec<(u64, Message)>;

pub struct Publisher {
    origin: u64,
    queue: Arc<Queue>,
    limits: Limits,
    last_seq: AtomicU64,
    dropped: AtomicU64,
    drop_log: Throttle,
    outage: Outage,
}

impl Publisher {
    pub fn new(origin: u64, queue: Arc<Queue>, max_bytes: usize) -> Self {
        Self {
            origin,
            queue,
            limits: Limits { len: usize::MAX, bytes: max_bytes },
            last_seq: 0.into(),
            dropped: 0.into(),
            drop_log: Throttle::default(),
            outage: Outage::of("publishing events"),
        }
    }

    pub fn bytes(&self) -> usize {
        self.queue.bytes()
    }

    pub fn dropped(&self) -> u64 {
        self.dropped.load(Relaxed)
    }

    fn note_drop(&self, count: usize, why: &str) {
        if count > 0 {
            self.dropped.fetch_add(count as u64, Relaxed);
            self.drop_log.warn(format_args!("an event for the bus was dropped: {why}"));
        }
    }

    /// Never waits. Events about one subject keep their order.
    pub fn push(&self, event: Message) {
        self.note_drop(self.queue.push(event.with_new_id(), self.limits).dropped, "the buffer is full");
    }

    /// Never returns.
    pub async fn run(&self, bus: &Bus) {
        self.create_stream(bus).await;
        loop {
            while self.queue.is_empty() {
                self.queue.arrived.notified().await;
            }
            self.queue.wait_while_paused().await;
            let (batches, is_all) = self.oldest(bus.max_content() - EVENT_OVERHEAD);
            let batches = batches.into_iter().enumerate();
            join_all(batches.map(|(partition, batch)| self.publish(bus, partition, batch))).await;
            self.outage.worked();
            if is_all {
                tokio::time::sleep(GATHER).await;
            }
        }
    }

    async fn create_stream(&self, bus: &Bus) {
        while let Err(error) = bus.extent(Stream::Events).await {
            error.report(&self.outage);
            bus.pause().await;
        }
    }

    /// The oldest events by partition, until one batch is full. Also says whether they are all that wait.
    fn oldest(&self, max_bytes: usize) -> ([Batch; PARTITIONS], bool) {
        let (mut batches, mut sizes) = (<[Batch; PARTITIONS]>::default(), [0; PARTITIONS]);
        for (number, event) in self.queue.iter() {
            let (partition, bytes) = (event.subject as usize % PARTITIONS, event.body.len() + EVENT_OVERHEAD);
            if bytes > max_bytes {
                self.queue.remove(number);
                self.note_drop(1, "it is larger than the server's max_payload");
            } else if sizes[partition] + bytes > max_bytes {
                return (batches, false);
            } else {
                sizes[partition] += bytes;
                batches[partition].push((number, event));
            }
        }
        (batches, true)
    }

    /// Tries until the stream has the batch.
    async fn publish(&self, bus: &Bus, partition: usize, mut batch: Batch) {
        let mut seq = self.last_seq.fetch_add(1, Relaxed) + 1;
        while !batch.is_empty() {
            let events = batch.iter().map(|(_, event)| BusEvent {
                kind: &event.name,
                status: event.status,
                id: Some(&event.id),
                json: &event.body,
            });
            let content = EventBatch { origin: self.origin, partition, seq, events: events.collect() };
            let content = rmp_serde::to_vec_named(&content).expect("a batch can be encoded");
            let subject = bus.subject(&format!("events.{partition}"));
            let message = PublishMessage::build().message_id(format!("{:x}-{partition}-{seq}", self.origin));
            let Err(error) = bus.append_at(Stream::Events, subject, message, &content).await else {
                return batch.iter().for_each(|(number, _)| self.queue.remove(*number));
            };
            error.report(&self.outage);
            bus.pause().await;
            self.create_stream(bus).await;
            // What has been erased meanwhile must not be sent. That makes it another batch.
            if batch.extract_if(.., |(number, _)| self.queue.get(*number).is_none()).count() > 0 {
                seq = self.last_seq.fetch_add(1, Relaxed) + 1;
            }
        }
    }
}
