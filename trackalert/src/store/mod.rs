//! Where accounts, alerts and undelivered messages are kept: an embedded database, or Redis.

mod embedded;
mod redis;

use std::collections::{HashMap, HashSet};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub(crate) use self::embedded::Embedded;
pub(crate) use self::redis::Redis;
use crate::account::Account;
use crate::alert::{Alert, Attempt};
use crate::delivery::Parcel;
use crate::settings::Tracking;

/// How long an address's failures are kept.
pub(crate) const FAILURE_HOURS: u64 = 168;
/// An address's victims are counted up to here.
const MAX_VICTIMS: u32 = 200;
/// The most messages that wait for delivery. Past that the ones that are due last go.
const MAX_PARCELS: u32 = 100_000;
/// A parcel that was taken and never settled is due again after this many seconds.
const LEASE: u64 = 60;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    /// Nothing was written. Read again, and repeat.
    #[error("another change came first")]
    Conflict,
    #[error("{0}")]
    Away(String),
}

impl From<Error> for wforce_service::Failure {
    fn from(error: Error) -> Self {
        Self::unavailable(format_args!("a store is failing: {error}"))
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Something that must count once: the minute in which it happened, and a hash of it.
pub(crate) type Mark = (u64, i64);
/// A period, and a name from [`crate::account::Sighting::site_name`].
pub(crate) type SiteKey = (u64, String);

/// What a batch of reports needs to read.
#[derive(Default)]
pub(crate) struct Wanted {
    pub marks: Vec<Mark>,
    pub accounts: HashSet<String>,
    pub site: HashSet<SiteKey>,
    /// Each address, and the time from which its victims count.
    pub victims: HashMap<String, u64>,
}

#[derive(Default)]
pub(crate) struct Loaded {
    pub marks: HashSet<Mark>,
    pub accounts: HashMap<String, Account>,
    pub site: HashMap<SiteKey, u32>,
    /// The hashes of the logins that each address has failed on.
    pub victims: HashMap<String, HashSet<u32>>,
}

/// Written whole or not at all. It fails if a mark is there already, or an account has changed since it was read.
#[derive(Default)]
pub(crate) struct Changes {
    pub marks: Vec<Mark>,
    /// Each with its revision one higher than it was read.
    pub accounts: Vec<(String, Account)>,
    pub site: HashMap<SiteKey, u32>,
    /// By hour and address.
    pub failures: HashMap<(u64, String), u32>,
    /// The time, by address and the hash of a login.
    pub victims: HashMap<(String, u32), u64>,
    pub attempts: Vec<(String, Attempt)>,
    pub alerts: Vec<Alert>,
    pub parcels: Vec<Parcel>,
}

pub(crate) enum Store {
    Embedded(Embedded),
    Redis(Box<Redis>),
}

/// Defines each method as a call of the same one on whichever store is in use.
macro_rules! either_store {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {
        impl Store {$(
            $(#[$doc])*
            pub(crate) async fn $name(&self, $($argument: $kind),*) -> Result<$result> {
                match self {
                    Self::Embedded(store) => store.$name($($argument),*).await,
                    Self::Redis(store) => store.$name($($argument),*).await,
                }
            }
        )*}
    };
}

either_store! {
    /// The same for every trackalert that shares the store.
    fn name() -> String;
    fn load(wanted: Wanted, now: u64) -> Loaded;
    fn commit(changes: Changes, settings: &Tracking, now: u64) -> ();
    /// Newest first.
    fn attempts(login: String, since: u64, limit: u32) -> Vec<Attempt>;
    /// Newest first.
    fn alerts(login: Option<String>, since: u64, limit: u32) -> Vec<Alert>;
    fn alert(id: String) -> Option<Alert>;
    /// Addresses and their failures in these hours, most first.
    fn failures(hours: std::ops::RangeInclusive<u64>, limit: u32) -> Vec<(String, u64)>;
    fn erase(login: String) -> ();
    /// Parcels of one channel that are due. Nobody else gets them for [`LEASE`].
    fn take_parcels(channel: &'static str, now: u64, limit: u32) -> Vec<Parcel>;
    /// With no time, the parcel is done with.
    fn settle_parcel(parcel: Parcel, due: Option<u64>) -> ();
    /// Removes what is past its time. Returns how many parcels were dropped as too many.
    fn clean(settings: &Tracking, now: u64) -> u64;
}

impl Store {
    pub(crate) async fn account(&self, login: &str, now: u64) -> Result<Option<Account>> {
        let wanted = Wanted { accounts: [login.to_owned()].into(), ..Wanted::default() };
        Ok(self.load(wanted, now).await?.accounts.remove(login))
    }
}

/// Every stored record is JSON of this form.
#[derive(Serialize, Deserialize)]
enum Versioned<T> {
    #[serde(rename = "v1")]
    First(T),
}

fn encode(record: &impl Serialize) -> String {
    serde_json::to_string(&Versioned::First(record)).expect("records have string keys")
}

/// A record that cannot be read is passed over, so that it holds up nobody else's reports.
fn decode<T: DeserializeOwned>(text: &str) -> Option<T> {
    static LOG: std::sync::LazyLock<wforce_health::Throttle> = std::sync::LazyLock::new(Default::default);
    let record = serde_json::from_str(text).inspect_err(|error| {
        LOG.warn(format_args!("passing over a stored record that is damaged: {:?}", error.classify()));
    });
    record.ok().map(|Versioned::First(record)| record)
}

/// One that has expired or is damaged starts afresh, under the revision that the store has.
fn decode_account(text: &str, revision: u64, now: u64) -> Account {
    let mut account = decode::<Account>(text).filter(|account| account.expires > now).unwrap_or_default();
    account.revision = revision;
    account
}
