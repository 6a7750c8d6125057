use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use async_nats::connection::State;
use async_nats::{Client, ConnectOptions, Event, ServerAddr, jetstream};
use tokio::sync::watch;
use wforce_supervision::{Backoff, Outage, Throttle};

use crate::{BusSettings, Keys};

const RECONNECT: Backoff = Backoff::from_millis(100, 1000);
const RETRY: Backoff = Backoff::from_millis(300, 300);
pub(crate) const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// Larger messages would only add delay.
const MAX_CONTENT: usize = 256 << 10;
/// For the seal and the headers.
const OVERHEAD: usize = 512;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The connection reports its own outage.
    #[error("the connection was lost")]
    Disconnected,
    #[error("{0}")]
    Failed(String),
}

impl Error {
    pub(crate) fn failed(cause: impl Display) -> Self {
        Self::Failed(cause.to_string())
    }

    /// Tells `outage`, unless the connection has told its own.
    pub fn report(&self, outage: &Outage) {
        if let Self::Failed(cause) = self {
            outage.failed(cause);
        }
    }
}

/// One daemon's connection to one cluster.
pub struct Bus {
    pub(crate) settings: BusSettings,
    pub(crate) client: Client,
    pub(crate) jetstream: jetstream::Context,
    pub(crate) keys: Arc<ArcSwap<Keys>>,
    /// Changes whenever the connection is lost or made.
    pub(crate) changes: watch::Receiver<()>,
}

impl Bus {
    /// Tries until it succeeds. After that the connection mends itself.
    pub async fn connect(settings: BusSettings, keys: Arc<ArcSwap<Keys>>) -> Arc<Self> {
        let outage = Arc::new(Outage::of(format!("NATS for the cluster {}", settings.cluster)));
        loop {
            let (changed, changes) = watch::channel(());
            let attempt = Self::attempt(&settings, outage.clone(), changed).await;
            outage.note(&attempt);
            if let Ok(client) = attempt {
                let mut jetstream = jetstream::new(client.clone());
                jetstream.set_timeout(REQUEST_TIMEOUT);
                return Arc::new(Self { settings, client, jetstream, keys, changes });
            }
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
    }

    async fn attempt(
        settings: &BusSettings,
        outage: Arc<Outage>,
        changed: watch::Sender<()>,
    ) -> Result<Client, Error> {
        let servers = settings
            .urls
            .iter()
            .map(|url| url.parse())
            .collect::<Result<Vec<ServerAddr>, _>>()
            .map_err(Error::failed)?;
        let complaints = Throttle::default();
        let mut options = ConnectOptions::new()
            .name(format!("wforce {} {}", settings.cluster, settings.node))
            .connection_timeout(REQUEST_TIMEOUT)
            .ping_interval(REQUEST_TIMEOUT)
            .reconnect_delay_callback(|attempts| match attempts {
                0 | 1 => Duration::ZERO,
                _ => RECONNECT.after_failures(u32::try_from(attempts - 1).unwrap_or(u32::MAX)),
            })
            .event_callback(move |event| {
                match event {
                    Event::Connected => outage.worked(),
                    Event::Disconnected => outage.failed(Error::Disconnected),
                    Event::ServerError(ref error) => {
                        complaints.warn(format_args!("the NATS server says: {error}"))
                    }
                    _ => {}
                }
                if matches!(event, Event::Connected | Event::Disconnected) {
                    changed.send_replace(());
                }
                async {}
            });
        let decode = |text: &str| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
        let in_url = servers
            .iter()
            .find_map(|server| Some((decode(server.username()?), server.password().map(decode))));
        let given = settings.user_and_password.clone().map(|(user, password)| (user, Some(password)));
        match given.or(settings.token.clone().map(|token| (token, None))).or(in_url) {
            Some((user, Some(password))) => options = options.user_and_password(user, password),
            Some((token, None)) => options = options.token(token),
            None => {}
        }
        if let Some(file) = &settings.credentials {
            options = options
                .credentials(&std::fs::read_to_string(file).map_err(Error::failed)?)
                .map_err(Error::failed)?;
        }
        if let Some(tls) = &settings.tls {
            options = options.require_tls(true).tls_client_config(tls.load().map_err(Error::failed)?);
        }
        options.connect(servers).await.map_err(Error::failed)
    }

    pub fn key_fingerprint(&self) -> [u8; 8] {
        self.keys.load().fingerprint()
    }

    pub fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    /// Runs `work` unless the connection is or goes down. What is sent while it is down would only pile up.
    pub(crate) async fn while_connected<T>(
        &self,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let mut changes = self.changes.clone();
        changes.mark_unchanged();
        if !self.is_connected() {
            return Err(Error::Disconnected);
        }
        tokio::select! {
            outcome = work => outcome,
            _ = changes.changed() => Err(Error::Disconnected),
        }
    }

    /// A pause before trying again, which ends early when the connection comes back.
    pub async fn pause(&self) {
        let mut changes = self.changes.clone();
        changes.mark_unchanged();
        let _ = tokio::time::timeout(RETRY.after_failures(1), changes.changed()).await;
    }

    /// Waits a moment for what we have sent to leave.
    pub async fn flush(&self) {
        let _ = tokio::time::timeout(REQUEST_TIMEOUT, self.client.flush()).await;
    }

    /// The most that one message can hold on this server.
    pub fn max_content(&self) -> usize {
        self.client.max_payload().saturating_sub(OVERHEAD).clamp(OVERHEAD, MAX_CONTENT)
    }

    pub(crate) fn subject(&self, topic: &str) -> String {
        format!("wforce.{}.{topic}", self.settings.cluster)
    }
}
