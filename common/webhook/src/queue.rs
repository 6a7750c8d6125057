//! What waits for one receiver, and what to try next. The time is an argument.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use wforce_supervision::Backoff;

use crate::{Delivery, Refusal};

pub(crate) type Owner = tokio::sync::oneshot::Sender<Result<(), Refusal>>;

const MAX_BYTES: usize = 64 << 20;
/// A delivery that still fails this long after its event is given up.
const MAX_AGE: Duration = Duration::from_secs(3600);
/// After this many failures in a row the receiver counts as down, and gets one attempt at a time.
const FAILURES_WHEN_DOWN: u32 = 3;

const BETWEEN_ATTEMPTS: Backoff = Backoff::from_millis(200, 6400);
/// While the receiver is down.
const BETWEEN_PROBES: Backoff = Backoff::from_millis(200, 1600);

pub(crate) struct Item {
    pub delivery: Delivery,
    /// Someone else answers for this event, and waits to hear how it went.
    pub owner: Option<Owner>,
    queued: Instant,
    failures: u32,
}

pub(crate) enum Next {
    Send(Item),
    /// Until then, or until something is added or finishes.
    Wait(Option<Instant>),
}

#[derive(Default)]
pub(crate) struct Queue {
    fresh: VecDeque<Item>,
    /// By the time of the next attempt.
    failed: BTreeMap<(Instant, String), Item>,
    in_flight: usize,
    bytes: usize,
    failures_in_a_row: u32,
    next_probe: Option<Instant>,
}

impl Queue {
    pub(crate) fn len(&self) -> usize {
        self.fresh.len() + self.failed.len() + self.in_flight
    }

    pub(crate) fn is_down(&self) -> bool {
        self.failures_in_a_row >= FAILURES_WHEN_DOWN
    }

    /// False if there is no room.
    pub(crate) fn push(
        &mut self,
        delivery: Delivery,
        owner: Option<Owner>,
        max_len: usize,
        now: Instant,
    ) -> bool {
        let has_room = self.len() < max_len && self.bytes + delivery.body.len() <= MAX_BYTES;
        if has_room {
            self.bytes += delivery.body.len();
            self.fresh.push_back(Item { delivery, owner, queued: now, failures: 0 });
        }
        has_room
    }

    pub(crate) fn next(&mut self, max_in_flight: usize, now: Instant) -> Next {
        if self.in_flight >= if self.is_down() { 1 } else { max_in_flight } {
            return Next::Wait(None);
        }
        if let Some(probe) = self.next_probe.filter(|probe| self.is_down() && *probe > now) {
            return Next::Wait(Some(probe));
        }
        // A probe takes an untried event, in case it is the events that failed and not the receiver.
        let prefers_fresh = self.is_down() && !self.fresh.is_empty();
        let due = self.failed.first_entry().filter(|first| first.key().0 <= now && !prefers_fresh);
        match due.map(|first| first.remove()).or_else(|| self.fresh.pop_front()) {
            None => Next::Wait(self.failed.first_key_value().map(|((due, _), _)| *due)),
            Some(item) => {
                self.in_flight += 1;
                Next::Send(item)
            }
        }
    }

    /// The receiver took the item, or refused it for good.
    pub(crate) fn finish(&mut self, item: &Item) {
        self.in_flight -= 1;
        self.bytes -= item.delivery.body.len();
        self.failures_in_a_row = 0;
    }

    /// Returns the item if it is given up.
    pub(crate) fn retry(&mut self, mut item: Item, now: Instant) -> Option<Item> {
        self.in_flight -= 1;
        self.failures_in_a_row = self.failures_in_a_row.saturating_add(1);
        self.next_probe = Some(now + BETWEEN_PROBES.after_failures(self.failures_in_a_row));
        if now > item.queued + MAX_AGE {
            self.bytes -= item.delivery.body.len();
            return Some(item);
        }
        item.failures += 1;
        let due = now + BETWEEN_ATTEMPTS.after_failures(item.failures);
        self.failed.insert((due, item.delivery.id.clone()), item);
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs a queue for `seconds` against a receiver that answers at once. Returns the bodies that it tried.
    fn run(queue: &mut Queue, now: &mut Instant, seconds: u64, accepts: impl Fn(&[u8]) -> bool) -> Vec<u8> {
        let (end, mut tried) = (*now + Duration::from_secs(seconds), Vec::new());
        while *now < end {
            match queue.next(10, *now) {
                Next::Wait(until) => *now = until.unwrap_or(end),
                Next::Send(item) => {
                    tried.push(item.delivery.body[0]);
                    if accepts(&item.delivery.body) {
                        queue.finish(&item)
                    } else {
                        _ = queue.retry(item, *now)
                    }
                }
            }
        }
        tried
    }

    fn queue_of(count: u8, now: Instant) -> Queue {
        let mut queue = Queue::default();
        (0..count).for_each(|n| assert!(queue.push(Delivery::new("e", vec![n].into()), None, 200, now)));
        queue
    }

    #[test]
    fn a_dead_receiver_is_only_probed_and_then_gets_everything() {
        let mut now = Instant::now();
        let mut queue = queue_of(200, now);
        assert!(!queue.push(Delivery::new("e", vec![0].into()), None, 200, now));
        assert!(run(&mut queue, &mut now, 60, |_| false).len() < 45);
        let mut delivered = run(&mut queue, &mut now, 10, |_| true);
        delivered.sort_unstable();
        assert_eq!((delivered, queue.len(), queue.bytes), ((0..200).collect(), 0, 0));
    }

    #[test]
    fn events_that_always_fail_block_no_others_and_are_given_up() {
        let mut now = Instant::now();
        let mut queue = queue_of(100, now);
        run(&mut queue, &mut now, 10, |body| body[0] >= 5);
        assert_eq!(queue.len(), 5);
        run(&mut queue, &mut now, 3620, |_| false);
        assert_eq!((queue.len(), queue.bytes), (0, 0));
    }
}
