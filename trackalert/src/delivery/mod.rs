//! Sends alerts and reports. They wait in the store, so that neither a receiver's outage nor our restart loses one.

pub(crate) mod mail;

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use wforce_health::Outage;
use wforce_model::Timestamp;
use wforce_webhook::{Delivery, Refusal};

use crate::account::DAY;
use crate::daemon::Trackalert;
use crate::settings::Tracking;
use crate::store::Store;

/// Each has a queue of its own, so that a dead mail server holds up no webhook.
pub(crate) const CHANNELS: [&str; 2] = ["webhook", "mail"];
pub(crate) const GIVE_UP_AFTER: u64 = 3 * DAY;
const AT_ONCE: u32 = 8;
/// Under the store's lease.
const ATTEMPT_LIMIT: Duration = Duration::from_secs(45);

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Recipient {
    Webhook,
    Team,
    Owner,
}

impl Recipient {
    pub(crate) fn channel(self) -> &'static str {
        CHANNELS[usize::from(self != Self::Webhook)]
    }
}

/// One event for one recipient.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Parcel {
    pub id: String,
    pub to: Recipient,
    /// For the team: which of its addresses, so that one that fails holds up no other. With none, all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    address: Option<String>,
    /// `alert`, `user_confirmation` or `abuse_report`.
    name: String,
    event: Value,
    created: u64,
}

impl Parcel {
    /// One for each recipient that the settings have for this event.
    pub(crate) fn all(settings: &Tracking, name: &str, id: &str, event: &Value, now: u64) -> Vec<Self> {
        let is_report = name == "abuse_report";
        // Nobody wants a mail to say that all is well.
        let is_news = event["user_confirmation"] != "good" && event["total"] != 0;
        let mails_owners = settings.alerts.email.as_ref().is_some_and(|email| email.to_owner);
        let parcel = |to: Recipient, suffix: &str, address| {
            let (id, name, event) = (format!("{id}-{}{suffix}", to as u8), name.into(), event.clone());
            Self { id, to, address, name, event, created: now }
        };
        let team = settings.team(is_report).iter().enumerate().filter(|_| is_news);
        let team = team
            .map(|(n, member)| parcel(Recipient::Team, &format!("-{n}"), Some(member.0.email.to_string())));
        let webhook = settings.webhook(is_report).map(|_| parcel(Recipient::Webhook, "", None));
        team.chain(webhook)
            .chain((name == "alert" && mails_owners).then(|| parcel(Recipient::Owner, "", None)))
            .collect()
    }

    /// Empty for a report.
    pub(crate) fn login(&self) -> &str {
        self.event["login"].as_str().unwrap_or_default()
    }

    fn is_report(&self) -> bool {
        self.name == "abuse_report"
    }
}

/// Ends when the daemon stops and nothing is due.
pub(crate) async fn run(daemon: Arc<Trackalert>, channel: &'static str) {
    let Some(stores) = daemon.stores.get() else { return };
    let (outage, mut due) = (Outage::of(format!("sending by {channel}")), daemon.parcels_due.subscribe());
    loop {
        due.mark_unchanged();
        let is_last = daemon.has_finished_reports();
        let parcels =
            stores.store.take_parcels(channel, Timestamp::now().secs(), AT_ONCE).await.unwrap_or_default();
        if parcels.is_empty() && is_last {
            return;
        } else if parcels.is_empty() {
            // Another trackalert's parcels, and retries, fall due unannounced.
            let _ = tokio::time::timeout(Duration::from_secs(1), due.changed()).await;
        }
        join_all(parcels.into_iter().map(|parcel| daemon.deliver(&stores.store, parcel, &outage))).await;
    }
}

impl Trackalert {
    async fn deliver(&self, store: &Store, parcel: Parcel, outage: &Outage) {
        let outcome = tokio::time::timeout(ATTEMPT_LIMIT, self.attempt(store, &parcel)).await;
        let outcome = outcome.unwrap_or_else(|_| Err(Refusal::ForNow("it takes too long".into())));
        let now = Timestamp::now().secs();
        let (age, channel) = (now.saturating_sub(parcel.created), parcel.to.channel());
        let (status, due) = match outcome {
            Ok(()) => {
                outage.worked();
                ("ok", None)
            }
            Err(why) if matches!(why, Refusal::ForGood(_)) || age > GIVE_UP_AFTER => {
                log::error!("the {} {} is not sent by {channel}: {why}", parcel.name, parcel.id);
                ("dropped", None)
            }
            Err(why) => {
                outage.failed(why);
                ("error", Some(now + (age / 4).clamp(1, 600)))
            }
        };
        self.metrics.deliveries.with_label_values(&[channel, status]).inc();
        // If this fails the parcel comes again, under the same id.
        let _ = store.settle_parcel(parcel, due).await;
    }

    async fn attempt(&self, store: &Store, parcel: &Parcel) -> Result<(), Refusal> {
        let running = self.running();
        let unconfigured = || Refusal::ForGood("that is no longer configured".into());
        let settings = running.settings.tracking.as_ref().ok_or_else(unconfigured)?;
        if parcel.to != Recipient::Webhook {
            let email = settings.alerts.email.as_ref().ok_or_else(unconfigured)?;
            return mail::send(&running, settings, email, store, parcel).await;
        }
        let (endpoint, hooks) = (
            settings.webhook(parcel.is_report()).ok_or_else(unconfigured)?,
            &running.settings.toolkit.webhooks,
        );
        let delivery = Delivery {
            event: parcel.name.clone(),
            id: parcel.id.clone(),
            body: parcel.event.to_string().into(),
        };
        let hook_id = 1 + usize::from(parcel.is_report());
        endpoint.send(&self.toolkit.webhooks.client(&hooks.tls), hook_id, &delivery, hooks.timeout).await
    }
}
