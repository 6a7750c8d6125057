//! Holds the counts and the pool of Lua states within the memory budget.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use prometheus::{IntCounter, IntGauge};
use wforce_lists::Color;
use wforce_service::{Metrics, Service};

use crate::settings::Settings;
use crate::state::lists::Lists;

/// An attack adds a few megabytes in this time.
const PERIOD: Duration = Duration::from_millis(100);
const BETWEEN_WARNINGS: Duration = Duration::from_secs(60);
/// How long shedding stays a finding.
const REMEMBERED: Duration = Duration::from_secs(3600);

pub(crate) struct Shedding {
    /// When each database last lost keys.
    last_losses: Mutex<BTreeMap<String, Instant>>,
    budget: IntGauge,
    room: IntGauge,
    shed_keys: IntCounter,
}

impl Shedding {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        Self {
            last_losses: Mutex::default(),
            budget: metrics.gauge("memory_budget_bytes", "The memory budget"),
            room: metrics
                .gauge("stats_budget_bytes", "What the stats databases may take of the memory budget"),
            shed_keys: metrics.counter("stats_shed_keys_total", "Keys removed to keep to the memory budget"),
        }
    }

    /// The databases that have lately lost keys to the budget.
    pub(crate) fn losers(&self) -> Vec<String> {
        let losses = self.last_losses.lock();
        losses.iter().filter(|(_, when)| when.elapsed() < REMEMBERED).map(|(name, _)| name.clone()).collect()
    }

    /// Never returns.
    pub(crate) fn keep_to_budget(&self, service: &Service<Settings>, lists: &Lists) {
        let mut warned: Option<Instant> = None;
        loop {
            let has_shed = service.running().is_some_and(|running| {
                let settings = &running.settings;
                running.pool.keep_within(settings.memory_budget.for_lua(), settings.service.warm_states());
                self.shed(settings, lists)
            });
            if has_shed && warned.is_none_or(|warned| warned.elapsed() > BETWEEN_WARNINGS) {
                let (megabytes, losers) = (self.budget.get() >> 20, self.losers().join(", "));
                tracing::warn!(
                    "the memory budget of {megabytes} MB is used up, so the oldest keys of {losers} are forgotten; see setMemoryBudget"
                );
                warned = Some(Instant::now());
            }
            std::thread::sleep(PERIOD);
        }
    }

    /// Returns whether it had to.
    fn shed(&self, settings: &Settings, lists: &Lists) -> bool {
        let room = settings.memory_budget.for_counts(Color::ALL.map(|color| lists[color].len()).iter().sum());
        self.budget.set(settings.memory_budget.0 as i64);
        self.room.set(room as i64);
        let databases: Vec<_> = settings.databases.values().map(|database| &*database.db.counts).collect();
        let losses = wforce_stats::shed(&databases, room);
        for (name, lost) in settings.databases.keys().zip(&losses).filter(|(_, lost)| **lost > 0) {
            self.shed_keys.inc_by(*lost as u64);
            self.last_losses.lock().insert(name.clone(), Instant::now());
        }
        losses.iter().any(|lost| *lost > 0)
    }
}
