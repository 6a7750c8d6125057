//! Which Redis to talk to, and how it is run.

use std::fmt::{self, Display};
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Server {
    pub host: String,
    pub port: u16,
    pub username: Option<String>,
    pub password: Option<String>,
    pub database: i64,
    pub connect_timeout: Duration,
    pub timeout: Duration,
}

impl Default for Server {
    fn default() -> Self {
        Self {
            host: "127.0.0.1".into(),
            port: 6379,
            username: None,
            password: None,
            database: 0,
            connect_timeout: Duration::from_secs(1),
            timeout: Duration::from_secs(1),
        }
    }
}

/// Written `HOST:PORT`, with an IPv6 address in brackets.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(try_from = "String")]
pub struct Node {
    pub host: String,
    pub port: u16,
}

impl TryFrom<String> for Node {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let parts = text
            .rsplit_once(':')
            .and_then(|(host, port)| Some((host.trim_matches(['[', ']']), port.parse().ok()?)));
        match parts {
            Some((host, port)) if !host.is_empty() && !host.contains(['/', '@']) => {
                Ok(Self { host: host.into(), port })
            }
            // The text is not shown, as a URL may hold a password.
            _ => Err("write each server as HOST:PORT"),
        }
    }
}

/// PEM files. With no `ca`, the system's certificates are trusted.
#[derive(Clone, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    pub ca: Option<PathBuf>,
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
}

#[derive(Clone, PartialEq, Eq, Hash, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sentinel {
    /// The name under which the sentinels watch it.
    pub master: String,
    pub servers: Vec<Node>,
    /// The sentinels' own.
    pub username: Option<String>,
    pub password: Option<String>,
}

/// With sentinels or a cluster, a [`Server`]'s host and port are not used.
#[derive(Clone, Default, PartialEq, Eq, Hash, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Deployment {
    pub tls: Option<Tls>,
    pub sentinel: Option<Sentinel>,
    /// Some of its nodes, from which the others are found.
    pub cluster: Option<Vec<Node>>,
}

impl Deployment {
    pub fn validate(&self) -> Result<(), String> {
        match (&self.sentinel, &self.cluster) {
            (Some(_), Some(_)) => return Err("Redis has either sentinels or a cluster, not both".into()),
            (Some(Sentinel { servers: nodes, .. }), _) | (_, Some(nodes)) if nodes.is_empty() => {
                return Err("name at least one of Redis's servers".into());
            }
            _ => {}
        }
        self.tls.iter().try_for_each(|tls| tls.load().map(drop))
    }
}

impl Tls {
    /// Reads the files anew.
    pub(crate) fn load(&self) -> Result<redis::TlsCertificates, String> {
        let read = |path: &PathBuf| {
            std::fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
        };
        let client_tls = match (&self.certificate, &self.key) {
            (Some(certificate), Some(key)) => {
                Some(redis::ClientTlsConfig { client_cert: read(certificate)?, client_key: read(key)? })
            }
            (None, None) => None,
            _ => return Err("certificate and key go together".into()),
        };
        Ok(redis::TlsCertificates { client_tls, root_cert: self.ca.as_ref().map(read).transpose()? })
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Target {
    pub server: Server,
    pub deployment: Deployment,
}

impl Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.deployment.sentinel, self.deployment.cluster.as_deref()) {
            (Some(sentinel), _) => write!(f, "the Redis master {}", sentinel.master),
            (_, Some([Node { host, port }, ..])) => write!(f, "the Redis cluster of {host}:{port}"),
            _ => write!(f, "Redis at {}:{}", self.server.host, self.server.port),
        }
    }
}

#[test]
fn a_node_is_a_host_and_a_port() {
    let node = |text: &str| Node::try_from(text.to_owned()).ok().map(|node| (node.host, node.port));
    assert_eq!(node("[2001:db8::1]:26379"), Some(("2001:db8::1".into(), 26379)));
    assert_eq!(["redis1", ":1", "redis://u:secret@redis1:6379"].map(node), [None, None, None]);
}
