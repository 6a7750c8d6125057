//! Keeps public blocklists current. Each node fetches its own.

mod fetch;
mod file;

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use prometheus::IntGaugeVec;
use serde::{Deserialize, Serialize};
use wforce_listfile::Options;
use wforce_lists::{Feed, Ranges};
use wforce_model::Timestamp;
use wforce_service::{Metrics, Service, StateDir};
use wforce_supervision::Outage;
use wforce_toolkit::Toolkit;
use wforce_webhook::Client;
use xxhash_rust::xxh3::xxh3_64;

use self::file::Stored;
use crate::settings::{FeedSource, Settings};

const TICK: Duration = Duration::from_millis(250);
const LONGEST_WAIT_AFTER_A_FAILURE: Duration = Duration::from_secs(900);

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct FeedState {
    pub node: String,
    pub name: String,
    pub entries: u64,
    /// When it was last read whole.
    pub updated: Option<u64>,
    pub failure: Option<String>,
}

pub(crate) struct Feeds {
    /// By name, so that a feed outlasts a reload.
    addresses: Mutex<BTreeMap<String, Arc<Feed>>>,
    states: Mutex<BTreeMap<String, FeedState>>,
    folder: OnceLock<Arc<StateDir>>,
    entries: IntGaugeVec,
    is_failing: IntGaugeVec,
}

/// What the thread that fetches knows of one feed.
struct Follower {
    source: FeedSource,
    due: Instant,
    /// Of the bytes that are in force.
    hash: Option<u64>,
    outage: Outage,
}

fn hash_of(source: &FeedSource) -> u64 {
    xxh3_64(format!("{} {}", source.url, source.keeps_reserved).as_bytes())
}

fn read(name: &str, source: &FeedSource, bytes: &[u8]) -> Result<(Ranges, u64), String> {
    let options = Options { now: Timestamp::now(), is_feed: true, keeps_reserved: source.keeps_reserved };
    let mut ranges = Ranges::default();
    let summary = wforce_listfile::read(bytes, &options, |item| ranges.add(item.network))
        .map_err(|why| why.to_string())?;
    let (entries, mistakes, left_out) = (summary.entries, summary.mistakes, summary.left_out);
    if entries == 0 {
        return Err("it holds no addresses".into());
    } else if mistakes > entries {
        return Err(format!("{mistakes} of its lines are no addresses, and only {entries} are"));
    } else if mistakes + left_out > 0 {
        tracing::warn!(
            "the feed {name} has {left_out} private or reserved ranges and {mistakes} broken lines, which are left out"
        );
    }
    tracing::info!("the feed {name} has {entries} entries");
    Ok((ranges, entries))
}

impl Feeds {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        Self {
            addresses: Mutex::default(),
            states: Mutex::default(),
            folder: OnceLock::new(),
            entries: metrics.gauges("feed_entries", "Entries in a feed", &["feed"]),
            is_failing: metrics.gauges(
                "feed_failing",
                "1 while a feed cannot be brought up to date",
                &["feed"],
            ),
        }
    }

    pub(crate) fn addresses_of(&self, name: &str) -> Arc<Feed> {
        self.addresses.lock().entry(name.into()).or_default().clone()
    }

    pub(crate) fn states(&self) -> Vec<FeedState> {
        self.states.lock().values().cloned().collect()
    }

    pub(crate) fn measure(&self) {
        self.entries.reset();
        self.is_failing.reset();
        for FeedState { name, entries, failure, .. } in self.states() {
            self.entries.with_label_values(&[&name]).set(entries as i64);
            self.is_failing.with_label_values(&[&name]).set(failure.is_some().into());
        }
    }

    fn change_state<T>(&self, name: &str, change: impl FnOnce(&mut FeedState) -> T) -> T {
        let new = || FeedState { name: name.into(), ..FeedState::default() };
        change(self.states.lock().entry(name.into()).or_insert_with(new))
    }

    /// The entries from another URL still serve until the first fetch, which is then due at once.
    pub(crate) fn load(&self, folder: Arc<StateDir>, settings: &Settings) -> std::io::Result<()> {
        let folder = self.folder.get_or_init(|| folder);
        for (name, source) in &settings.feeds {
            let Some(stored) = file::load(folder, name)? else { continue };
            let updated = (stored.source == hash_of(source)).then_some(stored.updated);
            self.change_state(name, |state| (state.entries, state.updated) = (stored.entries, updated));
            self.addresses_of(name).replace(Arc::into_inner(stored.ranges).unwrap_or_default());
        }
        Ok(())
    }

    /// Publishers limit downloads, so a restart does not fetch again what is fresh.
    fn follow(&self, name: &str, source: &FeedSource, is_at_start: bool) -> Follower {
        let updated = self.change_state(name, |state| state.updated);
        let updated = updated.filter(|_| is_at_start && source.url.scheme() != "file");
        let age =
            updated.map_or(Duration::MAX, |updated| Timestamp::now().since(Timestamp::from_secs(updated)));
        let due = Instant::now() + source.period.saturating_sub(age);
        Follower { source: source.clone(), due, hash: None, outage: Outage::of(format!("the feed {name}")) }
    }

    async fn refresh(&self, name: &str, follower: &mut Follower, client: &Client) -> Result<(), String> {
        let bytes = fetch::fetch(&follower.source.url, client).await?;
        let (hash, now, addresses) =
            (Some(xxh3_64(&bytes)), Timestamp::now().secs(), self.addresses_of(name));
        let has_changed = hash != follower.hash;
        if has_changed {
            let (ranges, entries) = read(name, &follower.source, &bytes)?;
            addresses.replace(ranges);
            self.change_state(name, |state| state.entries = entries);
        }
        let entries = self.change_state(name, |state| {
            state.updated = Some(now);
            state.entries
        });
        if let Some(folder) =
            self.folder.get().filter(|_| has_changed || follower.source.url.scheme() != "file")
        {
            let stored = Stored {
                source: hash_of(&follower.source),
                updated: now,
                entries,
                ranges: addresses.ranges(),
            };
            file::save(folder, name, &stored)
                .map_err(|error| format!("it is in force, but cannot be stored: {error}"))?;
        }
        follower.hash = hash;
        Ok(())
    }

    /// Never returns. It blocks, so it needs a thread of its own.
    pub(crate) async fn keep_current(
        self: Arc<Self>,
        service: Arc<Service<Settings>>,
        toolkit: Arc<Toolkit>,
    ) {
        let (mut followers, mut is_at_start) = (BTreeMap::<String, Follower>::new(), true);
        while let Some(running) = service.running() {
            let sources = &running.settings.feeds;
            followers.retain(|name, follower| sources.get(name) == Some(&follower.source));
            self.states.lock().retain(|name, _| sources.contains_key(name));
            self.addresses.lock().retain(|_, feed| Arc::strong_count(feed) > 1);
            for (name, source) in sources {
                let follower =
                    followers.entry(name.clone()).or_insert_with(|| self.follow(name, source, is_at_start));
                if follower.due > Instant::now() {
                    continue;
                }
                let client = toolkit.webhooks.client(&running.settings.toolkit.webhooks.tls);
                let outcome = self.refresh(name, follower, &client).await;
                let wait = if outcome.is_ok() {
                    source.period
                } else {
                    source.period.min(LONGEST_WAIT_AFTER_A_FAILURE)
                };
                follower.due = Instant::now() + wait;
                self.change_state(name, |state| state.failure = outcome.clone().err());
                follower.outage.note(&outcome);
            }
            is_at_start = false;
            drop(running);
            tokio::time::sleep(TICK).await;
        }
    }
}
