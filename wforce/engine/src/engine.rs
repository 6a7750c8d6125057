use std::borrow::Cow;
use std::net::IpAddr;

use wforce_lists::{ByColor, Color, List};
use wforce_model::{Decision, Login, Timestamp};
use wforce_script::{Error, Lease, Settings, Strings, Text, login_arguments};

use crate::listing;
use crate::normal::normalize_login;
use crate::rules::{Canonicalizer, FeedRule, Rules};

/// Lends the engine a Lua state. How long that may take, and whether the state's writes count, is the caller's matter.
pub trait Lender: Sync {
    type Settings: Settings;

    fn lend(&self, now: Timestamp) -> impl Future<Output = Result<Lease<'_, Self::Settings>, Error>> + Send;
}

pub struct Engine<'a, L> {
    pub rules: &'a Rules,
    pub lists: &'a ByColor<List>,
    pub lua: L,
}

pub struct Decided<'a> {
    /// As it was counted, and fit to be logged and forwarded.
    pub attempt: Login<'a>,
    pub decision: Decision,
    /// The list that decided, if the policy did not.
    pub listed_in: Option<Color>,
}

pub struct Reported<'a> {
    /// As it was counted, and fit to be logged and forwarded.
    pub attempt: Login<'a>,
    /// The login took place even if the policy has failed on it.
    pub counted: Result<(), Error>,
}

pub struct Ban {
    /// Zero for none.
    pub seconds: u32,
    pub reason: String,
}

impl<L: Lender> Engine<'_, L> {
    pub async fn allow<'t>(&self, mut attempt: Login<'t>) -> Result<Decided<'t>, Error> {
        self.canonicalize(&mut attempt.login, attempt.t).await?;
        self.allow_canonical(attempt).await
    }

    /// For a login that has been canonicalized already. A policy's function need not give the same twice.
    pub async fn allow_canonical<'t>(&self, mut attempt: Login<'t>) -> Result<Decided<'t>, Error> {
        let untranslated = self.translate_address(&mut attempt);
        let (decision, listed_in) = match listing::find(self.rules, self.lists, &attempt, untranslated) {
            Some((decision, color)) => (decision, Some(color)),
            None => match listing::find_feed(self.rules, attempt.remote) {
                Some(feed) if !self.is_spared(&attempt, feed).await? => {
                    (listing::refusal_by_feed(self.rules, feed, &attempt), None)
                }
                _ => (self.ask_policy(&attempt).await?, None),
            },
        };
        attempt.drop_password_tag();
        Ok(Decided { attempt, decision, listed_in })
    }

    pub async fn report<'t>(&self, mut attempt: Login<'t>) -> Result<Reported<'t>, Error> {
        self.canonicalize(&mut attempt.login, attempt.t).await?;
        self.translate_address(&mut attempt);
        let counted = match self.lua.lend(attempt.t).await {
            Ok(mut lua) => lua.call("report", login_arguments(&attempt)).await,
            Err(error) => Err(error),
        };
        attempt.drop_password_tag();
        Ok(Reported { attempt, counted })
    }

    /// How long the policy would blacklist the address of a logged failure that it refuses. `None` if it does not say.
    pub async fn ban(&self, attempt: &Login<'_>) -> Result<Option<Ban>, Error> {
        let mut lua = self.lua.lend(attempt.t).await?;
        let (seconds, reason): (Option<f64>, Option<Text>) =
            lua.call("ban", login_arguments(attempt)).await?;
        Ok(seconds
            .map(|seconds| Ban { seconds: seconds.ceil() as u32, reason: reason.unwrap_or_default().0 }))
    }

    pub async fn canonicalize(&self, login: &mut Cow<'_, str>, now: Timestamp) -> Result<(), Error> {
        match self.rules.canonicalizer {
            Canonicalizer::LowerCase if login.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                login.to_mut().make_ascii_lowercase();
            }
            Canonicalizer::Normal => {
                if let Cow::Owned(normal) = normalize_login(login) {
                    *login = normal.into();
                }
            }
            Canonicalizer::Function => {
                if let Some(Text(canonical)) =
                    self.lua.lend(now).await?.call("canonicalize", &**login).await?
                {
                    *login = canonical.into();
                }
            }
            Canonicalizer::LowerCase | Canonicalizer::None => {}
        }
        Ok(())
    }

    /// Replaces an address behind NAT64 by the client's own, and returns what it replaced.
    fn translate_address(&self, attempt: &mut Login<'_>) -> Option<IpAddr> {
        let given = attempt.remote;
        attempt.remote = self.rules.nat64.client(given);
        (attempt.remote != given).then_some(given)
    }

    async fn is_spared(&self, attempt: &Login<'_>, feed: &FeedRule) -> Result<bool, Error> {
        let mut lua = self.lua.lend(attempt.t).await?;
        let ground: Option<Text> = lua.call("spare_from_feeds", login_arguments(attempt)).await?;
        Ok(ground.is_some_and(|Text(ground)| ground != "familiar" || !feed.refuses_familiar))
    }

    async fn ask_policy(&self, attempt: &Login<'_>) -> Result<Decision, Error> {
        let mut lua = self.lua.lend(attempt.t).await?;
        let (status, msg, log, Strings(attrs)): (Option<f64>, Option<Text>, Option<Text>, _) =
            lua.call("allow", login_arguments(attempt)).await?;
        // A fraction rounds away from zero, so that it never turns into "go on".
        let status = status.map_or(0, |status| status.abs().ceil().copysign(status) as i32);
        Ok(Decision { status, msg: msg.unwrap_or_default().0, log: log.unwrap_or_default().0, attrs })
    }
}
