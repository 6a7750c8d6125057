//! The node's black and white lists. Every change passes through here, and on to the stores, the log and the events.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use prometheus::IntCounter;
use wforce_health::Throttle;
use wforce_lists::{Color, Entry, List};
use wforce_model::{Event, EventKind, Key, Timestamp};
use wforce_service::{Failure, Metrics};

use crate::events::Events;
use crate::log_lines;
use crate::store::Backlog;

/// How long a command waits for the state folder before it reports a failure.
const DISK_PATIENCE: Duration = Duration::from_secs(10);
const REDIS_PATIENCE: Duration = Duration::from_secs(1);

pub(crate) struct Lists {
    lists: [List; 2],
    pub max_len: AtomicUsize,
    /// What the state folder has yet to get.
    pub unsaved: Backlog,
    /// What Redis has yet to get, by [`Color`].
    pub unsent: [Backlog; 2],
    events: Arc<Events>,
    evictions: IntCounter,
    eviction_log: Throttle,
}

impl std::ops::Index<Color> for Lists {
    type Output = List;

    fn index(&self, color: Color) -> &List {
        &self.lists[color as usize]
    }
}

impl Lists {
    pub(crate) fn new(metrics: &Metrics, events: Arc<Events>) -> Self {
        Self {
            lists: Default::default(),
            max_len: usize::MAX.into(),
            unsaved: Backlog::default(),
            unsent: Default::default(),
            events,
            evictions: metrics.counter("list_evictions_total", "Entries removed early from a full list"),
            eviction_log: Throttle::default(),
        }
    }

    pub(crate) fn add(&self, color: Color, key: Key, seconds: u32, reason: &str, now: Timestamp) {
        let entry = Arc::new(Entry::new(key, now.plus(Duration::from_secs(seconds.into())), reason));
        self[color].insert(entry.clone());
        self.store(color, &entry.key);
        log_lines::entry_added(color, &entry, seconds);
        let kind = [EventKind::AddBl, EventKind::AddWl][color as usize];
        self.events.publish(&Event::List(kind, &entry.key, Some((seconds, &entry.reason))));
        if self[color].len() > self.max_len.load(Relaxed) {
            self.remove_one_due(color, now);
        }
    }

    pub(crate) fn remove(&self, color: Color, key: &Key) {
        if self[color].remove(key).is_some() {
            self.unsaved.push(color, key);
            log_lines::entry_removed(color, key);
            self.events.publish(&Event::List(
                [EventKind::DelBl, EventKind::DelWl][color as usize],
                key,
                None,
            ));
        }
        // Redis may have an entry that we have yet to load.
        self.unsent[color as usize].push(color, key);
    }

    /// Takes an entry from Redis, unless it has expired or its key has a change on its way there.
    pub(crate) fn adopt(&self, color: Color, entry: Entry) -> bool {
        let is_wanted =
            entry.expires > Timestamp::now() && !self.unsent[color as usize].contains(color, &entry.key);
        // Redis has whole seconds, so an entry from the state folder may be the same one.
        let is_known = self[color]
            .get(&entry.key, Timestamp(0))
            .is_some_and(|known| known.expires.secs() == entry.expires.secs());
        if is_wanted && !is_known {
            self[color].insert(entry.into());
        }
        is_wanted
    }

    fn store(&self, color: Color, key: &Key) {
        self.unsaved.push(color, key);
        self.unsent[color as usize].push(color, key);
    }

    /// False if nothing was due.
    fn remove_one_due(&self, color: Color, now: Timestamp) -> bool {
        let Some(entry) = self[color].remove_due(now, self.max_len.load(Relaxed)) else { return false };
        if entry.expires > now {
            self.evictions.inc();
            self.eviction_log
                .warn(format_args!("the {} is full, so entries go early; see setMaxListSize", color.name()));
            self.store(color, &entry.key);
        }
        log_lines::entry_removed(color, &entry.key);
        self.events.publish(&Event::List(
            [EventKind::ExpireBl, EventKind::ExpireWl][color as usize],
            &entry.key,
            None,
        ));
        true
    }

    /// Never returns.
    pub(crate) fn expire_forever(&self) {
        loop {
            for color in Color::ALL {
                while self.remove_one_due(color, Timestamp::now()) {}
            }
            std::thread::sleep(Duration::from_millis(250));
        }
    }

    /// Runs a command, and holds its answer back until the changes made meanwhile are stored.
    pub(crate) async fn durably<T>(
        &self,
        command: impl Future<Output = Result<T, Failure>>,
    ) -> Result<T, Failure> {
        let mark = self.unsaved.mark();
        let redis_marks = self.unsent.each_ref().map(Backlog::mark);
        let answer = command.await?;
        // What Redis does not take now stays queued for it.
        for (unsent, mark) in self.unsent.iter().zip(redis_marks).filter(|(unsent, _)| !unsent.is_failing()) {
            let _ = unsent.wait_for_changes_since(mark, REDIS_PATIENCE).await;
        }
        let stored = self.unsaved.wait_for_changes_since(mark, DISK_PATIENCE).await;
        stored.map_err(|cause| {
            Failure::internal(format_args!("the change is in force, but not yet stored: {cause}"))
        })?;
        Ok(answer)
    }
}
