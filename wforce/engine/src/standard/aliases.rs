//! Follows an attempt whose name the password database rewrites, and learns from it which names are one account's.

use wforce_accounts::{Account, Check, Mechanism};
use wforce_model::Login;

use super::assessment::Assessment;
use super::names::{Named, can_be_alias, key_of};
use super::policy::StandardPolicy;
use super::sessions::{MAX_NAME_BYTES, Request, session_key, traits_of};

impl StandardPolicy {
    /// The first request of this attempt, if that had another name.
    pub(crate) fn first_request(&self, login: &Login<'_>, named: &Named, is_report: bool) -> Option<Request> {
        let first = self.local.sessions.renamed_from(session_key(login)?, named.given_name(), is_report)?;
        let is_alike = first.traits.is_some() && first.traits == traits_of(login, Mechanism::of(login));
        // If it has had a report of its own, at another node, it was another attempt.
        let has_it = |checks: Option<&Vec<Check>>| checks.is_some_and(|checks| checks.contains(&first.check));
        let is_open = self.records().get(first.key).is_open(&first.check, login.t.into())
            || first.check.is_open(login.t.into()) && self.local.checks.read(first.key.short(), has_it);
        (is_alike && is_open).then_some(first)
    }

    /// Ends the attempt's session. A good login shows what the password database makes of its names.
    pub(crate) fn end_session(&self, login: &Login<'_>, named: &mut Named, first: Option<&Request>) {
        let (records, now) = (self.records(), login.t);
        let is_confirmed =
            session_key(login).is_some_and(|key| self.local.sessions.end(key, named.given_name(), now));
        if !login.success || login.policy_reject {
            return;
        }
        if let Some(alias) =
            named.alias.take_if(|_| is_confirmed && traits_of(login, Mechanism::of(login)).is_some())
        {
            // Dovecot has left this name as it was, so it is an account of its own after all.
            *named = records.named(alias);
            records.change(named.key, &named.account, &named.account.point_to("", now.into()), now);
        }
        let Some(typed) = first.map(|first| &first.name).filter(|typed| !typed.is_empty()) else { return };
        let key = key_of(typed);
        if key == named.key || named.name.len() > MAX_NAME_BYTES || !named.account.has_room_for_alias(typed) {
            return;
        }
        // A name with logins of its own stays an account of its own, and a hold on it then names this one.
        let alias = records.get(key);
        records.change(key, &alias, &alias.point_to(&named.name, now.into()), now);
        if can_be_alias(&alias) {
            records.change(named.key, &named.account, &named.account.note_alias(typed, now.into()), now);
        }
    }
}

impl Assessment<'_> {
    /// The first request under the name as typed, if that was taken for another account. The password has then been
    /// checked whatever this account's allowance says, so a refusal must earn no second chance.
    pub(super) fn first_request_elsewhere(&self) -> Option<&Request> {
        self.first_request.filter(|first| first.key != self.named.key)
    }

    pub(super) fn close_check_elsewhere(&self) {
        let Some(Request { key, check, .. }) = self.first_request_elsewhere() else { return };
        if self.close_local_check(key.short(), |open| open == check).is_none() {
            let records = self.policy.records();
            self.count_open(check, -1);
            records.change(*key, &records.get(*key), &Account::closing(*check), self.login.t);
        }
    }
}
