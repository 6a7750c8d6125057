//! How long to wait before trying again.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};

/// Pauses that grow from `shortest` to `longest`, so that a short outage costs little time and a long one few tries.
#[derive(Clone, Copy, Debug)]
pub struct Backoff {
    pub shortest: Duration,
    pub longest: Duration,
}

impl Backoff {
    pub const fn from_millis(shortest: u64, longest: u64) -> Self {
        Self { shortest: Duration::from_millis(shortest), longest: Duration::from_millis(longest) }
    }

    /// Doubles with each failure in a row. It is cut by up to a half at random, so that nodes do not retry in step.
    pub fn after_failures(self, failures: u32) -> Duration {
        // backon's jitter adds up to as much again.
        let halves =
            ExponentialBuilder::new().with_min_delay(self.shortest / 2).with_max_delay(self.longest / 2);
        let mut pauses = halves.with_jitter().without_max_times().build();
        pauses.nth(failures.clamp(1, u32::BITS) as usize - 1).unwrap_or(self.longest)
    }

    /// For work that is stored with its age, and with no count of its failures.
    pub fn at_age(self, age: Duration) -> Duration {
        let pause = (age / 4).clamp(self.shortest, self.longest);
        Self { shortest: pause, longest: pause }.after_failures(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BACKOFF: Backoff = Backoff::from_millis(100, 1000);

    #[test]
    fn pauses_double_up_to_the_longest_and_never_overflow() {
        for (failures, most) in [(0, 100), (1, 100), (2, 200), (4, 800), (5, 1000), (u32::MAX, 1000)] {
            let pauses = [(); 20].map(|()| BACKOFF.after_failures(failures).as_millis());
            assert!(pauses.iter().all(|pause| (most / 2 - 1..=most).contains(pause)), "{pauses:?}");
            assert!(pauses.iter().any(|pause| *pause != pauses[0]));
        }
    }

    #[test]
    fn stored_work_waits_up_to_a_quarter_of_its_age() {
        for (seconds, most) in [(0, 100), (2, 500), (60, 1000)] {
            assert!(
                (most / 2 - 1..=most).contains(&BACKOFF.at_age(Duration::from_secs(seconds)).as_millis())
            );
        }
    }
}
