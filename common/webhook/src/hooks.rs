//! The configured hooks.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use bytes::Bytes;
use tokio::runtime::Handle;
use wforce_model::EventKind;
use wforce_outbox::{Message, Outbox, Priority, Queue};
use wforce_supervision::supervise;
use wforce_tls::ClientTls;
use xxhash_rust::xxh3::xxh3_64;

use crate::hook::{Common, Hook, Stage};
use crate::{Client, Delivery, HookSettings, Metrics, Settings, Trigger};

pub struct Hooks {
    runtime: Handle,
    metrics: Metrics,
    outbox: Arc<Outbox>,
    common: Arc<ArcSwap<Common>>,
    hooks: ArcSwap<Vec<Arc<Hook>>>,
}

/// The name of each hook's queue. Hooks that are alike are numbered.
fn queue_names(hooks: &[HookSettings]) -> Vec<String> {
    let mut counts = HashMap::<u64, usize>::new();
    let name = |hook: &HookSettings| {
        let hash = xxh3_64(hook.identity().as_bytes());
        format!("webhook {hash:016x}-{}", counts.entry(hash).and_modify(|count| *count += 1).or_insert(1))
    };
    hooks.iter().map(name).collect()
}

impl Hooks {
    pub fn new(runtime: Handle, metrics: Metrics, outbox: Arc<Outbox>) -> Self {
        let common = Arc::new(ArcSwap::from_pointee(Common::new(Settings::default())));
        Self { runtime, metrics, outbox, common, hooks: ArcSwap::default() }
    }

    /// A hook keeps its queue for as long as it keeps its identity. Certificates are read anew.
    pub fn apply(&self, settings: &Settings) {
        self.common.store(Common::new(settings.clone()).into());
        let (old, mut new) = (self.hooks.load(), Vec::new());
        for (index, (settings, queue)) in settings.hooks.iter().zip(queue_names(&settings.hooks)).enumerate()
        {
            let queue = self.outbox.queue(&queue);
            let unchanged =
                old.get(index).filter(|hook| hook.settings == *settings && Arc::ptr_eq(&hook.queue, &queue));
            new.push(unchanged.cloned().unwrap_or_else(|| {
                let hook = Arc::new(Hook::new(
                    index + 1,
                    settings.clone(),
                    queue,
                    self.common.clone(),
                    &self.metrics,
                ));
                self.runtime.spawn(supervise::task("webhook", hook.clone().dispatch()));
                hook
            }));
        }
        self.hooks.store(new.clone().into());
        for hook in old.iter().filter(|hook| !new.iter().any(|kept| Arc::ptr_eq(hook, kept))) {
            let has_successor = new.iter().any(|kept| Arc::ptr_eq(&hook.queue, &kept.queue));
            hook.retire(if has_successor { Stage::Replaced } else { Stage::Removed });
        }
    }

    /// The client that goes by these TLS settings.
    pub fn client(&self, tls: &ClientTls) -> Arc<Client> {
        let common = self.common.load();
        if common.settings.tls == *tls { common.client.clone() } else { Arc::new(Client::new(tls.clone())) }
    }

    /// Queues an event for the hooks that want it. Never waits.
    pub fn send(&self, kind: EventKind, event: &Message) {
        for hook in self.hooks.load().iter() {
            if matches!(hook.settings.trigger, Trigger::Events(filter) if filter.wants(kind, event.status)) {
                hook.push(event.clone());
            }
        }
    }

    /// Delivers to one hook for a caller that keeps the event meanwhile. An error says why the receiver will
    /// never take it: it has said so, or has failed on it for an hour while taking others.
    pub async fn deliver(
        &self,
        id: usize,
        Delivery { event, id: delivery, body }: Delivery,
    ) -> Result<(), String> {
        loop {
            // No other message can take the place of one of this priority.
            let message =
                Message { id: delivery.clone(), ..Message::new(event.clone(), Priority::High, body.clone()) };
            let hook = self.hooks.load().get(id - 1).cloned();
            if let Some(hook) = hook
                && let Some(outcome) = hook.deliver(message).await
            {
                return outcome;
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    pub fn run_custom(&self, name: &str, body: &Bytes) {
        for hook in self.hooks.load().iter() {
            if matches!(&hook.settings.trigger, Trigger::Custom(own) if own == name) {
                hook.push(Message::new(name.to_owned(), Priority::Normal, body.clone()));
            }
        }
    }

    /// Each with the hook's name for people.
    pub fn queues(&self) -> Vec<(String, Arc<Queue>)> {
        let named = |hook: &Arc<Hook>| {
            (format!("the webhook {}", hook.settings.endpoint.label()), hook.queue.clone())
        };
        self.hooks.load().iter().map(named).collect()
    }

    pub fn queued(&self) -> usize {
        self.hooks.load().iter().map(|hook| hook.queue.len()).sum()
    }

    /// Each hook's id and settings, and how many attempts have succeeded and failed.
    pub fn tallies(&self) -> Vec<(usize, HookSettings, u64, u64)> {
        let hooks = self.hooks.load();
        hooks
            .iter()
            .map(|hook| (hook.id, hook.settings.clone(), hook.delivered.get(), hook.failed.get()))
            .collect()
    }

    /// Gives the queues `limit` to empty.
    pub async fn drain(&self, limit: Duration) {
        let (hooks, end) = (self.hooks.load_full(), Instant::now() + limit);
        while Instant::now() < end && !hooks.iter().all(|hook| hook.can_do_no_more()) {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }
}
