//! Reports trouble without flooding the log.

use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Lets through a few log lines in each period, and says how many it held back.
#[derive(Default)]
pub struct Throttle(Mutex<Period>);

#[derive(Default)]
struct Period {
    start: Option<Instant>,
    lines: u64,
}

impl Throttle {
    const PERIOD: Duration = Duration::from_secs(10);
    const LINES: u64 = 5;

    /// `None` to hold a line back, or else how many were held back before it.
    fn admit(&self, now: Instant) -> Option<u64> {
        let mut period = self.0.lock();
        if period.start.is_none_or(|start| now >= start + Self::PERIOD) {
            let held_back = period.lines.saturating_sub(Self::LINES);
            *period = Period { start: Some(now), lines: 1 };
            return Some(held_back);
        }
        period.lines += 1;
        (period.lines <= Self::LINES).then_some(0)
    }

    /// The line as it is to be logged, if at all.
    fn pass(&self, line: impl Display) -> Option<String> {
        match self.admit(Instant::now())? {
            0 => Some(line.to_string()),
            held_back => Some(format!("{line} ({held_back} similar lines were not logged)")),
        }
    }

    pub fn warn(&self, line: impl Display) {
        if let Some(line) = self.pass(line) {
            tracing::warn!("{line}");
        }
    }

    pub fn error(&self, line: impl Display) {
        if let Some(line) = self.pass(line) {
            tracing::error!("{line}");
        }
    }
}

/// Logs an outage of something outside once as it begins and once as it ends.
pub struct Outage {
    subject: String,
    ongoing: AtomicBool,
}

impl Outage {
    pub fn of(subject: impl Into<String>) -> Self {
        Self { subject: subject.into(), ongoing: false.into() }
    }

    pub fn failed(&self, cause: impl Display) {
        if !self.ongoing.swap(true, Relaxed) {
            tracing::error!("{} is failing: {cause}", self.subject);
        }
    }

    pub fn worked(&self) {
        if self.is_ongoing() && self.ongoing.swap(false, Relaxed) {
            tracing::warn!("{} works again", self.subject);
        }
    }

    pub fn note<T>(&self, outcome: &Result<T, impl Display>) {
        match outcome {
            Ok(_) => self.worked(),
            Err(cause) => self.failed(cause),
        }
    }

    pub fn is_ongoing(&self) -> bool {
        self.ongoing.load(Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_cut_short_and_counted() {
        let (throttle, start) = (Throttle::default(), Instant::now());
        assert_eq!((0..100).filter_map(|_| throttle.admit(start)).count(), 5);
        assert_eq!(throttle.admit(start + Throttle::PERIOD), Some(95));
    }
}
