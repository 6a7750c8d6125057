//! Joins the requests of one attempt by their `session_id`.
//!
//! Dovecot asks `allow` under the name as typed. If its password database rewrites that, the second `allow` and the
//! report have the account's name. But a session is a whole connection, on which a guesser can fail as one account and
//! then log in as another, so a report ends what is known of it.

use wforce_accounts::{AccountKey, Address, Check, Millis};
use wforce_model::{Login, Timestamp};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::recent::Recent;

/// Longer names are never aliases, which bounds what a session takes.
pub(super) const MAX_NAME_BYTES: usize = 255;

/// An `allow` request that was let through.
pub(super) struct Request {
    /// As the login service gave it. Empty if that is too long.
    pub name: String,
    /// Of the account that it was taken for.
    pub key: AccountKey,
    pub check: Check,
}

pub(crate) struct Session {
    pub(super) latest: Request,
    /// The request just before that, if it had another name.
    pub(super) renamed_from: Option<Request>,
    /// The last two requests had the same name.
    pub(super) is_confirmed: bool,
}

#[derive(Default)]
pub(super) struct Sessions(Recent<Session>);

/// `None` if the login service sends no session.
pub(super) fn session_key(login: &Login<'_>) -> Option<u64> {
    let address = Address::from(login.remote).index_hash();
    (!login.session_id.is_empty()).then(|| xxh3_64_with_seed(login.session_id.as_bytes(), address))
}

impl Sessions {
    pub(super) fn note(&self, key: u64, latest: Request, now: Timestamp) {
        self.0.update(key, now, |session| {
            let before = session.map(|session| session.latest).filter(|it| it.check.is_open(now.into()));
            let is_confirmed = before.as_ref().is_some_and(|before| before.name == latest.name);
            Some(Session { latest, renamed_from: before.filter(|_| !is_confirmed), is_confirmed })
        });
    }

    pub(super) fn is_open(&self, key: u64, now: Millis) -> bool {
        self.0.read(key, |session| session.is_some_and(|session| session.latest.check.is_open(now)))
    }

    pub(super) fn end(&self, key: u64, now: Timestamp) -> Option<Session> {
        let mut ended = None;
        self.0.update(key, now, |session| {
            ended = session;
            None
        });
        ended.filter(|session| session.latest.check.is_open(now.into()))
    }
}
