//! Events in Elasticsearch and OpenSearch. Only requests that both understand are used.

mod client;
mod document;
mod retention;
mod template;

use std::sync::Arc;

pub use client::{Error, Search, Stored};
pub use document::Document;
pub use retention::Retention;
use wforce_lookup::GeoDb;
use wforce_tls::ClientTls;

#[derive(Clone, PartialEq)]
pub struct SearchSettings {
    pub urls: Vec<String>,
    pub user_and_password: Option<(String, String)>,
    pub api_key: Option<String>,
    pub tls: ClientTls,
    /// With `%{YYYY}`, `%{MM}` and `%{dd}` for the event's date.
    pub index: String,
    pub installs_template: bool,
    /// Only these attributes get a field of their own, so that clients cannot add fields.
    pub indexed_attrs: Vec<String>,
    pub geoip: Option<Arc<GeoDb>>,
    pub retention: Retention,
}

impl Default for SearchSettings {
    fn default() -> Self {
        Self {
            urls: Vec::new(),
            user_and_password: None,
            api_key: None,
            tls: ClientTls::default(),
            index: "logstash-wforce-%{YYYY}.%{MM}.%{dd}".into(),
            installs_template: true,
            indexed_attrs: Vec::new(),
            geoip: None,
            retention: Retention::Default,
        }
    }
}

impl SearchSettings {
    /// What all our indices' names start with.
    fn index_prefix(&self) -> &str {
        self.index.split("%{").next().unwrap_or_default()
    }

    pub fn validate(&self) -> Result<(), String> {
        let name = wforce_webhook::with_date(&self.index, Default::default());
        let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_.".contains(c);
        if !name.chars().all(is_plain) || !self.index.starts_with(|c: char| c.is_ascii_lowercase()) {
            return Err(
                "index must start with a letter, and hold only a-z, 0-9, - _ . and %{YYYY}, %{MM}, %{dd}"
                    .into(),
            );
        }
        if matches!(self.retention, Retention::Days(_))
            && !["%{YYYY}", "%{MM}", "%{dd}"].iter().all(|mark| self.index.contains(mark))
        {
            return Err("keep_days needs an index for each day".into());
        }
        if self.indexed_attrs.len() > 200 || self.retention == Retention::Days(0) {
            return Err("indexed_attrs may name 200 attributes, and keep_days must be at least 1".into());
        }
        Search::new(self.clone()).map(drop).map_err(|error| error.to_string())
    }
}
