//! Gathers the notices for one notifier, so that it gets one message and never a storm.

use std::time::{Duration, Instant};

use wforce_supervision::Outage;
use wforce_webhook::Client;

use super::notifier::Notice;
use crate::settings::notifier::Notifier;

const MAX_NOTICES: usize = 50;
/// One cause often has several effects, and they belong in one message.
const GATHERING: Duration = Duration::from_secs(30);
const RETRY_PAUSE: Duration = Duration::from_secs(60);

pub(super) struct Digest {
    pub notifier: Notifier,
    waiting: Vec<Notice>,
    left_out: usize,
    not_before: Instant,
    outage: Outage,
}

impl Digest {
    pub(super) fn new(notifier: Notifier) -> Self {
        let outage = Outage::of(notifier.name());
        Self { notifier, waiting: Vec::new(), left_out: 0, not_before: Instant::now(), outage }
    }

    pub(super) fn add(&mut self, notice: &Notice) {
        if self.waiting.is_empty() {
            self.not_before = self.not_before.max(Instant::now() + GATHERING.min(self.notifier.period()));
        }
        if self.waiting.len() < MAX_NOTICES {
            self.waiting.push(notice.clone());
        } else {
            self.left_out += 1;
        }
    }

    /// What cannot be sent waits.
    pub(super) async fn send_if_due(&mut self, client: &Client) {
        if self.waiting.is_empty() || Instant::now() < self.not_before {
            return;
        }
        let (sent, period) =
            (self.notifier.send(&self.waiting, self.left_out, client).await, self.notifier.period());
        self.outage.note(&sent);
        self.not_before = Instant::now() + if sent.is_ok() { period } else { period.min(RETRY_PAUSE) };
        if sent.is_ok() {
            (self.waiting, self.left_out) = (Vec::new(), 0);
        }
    }
}
