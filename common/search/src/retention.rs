//! How long indices are kept.
//!
//! Unless the site says otherwise, a new installation keeps them for 90 days, and one that had indices before for ever.
//! So the template of a new installation marks its indices, and only marked ones are ever removed by default.

use serde_json::{Map, Value};
use wforce_model::Timestamp;

use crate::SearchSettings;

const DEFAULT_DAYS: u32 = 90;
/// In an index's `_meta`.
pub(crate) const MARK: &str = "wforce_expires_by_default";

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Retention {
    #[default]
    Default,
    Days(u32),
    ForEver,
}

/// The `_meta` of all indices that start with our prefix, as the server gives it.
pub(crate) type Indices = Map<String, Value>;

fn is_marked(index: &Value) -> bool {
    index["mappings"]["_meta"][MARK] == true
}

pub(crate) fn is_new_installation(indices: &Indices) -> bool {
    indices.is_empty() || indices.values().any(is_marked)
}

/// Those whose names are ours, and whose day ended too long ago.
pub(crate) fn expired(settings: &SearchSettings, indices: &Indices, now: Timestamp) -> Vec<String> {
    let format = settings.index.replace("%{YYYY}", "%Y").replace("%{MM}", "%m").replace("%{dd}", "%d");
    let is_expired = |(name, index): &(&String, &Value)| {
        let days = match settings.retention {
            Retention::Days(days) => days,
            Retention::Default if is_marked(index) => DEFAULT_DAYS,
            _ => return false,
        };
        let day = chrono::NaiveDate::parse_from_str(name, &format);
        day.is_ok_and(|day| (now.utc().date_naive() - day).num_days() > days.into())
    };
    indices.iter().filter(is_expired).map(|(name, _)| name.clone()).collect()
}

#[test]
fn by_default_only_the_old_indices_of_a_new_installation_expire() {
    let index = |is_marked| serde_json::json!({ "mappings": { "_meta": { MARK: is_marked } } });
    let days = [("2023.08.15", true), ("2023.08.16", true), ("2020.01.01", false)];
    let indices = days
        .map(|(day, is_marked)| (format!("logstash-wforce-{day}"), index(is_marked)))
        .into_iter()
        .collect();
    let expired = |retention| {
        expired(
            &SearchSettings { retention, ..SearchSettings::default() },
            &indices,
            Timestamp::from_secs(1_700_000_000),
        )
    };
    assert_eq!(expired(Retention::Default), ["logstash-wforce-2023.08.15"]);
    assert_eq!([Retention::Days(30), Retention::ForEver].map(|retention| expired(retention).len()), [3, 0]);
}
