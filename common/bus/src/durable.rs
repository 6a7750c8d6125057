//! Reads events for one purpose, at least once each. Daemons that use the same name share the work.

use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, PullConsumer, pull};
use async_nats::jetstream::{AckKind, Message};
use futures_util::StreamExt;

use crate::connection::REQUEST_TIMEOUT;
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
}

/// One message. It comes again unless it is finished.
pub struct Work {
    pub content: Result<Vec<u8>, Rejected>,
    /// How many messages wait behind it.
    pub behind: u64,
    message: Message,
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
            () = work => drop(self.message.ack().await),
            () = keep => {}
        }
    }
}

impl Bus {
    /// A new name starts with the oldest event that the stream has.
    pub async fn durable(&self, name: &str) -> Result<Durable<'_>, Error> {
        self.open_durable(name, String::new(), 10_000).await
    }

    /// One partition, a message at a time, so that its events stay in order however many daemons share it.
    pub async fn durable_in_order(&self, name: &str, partition: usize) -> Result<Durable<'_>, Error> {
        self.open_durable(&format!("{name}-{partition}"), self.subject(&format!("events.{partition}")), 1)
            .await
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
        Ok(Durable { bus: self, consumer: self.while_connected(consumer).await?, pull: None })
    }
}

impl Durable<'_> {
    /// `None` now and then. After an error, open it anew.
    pub async fn next(&mut self) -> Result<Option<Work>, Error> {
        let bus = self.bus;
        let next = async {
            tokio::time::timeout(PULL_TIME + REQUEST_TIMEOUT, self.pull_next())
                .await
                .map_err(Error::failed)?
        };
        bus.while_connected(next).await
    }

    async fn pull_next(&mut self) -> Result<Option<Work>, Error> {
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
        let Some(message) = pull.next().await.transpose().map_err(Error::failed)? else {
            self.pull = None;
            return Ok(None);
        };
        let content = self.bus.open(Stream::Events, &message.payload).map(|opened| opened.content);
        Ok(Some(Work { content, behind: message.info().map_or(0, |info| info.pending), message }))
    }
}
