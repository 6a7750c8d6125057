//! Reads events for one purpose, at least once each. Daemons that use the same name share the work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, PullConsumer, pull};
use async_nats::jetstream::{AckKind, Message};
use bytes::Bytes;
use futures_util::StreamExt;

use crate::connection::REQUEST_TIMEOUT;
use crate::gaps::{Flow, Gap};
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
    consumer: PullConsumer,
    pull: Option<pull::Batch>,
    /// Only for a partition.
    flow: Option<Flow>,
    gap: Option<Gap>,
}

/// One message. It comes again unless it is finished.
pub struct Work {
    pub content: Result<Vec<u8>, Rejected>,
    /// How many messages wait behind it.
    pub behind: u64,
    message: Message,
    /// Set for content from a gap. `message` is then the one after the gap, and stays unfinished.
    is_finished_in_gap: Option<Arc<AtomicBool>>,
}

impl Work {
    /// Leaves the message for later, or for another daemon. False once it has been put off for a day.
    pub async fn put_off(&self) -> bool {
        let tries = self.message.info().map_or(0, |info| info.delivered);
        let pause = Duration::from_secs(2 * tries.unsigned_abs());
        if tries < MAX_TRIES {
            let _ = self.message.ack_with(AckKind::Nak(Some(pause))).await;
        }
        tries < MAX_TRIES
    }

    /// Keeps the message ours while `work` runs, and then finishes it.
    pub async fn finish_after(&self, work: impl Future<Output = ()>) {
        let keep = async {
            loop {
                tokio::time::sleep(ACK_WAIT / 4).await;
                let _ = self.message.ack_with(AckKind::Progress).await;
            }
        };
        tokio::select! {
            () = work => {}
            () = keep => {}
        }
        let in_gap = self.is_finished_in_gap.as_ref().inspect(|is_finished| is_finished.store(true, Relaxed));
        let _ = self.message.ack_with(if in_gap.is_some() { AckKind::Progress } else { AckKind::Ack }).await;
    }
}

impl Bus {
    /// A new name starts with the oldest event that the stream has.
    pub async fn durable(&self, name: &str) -> Result<Durable<'_>, Error> {
        self.open_durable(name, String::new(), 10_000).await
    }

    /// One partition, a message at a time, so that its events stay in order however many daemons share it. Finish
    /// each or put it off before asking for the next.
    pub async fn durable_in_order(&self, name: &str, partition: usize) -> Result<Durable<'_>, Error> {
        let (name, subject) = (format!("{name}-{partition}"), self.subject(&format!("events.{partition}")));
        Ok(Durable { flow: Some(Flow::default()), ..self.open_durable(&name, subject, 1).await? })
    }

    async fn open_durable(
        &self,
        name: &str,
        filter_subject: String,
        max_ack_pending: i64,
    ) -> Result<Durable<'_>, Error> {
        self.extent(Stream::Events).await?;
        let config = pull::Config {
            durable_name: Some(name.to_owned()),
            ack_policy: AckPolicy::Explicit,
            ack_wait: ACK_WAIT,
            max_ack_pending,
            filter_subject,
            inactive_threshold: ABANDONED_AFTER,
            ..Default::default()
        };
        let consumer = async {
            self.jetstream
                .create_consumer_on_stream(config, self.stream_name(Stream::Events))
                .await
                .map_err(Error::failed)
        };
        Ok(Durable {
            bus: self,
            consumer: self.while_connected(consumer).await?,
            pull: None,
            flow: None,
            gap: None,
        })
    }
}

impl Durable<'_> {
    /// `None` now and then. After an error, open it anew.
    pub async fn next(&mut self) -> Result<Option<Work>, Error> {
        let bus = self.bus;
        bus.while_connected(self.next_work()).await
    }

    async fn next_work(&mut self) -> Result<Option<Work>, Error> {
        // What was put off took the held message with it, and the gap is found again when that comes back.
        if let Some(gap) = self.gap.take().filter(|gap| gap.is_finished.load(Relaxed)) {
            return self.work_from(gap).await.map(Some);
        }
        let pulled = tokio::time::timeout(PULL_TIME + REQUEST_TIMEOUT, self.pull_next()).await;
        let Some(message) = pulled.map_err(Error::failed)?? else { return Ok(None) };
        if self.flow.as_mut().is_some_and(|flow| flow.may_have_a_gap_before(&message)) {
            return self.work_from(Gap::before(message, &self.consumer).await?).await.map(Some);
        }
        Ok(Some(self.work(message.payload.clone(), message)))
    }

    async fn work_from(&mut self, mut gap: Gap) -> Result<Work, Error> {
        let Some(payload) = gap.next(self.bus).await? else {
            return Ok(self.work(gap.held.payload.clone(), gap.held));
        };
        let work = Work {
            is_finished_in_gap: Some(gap.is_finished.clone()),
            ..self.work(payload, gap.held.clone())
        };
        self.gap = Some(gap);
        Ok(work)
    }

    fn work(&self, payload: Bytes, message: Message) -> Work {
        let content = self.bus.open(Stream::Events, &payload).map(|opened| opened.content);
        let behind = message.info().map_or(0, |info| info.pending);
        Work { content, behind, message, is_finished_in_gap: None }
    }

    async fn pull_next(&mut self) -> Result<Option<Message>, Error> {
        let pull = match &mut self.pull {
            Some(pull) => pull,
            empty => empty.insert(
                self.consumer
                    .batch()
                    .max_messages(MESSAGES_A_PULL)
                    .expires(PULL_TIME)
                    .messages()
                    .await
                    .map_err(Error::failed)?,
            ),
        };
        let message = pull.next().await.transpose().map_err(Error::failed)?;
        if message.is_none() {
            self.pull = None;
        }
        Ok(message)
    }
}
