//! When an entry ends: a date, a Unix time, or the time that is left.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};
use wforce_model::Timestamp;

use crate::remark::quoted;

/// Only with the year first, as 01/02 can be either month.
const DATES: [&str; 5] = ["%Y-%m-%d", "%Y-%b-%d", "%Y/%m/%d", "%Y/%b/%d", "%Y.%m.%d"];
const CLOCKS: [&str; 4] = ["%I:%M:%S %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"];

pub(crate) fn parse(text: &str, now: Timestamp) -> Result<Option<Timestamp>, String> {
    let text = text.trim();
    if text.is_empty() {
        return Ok(None);
    }
    match date_and_time(text).or_else(|| unix_time(text)).or_else(|| time_left(text, now)) {
        Some(expires) => Ok(Some(expires)),
        None => Err(format!("{} is not a time like 2030-01-31T18:00:00Z", quoted(text))),
    }
}

fn date_and_time(text: &str) -> Option<Timestamp> {
    if !text.get(..4)?.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let (date, rest) = DATES.iter().find_map(|form| NaiveDate::parse_and_remainder(text, form).ok())?;
    let (clock, zone) = match rest.trim_start_matches(['T', 't', ' ']) {
        "" => (NaiveTime::MIN, ""),
        rest => CLOCKS.iter().find_map(|form| NaiveTime::parse_and_remainder(rest, form).ok())?,
    };
    let secs = NaiveDateTime::new(date, clock).and_utc().timestamp() - secs_east(zone.trim())?;
    Some(Timestamp::from_secs(secs.try_into().unwrap_or(0)))
}

fn secs_east(zone: &str) -> Option<i64> {
    if ["", "Z", "UTC", "GMT"].iter().any(|name| zone.eq_ignore_ascii_case(name)) {
        return Some(0);
    }
    let epoch = DateTime::parse_from_str(&format!("1970-01-01 00:00 {zone}"), "%F %R %#z").ok()?;
    Some(-epoch.timestamp())
}

/// A shorter number could as well be a lifetime or a spreadsheet's count of days.
fn unix_time(text: &str) -> Option<Timestamp> {
    text.parse().ok().filter(|_| text.len() == 10).map(Timestamp::from_secs)
}

/// As CrowdSec writes it: `3h59m12.5s`, and negative once it has passed.
pub(crate) fn time_left(text: &str, now: Timestamp) -> Option<Timestamp> {
    let left = humantime::parse_duration(text.trim_start_matches('-')).ok().filter(|_| text != "0")?;
    Some(if text.starts_with('-') { now } else { now.plus(left) })
}
