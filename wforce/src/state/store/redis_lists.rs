//! Lists in Redis. An entry is the key `wfbl:KIND:KEY` or `wfwl:KIND:KEY` with the value `EXPIRY_EPOCH:REASON`, and
//! expires with it. weakforced fixed this format, so it has no version of its own: another needs another prefix.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use prometheus::IntCounter;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use wforce_lists::{ByColor, Color, Entry};
use wforce_model::{Key, KeyKind, Timestamp, text};
use wforce_redis::{Error, Link, Target, pipe};
use wforce_service::Service;
use wforce_supervision::{Backoff, Outage};

use crate::settings::Settings;
use crate::state::backlog::Batch;
use crate::state::lists::Lists;

/// The start waits this long for the load, which then goes on in the background. The stop waits as long.
const TIMEOUT: Duration = Duration::from_secs(2);
const RETRY: Backoff = Backoff::from_millis(600, 600);
const KEYS_A_CALL: usize = 1000;

fn redis_key(color: Color, key: &Key) -> String {
    format!("wf{}:{}:{}", color.short(), key.kind().snake_name(), key.text())
}

fn parse(redis_key: Vec<u8>, value: Vec<u8>) -> Option<Entry> {
    let (redis_key, value) = (text::clean(redis_key), text::clean(value));
    let (kind, key) = redis_key.split_once(':')?.1.split_once(':')?;
    let kind = KeyKind::ALL.into_iter().find(|known| known.snake_name() == kind)?;
    let (expires, reason) = value.split_once(':')?;
    Some(Entry::new(Key::parse(kind, key).ok()?, Timestamp::from_secs(expires.parse().ok()?), reason))
}

#[derive(Clone)]
struct Counters {
    updates: IntCounter,
    failures: IntCounter,
}

/// The task for one list, and whether it has tried to load yet.
struct Task {
    target: Target,
    handle: JoinHandle<()>,
    has_tried: watch::Receiver<bool>,
}

pub(crate) struct RedisLists {
    service: Arc<Service<Settings>>,
    lists: Arc<Lists>,
    /// `None` until the state folder has been read.
    tasks: Mutex<Option<ByColor<Option<Task>>>>,
    counters: ByColor<Counters>,
}

impl RedisLists {
    pub(crate) fn new(service: Arc<Service<Settings>>, lists: Arc<Lists>) -> Self {
        let metrics = &service.metrics;
        let updates =
            metrics.counters("redis_wlbl_updates_total", "List changes written to Redis", &["type"]);
        let failures =
            metrics.counters("redis_wlbl_connfailed_total", "Failed attempts to reach Redis", &["type"]);
        let counters = ByColor::from_fn(|color| Counters {
            updates: updates.with_label_values(&[color.short()]),
            failures: failures.with_label_values(&[color.short()]),
        });
        Self { service, lists, tasks: Mutex::default(), counters }
    }

    pub(crate) fn apply(&self, settings: &Settings) {
        let Some(tasks) = &mut *self.tasks.lock() else { return };
        for color in Color::ALL {
            let persistence = &settings.persistence[color];
            let wanted = persistence.is_enabled.then_some(&persistence.redis);
            if wanted == tasks[color].as_ref().map(|task| &task.target) {
                continue;
            }
            let previous = tasks[color].take();
            if let Some(previous) = &previous {
                previous.handle.abort();
            }
            self.lists.unsent[color].set_enabled(wanted.is_some());
            tasks[color] = wanted.map(|target| self.start_task(color, target, previous.is_some()));
        }
    }

    fn start_task(&self, color: Color, target: &Target, has_moved: bool) -> Task {
        let mirror = Mirror {
            lists: self.lists.clone(),
            color,
            link: Link::to(target.clone(), &format!("for the {}", color.name())),
            counters: self.counters[color].clone(),
            refusals: Outage::of(format!("keeping the {} in Redis", color.name())),
        };
        let (tried, has_tried) = watch::channel(false);
        let handle = self.service.spawn("lists in Redis", mirror.run(has_moved, tried));
        Task { target: target.clone(), handle, has_tried }
    }

    pub(crate) async fn start(&self, settings: &Settings) {
        *self.tasks.lock() = Some(ByColor::default());
        self.apply(settings);
        let load_of = |color: Color| Some(self.tasks.lock().as_ref()?[color].as_ref()?.has_tried.clone());
        let loads: Vec<_> = Color::ALL.into_iter().filter_map(load_of).collect();
        let all_tried = async {
            for mut has_tried in loads {
                let _ = has_tried.wait_for(|has_tried| *has_tried).await;
            }
        };
        if tokio::time::timeout(TIMEOUT, all_tried).await.is_err() {
            tracing::warn!("starting while the lists are still being loaded from Redis");
        }
    }

    pub(crate) async fn stop(&self) {
        for color in Color::ALL {
            let unsent = &self.lists.unsent[color];
            if unsent.wait_for_changes_since(0, TIMEOUT).await.is_err() && unsent.len() > 0 {
                tracing::warn!("stopping with {} changes to the {} not in Redis", unsent.len(), color.name());
            }
        }
    }
}

struct Mirror {
    lists: Arc<Lists>,
    color: Color,
    link: Link,
    counters: Counters,
    /// The link reports a server that cannot be reached; this reports one that says no.
    refusals: Outage,
}

impl Mirror {
    /// After a move from another server, the whole list is written.
    async fn run(self, mut owes_everything: bool, tried: watch::Sender<bool>) {
        let (unsent, mut is_loaded) = (&self.lists.unsent[self.color], false);
        loop {
            let loaded = if is_loaded { Ok(()) } else { self.load().await };
            is_loaded = loaded.is_ok();
            tried.send_replace(true);
            let mut batch = unsent.take();
            batch.has_overflowed |= std::mem::take(&mut owes_everything);
            let outcome = if is_loaded { self.write(&batch).await } else { loaded };
            unsent.finish(batch, outcome.as_ref().err());
            match &outcome {
                Ok(()) => self.refusals.worked(),
                Err(Error::Refused(cause)) => self.refusals.failed(cause),
                Err(Error::Unreachable(_)) => self.counters.failures.inc(),
            }
            if outcome.is_ok() {
                unsent.has_work().await
            } else {
                tokio::time::sleep(RETRY.after_failures(1)).await
            }
        }
    }

    /// A key that has been changed here meanwhile keeps that change.
    async fn load(&self) -> Result<(), Error> {
        let (lists, color, pattern) = (&self.lists, self.color, format!("wf{}:*", self.color.short()));
        let (mut scan, mut loaded, mut unreadable) = (self.link.scan(&pattern, KEYS_A_CALL).await?, 0, 0);
        while let Some(keys) = scan.next_keys().await? {
            if keys.is_empty() {
                continue;
            }
            // One key at a time, as a cluster has them in different places. `GET` would fail on a key of another type.
            let mut commands = pipe();
            keys.iter().for_each(|key| _ = commands.cmd("MGET").arg(key));
            let values: Vec<Vec<Option<Vec<u8>>>> = self.link.run(&commands).await?;
            for entry in keys
                .into_iter()
                .zip(values.into_iter().flatten())
                .filter_map(|(key, value)| Some(parse(key, value?)))
            {
                unreadable += usize::from(entry.is_none());
                loaded += usize::from(entry.is_some_and(|entry| lists.adopt(color, entry)));
            }
        }
        tracing::info!("loaded {loaded} entries of the {} from Redis", color.name());
        if unreadable > 0 {
            tracing::warn!("{unreadable} keys in Redis match {pattern} but are no list entries");
        }
        Ok(())
    }

    async fn write(&self, batch: &Batch) -> Result<(), Error> {
        let list = &self.lists[self.color];
        let mut keys: Vec<_> = batch.keys.iter().map(|(_, key)| key.clone()).collect();
        if batch.has_overflowed {
            keys.extend(list.all_entries(Timestamp::now()).map(|entry| entry.key.clone()));
        }
        for keys in keys.chunks(KEYS_A_CALL) {
            let (mut commands, now) = (pipe(), Timestamp::now());
            for key in keys {
                match list.get(key, now) {
                    None => commands.del(redis_key(self.color, key)),
                    Some(entry) => {
                        let value = format!("{}:{}", entry.expires.secs(), entry.reason);
                        commands.pset_ex(
                            redis_key(self.color, key),
                            value,
                            entry.expires.since(now).as_millis().max(1) as u64,
                        )
                    }
                };
            }
            self.link.run::<()>(&commands).await?;
            self.counters.updates.inc_by(keys.len() as u64);
        }
        Ok(())
    }
}
