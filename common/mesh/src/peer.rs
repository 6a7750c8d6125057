use std::fmt::{self, Display};

use wforce_model::address::split_port;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Sibling,
    /// Another site's forwarder, and what it gets.
    Destination {
        stats: bool,
        lists: bool,
    },
    /// Another site's forwarder that we only listen to.
    Source,
}

#[derive(Clone, PartialEq, Eq)]
pub struct Peer {
    pub role: Role,
    pub host: String,
    pub port: u16,
    pub is_tcp: bool,
    /// Seals what we send to it, in place of our own.
    pub key: Option<[u8; 32]>,
}

impl Peer {
    pub const DEFAULT_PORT: u16 = 4001;

    /// Reads `HOST[:PORT[:udp|tcp]]`, with IPv6 in brackets.
    pub fn parse(role: Role, text: &str) -> Result<Self, String> {
        let lower = text.trim().to_lowercase();
        let (address, is_tcp) = lower
            .strip_suffix(":tcp")
            .map_or((lower.trim_end_matches(":udp"), false), |address| (address, true));
        let is_host = |host: &str| {
            let is_name = host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c))
                && host.contains(char::is_alphabetic);
            is_name || host.parse::<std::net::IpAddr>().is_ok()
        };
        let parts = split_port(address).filter(|(host, port)| is_host(host) && *port != Some(0));
        let (host, port) = parts.ok_or_else(|| format!("{text:?} is not HOST[:PORT[:udp or tcp]]"))?;
        let host = host
            .parse::<std::net::IpAddr>()
            .map_or(host.to_owned(), |address| address.to_canonical().to_string());
        Ok(Self { role, host, port: port.unwrap_or(Self::DEFAULT_PORT), is_tcp, key: None })
    }

    pub fn protocol(&self) -> &'static str {
        if self.is_tcp { "tcp" } else { "udp" }
    }

    pub fn has_role_of(&self, role: Role) -> bool {
        std::mem::discriminant(&self.role) == std::mem::discriminant(&role)
    }

    /// Whether the two are the same entry of a configuration.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.has_role_of(other.role)
            && self.host == other.host
            && (self.port == other.port || self.role == Role::Source)
    }
}

impl Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.host.contains(':') {
            write!(f, "[{}]:{}", self.host, self.port)
        } else {
            write!(f, "{}:{}", self.host, self.port)
        }
    }
}
