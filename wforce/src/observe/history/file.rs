//! The file `history`: a line with the format's version, then a line for each day, as its number and JSON.

use std::collections::BTreeMap;
use std::io::{self, BufRead};

use wforce_service::{StateDir, check_version, damage};

use super::totals::Span;

const NAME: &str = "history";
const HEADER: &str = "wforce history 1";

fn read_day(line: &[u8]) -> Option<(u64, Span)> {
    let (day, json) = str::from_utf8(line).ok()?.split_once(' ')?;
    Some((day.parse().ok()?, serde_json::from_str(json).ok()?))
}

fn read(file: impl BufRead, days: &mut BTreeMap<u64, Span>) -> io::Result<()> {
    let mut lines = file.split(b'\n');
    check_version(&lines.next().transpose()?.unwrap_or_default(), HEADER)?;
    let mut damaged = 0;
    for line in lines {
        match read_day(&line?) {
            Some((day, span)) => _ = days.insert(day, span),
            None => damaged += 1,
        }
    }
    if damaged > 0 { Err(damage(format!("{damaged} of its days cannot be read"))) } else { Ok(()) }
}

/// A damaged day costs only itself.
pub(super) fn load(folder: &StateDir) -> io::Result<BTreeMap<u64, Span>> {
    let mut days = BTreeMap::new();
    folder.load(NAME, |file| read(file, &mut days))?;
    Ok(days)
}

pub(super) fn save(folder: &StateDir, days: &BTreeMap<u64, Span>) -> io::Result<()> {
    let saved = folder.replace(NAME, |out| {
        writeln!(out, "{HEADER}")?;
        days.iter().try_for_each(|(day, span)| writeln!(out, "{day} {}", serde_json::to_string(span)?))
    });
    saved.map(drop)
}

#[test]
fn version_1_is_read_and_a_damaged_day_costs_only_itself() {
    let sample = include_str!("../../../../tests/data/state-1/history").to_owned() + "20001 {\"hours\n";
    let mut days = BTreeMap::new();
    assert!(read(sample.as_bytes(), &mut days).is_err());
    assert_eq!(days.len(), 1);
    assert_eq!((days[&20_000].hours[&480_009].failed, days[&20_000].accounts["ann"]), (12, 12));
}
