use std::path::PathBuf;
use std::time::Duration;

use wforce_tls::ClientTls;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Stats,
    Lists,
    Events,
    /// Events that a receiver has refused for good.
    SetAside,
    /// How far each link to another site has got.
    Marks,
}

impl Stream {
    pub fn name(self) -> &'static str {
        ["stats", "lists", "events", "setaside", "marks"][self as usize]
    }
}

/// The oldest messages go when either bound is passed.
#[derive(Clone, Copy, PartialEq)]
pub struct Retention {
    pub age: Duration,
    pub bytes: u64,
}

#[derive(Clone, PartialEq)]
pub struct BusSettings {
    pub urls: Vec<String>,
    pub cluster: String,
    pub node: String,
    pub user_and_password: Option<(String, String)>,
    pub token: Option<String>,
    pub credentials: Option<PathBuf>,
    /// Makes TLS a must. Without it, TLS is used if the URL or the server asks for it.
    pub tls: Option<ClientTls>,
    /// These two apply when a stream is created.
    pub replicas: usize,
    /// Of stats, lists and events.
    pub retention: [Retention; 3],
}

impl BusSettings {
    pub(crate) fn retention_of(&self, stream: Stream) -> Retention {
        let own = Retention {
            age: Duration::from_secs(30 * 24 * 3600),
            bytes: if stream == Stream::Marks { 1 << 20 } else { 64 << 20 },
        };
        self.retention.get(stream as usize).copied().unwrap_or(own)
    }

    /// An error never shows a URL, which may hold a password.
    pub fn validate(&self) -> Result<(), String> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
        if !(1..=64).contains(&self.cluster.len()) || !self.cluster.chars().all(is_plain) {
            return Err("cluster must be 1 to 64 letters, digits, - and _".into());
        }
        if self.urls.is_empty() || !(1..=5).contains(&self.replicas) {
            return Err("urls must name a server, and replicas must be from 1 to 5".into());
        }
        if let Some(place) = self.urls.iter().position(|url| url.parse::<async_nats::ServerAddr>().is_err()) {
            return Err(format!("URL {} is invalid; write nats://HOST:PORT", place + 1));
        }
        if let Some(Err(error)) = self.credentials.as_ref().map(std::fs::File::open) {
            return Err(format!("cannot read the credentials file: {error}"));
        }
        self.tls.iter().try_for_each(|tls| tls.load().map(drop)).map_err(|error| error.to_string())
    }
}
