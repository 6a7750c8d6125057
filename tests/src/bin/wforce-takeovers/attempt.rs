//! A login attempt, and the truth about it that trackalert is not told.

use serde_json::{Value, json};

use crate::device::Device;
use crate::world::Line;

/// A Monday. It is fixed, as trackalert cuts time into days and periods.
const START: u64 = 1_736_121_600;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Occasion {
    Home,
    Work,
    Mobile,
    Cafe,
    BorrowedComputer,
    DomesticTrip,
    Abroad,
    Vpn,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Truth {
    Owner(Occasion),
    Thief,
    WrongPassword,
}

#[derive(Clone, Copy)]
pub(crate) struct Attempt {
    pub account: usize,
    /// Since the start.
    pub hour: f64,
    pub line: Line,
    pub device: Device,
    pub truth: Truth,
}

impl Attempt {
    pub(crate) fn failed_before(self, seconds: f64) -> Self {
        Self { hour: self.hour - seconds / 3600.0, truth: Truth::WrongPassword, ..self }
    }

    /// With the login, it tells which attempt an alert is about.
    pub(crate) fn epoch_secs(self) -> u64 {
        START.saturating_add_signed((self.hour * 3600.0) as i64)
    }

    pub(crate) fn login(self) -> String {
        format!("user{}", self.account)
    }

    pub(crate) fn to_report(self) -> Value {
        let (latitude, longitude) = self.line.city.position();
        json!({
            "login": self.login(), "remote": self.line.address(), "t": self.epoch_secs(),
            "success": self.truth != Truth::WrongPassword,
            "protocol": self.device.protocol, "device_id": self.device.id(),
            "attrs": {
                "country": self.line.city.country_code(), "provider": self.line.provider(),
                "latitude": latitude.to_string(), "longitude": longitude.to_string(),
            },
        })
    }
}
