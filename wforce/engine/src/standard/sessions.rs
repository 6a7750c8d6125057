//! Joins the requests of one attempt by their `session_id`.
//!
//! Dovecot asks `allow` under the name as typed. If its password database rewrites that, the second `allow` and the
//! report have the account's name. But a session is a whole connection, on which a guesser can fail as one account and
//! then log in as another, so a report ends what is known of it.

use wforce_accounts::{AccountKey, Address, Check, Mechanism, Millis};
use wforce_model::{Login, Timestamp};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::classes::Service;
use super::recent::Recent;

/// Longer names are never aliases, which bounds what a session takes.
pub(super) const MAX_NAME_BYTES: usize = 255;

/// An `allow` request that was let through.
#[derive(Clone)]
pub(crate) struct Request {
    /// As the login service gave it. Empty if that is too long.
    pub(super) name: String,
    /// Of the account that it was taken for.
    pub(super) key: AccountKey,
    pub(super) check: Check,
    pub(super) traits: Option<u64>,
}

struct Session {
    latest: Request,
    /// The request just before that.
    before: Option<Request>,
}

#[derive(Default)]
pub(super) struct Sessions(Recent<Session>);

/// `None` if the login service sends no session.
pub(super) fn session_key(login: &Login<'_>) -> Option<u64> {
    let seed = || Address::from(login.remote).index_hash();
    (!login.session_id.is_empty()).then(|| xxh3_64_with_seed(login.session_id.as_bytes(), seed()))
}

/// What all requests of one attempt have in common, whatever becomes of the name. `None` where a client can give up an
/// attempt without a report, and so make two attempts look like one: in SCRAM and its like, and on the web.
pub(super) fn traits_of(login: &Login<'_>, mechanism: Mechanism) -> Option<u64> {
    let add = |hash, name| xxh3_64_with_seed(login.attrs.get(name).unwrap_or("").as_bytes(), hash);
    let is_telling = mechanism != Mechanism::Hashed && Service::of(&login.protocol) != Service::Web;
    is_telling.then(|| ["mech", "pwtag", "master_user"].into_iter().fold(0, add))
}

impl Sessions {
    pub(super) fn note(&self, key: u64, latest: Request, now: Timestamp) {
        self.0.update(key, now, |session| {
            Some(Session { latest, before: session.map(|session| session.latest) })
        });
    }

    pub(super) fn is_open(&self, key: u64, now: Millis) -> bool {
        self.0.read(key, |session| session.is_some_and(|session| session.latest.check.is_open(now)))
    }

    /// The request under another name that has come just before this one, or before this report's own.
    pub(super) fn renamed_from(&self, key: u64, name: &str, is_report: bool) -> Option<Request> {
        self.0.read(key, |session| {
            let Session { latest, before } = session?;
            let first = if is_report && latest.name == name { before.as_ref()? } else { latest };
            (first.name != name).then(|| first.clone())
        })
    }

    /// Returns whether the last two requests both had this name.
    pub(super) fn end(&self, key: u64, name: &str, now: Timestamp) -> bool {
        let mut is_confirmed = false;
        self.0.update(key, now, |session| {
            let Session { latest, before } = session?;
            is_confirmed = latest.name == name && before.is_some_and(|before| before.name == name);
            None
        });
        is_confirmed
    }
}
