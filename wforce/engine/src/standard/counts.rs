//! The counts that a rule can name, and the keys under which the stats databases have them.

use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;

use serde::Deserialize;
use wforce_model::address::{self, network_around, network_to_text, subscriber};

use super::databases::{Counter, Databases};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum KeyKind {
    Ip,
    Network,
    Login,
    Pair,
}

/// Anyone can type another kind of key as a login, so such logins get a mark in front.
pub(super) fn login_key(login: &str) -> Cow<'_, str> {
    let after_address = login.trim_start_matches(|c: char| c.is_ascii_hexdigit() || c == '.');
    let is_like_a_key = login.starts_with('=') || after_address.starts_with(['/', ':']);
    if is_like_a_key { format!("={login}").into() } else { login.into() }
}

pub(super) fn address_key(remote: IpAddr) -> String {
    network_to_text(subscriber(remote))
}

pub(super) fn network_key(remote: IpAddr) -> String {
    network_to_text(network_around(remote))
}

/// As `getDBStats` looks for it.
pub(super) fn pair_key(remote: IpAddr, login: &str) -> String {
    address::to_text(subscriber(remote).addr()) + ":" + login
}

/// The keys of one attempt.
#[derive(Clone, Copy)]
pub(super) struct Keys<'a> {
    pub login: &'a str,
    pub remote: IpAddr,
}

impl<'a> Keys<'a> {
    /// Clients that send no address must not add up to one attacker, so they have no key.
    pub(super) fn address(self) -> Option<String> {
        (self.remote != address::UNKNOWN).then(|| address_key(self.remote))
    }

    pub(super) fn network(self) -> Option<String> {
        (self.remote != address::UNKNOWN).then(|| network_key(self.remote))
    }

    pub(super) fn login(self) -> Cow<'a, str> {
        if self.login.is_empty() { nameless(self.remote).into() } else { login_key(self.login) }
    }

    pub(super) fn pair(self) -> String {
        pair_key(self.remote, self.login)
    }

    pub(super) fn of(self, kind: KeyKind) -> Option<Cow<'a, str>> {
        match kind {
            KeyKind::Ip => self.address().map(Cow::from),
            KeyKind::Network => self.network().map(Cow::from),
            KeyKind::Login => Some(self.login()),
            KeyKind::Pair => Some(self.pair().into()),
        }
    }
}

/// Some logs and proxies name no account. Their attempts must not add up to an attack on one.
pub(super) fn nameless(remote: IpAddr) -> String {
    format!("/nameless:{}", address_key(remote))
}

type FindCounter = fn(&Databases) -> &Counter;

const FIELDS: [(&str, &str, FindCounter); 12] = [
    ("hour", "diffBadPasswords", |all| &all.hour.bad_passwords),
    ("hour", "diffIPs", |all| &all.hour.addresses),
    ("hour", "diffLogins", |all| &all.hour.accounts),
    ("hour", "diffCountries", |all| &all.hour.countries),
    ("hour", "numLogins", |all| &all.hour.logins),
    ("hour", "numFailedLogins", |all| &all.hour.failures),
    ("hour", "retriedGuesses", |all| &all.hour.retried_guesses),
    ("hour", "numRejects", |all| &all.hour.actions.rejects),
    ("hour", "numTarpits", |all| &all.hour.actions.tarpits),
    ("day", "numRejects", |all| &all.day.actions.rejects),
    ("day", "numTarpits", |all| &all.day.actions.tarpits),
    ("day", "strangerGuesses", |all| &all.day.guesses),
];

const KEY_KINDS: [(&str, KeyKind); 4] = [
    ("ip", KeyKind::Ip),
    ("network", KeyKind::Network),
    ("login", KeyKind::Login),
    ("iplogin", KeyKind::Pair),
];

const OTHER_COUNTS: [(&str, Count); 8] = [
    ("guesses", Count::Guesses),
    ("repeats", Count::Repeats),
    ("repeatsInHour", Count::RepeatsInHour),
    ("repeatsInTenMinutes", Count::RepeatsInTenMinutes),
    ("expiredTokens", Count::ExpiredTokens),
    ("openChecks", Count::OpenChecks),
    ("openChecksInNetwork", Count::OpenChecksInNetwork),
    ("openChecksInClass", Count::OpenChecksInClass),
];

/// A field of the last hour or day, for one of the attempt's keys. Sorted, those that one look-up gives are neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StatsCount {
    pub key: KeyKind,
    /// Its place in `FIELDS`.
    field: u8,
}

impl StatsCount {
    pub(super) fn counter(self, databases: &Databases) -> &Counter {
        FIELDS[usize::from(self.field)].2(databases)
    }

    pub(super) fn shares_look_up_with(self, other: Self) -> bool {
        self.key == other.key && FIELDS[usize::from(self.field)].0 == FIELDS[usize::from(other.field)].0
    }
}

/// Named as in `hour.ip.diffLogins` or `guesses`. `policy/rules.lua` says what each means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub(super) enum Count {
    Stats(StatsCount),
    Guesses,
    Repeats,
    RepeatsInHour,
    RepeatsInTenMinutes,
    ExpiredTokens,
    OpenChecks,
    OpenChecksInNetwork,
    OpenChecksInClass,
}

impl Count {
    fn parse(name: &str) -> Option<Self> {
        let Some((span, rest)) = name.split_once('.') else {
            return OTHER_COUNTS.iter().find(|(known, _)| *known == name).map(|(_, count)| *count);
        };
        let (key, field) = rest.split_once('.')?;
        let (_, key) = *KEY_KINDS.iter().find(|(known, _)| *known == key)?;
        let field = FIELDS.iter().position(|known| (known.0, known.1) == (span, field))? as u8;
        Some(Self::Stats(StatsCount { key, field }))
    }
}

impl TryFrom<String> for Count {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        Self::parse(&name).ok_or_else(|| format!("a rule reads the unknown count {name}"))
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::Stats(StatsCount { key, field }) = self else {
            return f.write_str(OTHER_COUNTS.iter().find(|(_, count)| count == self).ok_or(fmt::Error)?.0);
        };
        let (span, field, _) = FIELDS[usize::from(*field)];
        [span, ".", KEY_KINDS[*key as usize].0, ".", field].into_iter().try_for_each(|part| f.write_str(part))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_is_written_as_it_is_read() {
        for name in
            ["hour.ip.diffLogins", "day.iplogin.numRejects", "day.network.strangerGuesses", "openChecks"]
        {
            assert_eq!(Count::parse(name).unwrap().to_string(), name);
        }
        assert_eq!(["day.ip.diffLogins", "hour.user.numLogins", "guess"].map(Count::parse), [None; 3]);
    }

    #[test]
    fn no_login_has_the_key_of_an_address_or_a_pair() {
        let keys = ["ann", "dead.beef", "192.0.2.1/32", "2001:db8:::ann", "=x"].map(login_key);
        assert_eq!(keys, ["ann", "dead.beef", "=192.0.2.1/32", "=2001:db8:::ann", "==x"]);
    }
}
