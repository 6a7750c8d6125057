//! Lists in Redis. An entry is the key `wfbl:KIND:KEY` or `wfwl:KIND:KEY` with the value `EXPIRY_EPOCH:REASON`, and
//! expires with it. weakforced fixed this format, so it has no version of its own: another needs another prefix.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use prometheus::IntCounter;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use wforce_health::Outage;
use wforce_lists::{Color, Entry};
use wforce_model::{Key, KeyKind, Timestamp, text};
use wforce_redis::{Error, Link, Server, pipe};
use wforce_service::Metrics;

use super::backlog::Batch;
use crate::lists::Lists;
use crate::node::Node;
use crate::settings::Settings;

/// The start waits this long for the load, which then goes on in the background. The stop waits as long.
const PATIENCE: Duration = Duration::from_secs(2);
const RETRY_PAUSE: Duration = Duration::from_millis(500);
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
    server: Server,
    handle: JoinHandle<()>,
    has_tried: watch::Receiver<bool>,
}

pub(crate) struct RedisLists {
    /// `None` until the state folder has been read.
    tasks: Mutex<Option<[Option<Task>; 2]>>,
    counters: [Counters; 2],
}

impl RedisLists {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let updates =
            metrics.counters("redis_wlbl_updates_total", "List changes written to Redis", &["type"]);
        let failures =
            metrics.counters("redis_wlbl_connfailed_total", "Failed attempts to reach Redis", &["type"]);
        let counters = Color::ALL.map(|color| Counters {
            updates: updates.with_label_values(&[color.short()]),
            failures: failures.with_label_values(&[color.short()]),
        });
        Self { tasks: Mutex::default(), counters }
    }

    pub(crate) fn apply(&self, node: &Arc<Node>, settings: &Settings) {
        let Some(tasks) = &mut *self.tasks.lock() else { return };
        for (color, task) in Color::ALL.into_iter().zip(tasks) {
            let list = &settings.lists[color as usize];
            let wanted = list.is_persistent.then_some(&list.redis);
            if wanted == task.as_ref().map(|task| &task.server) {
                continue;
            }
            let previous = task.take().map(|task| task.handle);
            previous.iter().for_each(JoinHandle::abort);
            node.lists.unsent[color as usize].set_enabled(wanted.is_some());
            *task = wanted.map(|server| {
                let mirror = Mirror {
                    node: node.clone(),
                    color,
                    link: Link::new(server.clone(), &format!("for the {}", color.name())),
                    counters: self.counters[color as usize].clone(),
                    refusals: Outage::of(format!("keeping the {} in Redis", color.name())),
                };
                let (tried, has_tried) = watch::channel(false);
                let handle = node.service.outside.spawn(mirror.run(previous.is_some(), tried));
                Task { server: server.clone(), handle, has_tried }
            });
        }
    }

    pub(crate) async fn start(&self, node: &Arc<Node>) {
        *self.tasks.lock() = Some(Default::default());
        node.service.running().inspect(|running| self.apply(node, &running.settings));
        let loads: Vec<_> =
            self.tasks.lock().iter().flatten().flatten().map(|task| task.has_tried.clone()).collect();
        let all_tried = async {
            for mut has_tried in loads {
                let _ = has_tried.wait_for(|has_tried| *has_tried).await;
            }
        };
        if tokio::time::timeout(PATIENCE, all_tried).await.is_err() {
            log::warn!("starting while the lists are still being loaded from Redis");
        }
    }

    pub(crate) async fn stop(&self, lists: &Lists) {
        for (color, unsent) in Color::ALL.into_iter().zip(&lists.unsent) {
            if unsent.wait_for_changes_since(0, PATIENCE).await.is_err() && unsent.len() > 0 {
                log::warn!("stopping with {} changes to the {} not in Redis", unsent.len(), color.name());
            }
        }
    }
}

struct Mirror {
    node: Arc<Node>,
    color: Color,
    link: Link,
    counters: Counters,
    /// The link reports a server that cannot be reached; this reports one that says no.
    refusals: Outage,
}

impl Mirror {
    /// After a move from another server, the whole list is written.
    async fn run(self, mut owes_everything: bool, tried: watch::Sender<bool>) {
        let (unsent, mut is_loaded) = (&self.node.lists.unsent[self.color as usize], false);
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
            if outcome.is_ok() { unsent.has_work().await } else { tokio::time::sleep(RETRY_PAUSE).await }
        }
    }

    /// A key that has been changed here meanwhile keeps that change.
    async fn load(&self) -> Result<(), Error> {
        let (lists, color, pattern) = (&self.node.lists, self.color, format!("wf{}:*", self.color.short()));
        let (mut cursor, mut loaded, mut unreadable) = (0, 0, 0);
        loop {
            let scan = ("MATCH", &pattern, "COUNT", KEYS_A_CALL);
            let ((next, keys),): ((u64, Vec<Vec<u8>>),) =
                self.link.run(pipe().cmd("SCAN").arg(cursor).arg(scan)).await?;
            if !keys.is_empty() {
                let (values,): (Vec<Option<Vec<u8>>>,) = self.link.run(pipe().cmd("MGET").arg(&keys)).await?;
                for entry in keys.into_iter().zip(values).filter_map(|(key, value)| Some(parse(key, value?)))
                {
                    unreadable += usize::from(entry.is_none());
                    loaded += usize::from(entry.is_some_and(|entry| lists.adopt(color, entry)));
                }
            }
            cursor = next;
            if cursor == 0 {
                break;
            }
        }
        log::info!("loaded {loaded} entries of the {} from Redis", color.name());
        if unreadable > 0 {
            log::warn!("{unreadable} keys in Redis match {pattern} but are no list entries");
        }
        Ok(())
    }

    async fn write(&self, batch: &Batch) -> Result<(), Error> {
        let list = &self.node.lists[self.color];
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
