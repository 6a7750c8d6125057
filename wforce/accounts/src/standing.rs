//! What an account's record says about one attempt.

use crate::actions::Kind;
use crate::{Account, Attempt, Check, GuessCounts, Hold, Mechanism, Millis, Place};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Standing {
    pub place: Place,
    /// The hold that keeps the attempt out.
    pub hold: Option<Hold>,
    pub counts: GuessCounts,
    /// Other passwords of the same allowance that have been let through, and await their reports.
    pub open_checks: u32,
    /// This very guess has been let through, as when Dovecot asks again after the password check.
    pub is_being_checked: bool,
    /// When this password was first refused from this network.
    pub refused_at: Option<Millis>,
    /// When staff last cleared the account's guesses; zero if not in the last day.
    pub reset_at: Millis,
}

impl Account {
    /// `more_checks` are those that this node keeps to itself.
    pub fn standing(&self, attempt: &Attempt<'_>, more_checks: &[Check]) -> Standing {
        let place = self.places.place_of(attempt, &self.actions);
        let open =
            || self.checks.open(attempt.at).chain(more_checks.iter().filter(|it| it.is_open(attempt.at)));
        // With neither a hash nor a session, nothing says that two requests are about one password.
        let is_anonymous = attempt.mechanism == Mechanism::Hashed && attempt.session_id.is_empty();
        let is_own =
            |check: &Check| check.is_of(attempt) && check.password == attempt.password && !is_anonymous;

        let mut others = Vec::new();
        for check in open().filter(|check| check.place == place && !is_own(check)) {
            // A device with an old password must not take the place of the owner's next one.
            let is_no_new_guess = attempt.shows_password
                && (check.password == attempt.password
                    || others.contains(&check.password)
                    || self.guesses.has_failed(check.password, attempt, place));
            if place.is_shared_by(check.address, attempt.address) && !is_no_new_guess {
                others.push(check.password);
            }
        }
        Standing {
            place,
            hold: self.hold_against(attempt.address),
            counts: self.guesses.counts(attempt, place),
            open_checks: others.len() as u32,
            is_being_checked: open().any(is_own),
            refused_at: self
                .guesses
                .refusals(attempt.at)
                .find(|guess| guess.is_like(attempt))
                .map(|it| it.at),
            reset_at: self.actions.last(Kind::Reset),
        }
    }

    pub fn knows_device(&self, attempt: &Attempt<'_>) -> bool {
        self.places.device_since(attempt, &self.actions).is_some()
    }

    /// Whether the provider is needed to place this attempt, or to note its success.
    pub fn has_used_this_week(&self, attempt: &Attempt<'_>) -> bool {
        let mut hosts =
            self.places.network(attempt.address.network).into_iter().flat_map(|known| &known.hosts);
        hosts.any(|host| host.bits == attempt.address.host && host.last >= attempt.at.week())
            && self.familiar_since(attempt.address).is_some()
    }
}
