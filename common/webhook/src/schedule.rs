//! Which of a receiver's messages to try next. The time is an argument.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use wforce_outbox::{Message, Queue};
use wforce_supervision::Backoff;

/// After this many failures in a row the receiver counts as down, and gets one attempt at a time.
const FAILURES_WHEN_DOWN: u32 = 3;
/// A message is given up once it has failed for this long, and this often between other messages' deliveries.
const GIVE_UP_AFTER: Duration = Duration::from_secs(3600);
const FAILURES_AMONG_DELIVERIES: u32 = 10;

const BETWEEN_ATTEMPTS: Backoff = Backoff::from_millis(200, 6400);
/// While the receiver is down.
const BETWEEN_PROBES: Backoff = Backoff::from_millis(200, 1600);

/// How the attempts at one message have gone.
pub(crate) struct Attempts {
    pub number: u64,
    first: Instant,
    failures: u32,
    failures_among_deliveries: u32,
    /// The receiver's count at the last failure.
    deliveries: u64,
}

pub(crate) enum Next {
    Send(Attempts, Message),
    /// Until then, or until something is added or finishes.
    Wait(Option<Instant>),
}

#[derive(Default)]
pub(crate) struct Schedule {
    /// The number of the newest message that has been tried.
    last_tried: u64,
    /// By the time of the next attempt.
    failed: BTreeMap<(Instant, u64), Attempts>,
    in_flight: usize,
    deliveries: u64,
    failures_in_a_row: u32,
    next_probe: Option<Instant>,
}

impl Schedule {
    pub(crate) fn is_down(&self) -> bool {
        self.failures_in_a_row >= FAILURES_WHEN_DOWN
    }

    pub(crate) fn next(&mut self, queue: &Queue, max_in_flight: usize, now: Instant) -> Next {
        if self.in_flight >= if self.is_down() { 1 } else { max_in_flight } {
            return Next::Wait(None);
        }
        if let Some(probe) = self.next_probe.filter(|probe| self.is_down() && *probe > now) {
            return Next::Wait(Some(probe));
        }
        // A probe takes an untried message, in case it is the messages that have failed and not the receiver.
        let next = match self.is_down() {
            true => self.take_untried(queue, now).or_else(|| self.take_due(queue, now)),
            false => self.take_due(queue, now).or_else(|| self.take_untried(queue, now)),
        };
        let Some((attempts, message)) = next else {
            return Next::Wait(self.failed.first_key_value().map(|((due, _), _)| *due));
        };
        self.in_flight += 1;
        Next::Send(attempts, message)
    }

    fn take_untried(&mut self, queue: &Queue, now: Instant) -> Option<(Attempts, Message)> {
        let (number, message) = queue.after(self.last_tried)?;
        self.last_tried = number;
        let deliveries = self.deliveries;
        Some((
            Attempts { number, first: now, failures: 0, failures_among_deliveries: 0, deliveries },
            message,
        ))
    }

    fn take_due(&mut self, queue: &Queue, now: Instant) -> Option<(Attempts, Message)> {
        loop {
            let attempts = self.failed.first_entry().filter(|first| first.key().0 <= now)?.remove();
            if let Some(message) = queue.get(attempts.number) {
                return Some((attempts, message));
            }
        }
    }

    /// The receiver has taken the message, or has refused it for good.
    pub(crate) fn finish(&mut self, queue: &Queue, attempts: &Attempts) {
        queue.remove(attempts.number);
        self.in_flight -= 1;
        self.deliveries += 1;
        self.failures_in_a_row = 0;
    }

    /// False if the message is given up.
    pub(crate) fn retry(&mut self, queue: &Queue, mut attempts: Attempts, now: Instant) -> bool {
        self.in_flight -= 1;
        self.failures_in_a_row = self.failures_in_a_row.saturating_add(1);
        self.next_probe = Some(now + BETWEEN_PROBES.after_failures(self.failures_in_a_row));
        attempts.failures += 1;
        attempts.failures_among_deliveries += u32::from(attempts.deliveries != self.deliveries);
        attempts.deliveries = self.deliveries;
        if attempts.failures_among_deliveries >= FAILURES_AMONG_DELIVERIES
            && now > attempts.first + GIVE_UP_AFTER
        {
            queue.remove(attempts.number);
            return false;
        }
        if self.failed.len() > 2 * queue.len() {
            self.failed.retain(|(_, number), _| queue.get(*number).is_some());
        }
        self.failed
            .insert((now + BETWEEN_ATTEMPTS.after_failures(attempts.failures), attempts.number), attempts);
        true
    }
}

#[cfg(test)]
mod tests {
    use wforce_outbox::{Limits, Priority};

    use super::*;

    struct Receiver {
        queue: Queue,
        schedule: Schedule,
        now: Instant,
    }

    impl Receiver {
        fn with_messages(count: u8) -> Self {
            let receiver =
                Self { queue: Queue::default(), schedule: Schedule::default(), now: Instant::now() };
            (0..count).for_each(|body| receiver.push(body));
            receiver
        }

        fn push(&self, body: u8) {
            self.queue.push(
                Message::new("e", Priority::Low, vec![body].into()),
                Limits { len: 200, bytes: 1 << 20 },
            );
        }

        /// Answers at once for `seconds`. Returns the bodies that were tried.
        fn run(&mut self, seconds: u64, accepts: impl Fn(u8) -> bool) -> Vec<u8> {
            let (end, mut tried) = (self.now + Duration::from_secs(seconds), Vec::new());
            while self.now < end {
                match self.schedule.next(&self.queue, 10, self.now) {
                    Next::Wait(until) => self.now = until.unwrap_or(end),
                    Next::Send(attempts, message) => {
                        tried.push(message.body[0]);
                        match accepts(message.body[0]) {
                            true => self.schedule.finish(&self.queue, &attempts),
                            false => _ = self.schedule.retry(&self.queue, attempts, self.now),
                        }
                    }
                }
            }
            tried
        }
    }

    #[test]
    fn a_receiver_that_is_away_for_hours_is_only_probed_and_then_gets_everything() {
        let mut receiver = Receiver::with_messages(200);
        assert!(receiver.run(60, |_| false).len() < 80);
        receiver.run(7200, |_| false);
        let mut delivered = receiver.run(10, |_| true);
        delivered.sort_unstable();
        assert_eq!((delivered, receiver.queue.len()), ((0..200).collect(), 0));
    }

    #[test]
    fn messages_that_always_fail_block_no_others_and_are_given_up() {
        let mut receiver = Receiver::with_messages(100);
        receiver.run(10, |body| body >= 5);
        assert_eq!(receiver.queue.len(), 5);
        for _ in 0..62 {
            receiver.push(9);
            receiver.run(60, |body| body >= 5);
        }
        assert_eq!(receiver.queue.len(), 0);
    }

    #[test]
    fn a_message_that_has_left_the_queue_is_not_tried_again() {
        let mut receiver = Receiver::with_messages(2);
        receiver.run(10, |_| false);
        receiver.queue.remove(1);
        assert_eq!(receiver.run(10, |_| true), [1]);
    }
}
