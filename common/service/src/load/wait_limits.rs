//! How long a command may wait for a worker before it counts as overload.
//!
//! A burst is waited out. But a queue that has grown too long would only grow again, and delay every answer,
//! so it is then kept short for a while.

use std::ops::Range;
use std::time::{Duration, Instant};

/// In ticks of 10 ms, as are the next three.
const LOW_TICKS: u32 = 25;
/// A probe can take three times as long as the one before, so with less, commands of both urgencies would be refused at
/// once. With more, a request that waits through two probes would near Dovecot's 2 s.
const HIGH_TICKS: u32 = 75;
const SHORT_LOW_TICKS: u32 = 5;
const SHORT_HIGH_TICKS: u32 = 10;
const SHORT_FOR: Duration = Duration::from_secs(3);
/// For this long, refusing the less urgent commands may still turn out to be enough.
const LOW_ALONE_FOR: Duration = Duration::from_secs(1);

/// When each urgency's wait is kept short.
pub(super) struct WaitLimits {
    low: Range<Instant>,
    high_until: Instant,
}

impl WaitLimits {
    pub(super) fn new(now: Instant) -> Self {
        Self { low: now..now, high_until: now }
    }

    /// Whether to refuse commands of low urgency, and of high, at a delay of this many ticks.
    pub(super) fn are_exceeded(&mut self, delay: u32, now: Instant) -> [bool; 2] {
        if now >= self.low.end {
            self.low = now..now;
        }
        if delay > HIGH_TICKS && now >= self.low.start + LOW_ALONE_FOR {
            self.high_until = now + SHORT_FOR;
        }
        let refuses_high = delay > if now < self.high_until { SHORT_HIGH_TICKS } else { HIGH_TICKS };
        if delay > LOW_TICKS || refuses_high {
            self.low.end = now + SHORT_FOR;
        }
        [now < self.low.end && delay > SHORT_LOW_TICKS, refuses_high]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NONE: [bool; 2] = [false, false];
    const LOW: [bool; 2] = [true, false];
    const BOTH: [bool; 2] = [true, true];

    fn check(steps: &[(u64, u32, [bool; 2])]) {
        let start = Instant::now();
        let mut wait_limits = WaitLimits::new(start);
        for &(millis, delay, refused) in steps {
            let now = start + Duration::from_millis(millis);
            assert_eq!(wait_limits.are_exceeded(delay, now), refused, "after {millis} ms");
        }
    }

    #[test]
    fn a_queue_is_kept_short_only_for_a_while_after_it_was_too_long() {
        check(&[(0, 25, NONE), (1000, 26, LOW), (2000, 5, NONE), (3999, 6, LOW), (4000, 25, NONE)]);
    }

    #[test]
    fn urgent_commands_wait_less_only_if_refusing_the_others_was_not_enough() {
        check(&[
            (5000, 76, BOTH),
            (5500, 75, LOW),
            (6000, 76, BOTH),
            (7000, 10, LOW),
            (8999, 11, BOTH),
            (9000, 11, LOW),
        ]);
    }
}
