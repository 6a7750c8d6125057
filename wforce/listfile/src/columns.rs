//! What the columns of a table, or the fields of a JSON object, mean.

use wforce_model::KeyKind;

use crate::collector::{Collector, Found};
use crate::networks::resembles_address;
use crate::remark::quoted;
use crate::{expiry, lines};

#[rustfmt::skip]
const ADDRESS: &[&str] = &[
    "ip", "ips", "ipaddress", "ipaddresses", "ipaddr", "address", "addresses", "addr", "cidr", "network",
    "networks", "subnet", "netmask", "range", "iprange", "ipv4", "ipv6", "ipprefix", "ipv4prefix",
    "ipv6prefix", "sourceip", "srcip", "clientip", "remoteip", "dstip", "startip", "ipstart", "firstip",
    "scopevalue",
];
const LOGIN: &[&str] = &[
    "login",
    "logins",
    "user",
    "users",
    "username",
    "usernames",
    "account",
    "accounts",
    "email",
    "emailaddress",
];
/// The names that the key's column may have, the best first, and the kind that each implies.
const KEYS: [(&[&str], Option<KeyKind>); 8] = [
    (&["key"], None),
    (&["iplogin"], Some(KeyKind::IpLogin)),
    (&["ipja3"], Some(KeyKind::IpJa3)),
    (ADDRESS, Some(KeyKind::Ip)),
    (LOGIN, Some(KeyKind::Login)),
    (&["ja3"], Some(KeyKind::Ja3)),
    (&["keyname"], None),
    (&["value", "host", "prefix", "indicator"], Some(KeyKind::Ip)),
];
const KIND: &[&str] = &["kind", "keytype"];
const EXPIRES: &[&str] = &["expires", "expiration", "expiry", "expiresat", "until"];
const REASON: &[&str] = &["reason", "comment", "description", "note", "notes", "scenario", "sblid"];
const RANGE_END: &[&str] = &["endip", "ipend", "lastip"];
const MASK: &[&str] = &["mask", "subnetmask", "netmask", "prefixlength", "prefixlen", "bits"];

/// `IP Address`, `ip_address` and `ipAddress` are one name.
pub(crate) fn plain_name(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_lowercase()).collect()
}

pub(crate) fn names_addresses(name: &str) -> bool {
    ADDRESS.contains(&plain_name(name).as_str())
}

pub(crate) fn names_logins(name: &str) -> bool {
    LOGIN.contains(&plain_name(name).as_str())
}

/// Where in a row each part of an entry is.
pub(crate) struct Columns {
    key: usize,
    pub(crate) implied_kind: Option<KeyKind>,
    kind: Option<usize>,
    expires: Option<usize>,
    reason: Option<usize>,
    range_end: Option<usize>,
    mask: Option<usize>,
    duration: Option<usize>,
    simulated: Option<usize>,
}

impl Columns {
    /// Takes plain names, and finds nothing if none of them is a key's.
    pub(crate) fn of(names: &[String]) -> Option<Self> {
        let find =
            |known: &[&str]| known.iter().find_map(|known| names.iter().position(|name| name == known));
        let (key, implied_kind) = KEYS.iter().find_map(|(known, kind)| Some((find(known)?, *kind)))?;
        Some(Self {
            key,
            implied_kind,
            kind: find(KIND),
            expires: find(EXPIRES),
            reason: find(REASON),
            range_end: find(RANGE_END),
            mask: find(MASK).filter(|&mask| mask != key),
            duration: find(&["duration"]),
            simulated: find(&["simulated"]),
        })
    }

    pub(crate) fn has_more_than_key(&self) -> bool {
        self.kind.or(self.expires).or(self.reason).is_some()
    }

    pub(crate) fn add_row(&self, line: u32, cells: &[impl AsRef<str>], collector: &mut Collector<'_>) {
        if let Err(what) = self.try_add_row(line, cells, collector) {
            collector.mistake(line, what);
        }
    }

    fn try_add_row(
        &self,
        line: u32,
        cells: &[impl AsRef<str>],
        collector: &mut Collector<'_>,
    ) -> Result<(), String> {
        let cell = |column: Option<usize>| column.and_then(|at| cells.get(at)).map_or("", AsRef::as_ref);
        let key = cell(Some(self.key));
        if cell(self.simulated) == "true" {
            collector.leave_out(line, key, "is only a simulated decision");
            return Ok(());
        }
        let named_kind = parse_kind(cell(self.kind))?;
        let by_its_looks = || if resembles_address(key.trim()) { KeyKind::Ip } else { KeyKind::Login };
        let kind = named_kind.or(self.implied_kind).unwrap_or_else(by_its_looks);
        let key = match (kind, cell(self.range_end), cell(self.mask)) {
            (KeyKind::Ip, "", "") => bare_address(key),
            (KeyKind::Ip, "", mask) => &format!("{key}/{}", mask.trim_start_matches('/')),
            (KeyKind::Ip, last, _) => &format!("{key}-{last}"),
            _ => key,
        };
        // Other tables have a `duration` too, so one that is not written as CrowdSec's is no mistake.
        let now = collector.options.now;
        let expires =
            expiry::parse(cell(self.expires), now)?.or_else(|| expiry::time_left(cell(self.duration), now));
        // An exported entry that had no reason must not be given one.
        let is_exported = self.kind.is_some();
        let reason =
            Some(cell(self.reason)).filter(|reason| !reason.is_empty() || (is_exported && expires.is_some()));
        collector.add(Found { line, kind, key, expires, reason, is_exported });
        Ok(())
    }
}

fn parse_kind(text: &str) -> Result<Option<KeyKind>, String> {
    if text.trim().is_empty() {
        return Ok(None);
    }
    let name = plain_name(text);
    match KeyKind::ALL.into_iter().find(|kind| kind.name() == name) {
        Some(kind) => Ok(Some(kind)),
        None => Err(format!("{} is not a kind; use ip, login, iplogin, ja3 or ipja3", quoted(text))),
    }
}

/// Drops a comment, and the scope that CrowdSec puts in front.
fn bare_address(cell: &str) -> &str {
    let address = lines::trim(cell.split('#').next().unwrap_or_default());
    match address.split_once(':') {
        Some((scope, rest)) if ["ip", "range"].iter().any(|name| scope.eq_ignore_ascii_case(name)) => rest,
        _ => address,
    }
}
