//! Reads events for one purpose, at least once each. Daemons that use the same name share the work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, PullConsumer, pull};
use async_nats::jetstream::{AckKind, Message};
use futures_util::StreamExt;
use tokio::time::{Instant, timeout_at};

use crate::connection::REQUEST_TIMEOUT;
use crate::gaps::{Gap, Held, PartitionWatch, StreamWatch};
use crate::streams::EXPIRY_GRACE;
use crate::{Bus, Error, Rejected, Stream};

/// What a daemon had in hand when it died goes to another after this long.
const ACK_WAIT: Duration = Duration::from_secs(8);
/// With pauses that grow by 2 s, this many tries take a day.
const MAX_TRIES: i64 = 300;
const PULL_TIME: Duration = Duration::from_secs(1);
const MESSAGES_A_PULL: usize = 16;
/// A consumer that nobody has used for this long is removed.
const ABANDONED_AFTER: Duration = Duration::from_secs(30 * 24 * 3600);

pub struct Durable<'a> {
    bus: &'a Bus,
    config: pull::Config,
    consumer: PullConsumer,
    /// With the time at which it expires.
    pull: Option<(pull::Batch, Instant)>,
    watch: Watch,
    read_from_gaps: usize,
}

enum Watch {
    Partition(Box<PartitionWatch>),
    Stream(StreamWatch),
}

/// One message. It comes again unless it is finished.
pub struct Work {
    pub content: Result<Vec<u8>, Rejected>,
    /// How many messages wait behind it.
    pub behind: u64,
    /// For content from a gap, the message that is held for it, if any.
    message: Option<Message>,
    /// With a held message, finishing sets this instead.
    may_go_on: Option<Arc<AtomicBool>>,
}

impl Work {
    fn new(bus: &Bus, payload: &[u8], message: Option<Message>) -> Self {
        let content = bus.open(Stream::Events, payload).map(|opened| opened.content);
        let behind = message.as_ref().and_then(|message| message.info().ok()).map_or(0, |info| info.pending);
        Self { content, behind, message, may_go_on: None }
    }

    fn of(bus: &Bus, message: Message) -> Self {
        Self::new(bus, &message.payload.clone(), Some(message))
    }

    async fn answer(&self, kind: AckKind) {
        if let Some(message) = &self.message {
            let _ = message.ack_with(kind).await;
        }
    }

    /// Leaves the message for later, or for another daemon. False once it has been put off for a day, or if NATS would
    /// not deliver it again.
    pub async fn put_off(&self) -> bool {
        let Some(message) = &self.message else { return false };
        let tries = message.info().map_or(0, |info| info.delivered);
        if tries < MAX_TRIES {
            self.answer(AckKind::Nak(Some(Duration::from_secs(2 * tries.unsigned_abs())))).await;
        }
        tries < MAX_TRIES
    }

    /// Keeps the message ours while `work` runs, and then finishes it.
    pub async fn finish_after(&self, work: impl Future<Output = ()>) {
        let keep = async {
            loop {
                tokio::time::sleep(ACK_WAIT / 4).await;
                self.answer(AckKind::Progress).await;
            }
        };
        tokio::select! {
            () = work => {}
            () = keep => {}
        }
        let Some(may_go_on) = &self.may_go_on else { return self.answer(AckKind::Ack).await };
        may_go_on.store(true, Relaxed);
        self.answer(AckKind::Progress).await;
    }
}

impl Bus {
    /// A new name starts with the oldest event that the stream has.
    pub async fn durable(&self, name: &str) -> Result<Durable<'_>, Error> {
        self.open_durable(name, String::new(), 10_000, Watch::Stream(StreamWatch::default())).await
    }

    /// One partition, a message at a time, so that its events stay in order however many daemons share it. Finish
    /// each or put it off before asking for the next.
    pub async fn durable_in_order(&self, name: &str, partition: usize) -> Result<Durable<'_>, Error> {
        let (name, subject) = (format!("{name}-{partition}"), self.subject(&format!("events.{partition}")));
        self.open_durable(&name, subject, 1, Watch::Partition(Box::default())).await
    }

    async fn open_durable(
        &self,
        name: &str,
        filter_subject: String,
        max_ack_pending: i64,
        watch: Watch,
    ) -> Result<Durable<'_>, Error> {
        let config = pull::Config {
            durable_name: Some(name.to_owned()),
            ack_policy: AckPolicy::Explicit,
            ack_wait: ACK_WAIT,
            max_ack_pending,
            filter_subject,
            inactive_threshold: ABANDONED_AFTER,
            ..Default::default()
        };
        let consumer = self.consumer_of_events(config.clone()).await?;
        Ok(Durable { bus: self, config, consumer, pull: None, watch, read_from_gaps: 0 })
    }

    /// Creates what is missing.
    async fn consumer_of_events(&self, config: pull::Config) -> Result<PullConsumer, Error> {
        self.extent(Stream::Events).await?;
        let consumer = self.jetstream.create_consumer_on_stream(config, self.stream_name(Stream::Events));
        self.while_connected(async { consumer.await.map_err(Error::failed) }).await
    }
}

impl Durable<'_> {
    /// `None` now and then. After an error, reopen it.
    pub async fn next(&mut self) -> Result<Option<Work>, Error> {
        let bus = self.bus;
        bus.while_connected(self.next_work()).await
    }

    /// Unlike a new one, it remembers how far it has read, and so notices a gap.
    pub async fn reopen(&mut self) -> Result<(), Error> {
        self.pull = None;
        self.consumer = self.bus.consumer_of_events(self.config.clone()).await?;
        Ok(())
    }

    async fn next_work(&mut self) -> Result<Option<Work>, Error> {
        let (bus, name) = (self.bus, &self.consumer.cached_info().name);
        match &mut self.watch {
            // What was put off took the held message with it, and the gap is found again when that comes back.
            Watch::Partition(watch) => {
                if let Some(held) = watch.held.take().filter(|held| held.may_go_on.swap(false, Relaxed)) {
                    return work_up_to(held, watch, bus, name).await.map(Some);
                }
            }
            Watch::Stream(watch) => {
                if let Some(gap) = watch.gap.as_mut().filter(|_| self.pull.is_none()) {
                    // As after a pull, the caller gets its chance to wait for room.
                    self.read_from_gaps += 1;
                    if self.read_from_gaps.is_multiple_of(MESSAGES_A_PULL) {
                        return Ok(None);
                    }
                    let payload = gap.next(bus, name, &bus.subject("events.*")).await?;
                    watch.gap.take_if(|_| payload.is_none());
                    return Ok(payload.map(|payload| Work::new(bus, &payload, None)));
                }
            }
        }
        let pulled = tokio::time::timeout(PULL_TIME + EXPIRY_GRACE + REQUEST_TIMEOUT, self.pull_next()).await;
        let Some(message) = pulled.map_err(|_| Error::failed("the server has stopped answering"))?? else {
            return Ok(None);
        };
        self.examine(message).await.map(Some)
    }

    async fn examine(&mut self, message: Message) -> Result<Work, Error> {
        let info = message.info().map_err(Error::failed)?;
        match &mut self.watch {
            Watch::Stream(watch) => {
                watch.note(info.stream_sequence, info.consumer_sequence, info.delivered == 1)
            }
            Watch::Partition(watch) => {
                if watch.may_have_a_gap_before(&info) {
                    let consumer = self.consumer.get_info().await.map_err(Error::failed)?;
                    let gap = Gap::new(consumer.ack_floor.stream_sequence + 1..info.stream_sequence);
                    let held = Held { gap, message, may_go_on: Arc::default() };
                    return work_up_to(held, watch, self.bus, &consumer.name).await;
                }
            }
        }
        Ok(Work::of(self.bus, message))
    }

    async fn pull_next(&mut self) -> Result<Option<Message>, Error> {
        let (pull, expires) = match &mut self.pull {
            Some(pull) => pull,
            empty => {
                let pull =
                    self.consumer.batch().max_messages(MESSAGES_A_PULL).expires(PULL_TIME).messages().await;
                empty.insert((pull.map_err(Error::failed)?, Instant::now() + PULL_TIME))
            }
        };
        let Ok(message) = timeout_at(Instant::now().max(*expires) + EXPIRY_GRACE, pull.next()).await else {
            // NATS 2.9 does not say that a pull has expired if a message arrives just then. Silence may also mean that
            // the consumer has gone.
            self.pull = None;
            return self.consumer.get_info().await.map(|_| None).map_err(Error::failed);
        };
        let message = message.transpose().map_err(Error::failed)?;
        if message.is_none() {
            self.pull = None;
        }
        Ok(message)
    }
}

/// The next message of the gap, or else the held one.
async fn work_up_to(
    mut held: Held,
    watch: &mut PartitionWatch,
    bus: &Bus,
    name: &str,
) -> Result<Work, Error> {
    let Some(payload) = held.gap.next(bus, name, &held.message.subject).await? else {
        return Ok(Work::of(bus, held.message));
    };
    let work = Work {
        may_go_on: Some(held.may_go_on.clone()),
        ..Work::new(bus, &payload, Some(held.message.clone()))
    };
    watch.held = Some(held);
    Ok(work)
}
