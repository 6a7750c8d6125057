//! Finds the messages of a partition that NATS has passed over.
//!
//! When the disk of its leader fills, NATS 2.15.1 can move a filtered consumer past its whole backlog. The consumer's
//! ack floor stays behind until the next message is finished, so that message is held while the gap before it is read.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use async_nats::jetstream::Message;
use async_nats::jetstream::consumer::PullConsumer;
use async_nats::jetstream::stream::RawMessageErrorKind;
use bytes::Bytes;

use crate::{Bus, Error, Stream};

/// A pause this long may hide a change of leader.
const LONG_PAUSE: Duration = Duration::from_secs(1);

/// Spares a steady flow of messages the two requests that the search for a gap takes.
#[derive(Default)]
pub(crate) struct Flow {
    /// The time of the last delivery, and the messages delivered or pending by then. That sum grows, short of a loss.
    last: Option<(Instant, u64)>,
}

impl Flow {
    pub(crate) fn may_have_a_gap_before(&mut self, message: &Message) -> bool {
        message.info().is_ok_and(|info| {
            !self.is_steady(Instant::now(), info.consumer_sequence + info.pending) || info.delivered > 1
        })
    }

    fn is_steady(&mut self, now: Instant, sum: u64) -> bool {
        self.last.replace((now, sum)).is_some_and(|(then, before)| now < then + LONG_PAUSE && sum >= before)
    }
}

/// What lies between the ack floor and a delivered message. Usually nothing.
pub(crate) struct Gap {
    pub held: Message,
    /// Whether the message that was last read from the gap is finished.
    pub is_finished: Arc<AtomicBool>,
    floor: u64,
    read: u64,
}

impl Gap {
    pub(crate) async fn before(held: Message, consumer: &PullConsumer) -> Result<Self, Error> {
        let floor = consumer.get_info().await.map_err(Error::failed)?.ack_floor.stream_sequence;
        Ok(Self { held, is_finished: Arc::default(), floor, read: floor })
    }

    /// The payload of the next message in the gap.
    pub(crate) async fn next(&mut self, bus: &Bus) -> Result<Option<Bytes>, Error> {
        let info = self.held.info().map_err(Error::failed)?;
        let stream = bus.jetstream.get_stream_no_info(bus.stream_name(Stream::Events)).await;
        let stream = stream.map_err(Error::failed)?;
        let found = match stream.get_first_raw_message_by_subject(&self.held.subject, self.read + 1).await {
            Ok(found) if found.sequence < info.stream_sequence => found,
            Err(error) if error.kind() != RawMessageErrorKind::NoMessageFound => {
                return Err(Error::failed(error));
            }
            _ => return Ok(None),
        };
        if self.read == self.floor {
            let (name, first, end) = (info.consumer, found.sequence, info.stream_sequence);
            log::warn!(
                "NATS has moved the consumer {name} from message {first} to {end}; reading those between"
            );
        }
        self.read = found.sequence;
        self.is_finished.store(false, Relaxed);
        Ok(Some(found.payload))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flow_is_not_steady_at_its_start_after_a_pause_or_when_messages_vanish() {
        let (mut flow, start) = (Flow::default(), Instant::now());
        let deliveries = [(0, 50), (10, 50), (20, 53), (30, 4), (40, 4), (1040, 90), (1050, 90)];
        let steady = deliveries.map(|(ms, sum)| flow.is_steady(start + Duration::from_millis(ms), sum));
        assert_eq!(steady, [false, true, true, false, true, false, true]);
    }
}
