//! One hook, and the task that empties its queue.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use prometheus::{IntCounter, IntCounterVec};
use tokio::sync::{Notify, oneshot};
use wforce_outbox::{Limits, Message, Queue};
use wforce_supervision::{Outage, Throttle, supervise};

use crate::schedule::{Attempts, Next, Schedule};
use crate::{Client, Delivery, HookSettings, Refusal, Settings, Trigger};

pub struct Metrics {
    /// By `id`, `status` and `url`.
    pub events: IntCounterVec,
    pub custom_events: IntCounterVec,
    /// By `id` and `url`.
    pub dropped: IntCounterVec,
}

/// What all hooks go by.
pub(crate) struct Common {
    pub settings: Settings,
    pub client: Arc<Client>,
}

impl Common {
    pub(crate) fn new(settings: Settings) -> Self {
        Self { client: Arc::new(Client::new(settings.tls.clone())), settings }
    }
}

/// An error says why the receiver will never take the message.
type Outcome = Result<(), String>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    Configured,
    /// Its task ends once nothing more can be delivered.
    Removed,
    /// Another hook has its queue now, so its task ends at once.
    Replaced,
}

pub(crate) struct Hook {
    pub id: usize,
    pub settings: HookSettings,
    pub queue: Arc<Queue>,
    pub delivered: IntCounter,
    pub failed: IntCounter,
    common: Arc<ArcSwap<Common>>,
    schedule: Mutex<Schedule>,
    /// Those who wait to hear of a message, by its number.
    waiting: Mutex<HashMap<u64, oneshot::Sender<Outcome>>>,
    changed: Notify,
    stage: Mutex<Stage>,
    dropped: IntCounter,
    outage: Outage,
    drop_log: Throttle,
}

impl Hook {
    pub(crate) fn new(
        id: usize,
        settings: HookSettings,
        queue: Arc<Queue>,
        common: Arc<ArcSwap<Common>>,
        metrics: &Metrics,
    ) -> Self {
        let (number, url) = (id.to_string(), settings.endpoint.label());
        let is_custom = matches!(settings.trigger, Trigger::Custom(_));
        let attempts = if is_custom { &metrics.custom_events } else { &metrics.events };
        Self {
            id,
            settings,
            queue,
            delivered: attempts.with_label_values(&[&number, "ok", &url]),
            failed: attempts.with_label_values(&[&number, "error", &url]),
            common,
            schedule: Mutex::default(),
            waiting: Mutex::default(),
            changed: Notify::new(),
            stage: Stage::Configured.into(),
            dropped: metrics.dropped.with_label_values(&[&number, &url]),
            outage: Outage::of(format!("webhook {id} ({url})")),
            drop_log: Throttle::default(),
        }
    }

    fn limits(&self) -> Limits {
        let settings = &self.common.load().settings;
        Limits { len: settings.queue_len, bytes: settings.queue_bytes }
    }

    pub(crate) fn push(&self, message: Message) {
        let pushed = self.queue.push(message.with_new_id(), self.limits());
        self.note_drop(pushed.dropped, "its queue is full");
    }

    /// `None` if there is no room, or if the hook has ended first. The message is then no longer in the queue.
    pub(crate) async fn deliver(&self, message: Message) -> Option<Outcome> {
        let (sender, outcome) = oneshot::channel();
        let number = {
            // Under this lock, the outcome cannot come before we are known to wait for it.
            let mut waiting = self.waiting.lock();
            if *self.stage.lock() != Stage::Configured {
                return None;
            }
            let number = self.queue.push(message, self.limits()).number?;
            waiting.insert(number, sender);
            number
        };
        outcome.await.inspect_err(|_| self.queue.remove(number)).ok()
    }

    pub(crate) fn retire(&self, stage: Stage) {
        *self.stage.lock() = stage;
        self.waiting.lock().clear();
        self.changed.notify_one();
    }

    fn note_drop(&self, count: usize, why: impl std::fmt::Display) {
        if count > 0 {
            self.dropped.inc_by(count as u64);
            let (id, url) = (self.id, self.settings.endpoint.label());
            self.drop_log.warn(format_args!("webhook {id} ({url}) dropped {count} of its events: {why}"));
        }
    }

    pub(crate) fn can_do_no_more(&self) -> bool {
        self.queue.is_empty() || self.schedule.lock().is_down()
    }

    fn has_ended(&self) -> bool {
        let stage = *self.stage.lock();
        stage == Stage::Replaced || stage == Stage::Removed && self.can_do_no_more()
    }

    pub(crate) async fn dispatch(self: Arc<Self>) {
        loop {
            self.queue.wait_while_paused().await;
            if self.has_ended() {
                break;
            }
            let settings = &self.common.load_full().settings;
            let max_in_flight = settings.threads * settings.connections_per_thread;
            let next = self.schedule.lock().next(&self.queue, max_in_flight, Instant::now());
            match next {
                Next::Send(attempts, message) => {
                    tokio::spawn(supervise::task("webhook", self.clone().attempt(attempts, message)));
                }
                Next::Wait(None) => self.wait_for_news().await,
                Next::Wait(Some(until)) => {
                    _ = tokio::time::timeout_at(until.into(), self.wait_for_news()).await
                }
            }
        }
        // We may have taken the news that was meant for our successor.
        self.queue.arrived.notify_one();
    }

    async fn wait_for_news(&self) {
        tokio::select! {
            () = self.queue.arrived.notified() => {}
            () = self.changed.notified() => {}
        }
    }

    async fn attempt(self: Arc<Self>, attempts: Attempts, Message { name, id, body, .. }: Message) {
        let (common, number) = (self.common.load_full(), attempts.number);
        let delivery = Delivery { event: name.into(), id, body };
        let outcome =
            self.settings.endpoint.send(&common.client, self.id, &delivery, common.settings.timeout).await;
        match &outcome {
            Ok(()) => self.outage.worked(),
            Err(Refusal::ForNow(why)) => self.outage.failed(why),
            Err(Refusal::ForGood(_)) => {}
        }
        if outcome.is_ok() { &self.delivered } else { &self.failed }.inc();
        let is_finished = if matches!(outcome, Err(Refusal::ForNow(_))) {
            !self.schedule.lock().retry(&self.queue, attempts, Instant::now())
        } else {
            self.schedule.lock().finish(&self.queue, &attempts);
            true
        };
        if is_finished {
            match (self.waiting.lock().remove(&number), outcome) {
                (Some(waiting), outcome) => _ = waiting.send(outcome.map_err(|why| why.to_string())),
                (None, Err(why)) => self.note_drop(1, why),
                (None, Ok(())) => {}
            }
        }
        self.changed.notify_one();
    }
}
