//! JetStream's streams, as logs that are appended to and read in order.

use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, PullConsumer, pull};
use async_nats::jetstream::context::CreateStreamErrorKind;
use async_nats::jetstream::{self, message::PublishMessage};
use futures_util::StreamExt;
use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use crate::connection::REQUEST_TIMEOUT;
use crate::{Bus, Error, Opened, Rejected, Stream, random_id};

const PATH_HEADER: &str = "Wforce-Path";
const MESSAGES_A_PULL: usize = 64;
const PULL_TIME: Duration = Duration::from_secs(1);
pub(crate) const EXPIRY_GRACE: Duration = Duration::from_millis(250);

/// What a stream holds now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// Tells a stream from its successor of the same name.
    pub id: u64,
    /// One past `last` if the stream is empty.
    pub first: u64,
    pub last: u64,
}

pub struct Stored {
    pub seq: u64,
    /// How many messages come after it.
    pub behind: u64,
    pub opened: Result<Opened, Rejected>,
    /// The streams of other sites that it has come through.
    pub path: String,
}

impl Bus {
    pub(crate) fn stream_name(&self, stream: Stream) -> String {
        format!("wforce-{}-{}", self.settings.cluster, stream.name())
    }

    /// Creates the stream if it is missing. One that exists is left as it is.
    pub async fn extent(&self, stream: Stream) -> Result<Extent, Error> {
        let (name, retention) = (self.stream_name(stream), self.settings.retention_of(stream));
        let config = jetstream::stream::Config {
            name: name.clone(),
            // The creation time would do, if every server of a NATS cluster were sure to report the same one.
            description: Some(format!("{:016x}", random_id())),
            subjects: vec![
                self.subject(stream.name())
                    + if matches!(stream, Stream::Events | Stream::Marks) { ".*" } else { "" },
            ],
            max_messages_per_subject: if stream == Stream::Marks { 1 } else { -1 },
            max_age: retention.age,
            max_bytes: retention.bytes.try_into().unwrap_or(i64::MAX),
            duplicate_window: retention.age.min(Duration::from_secs(120)),
            num_replicas: self.settings.replicas,
            ..Default::default()
        };
        let found = self.while_connected(async {
            let mut found = self.jetstream.get_or_create_stream(config.clone()).await;
            if found.as_ref().is_err_and(|error| matches!(error.kind(), CreateStreamErrorKind::JetStream(_)))
            {
                // Another node may have created it at the same moment.
                found = self.jetstream.get_or_create_stream(config).await;
            }
            found.map_err(|error| match error.kind() {
                CreateStreamErrorKind::JetStreamUnavailable => {
                    Error::failed("JetStream is off; start nats-server with -js")
                }
                CreateStreamErrorKind::TimedOut => Error::failed(
                    "JetStream does not answer; it may have no leader, or this user may lack permission for $JS.API.> or _INBOX.>",
                ),
                _ => Error::failed(format_args!("cannot open the stream {name}: {error}")),
            })
        });
        let found = found.await?;
        let info = found.cached_info();
        let id = info.config.description.as_ref().and_then(|id| u64::from_str_radix(id, 16).ok());
        let last = info.state.last_sequence;
        Ok(Extent {
            id: id.unwrap_or(info.created.unix_timestamp_nanos() as u64),
            first: if info.state.messages == 0 { last + 1 } else { info.state.first_sequence },
            last,
        })
    }

    /// Returns once the stream has stored the message. After an error it may or may not have.
    pub async fn append(&self, stream: Stream, content: &[u8]) -> Result<(), Error> {
        self.append_at(stream, self.subject(stream.name()), PublishMessage::build(), content).await
    }

    /// The same for what comes from another site.
    pub async fn append_with_path(&self, stream: Stream, path: &str, content: &[u8]) -> Result<(), Error> {
        self.append_at(
            stream,
            self.subject(stream.name()),
            PublishMessage::build().header(PATH_HEADER, path),
            content,
        )
        .await
    }

    /// Keeps a small value under a name.
    pub async fn set_mark(&self, name: &str, content: &[u8]) -> Result<(), Error> {
        self.append_at(
            Stream::Marks,
            self.subject(&format!("marks.{name}")),
            PublishMessage::build(),
            content,
        )
        .await
    }

    /// `None` if there is none that we can open.
    pub async fn mark(&self, name: &str) -> Result<Option<Vec<u8>>, Error> {
        self.extent(Stream::Marks).await?;
        self.while_connected(async {
            let stream = self
                .jetstream
                .get_stream_no_info(self.stream_name(Stream::Marks))
                .await
                .map_err(Error::failed)?;
            match stream.get_last_raw_message_by_subject(&self.subject(&format!("marks.{name}"))).await {
                Ok(message) => {
                    Ok(self.open(Stream::Marks, &message.payload).ok().map(|opened| opened.content))
                }
                Err(error) if error.kind() == jetstream::stream::LastRawMessageErrorKind::NoMessageFound => {
                    Ok(None)
                }
                Err(error) => Err(Error::failed(error)),
            }
        })
        .await
    }

    pub(crate) fn open(&self, stream: Stream, sealed: &[u8]) -> Result<Opened, Rejected> {
        self.keys.load().open(&self.subject(stream.name()), sealed)
    }

    pub(crate) async fn append_at(
        &self,
        stream: Stream,
        subject: String,
        message: PublishMessage,
        content: &[u8],
    ) -> Result<(), Error> {
        self.while_connected(async {
            let sealed = self.keys.load().seal(&self.subject(stream.name()), content);
            let stored = async {
                self.jetstream.send_publish(subject.clone(), message.payload(sealed.into())).await?.await
            };
            stored
                .await
                .map(drop)
                .map_err(|error| Error::failed(format_args!("cannot publish to {subject}: {error}")))
        })
        .await
    }

    /// Reads from the message after `seq`. NATS starts later without a word if that one is gone, so check each place.
    pub async fn read(&self, stream: Stream, extent: Extent, seq: u64) -> Result<Reader<'_>, Error> {
        let config = pull::Config {
            deliver_policy: DeliverPolicy::ByStartSequence { start_sequence: seq + 1 },
            ack_policy: AckPolicy::None,
            inactive_threshold: Duration::from_secs(15),
            memory_storage: true,
            num_replicas: 1,
            ..Default::default()
        };
        let mut changes = self.changes.clone();
        changes.mark_unchanged();
        let consumer = async {
            self.jetstream
                .create_consumer_on_stream(config, self.stream_name(stream))
                .await
                .map_err(Error::failed)
        };
        let consumer = self.while_connected(consumer).await?;
        Ok(Reader { bus: self, stream, extent, seq, consumer, delivered: 0, pull: None, changes })
    }
}

/// Ends with an error at anything out of the ordinary. The caller then looks at the stream afresh.
pub struct Reader<'a> {
    bus: &'a Bus,
    stream: Stream,
    extent: Extent,
    seq: u64,
    consumer: PullConsumer,
    delivered: u64,
    /// The pull in progress, when it expires, and whether it has brought anything.
    pull: Option<(pull::Batch, Instant, bool)>,
    changes: watch::Receiver<()>,
}

impl Reader<'_> {
    /// As of the last quiet moment.
    pub fn extent(&self) -> Extent {
        self.extent
    }

    /// `None` about once a second, whether there is traffic or not.
    pub async fn next(&mut self) -> Result<Option<Stored>, Error> {
        let mut changes = self.changes.clone();
        tokio::select! {
            biased;
            _ = changes.changed() => Err(Error::Disconnected),
            outcome = tokio::time::timeout(PULL_TIME + EXPIRY_GRACE + REQUEST_TIMEOUT, self.pull_next()) => {
                outcome.unwrap_or_else(|_| Err(Error::failed("the server has stopped delivering")))
            }
        }
    }

    async fn pull_next(&mut self) -> Result<Option<Stored>, Error> {
        let (pull, expires, has_brought) = match &mut self.pull {
            Some(pull) => pull,
            empty => {
                let pull =
                    self.consumer.batch().max_messages(MESSAGES_A_PULL).expires(PULL_TIME).messages().await;
                empty.insert((pull.map_err(Error::failed)?, Instant::now() + PULL_TIME, false))
            }
        };
        // NATS 2.9 does not say that a pull has expired if a message arrives just then.
        let next = timeout_at(Instant::now().max(*expires) + EXPIRY_GRACE, pull.next()).await.unwrap_or(None);
        let Some(message) = next.transpose().map_err(Error::failed)? else {
            let was_quiet = !*has_brought;
            self.pull = None;
            return if was_quiet { self.check_quiet_stream().await.map(|()| None) } else { Ok(None) };
        };
        let info = message.info().map_err(Error::failed)?;
        (*has_brought, self.delivered) = (true, self.delivered + 1);
        if info.consumer_sequence != self.delivered || info.stream_sequence <= self.seq {
            return Err(Error::failed("a message went missing on its way here"));
        }
        self.seq = info.stream_sequence;
        let opened = self.bus.open(self.stream, &message.payload);
        let path = message
            .headers
            .as_ref()
            .and_then(|headers| headers.get(PATH_HEADER))
            .map(ToString::to_string)
            .unwrap_or_default();
        Ok(Some(Stored { seq: self.seq, behind: info.pending, opened, path }))
    }

    /// Silence may also mean that the stream was replaced, or that our consumer is stuck.
    async fn check_quiet_stream(&mut self) -> Result<(), Error> {
        let before = std::mem::replace(&mut self.extent, self.bus.extent(self.stream).await?);
        if before.id != self.extent.id || self.extent.last < self.seq || before.last > self.seq {
            return Err(Error::failed("the stream has changed"));
        }
        Ok(())
    }
}
