//! The link in a recovery mail.
//!
//! It is made only as its mail is sent, and the store gets only its hash. So reading the store yields no link.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use ring::digest::{SHA256, digest};
use wforce_model::Timestamp;
use wforce_service::random_word;

use crate::batch::account_name;
use crate::context::Stores;
use crate::desk::change_account;
use crate::queued_message::QueuedMessage;
use crate::settings::Tracking;
use crate::store;

pub(crate) const LINK_HOURS: u64 = 8;
const MAX_EARLIER_LINKS: usize = 8;

/// What a link carries. Its token is `1.`, the login in base64, a dot, and the secret.
pub(crate) struct Ticket {
    pub login: String,
    secret: String,
}

impl Ticket {
    pub(crate) fn parse(token: &str) -> Option<Self> {
        let (login, secret) = token.strip_prefix("1.")?.split_once('.')?;
        Some(Self { login: String::from_utf8(BASE64.decode(login).ok()?).ok()?, secret: secret.into() })
    }

    fn to_url(&self, base: &str) -> String {
        format!("{base}/recover?token=1.{}.{}", BASE64.encode(&self.login), self.secret)
    }

    pub(crate) fn hash(&self) -> String {
        BASE64.encode(digest(&SHA256, format!("{} {}", self.secret, self.login).as_bytes()))
    }
}

/// The spellings of a login share one link.
pub(crate) fn account_of(login: &str) -> String {
    account_name(&login.to_ascii_lowercase())
}

/// Makes the link for a mail that is about to be sent. `None` if it has been used, or its time has passed.
pub(crate) async fn issue_link(
    stores: &Stores,
    settings: &Tracking,
    mail: &QueuedMessage,
    base: &str,
) -> store::Result<Option<String>> {
    let ticket = Ticket { login: mail.login().into(), secret: random_word() };
    let (name, expires) = (account_of(&ticket.login), mail.created + LINK_HOURS * 3600);
    let issuing = change_account(stores, settings, &name, |account, _| {
        let link = account
            .recovery
            .as_mut()
            .filter(|link| link.expires == expires && Timestamp::now().secs() < expires)?;
        let earlier = std::mem::replace(&mut link.secret_hash, ticket.hash());
        link.earlier_hashes.insert(0, earlier);
        link.earlier_hashes.truncate(MAX_EARLIER_LINKS);
        Some(ticket.to_url(base))
    });
    issuing.await
}
