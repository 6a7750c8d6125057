//! Who may call what.

mod basic;
mod lockout;

use std::collections::BTreeMap;
use std::net::IpAddr;

use axum::http::header::{HOST, ORIGIN};
use axum::http::{HeaderMap, HeaderValue};
use ipnet::IpNet;
use subtle::ConstantTimeEq;

pub use self::basic::{Credentials, Unreadable};
pub(crate) use self::lockout::Lockout;

/// Nobody guesses a password of this length, unless it was chosen very badly. Ours have 24 characters or more.
const LONG_PASSWORD: usize = 20;

const DEFAULT_ACL: [&str; 9] = [
    "127.0.0.0/8",
    "10.0.0.0/8",
    "100.64.0.0/10",
    "169.254.0.0/16",
    "172.16.0.0/12",
    "192.168.0.0/16",
    "::1/128",
    "fc00::/7",
    "fe80::/10",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A login service.
    Client,
    /// A login service with a second factor, which may also vouch for a login and report a new password.
    Portal,
    Viewer,
    /// A viewer who may also act on single accounts and addresses.
    Helpdesk,
    Admin,
}

impl Role {
    pub(crate) const ALL: [Self; 5] = [Self::Client, Self::Portal, Self::Viewer, Self::Helpdesk, Self::Admin];

    pub fn name(self) -> &'static str {
        ["client", "portal", "viewer", "helpdesk", "admin"][self as usize]
    }

    pub(crate) fn includes(self, needed: Self) -> bool {
        match self {
            Self::Admin => true,
            Self::Helpdesk => matches!(needed, Self::Helpdesk | Self::Viewer | Self::Portal),
            Self::Portal => matches!(needed, Self::Portal | Self::Client),
            Self::Client | Self::Viewer => needed == self,
        }
    }
}

#[derive(Clone, PartialEq)]
pub struct Access {
    /// Each network, and false if it is an exception. The longest prefix wins.
    pub(crate) acl: Vec<(IpNet, bool)>,
    /// The admin's, which work with any user name.
    pub passwords: Vec<String>,
    pub(crate) users: BTreeMap<String, (Vec<String>, Role)>,
    pub(crate) has_open_metrics: bool,
}

impl Default for Access {
    fn default() -> Self {
        let acl = DEFAULT_ACL.iter().filter_map(|network| Some((network.parse().ok()?, true))).collect();
        Self { acl, passwords: Vec::new(), users: BTreeMap::new(), has_open_metrics: false }
    }
}

/// Whose password a request has shown.
#[derive(Clone, Copy)]
pub(crate) struct User<'a> {
    /// `None` for the admin's password.
    api_user: Option<&'a str>,
    pub role: Role,
    pub has_long_password: bool,
}

impl<'a> User<'a> {
    pub(crate) fn name(self) -> &'a str {
        self.api_user.unwrap_or("admin")
    }

    /// Tells the admin's password from an API user called `admin`. No user's name has a colon.
    pub(crate) fn id(self) -> &'a str {
        self.api_user.unwrap_or(":admin")
    }
}

impl Access {
    /// What this daemon's own tools send. Empty if there is none.
    pub fn admin_password(&self) -> &str {
        self.passwords.first().map_or("", String::as_str)
    }

    pub(crate) fn has_password(&self) -> bool {
        !self.passwords.is_empty() || !self.users.is_empty()
    }

    pub(crate) fn admits(&self, peer: IpAddr) -> bool {
        let covering = self.acl.iter().filter(|(network, _)| network.contains(&peer));
        covering.max_by_key(|(network, _)| network.prefix_len()).is_some_and(|(_, included)| *included)
    }

    pub(crate) fn authenticate(&self, headers: &HeaderMap) -> Option<User<'_>> {
        let credentials = Credentials::of(headers).ok()??;
        let is_among =
            |passwords: &[String]| passwords.iter().any(|it| is_same_secret(credentials.password(), it));
        let (api_user, role) =
            match str::from_utf8(credentials.name()).ok().and_then(|name| self.users.get_key_value(name)) {
                Some((name, (passwords, role))) if is_among(passwords) => (Some(name.as_str()), *role),
                _ if is_among(&self.passwords) => (None, Role::Admin),
                _ => return None,
            };
        Some(User { api_user, role, has_long_password: credentials.password().len() >= LONG_PASSWORD })
    }
}

/// Why a request is turned away.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unauthorized {
    NotInAcl,
    NoPassword,
    WrongPassword,
    LockedOut,
}

impl Unauthorized {
    pub(crate) const ALL: [Self; 4] =
        [Self::NotInAcl, Self::NoPassword, Self::WrongPassword, Self::LockedOut];

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::NotInAcl => "acl",
            Self::NoPassword => "no_password",
            Self::WrongPassword => "wrong_password",
            Self::LockedOut => "locked_out",
        }
    }

    pub(crate) fn explanation(self) -> &'static str {
        match self {
            Self::NotInAcl => "the address is not in the ACL",
            Self::NoPassword => "the request has no API password",
            Self::WrongPassword => "the API password is wrong",
            Self::LockedOut => "the address has tried too many API passwords",
        }
    }

    pub(crate) fn answer(self) -> &'static str {
        match self {
            Self::NotInAcl => "Source IP Address not in ACL",
            Self::NoPassword | Self::WrongPassword => "Unauthorized",
            Self::LockedOut => {
                "too many wrong passwords have come from this address; try again in 15 minutes"
            }
        }
    }
}

/// The time that this takes depends only on the length of `given`.
fn is_same_secret(given: &[u8], secret: &str) -> bool {
    let has_same_length = given.len() == secret.len() && !secret.is_empty();
    bool::from(given.ct_eq(if has_same_length { secret.as_bytes() } else { given })) & has_same_length
}

/// Whether a browser says that another site made this request. It would add a stored password to it.
pub(crate) fn is_cross_site(headers: &HeaderMap) -> bool {
    if let Some(site) = headers.get("sec-fetch-site") {
        return site != "same-origin" && site != "none";
    }
    let Some(origin) = headers.get(ORIGIN) else { return false };
    let origin_host = origin.to_str().ok().and_then(|origin| origin.split_once("://")).map(|(_, host)| host);
    origin_host.is_none() || origin_host.map(str::as_bytes) != headers.get(HOST).map(HeaderValue::as_bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(pairs: &[(&'static str, &'static str)]) -> HeaderMap {
        pairs.iter().map(|(name, value)| (name.parse().unwrap(), HeaderValue::from_static(value))).collect()
    }

    #[test]
    fn a_request_is_cross_site_only_if_a_browser_says_so() {
        for (pairs, expected) in [
            (&[][..], false),
            (&[("origin", "https://desk.example"), ("host", "desk.example")], false),
            (&[("origin", "https://other.example"), ("host", "desk.example")], true),
            (&[("origin", "null")], true),
            (&[("sec-fetch-site", "same-site")], true),
            (&[("sec-fetch-site", "same-origin"), ("origin", "https://proxy.example")], false),
        ] {
            assert_eq!(is_cross_site(&headers(pairs)), expected, "{pairs:?}");
        }
    }

    #[test]
    fn an_empty_password_is_never_right() {
        assert!(is_same_secret(b"right", "right"));
        assert!(!is_same_secret(b"wrong", "right") && !is_same_secret(b"", ""));
    }
}
