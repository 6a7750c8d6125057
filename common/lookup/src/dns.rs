//! DNS and RBL look-ups, cached for as long as the answers say.

use std::net::{IpAddr, SocketAddr};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use hickory_resolver::TokioResolver;
use hickory_resolver::config::{LookupIpStrategy, NameServerConfig, ResolveHosts, ResolverConfig};
use hickory_resolver::net::NetError;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::{Name, RData, RecordType};
use wforce_supervision::Outage;

const CACHED_ANSWERS: u64 = 100_000;
/// Single names fail all the time, so it takes a few failures in a row to make an outage.
const FAILURES_IN_AN_OUTAGE: u32 = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ResolverSettings {
    /// Empty for the system's.
    pub servers: Vec<SocketAddr>,
    pub timeout: Duration,
}

impl Default for ResolverSettings {
    fn default() -> Self {
        Self { servers: Vec::new(), timeout: Duration::from_secs(1) }
    }
}

pub enum Question {
    AddressesOf(String),
    NamesOf(IpAddr),
    /// An address, and the list's zone.
    Rbl(IpAddr, String),
}

pub struct Resolver {
    settings: ResolverSettings,
    /// Made on first use, which is inside the runtime that it needs.
    client: OnceLock<Result<TokioResolver, NetError>>,
    failures_in_a_row: AtomicU32,
    outage: Outage,
}

fn rbl_name(address: IpAddr, zone: &str) -> String {
    let labels: String = match address {
        IpAddr::V4(address) => address.octets().iter().rev().map(|octet| format!("{octet}.")).collect(),
        IpAddr::V6(address) => {
            address.octets().iter().rev().map(|byte| format!("{:x}.{:x}.", byte & 15, byte >> 4)).collect()
        }
    };
    labels + zone.trim_matches('.')
}

impl Resolver {
    pub fn new(name: &str, settings: ResolverSettings) -> Self {
        let outage = Outage::of(format!("the DNS resolver {name}"));
        Self { settings, client: OnceLock::new(), failures_in_a_row: 0.into(), outage }
    }

    pub fn settings(&self) -> &ResolverSettings {
        &self.settings
    }

    fn build(&self) -> Result<TokioResolver, NetError> {
        let servers = self.settings.servers.iter().map(|address| {
            let mut server = NameServerConfig::udp_and_tcp(address.ip());
            server.connections.iter_mut().for_each(|connection| connection.port = address.port());
            server
        });
        let mut builder = if self.settings.servers.is_empty() {
            TokioResolver::builder_tokio()?
        } else {
            let config = ResolverConfig::from_name_servers(servers.collect());
            TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
        };
        let options = builder.options_mut();
        (options.timeout, options.attempts) = (self.settings.timeout, 0);
        (options.cache_size, options.max_active_requests) = (CACHED_ANSWERS, 1024);
        (options.ip_strategy, options.use_hosts_file) = (LookupIpStrategy::Ipv4AndIpv6, ResolveHosts::Never);
        builder.build()
    }

    /// Addresses, or names with their final dot. Empty on a miss, and if no answer has come within `timeout`.
    pub async fn ask(&self, question: &Question, retries: u32, timeout: Duration) -> Vec<String> {
        let attempts = async {
            let mut outcome = Err(String::new());
            for _ in 0..=retries.min(10) {
                let answer = tokio::time::timeout(self.settings.timeout, self.ask_once(question)).await;
                outcome = answer.unwrap_or(Err(NetError::Timeout)).map_err(|error| error.to_string());
                if outcome.is_ok() {
                    break;
                }
            }
            outcome
        };
        let outcome =
            tokio::time::timeout(timeout, attempts).await.unwrap_or(Err(NetError::Timeout.to_string()));
        match &outcome {
            Ok(_) => {
                self.failures_in_a_row.store(0, Relaxed);
                self.outage.worked();
            }
            Err(cause) if self.failures_in_a_row.fetch_add(1, Relaxed) >= FAILURES_IN_AN_OUTAGE - 1 => {
                self.outage.failed(cause);
            }
            Err(_) => {}
        }
        outcome.unwrap_or_default()
    }

    async fn ask_once(&self, question: &Question) -> Result<Vec<String>, NetError> {
        let client = self.client.get_or_init(|| self.build()).as_ref().map_err(NetError::clone)?;
        let name = match question {
            Question::AddressesOf(name) => Name::from_utf8(name),
            Question::NamesOf(address) => Ok(Name::from(*address)),
            Question::Rbl(address, zone) => Name::from_utf8(rbl_name(*address, zone)),
        };
        // What is no name has no records.
        let Ok(mut name) = name else { return Ok(Vec::new()) };
        name.set_fqdn(true);
        let lookup = match question {
            Question::AddressesOf(_) => client.lookup_ip(name).await.map(|found| found.as_lookup().clone()),
            Question::NamesOf(_) => client.lookup(name, RecordType::PTR).await,
            Question::Rbl(..) => client.lookup(name, RecordType::A).await,
        };
        match lookup {
            Err(error) if error.is_no_records_found() => Ok(Vec::new()),
            lookup => {
                let lookup = lookup?;
                let answers = lookup.answers().iter().map(|record| &record.data);
                let wanted =
                    answers.filter(|data| matches!(data, RData::A(_) | RData::AAAA(_) | RData::PTR(_)));
                Ok(wanted.map(ToString::to_string).collect())
            }
        }
    }
}
