//! The system's clock, without its steps back. After one, everything that was counted would lie in the future.
//!
//! Time then goes on from where it was, at half speed, until the system's clock has caught up.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

const SECOND: u64 = 1_000_000;
/// Smaller steps hardly matter to a window.
const TOLERATED: u64 = 5 * SECOND;
/// A larger step mends a clock that was far off, and is followed.
const LARGEST_BRIDGED: u64 = 86_400 * SECOND;

/// The system's clock has gone back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClockStep {
    pub back: Duration,
    pub is_bridged: bool,
}

/// In microseconds since the Unix epoch.
pub(crate) struct Clock {
    /// To within a second, so that it is seldom written.
    latest: AtomicU64,
    /// When the system's clock will have caught up.
    caught_up: AtomicU64,
    untold_step: AtomicU64,
}

pub(crate) static CLOCK: Clock = Clock::new();

impl Clock {
    const fn new() -> Self {
        Self { latest: AtomicU64::new(0), caught_up: AtomicU64::new(0), untold_step: AtomicU64::new(0) }
    }

    pub(crate) fn read(&self, system: impl FnOnce() -> u64) -> u64 {
        // In this order, so that a thread which is held up in between sees no step.
        let latest = self.latest.load(Relaxed);
        let system = system();
        let now = system.max(system.midpoint(self.caught_up.load(Relaxed)));
        if now >= latest + SECOND {
            self.latest.fetch_max(now, Relaxed);
        }
        if now + TOLERATED >= latest {
            return now;
        }
        let back = latest - system;
        self.untold_step.store(back, Relaxed);
        if back > LARGEST_BRIDGED {
            self.caught_up.store(0, Relaxed);
            self.latest.store(system, Relaxed);
            return system;
        }
        let resumed = latest + SECOND;
        self.caught_up.store(2 * resumed - system, Relaxed);
        resumed
    }

    fn take_step(&self) -> Option<ClockStep> {
        let back = self.untold_step.swap(0, Relaxed);
        (back > 0)
            .then(|| ClockStep { back: Duration::from_micros(back), is_bridged: back <= LARGEST_BRIDGED })
    }
}

impl ClockStep {
    /// The last one since the last call.
    pub fn take() -> Option<Self> {
        CLOCK.take_step()
    }
}

#[test]
fn a_step_back_is_bridged_at_half_speed_unless_it_is_huge() {
    let clock = Clock::new();
    let at = |secs: u64| clock.read(|| secs * SECOND) / SECOND;
    assert_eq!([100_000, 99_998, 100_000].map(at), [100_000, 99_998, 100_000]);
    assert_eq!(clock.take_step(), None);
    assert_eq!([92_800, 92_900, 107_202, 107_300].map(at), [100_001, 100_051, 107_202, 107_300]);
    assert_eq!(clock.take_step(), Some(ClockStep { back: Duration::from_secs(7200), is_bridged: true }));
    assert_eq!([7, 8].map(at), [7, 8]);
    assert!(clock.take_step().is_some_and(|step| !step.is_bridged));
}
