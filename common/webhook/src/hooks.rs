//! The configured hooks, each with a task that empties its queue.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use bytes::Bytes;
use parking_lot::Mutex;
use prometheus::{IntCounter, IntCounterVec};
use tokio::runtime::Handle;
use tokio::sync::Notify;
use wforce_model::{EventFilter, EventKind};
use wforce_supervision::supervise;
use wforce_supervision::{Outage, Throttle};
use wforce_tls::ClientTls;

use crate::queue::{Item, Next, Queue};
use crate::{Client, Delivery, Endpoint, Refusal};

#[derive(Clone, PartialEq)]
pub enum Trigger {
    Events(EventFilter),
    /// Lua runs it by this name.
    Custom(String),
}

#[derive(Clone, PartialEq)]
pub struct HookSettings {
    pub trigger: Trigger,
    pub endpoint: Endpoint,
}

#[derive(Clone, PartialEq)]
pub struct Settings {
    /// A hook's id is its place here, from 1.
    pub hooks: Vec<HookSettings>,
    pub queue_len: usize,
    pub timeout: Duration,
    /// Their product bounds the requests in flight to one receiver.
    pub threads: usize,
    pub connections_per_thread: usize,
    pub tls: ClientTls,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            hooks: Vec::new(),
            queue_len: 50_000,
            timeout: Duration::from_secs(2),
            threads: 5,
            connections_per_thread: 10,
            tls: ClientTls::default(),
        }
    }
}

pub struct Metrics {
    /// By `id`, `status` and `url`.
    pub events: IntCounterVec,
    pub custom_events: IntCounterVec,
    /// By `id` and `url`.
    pub dropped: IntCounterVec,
}

/// What all hooks go by.
struct Common {
    settings: Settings,
    client: Arc<Client>,
}

impl Common {
    fn new(settings: Settings) -> Self {
        Self { client: Arc::new(Client::new(settings.tls.clone())), settings }
    }
}

struct Hook {
    id: usize,
    settings: HookSettings,
    common: Arc<ArcSwap<Common>>,
    queue: Mutex<Queue>,
    changed: Notify,
    /// No longer configured: its task ends once nothing more can be delivered.
    is_retired: AtomicBool,
    delivered: IntCounter,
    last_delivered: Mutex<Option<Instant>>,
    failed: IntCounter,
    dropped: IntCounter,
    outage: Outage,
    drop_log: Throttle,
}

impl Hook {
    fn push(&self, delivery: Delivery) {
        if self.queue.lock().push(delivery, None, self.common.load().settings.queue_len, Instant::now()) {
            self.changed.notify_one();
        } else {
            self.note_drop(1, "its queue is full");
        }
    }

    fn note_drop(&self, count: usize, why: impl std::fmt::Display) {
        if count > 0 {
            self.dropped.inc_by(count as u64);
            let (id, url) = (self.id, self.settings.endpoint.label());
            self.drop_log.warn(format_args!("webhook {id} ({url}) dropped {count} of its events: {why}"));
        }
    }

    fn has_delivered_lately(&self) -> bool {
        self.last_delivered.lock().is_some_and(|time| time.elapsed() < Duration::from_secs(60))
    }

    fn can_do_no_more(&self) -> bool {
        let queue = self.queue.lock();
        queue.len() == 0 || queue.is_down()
    }

    async fn dispatch(self: Arc<Self>) {
        while !(self.is_retired.load(Relaxed) && self.can_do_no_more()) {
            let settings = &self.common.load_full().settings;
            let next =
                self.queue.lock().next(settings.threads * settings.connections_per_thread, Instant::now());
            match next {
                Next::Send(item) => {
                    drop(tokio::spawn(supervise::task("webhook", self.clone().attempt(item))))
                }
                Next::Wait(None) => self.changed.notified().await,
                Next::Wait(Some(until)) => {
                    drop(tokio::time::timeout_at(until.into(), self.changed.notified()).await)
                }
            }
        }
        self.note_drop(self.queue.lock().len(), "it is no longer configured");
    }

    async fn attempt(self: Arc<Self>, item: Item) {
        let common = self.common.load_full();
        let outcome = self
            .settings
            .endpoint
            .send(&common.client, self.id, &item.delivery, common.settings.timeout)
            .await;
        if outcome.is_ok() { &self.delivered } else { &self.failed }.inc();
        // An owner keeps its events for as long as it takes, so it can wait for credentials to be put right.
        let is_final = |refusal: &Refusal| match refusal {
            Refusal::ForNow(_) => false,
            Refusal::OfCredentials(_) => item.owner.is_none(),
            Refusal::ForGood(_) => true,
        };
        let finished = if outcome.as_ref().err().is_none_or(is_final) {
            if outcome.is_ok() {
                self.outage.worked();
                *self.last_delivered.lock() = Some(Instant::now());
            }
            self.queue.lock().finish(&item);
            Some(item)
        } else {
            self.outage.note(&outcome);
            self.queue.lock().retry(item, Instant::now())
        };
        match (finished.map(|item| item.owner), outcome) {
            (Some(Some(owner)), outcome) => drop(owner.send(outcome)),
            (Some(None), Err(why)) => self.note_drop(1, why),
            _ => {}
        }
        self.changed.notify_one();
    }
}

pub struct Hooks {
    runtime: Handle,
    metrics: Metrics,
    common: Arc<ArcSwap<Common>>,
    hooks: ArcSwap<Vec<Arc<Hook>>>,
}

impl Hooks {
    pub fn new(runtime: Handle, metrics: Metrics) -> Self {
        let common = Arc::new(ArcSwap::from_pointee(Common::new(Settings::default())));
        Self { runtime, metrics, common, hooks: ArcSwap::default() }
    }

    /// A hook that is unchanged keeps its queue. Certificates are read anew.
    pub fn apply(&self, settings: &Settings) {
        self.common.store(Common::new(settings.clone()).into());
        let old = self.hooks.load();
        let new: Vec<_> = (settings.hooks.iter().enumerate())
            .map(|(index, settings)| {
                let unchanged = old.get(index).filter(|hook| hook.settings == *settings);
                unchanged.cloned().unwrap_or_else(|| self.start(index + 1, settings))
            })
            .collect();
        self.hooks.store(new.clone().into());
        for hook in old.iter().filter(|hook| !new.iter().any(|kept| Arc::ptr_eq(hook, kept))) {
            hook.is_retired.store(true, Relaxed);
            hook.changed.notify_one();
        }
    }

    fn start(&self, id: usize, settings: &HookSettings) -> Arc<Hook> {
        let (number, url) = (id.to_string(), settings.endpoint.label());
        let is_custom = matches!(settings.trigger, Trigger::Custom(_));
        let attempts = if is_custom { &self.metrics.custom_events } else { &self.metrics.events };
        let hook = Arc::new(Hook {
            id,
            settings: settings.clone(),
            common: self.common.clone(),
            queue: Mutex::default(),
            changed: Notify::new(),
            is_retired: false.into(),
            last_delivered: Mutex::default(),
            delivered: attempts.with_label_values(&[&number, "ok", &url]),
            failed: attempts.with_label_values(&[&number, "error", &url]),
            dropped: self.metrics.dropped.with_label_values(&[&number, &url]),
            outage: Outage::of(format!("webhook {id} ({url})")),
            drop_log: Throttle::default(),
        });
        self.runtime.spawn(supervise::task("webhook", hook.clone().dispatch()));
        hook
    }

    /// The client that goes by these TLS settings.
    pub fn client(&self, tls: &ClientTls) -> Arc<Client> {
        let common = self.common.load();
        if common.settings.tls == *tls { common.client.clone() } else { Arc::new(Client::new(tls.clone())) }
    }

    /// Queues an event for the hooks that want it. Never waits.
    pub fn send(&self, kind: EventKind, status: i32, body: &Bytes) {
        for hook in self.hooks.load().iter() {
            if matches!(hook.settings.trigger, Trigger::Events(filter) if filter.wants(kind, status)) {
                hook.push(Delivery::new(kind.name(), body.clone()));
            }
        }
    }

    /// Delivers to one hook for a caller that keeps the event meanwhile. An error says why the receiver will
    /// never take it: it has said so, or has failed on it for an hour while taking others.
    pub async fn deliver(&self, id: usize, delivery: Delivery) -> Result<(), String> {
        loop {
            let (owner, outcome) = tokio::sync::oneshot::channel();
            let hook = self.hooks.load().get(id - 1).cloned();
            match &hook {
                Some(hook) => {
                    hook.queue.lock().push(delivery.clone(), Some(owner), usize::MAX, Instant::now());
                    hook.changed.notify_one();
                }
                None => drop(owner),
            }
            match outcome.await {
                Ok(Ok(())) => return Ok(()),
                Ok(Err(Refusal::ForGood(why))) => return Err(why),
                Ok(Err(why)) if hook.is_some_and(|hook| hook.has_delivered_lately()) => {
                    return Err(why.to_string());
                }
                _ => tokio::time::sleep(Duration::from_secs(1)).await,
            }
        }
    }

    pub fn run_custom(&self, name: &str, body: &Bytes) {
        for hook in self.hooks.load().iter() {
            if matches!(&hook.settings.trigger, Trigger::Custom(own) if own == name) {
                hook.push(Delivery::new(name, body.clone()));
            }
        }
    }

    pub fn queued(&self) -> usize {
        self.hooks.load().iter().map(|hook| hook.queue.lock().len()).sum()
    }

    /// Each hook's id and settings, and how many attempts have succeeded and failed.
    pub fn tallies(&self) -> Vec<(usize, HookSettings, u64, u64)> {
        let hooks = self.hooks.load();
        hooks
            .iter()
            .map(|hook| (hook.id, hook.settings.clone(), hook.delivered.get(), hook.failed.get()))
            .collect()
    }

    /// Gives the queues `limit` to empty, and logs what is left.
    pub async fn drain(&self, limit: Duration) {
        let (hooks, end) = (self.hooks.load_full(), Instant::now() + limit);
        while Instant::now() < end && !hooks.iter().all(|hook| hook.can_do_no_more()) {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        for hook in hooks.iter().filter(|hook| hook.queue.lock().len() > 0) {
            tracing::warn!(
                "stopping with {} events undelivered to webhook {}",
                hook.queue.lock().len(),
                hook.id
            );
        }
    }
}

impl Settings {
    pub fn wants(&self, kind: EventKind, status: i32) -> bool {
        self.hooks
            .iter()
            .any(|hook| matches!(hook.trigger, Trigger::Events(filter) if filter.wants(kind, status)))
    }
}
