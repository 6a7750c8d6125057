//! Sends commands to trackalert. Those that it must not miss wait in the outbox while it is away.

use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tokio::sync::watch;
use wforce_model::BadInput;
use wforce_outbox::{Limits, Message, Priority, Queue};
use wforce_service::{Failure, Service};
use wforce_supervision::{Backoff, Outage};
use wforce_toolkit::Toolkit;
use wforce_webhook::describe;

use crate::settings::Settings;

/// More than trackalert gives its stores.
pub(crate) const LONGEST_TIMEOUT: Duration = Duration::from_secs(130);
const LIMITS: Limits = Limits { len: 50_000, bytes: 16 << 20 };
const RETRY: Backoff = Backoff::from_millis(200, 3200);

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum TrackalertError {
    /// Worth another try.
    #[error("{0}")]
    Away(String),
    #[error("{0}")]
    Refused(Failure),
}

impl From<TrackalertError> for Failure {
    fn from(error: TrackalertError) -> Self {
        match error {
            TrackalertError::Away(cause) => Self::unavailable(cause),
            TrackalertError::Refused(failure) => failure,
        }
    }
}

pub(crate) struct Trackalert {
    toolkit: Arc<Toolkit>,
    queue: Arc<Queue>,
    /// Of the latest command from the queue.
    outcome: watch::Sender<Result<(), TrackalertError>>,
}

impl Trackalert {
    pub(crate) fn new(toolkit: Arc<Toolkit>) -> Self {
        Self { queue: toolkit.outbox.queue("trackalert"), toolkit, outcome: watch::Sender::new(Ok(())) }
    }

    /// `None` if there is no trackalert.
    pub(crate) async fn ask(
        &self,
        settings: &Settings,
        command: &str,
        body: impl Into<reqwest::Body>,
        timeout: Duration,
    ) -> Option<Result<Value, TrackalertError>> {
        let access = settings.desk.trackalert.as_ref()?;
        let away = |cause: String| TrackalertError::Away(format!("trackalert does not answer: {cause}"));
        let asking = async {
            let client = self.toolkit.webhooks.client(&settings.toolkit.webhooks.tls);
            let call = (client.get().map_err(away)?)
                .post(format!("{}/command/{command}", access.url))
                .basic_auth(access.user.as_deref().unwrap_or("wforce"), Some(&access.password))
                .timeout(timeout)
                .body(body);
            let answer = call.send().await.map_err(|error| away(describe(error)))?;
            let status = answer.status().as_u16();
            let body = answer.bytes().await.map_err(|error| away(describe(error)))?;
            let body: Value = serde_json::from_slice(&body)
                .map_err(|_| away(format!("its status is {status}, with no JSON")))?;
            let reason = body["reason"].as_str().unwrap_or_default();
            match status {
                200 => Ok(body),
                400 => Err(TrackalertError::Refused(BadInput(reason.into()).into())),
                404 => Err(TrackalertError::Refused(Failure::not_found(reason))),
                409 => Err(TrackalertError::Refused(Failure::conflict(reason))),
                _ => Err(TrackalertError::Away(format!("trackalert answers {status}: {reason}"))),
            }
        };
        Some(asking.await)
    }

    /// Puts a command in the outbox, and returns its number there. It goes if the person `about` is erased first.
    pub(crate) fn queue(
        &self,
        command: &'static str,
        body: &Value,
        about: Option<&str>,
    ) -> Result<u64, String> {
        let message = Message::new(command, Priority::High, body.to_string().into());
        let message = about.into_iter().fold(message, Message::about_person);
        self.queue.push(message, LIMITS).number.ok_or_else(|| "too many commands wait for trackalert".into())
    }

    /// Waits until trackalert has all commands up to this one, or until an attempt has failed.
    pub(crate) async fn delivery_of(&self, number: u64) -> Result<(), TrackalertError> {
        let mut outcomes = self.outcome.subscribe();
        while self.queue.get(number).is_some() && outcomes.changed().await.is_ok() {
            outcomes.borrow_and_update().clone()?;
        }
        Ok(())
    }

    /// One command at a time, so that a release cannot overtake its hold. Never returns.
    pub(crate) async fn keep_delivering(self: Arc<Self>, service: Arc<Service<Settings>>) {
        let (outage, mut failures) = (Outage::of("telling trackalert"), 0);
        while let Some(running) = service.running() {
            let Some((number, Message { name, body, .. })) = self.queue.after(0) else {
                drop(running);
                self.queue.arrived.notified().await;
                continue;
            };
            let outcome = self.ask(&running.settings, &name, body, LONGEST_TIMEOUT).await;
            let outcome =
                outcome.unwrap_or_else(|| Err(TrackalertError::Away("showTrackalert is gone".into())));
            if let Err(TrackalertError::Away(cause)) = &outcome {
                outage.failed(cause);
                failures = u32::saturating_add(failures, 1);
            } else {
                outcome.as_ref().inspect_err(|why| tracing::error!("trackalert refuses {name}: {why}")).ok();
                outage.worked();
                failures = 0;
                self.queue.remove(number);
            }
            let _ = self.outcome.send_replace(outcome.map(drop));
            if failures > 0 {
                // Whoever has a new command is waiting to hear how things stand.
                let _ =
                    tokio::time::timeout(RETRY.after_failures(failures), self.queue.arrived.notified()).await;
            }
        }
    }
}
