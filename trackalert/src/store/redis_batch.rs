//! What a batch of reports writes to Redis, as the argument of `commit.lua`.

use std::fmt::Display;

use serde::Serialize;
use wforce_redis::accounts::{CLUSTER_TAG, ESTABLISHED_FIELD, device_field, key, network_field};

use super::logins::Alike;
use super::records::{Changes, Entry, MAX_VICTIMS, encode};
use crate::account::{Account, DAY, Kind, SITE_PERIOD, State};
use crate::incident::network_name;
use crate::queued_message::GIVE_UP_AFTER;
use crate::settings::{FAILURE_HOURS, Tracking};

/// Rows of attempts that are alike, for one account. The longest unused go first.
const MAX_LOGINS: u32 = 100;
/// In one hour. Those with the fewest failures go first.
const MAX_ADDRESSES: i64 = 100_000;
/// For one network, and for one account. The longest unused go first.
pub(super) const MAX_ENTRIES: i64 = 100_000;

#[derive(Clone, Copy, Default)]
pub(super) struct Keys {
    pub is_in_cluster: bool,
}

impl Keys {
    pub(super) fn of(self, kind: &str, name: impl Display) -> String {
        if self.is_in_cluster { [CLUSTER_TAG, &key(kind, name)].concat() } else { key(kind, name) }
    }
}

#[derive(Serialize)]
struct StoredLogin {
    key: String,
    field: String,
    t: f64,
    record: String,
}

#[derive(Default, Serialize)]
pub(super) struct Batch {
    #[serde(skip)]
    keys: Keys,
    logins: Vec<StoredLogin>,
    max_logins: u32,
    logins_expire: String,
    revisions: Vec<[String; 2]>,
    marks: Vec<[String; 2]>,
    commands: Vec<Vec<String>>,
}

macro_rules! words {
    ($($word:expr),*) => { vec![$($word.to_string()),*] };
}

pub(super) use words;

impl Batch {
    pub(super) fn of(keys: Keys, changes: &Changes, settings: &Tracking, now: u64) -> Self {
        let retention = settings.retention_secs();
        let logins_expire = (now + retention).to_string();
        let mut batch = Self { keys, max_logins: MAX_LOGINS, logins_expire, ..Self::default() };
        let oldest = now.saturating_sub(retention);
        for (minute, hash) in &changes.marks {
            batch.marks.push([keys.of("marks", minute), hash.to_string()]);
            batch.add(
                words!["SADD", keys.of("marks", minute), hash],
                now + u64::from(settings.remember_reports_secs),
            );
        }
        changes.accounts.iter().for_each(|(login, account)| batch.add_account(login, account, settings));
        for ((period, name), count) in &changes.site {
            batch.add(words!["HINCRBY", keys.of("site", period), name, count], now + 2 * SITE_PERIOD);
        }
        for ((hour, address), count) in &changes.failures {
            let (key, expires) =
                (keys.of("failures", hour), (hour + 1) * 3600 + retention.min(FAILURE_HOURS * 3600));
            batch.add(words!["ZINCRBY", key, count, address], expires);
            batch.trim(&key, 0, MAX_ADDRESSES);
        }
        for ((address, login_hash), t) in &changes.victims {
            batch.add(words!["ZADD", keys.of("victims", address), t, login_hash], now + DAY);
            batch.trim(&keys.of("victims", address), t.saturating_sub(DAY), MAX_VICTIMS.into());
        }
        for (login, attempt) in &changes.attempts {
            let Alike { likeness, record } = Alike::of(attempt, settings);
            batch.logins.push(StoredLogin {
                key: keys.of("logins", login),
                field: format!("{likeness:x}"),
                t: attempt.t,
                record,
            });
        }
        changes.entries.iter().for_each(|entry| batch.add_entry(entry, oldest, now + retention));
        for alert in &changes.alerts {
            batch.add(
                words!["SET", keys.of("alert", &alert.id), encode(alert)],
                alert.attempt.t as u64 + retention,
            );
            for index in [keys.of("alerts", "all"), keys.of("alerts-of", &alert.login)] {
                batch.add(words!["ZADD", index, alert.attempt.t, alert.id], now + retention);
                batch.trim(&index, oldest, i32::MAX.into());
            }
        }
        for message in &changes.messages {
            let expires = now + 2 * GIVE_UP_AFTER;
            batch.add(words!["SET", keys.of("parcel", &message.id), encode(message)], expires);
            batch.commands.push(words!["ZADD", keys.of("due", message.to.channel()), now, message.id]);
            if !message.login().is_empty() {
                batch.add(words!["SADD", keys.of("parcels-of", message.login()), message.id], expires);
            }
        }
        batch
    }

    /// Adds a command, and sets the end of the key that it writes.
    fn add(&mut self, command: Vec<String>, expires: u64) {
        let expiry = words!["EXPIREAT", command[1], expires];
        self.commands.extend([command, expiry]);
    }

    /// Beside the record stand the fields that wforce reads to answer `suspiciousLogin`.
    fn add_account(&mut self, login: &str, account: &Account, settings: &Tracking) {
        let key = self.keys.of("account", login);
        self.revisions.push([key.clone(), (account.revision - 1).to_string()]);
        self.commands.push(words!["DEL", key]);
        let is_established = u8::from(account.usage.days >= settings.learning_days);
        let mut command = words![
            "HSET",
            key,
            "record",
            encode(account),
            "revision",
            account.revision,
            ESTABLISHED_FIELD,
            is_established
        ];
        for known in account.traits.iter().filter(|known| known.state == State::Familiar) {
            let field = match known.kind {
                Kind::Network => network_field(&known.value),
                Kind::Device => device_field(&known.value),
                Kind::Country | Kind::Provider => continue,
            };
            command.extend([field, known.usage.last.to_string()]);
        }
        self.add(command, account.expires);
    }

    /// A network has two sorted sets of `ADDRESS LOGIN`, by the first time and by the last.
    fn add_entry(&mut self, Entry { login, address, first, last }: &Entry, oldest: u64, expires: u64) {
        let (network, member) = (network_name(*address), format!("{address} {login}"));
        for command in [
            words!["ZADD", self.keys.of("first-entries", &network), "NX", first, member],
            words!["ZADD", self.keys.of("last-entries", &network), last, member],
            words!["ZADD", self.keys.of("addresses-of", login), last, address],
        ] {
            self.trim(&command[1], oldest, MAX_ENTRIES);
            self.add(command, expires);
        }
    }

    /// A sorted set that keeps its `len` highest members, and none under `lowest`.
    fn trim(&mut self, key: &str, lowest: u64, len: i64) {
        self.commands.push(words!["ZREMRANGEBYSCORE", key, "-inf", format!("({lowest}")]);
        self.commands.push(words!["ZREMRANGEBYRANK", key, 0, -len - 1]);
    }
}
