//! Asks a sync host for its state at start. It always ends, whether or not the state or the callback arrives.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use axum::extract::State;
use parking_lot::Mutex;
use serde_json::{Value, json};
use wforce_service::{Done, Running};
use wforce_toolkit::Toolkit;
use wforce_webhook::{Client, describe, with_scheme};

use super::pieces;
use crate::cluster::mesh::siblings::{HEAD_START, Outcome};
use crate::settings::{Settings, SyncHost};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);
const SILENCE_LIMIT: Duration = Duration::from_secs(10);
const TOTAL_LIMIT: Duration = Duration::from_secs(900);
/// weakforced calls back as soon as it has written its last key, which we may have yet to read.
const QUIET_AFTER_CALLBACK: Duration = Duration::from_millis(200);

fn command_url(base: &str, command: &str) -> String {
    let base = with_scheme(base);
    let base = base.split('?').next().and_then(|base| base.split("/command/").next()).unwrap_or_default();
    format!("{}/?command={command}", base.trim_end_matches('/'))
}

#[derive(Default)]
pub(crate) struct WarmUp {
    is_running: AtomicBool,
    was_called_back: AtomicBool,
    messages: AtomicU64,
    pub(super) pieces: Mutex<Vec<u8>>,
}

/// The sync host's call, once it has sent everything.
pub(crate) async fn sync_done(State(warm_up): State<Arc<WarmUp>>) -> Done {
    warm_up.was_called_back.store(true, Relaxed);
    Done
}

impl WarmUp {
    pub(crate) fn is_running(&self) -> bool {
        self.is_running.load(Relaxed)
    }

    pub(super) fn note_progress(&self) -> Outcome {
        self.messages.fetch_add(1, Relaxed);
        if self.is_running() { Ok(()) } else { Err("we are not warming up") }
    }

    /// Before the HTTP port opens, so that no load balancer sees us ready too early. A member of a cluster gets
    /// its state from there.
    pub(crate) fn prepare(&self, settings: &Settings) {
        self.is_running
            .store(!settings.sync_hosts.is_empty() && settings.toolkit.membership.is_none(), Relaxed);
    }

    /// Once the HTTP port is open, as the host calls back on it.
    pub(crate) async fn run(self: Arc<Self>, running: Arc<Running<Settings>>, toolkit: Arc<Toolkit>) {
        let settings = &running.settings;
        let client = toolkit.webhooks.client(&settings.toolkit.webhooks.tls);
        tokio::time::sleep(HEAD_START).await;
        for (number, host) in (1..).zip(&settings.sync_hosts) {
            match self.take_from(&client, host, settings).await {
                Ok(()) => {
                    tracing::info!("warmed up from sync host {number}");
                    break;
                }
                Err(why) => tracing::warn!("cannot warm up from sync host {number}: {why}"),
            }
        }
        self.is_running.store(false, Relaxed);
    }

    async fn take_from(&self, client: &Client, host: &SyncHost, settings: &Settings) -> Result<(), String> {
        self.pieces.lock().clear();
        self.was_called_back.store(false, Relaxed);
        ask(client, host, settings).await?;
        self.wait_for_the_end().await
    }

    async fn wait_for_the_end(&self) -> Result<(), String> {
        let (started, mut heard, mut count) = (Instant::now(), Instant::now(), self.messages.load(Relaxed));
        while started.elapsed() < TOTAL_LIMIT && heard.elapsed() < SILENCE_LIMIT {
            tokio::time::sleep(Duration::from_millis(20)).await;
            if std::mem::replace(&mut count, self.messages.load(Relaxed)) != count {
                heard = Instant::now();
            } else if heard.elapsed() > QUIET_AFTER_CALLBACK && self.was_called_back.load(Relaxed) {
                return Ok(());
            }
        }
        Err("it has not called back".into())
    }
}

async fn ask(client: &Client, host: &SyncHost, settings: &Settings) -> Result<(), String> {
    let call = async |command, body: Option<Value>| {
        let (client, url) = (client.get()?, command_url(&host.url, command));
        let request = body.map_or(client.get(&url), |body| {
            client.post(&url).header("content-type", "application/json").body(body.to_string())
        });
        let answer = request.basic_auth("wforce", Some(&host.password)).timeout(REQUEST_TIMEOUT).send().await;
        answer.and_then(|answer| answer.error_for_status()).map_err(describe)?.bytes().await.map_err(describe)
    };
    let stats: Value =
        serde_json::from_slice(&call("stats", None).await?).map_err(|error| error.to_string())?;
    let uptime = stats["uptime"].as_f64().unwrap_or(0.0);
    if uptime < settings.min_sync_uptime {
        return Err(format!("it has been up for only {uptime} s"));
    }
    let request = json!({
        "replication_host": host.our_listener.ip(),
        "replication_port": host.our_listener.port(),
        "callback_url": command_url(&host.our_url, "syncDone"),
        "callback_auth_pw": settings.service.access.admin_password(),
        pieces::REQUEST_MEMBER: pieces::VERSION,
    });
    call("syncDBs", Some(request)).await.map(drop)
}
