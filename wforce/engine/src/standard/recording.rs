//! Records what `allow` has answered.

use wforce_accounts::{Account, Check, ClassId, Mechanism, Outcome};

use super::assessment::Assessment;
use super::databases::{AccountTable, ActionCounters};
use super::sessions::{MAX_NAME_BYTES, Request, session_key, traits_of};

/// For one account in familiar places. Past that the oldest go.
const MAX_LOCAL_CHECKS: usize = 128;

/// What the rules have done, for the 24-hour rules to count.
#[derive(Clone, Copy)]
pub(crate) enum Counted {
    Reject,
    Tarpit,
}

impl Assessment<'_> {
    pub(super) fn change(&self, change: &Account) {
        self.policy.records().change(self.named.key, &self.named.account, change, self.login.t);
    }

    /// The stats databases keep spellings apart, so the record says which of them have counts.
    pub(super) fn spelling(&self) -> Account {
        let name = &self.named.name;
        if name.len() > MAX_NAME_BYTES || crate::normalize_login(name) == **name {
            return Account::default();
        }
        self.named.account.note_spelling(name, self.attempt.at)
    }

    fn session_text(&self) -> Option<String> {
        session_key(self.login).map(|key| format!("{key:x}"))
    }

    /// Whether this is the `allow` request after the password check, as far as any node can tell. Only a right password
    /// gets that far, so its refusal must look like a wrong password.
    pub(crate) fn follows_password_check(&self) -> bool {
        let let_through = &self.policy.databases.let_through;
        let is_marked =
            |(network, session): (String, String)| let_through.has_value(&network, &session, self.login.t);
        self.standing.is_being_checked
            || session_key(self.login)
                .is_some_and(|key| self.policy.local.sessions.is_open(key, self.attempt.at))
            || self.keys().network().zip(self.session_text()).is_some_and(is_marked)
    }

    /// The password is about to be checked.
    pub(crate) fn record_check(&self) {
        if self.whitelisted.is_some() || self.is_from_proxy() {
            return;
        }
        let (check, now) =
            (Check::of(&self.attempt, self.standing.place, self.class.map(|it| it.id())), self.login.t);
        if let Some(session) = session_key(self.login) {
            let name = Some(self.named.given_name()).filter(|name| name.len() <= MAX_NAME_BYTES);
            let traits = traits_of(self.login, self.attempt.mechanism);
            let request = Request { name: name.unwrap_or("").to_owned(), key: self.named.key, check, traits };
            self.policy.local.sessions.note(session, request, now);
        }
        if self.standing.is_being_checked {
            return;
        }
        if self.is_checked_locally() {
            return self.policy.local.checks.update(self.named.key.short(), now, |checks| {
                let mut checks = checks.unwrap_or_default();
                checks.retain(|check| check.is_open(now.into()));
                checks.drain(..(checks.len() + 1).saturating_sub(MAX_LOCAL_CHECKS));
                checks.push(check);
                Some(checks)
            });
        }
        self.change(&Account::opening(check));
        self.count_open(&check, 1);
        if let Some((network, session)) = self.keys().network().zip(self.session_text()) {
            self.policy.databases.let_through.add_value(&network, &session, now);
        }
    }

    /// Where every connection looks like another guess, a report at another node must be able to close it.
    fn is_checked_locally(&self) -> bool {
        self.standing.place.is_familiar() && self.attempt.mechanism != Mechanism::Hashed
    }

    /// Counts a stranger's check for its network and its class, in the window in which it was opened.
    pub(super) fn count_open(&self, check: &Check, amount: i64) {
        let Some(network) = self.keys().network().filter(|_| !check.is_familiar()) else { return };
        let open = &self.policy.databases.open_checks;
        open.add(&network, amount, check.at.into());
        if let Some(class) = check.class {
            open.add(super::classes::key_of(class), amount, check.at.into());
        }
    }

    /// Counts the account for the attempt's class, unless it has been lately. Returns the class if it has now.
    pub(super) fn count_class_failure(&self) -> Option<ClassId> {
        let account = &self.named.account;
        let class = self.class.filter(|class| {
            !account.is_counted_as_failure(class.id(), self.attempt.at)
                && !account.was_refused_in(class.id(), &self.attempt)
        })?;
        self.policy.databases.count_class_failure(class, &self.keys().network()?, self.login.t);
        Some(class.id())
    }

    /// Notes when a password was first refused, so that an owner who comes back with it is known. A refusal by class
    /// counts as a failure of that class, since it hides how the attempt would have ended.
    pub(crate) fn record_refusal(&self, is_by_class: bool) {
        let (account, attempt) = (&self.named.account, &self.attempt);
        if self.whitelisted.is_some()
            || self.first_request_elsewhere().is_some()
            || !account.takes_refusals_from(attempt)
        {
            return;
        }
        let class = is_by_class.then(|| self.count_class_failure()).flatten();
        if class.is_none() && self.standing.refused_at.is_some() {
            return;
        }
        let refusal = Account::guess(attempt, self.standing.place, Outcome::Refused, class, false);
        if account.has_room_for_refusal(attempt.at) {
            self.change(&refusal.and(&self.spelling()));
        } else {
            let key = self.named.key.in_network(attempt.address.network);
            self.policy.records().write(AccountTable::Unknown, key, &refusal, self.login.t);
        }
    }

    pub(crate) fn record_action(&self, action: Counted) {
        if self.whitelisted.is_some() {
            return;
        }
        let (databases, keys, now) = (&self.policy.databases, self.keys(), self.login.t);
        // An office whose logins all fail must not earn a blacklisting.
        let address = keys.address().filter(|_| !(self.limits.is_smart && self.is_address_in_outage()));
        let (login, pair) = (keys.login(), keys.pair());
        // A first refusal is noted anyway.
        if matches!(action, Counted::Tarpit) || self.standing.refused_at.is_some() {
            self.change(&self.named.account.note_pair(&self.attempt, 23).and(&self.spelling()));
        }
        for ActionCounters { rejects, tarpits } in [&databases.hour.actions, &databases.day.actions] {
            let counter = match action {
                Counted::Reject => rejects,
                Counted::Tarpit => tarpits,
            };
            address.as_deref().into_iter().chain([&*login, &*pair]).for_each(|key| counter.add(key, 1, now));
        }
    }
}
