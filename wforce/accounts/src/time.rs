//! The two units of time in a record.

use serde::{Deserialize, Serialize};
use wforce_model::Timestamp;

pub(crate) const SECOND: u64 = 1000;
pub(crate) const MINUTE: u64 = 60 * SECOND;
pub(crate) const HOUR: u64 = 60 * MINUTE;
pub(crate) const DAY: u64 = 24 * HOUR;
pub(crate) const WEEK: u64 = 7 * DAY;
/// An address goes to someone else sooner or later, so it is kept only for four to five weeks after its last use.
pub(crate) const RECENT_WEEKS: u64 = 5;
/// Networks and devices are kept for half a year, as owners do come back after months.
pub(crate) const REMEMBERED_WEEKS: u64 = 27;

/// Milliseconds since the Unix epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Millis(pub u64);

impl Millis {
    pub const NEVER: Self = Self(u64::MAX);

    pub fn from_secs_f64(secs: f64) -> Self {
        Timestamp((secs * 1e6).round() as u64).into()
    }

    pub fn secs_f64(self) -> f64 {
        self.0 as f64 / 1000.0
    }

    pub(crate) fn plus(self, millis: u64) -> Self {
        Self(self.0.saturating_add(millis))
    }

    pub(crate) fn week(self) -> Week {
        Week((self.0 / WEEK).try_into().unwrap_or(u16::MAX))
    }
}

impl From<Timestamp> for Millis {
    fn from(time: Timestamp) -> Self {
        Self(time.0 / 1000)
    }
}

impl From<Millis> for Timestamp {
    fn from(time: Millis) -> Self {
        Self(time.0.saturating_mul(1000))
    }
}

/// Weeks since the Unix epoch. A place's last use is kept this coarsely, so that a routine login writes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Week(u16);

impl Week {
    /// The start of the week that comes so many after this one.
    pub(crate) fn after(self, weeks: u64) -> Millis {
        Millis((u64::from(self.0) + weeks) * WEEK)
    }
}
