//! How long to wait before trying again.

use std::time::Duration;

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

    /// Doubles with each failure in a row.
    pub fn after_failures(self, failures: u32) -> Duration {
        let doublings = failures.saturating_sub(1).min(u32::BITS - 1);
        self.shortest.saturating_mul(1 << doublings).min(self.longest)
    }

    /// For work that is stored with its age, and with no count of its failures.
    pub fn at_age(self, age: Duration) -> Duration {
        (age / 4).clamp(self.shortest, self.longest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BACKOFF: Backoff = Backoff::from_millis(100, 1000);

    #[test]
    fn pauses_double_up_to_the_longest_and_never_overflow() {
        let pauses = [0, 1, 2, 4, 5, u32::MAX].map(|failures| BACKOFF.after_failures(failures).as_millis());
        assert_eq!(pauses, [100, 100, 200, 800, 1000, 1000]);
    }

    #[test]
    fn stored_work_waits_a_quarter_of_its_age() {
        let pauses = [0, 2, 60].map(|seconds| BACKOFF.at_age(Duration::from_secs(seconds)).as_millis());
        assert_eq!(pauses, [100, 500, 1000]);
    }
}
