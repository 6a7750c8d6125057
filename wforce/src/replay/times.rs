//! The times that logs write. One without a zone is taken for UTC.

use chrono::{DateTime, Datelike, NaiveDateTime};
use wforce_model::Timestamp;

fn timestamp(time: NaiveDateTime) -> Option<Timestamp> {
    time.and_utc().timestamp_micros().try_into().ok().map(Timestamp)
}

/// Takes a time with a year off the start of `text`.
fn take_absolute(text: &str) -> Option<(Timestamp, &str)> {
    let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
    if let Some(number) = word.parse::<f64>().ok().filter(|number| (0.0..1e14).contains(number)) {
        // Seconds this large would lie thousands of years ahead, so they are milliseconds.
        return Some((Timestamp((number * if number < 1e11 { 1e6 } else { 1e3 }).round() as u64), rest));
    }
    let zoned = ["%Y-%m-%dT%H:%M:%S%.f%#z", "%Y-%m-%d %H:%M:%S%.f%#z"].into_iter();
    let zoned = zoned
        .filter_map(|format| DateTime::parse_and_remainder(text, format).ok())
        .map(|(time, rest)| (time.naive_utc(), rest));
    let plain = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%d %H:%M:%S%.f", "%a %Y-%m-%d %H:%M:%S%.f"].into_iter();
    let mut found =
        zoned.chain(plain.filter_map(|format| NaiveDateTime::parse_and_remainder(text, format).ok()));
    let (time, rest) = found.find(|(_, rest)| rest.is_empty() || rest.starts_with(' '))?;
    Some((timestamp(time)?, rest))
}

pub(super) fn absolute(text: &str) -> Option<Timestamp> {
    take_absolute(text.trim()).map(|(time, _)| time)
}

/// Supplies the year that syslog leaves out.
pub(super) struct Calendar {
    first_year: Option<i32>,
    last: Option<NaiveDateTime>,
}

impl Calendar {
    pub(super) fn new(first_year: Option<i32>) -> Self {
        Self { first_year, last: None }
    }

    /// Takes the time off the start of a log line.
    pub(super) fn take_time<'a>(&mut self, line: &'a str) -> Option<(Timestamp, &'a str)> {
        // The priority and version of a line that came over the network.
        let line = line
            .strip_prefix('<')
            .and_then(|rest| rest.split_once('>'))
            .map_or(line, |(_, rest)| rest.strip_prefix("1 ").unwrap_or(rest));
        // A small number at the start of a line is no time.
        self.take_without_year(line)
            .or_else(|| take_absolute(line).filter(|(time, _)| time.secs() > 100_000_000))
    }

    fn take_without_year<'a>(&mut self, line: &'a str) -> Option<(Timestamp, &'a str)> {
        let mut parsed = chrono::format::Parsed::new();
        let rest = chrono::format::parse_and_remainder(
            &mut parsed,
            line,
            chrono::format::StrftimeItems::new("%b %e %H:%M:%S%.f"),
        )
        .ok()?;
        let in_year = |year: i32| {
            let mut parsed = parsed.clone();
            parsed.set_year(year.into()).and_then(|()| parsed.to_naive_datetime_with_offset(0)).ok()
        };
        let time = match (self.last, self.first_year) {
            (Some(last), _) => (last.year() - 1..=last.year() + 1)
                .filter_map(in_year)
                .min_by_key(|time| (*time - last).abs()),
            (None, Some(year)) => in_year(year),
            (None, None) => {
                // A log in local time may be up to a day ahead.
                let limit = Timestamp::now().utc().naive_utc() + chrono::Days::new(1);
                (limit.year() - 8..=limit.year()).rev().filter_map(in_year).find(|time| *time <= limit)
            }
        }?;
        self.last = Some(time);
        Some((timestamp(time)?, rest))
    }
}
