//! Password checks: attempts that were let through. A burst of guesses is over before its first report, so it shows
//! only here.

use serde::{Deserialize, Serialize};

use crate::attempt::short_hash;
use crate::merge::{self, Entry};
use crate::time::SECOND;
use crate::{Address, Attempt, ClassId, Mechanism, Millis, Place};

/// A check counts as open for this long, unless it is reported sooner.
pub const OPEN_SECS: u64 = 30;
/// For each kind of place. Past that the oldest go.
const MAX_CHECKS: usize = 48;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Check {
    pub at: Millis,
    pub(crate) address: Address,
    pub password: u32,
    /// `None` where the hash is enough to match the report. Many connections with one password are then one check.
    pub(crate) session: Option<u32>,
    pub(crate) place: Place,
    pub class: Option<ClassId>,
    pub(crate) is_reported: bool,
}

impl Check {
    pub fn of(attempt: &Attempt<'_>, place: Place, class: Option<ClassId>) -> Self {
        let needs_session = !attempt.shows_password || attempt.mechanism == Mechanism::Token;
        Self {
            at: attempt.at,
            address: attempt.address,
            password: attempt.password,
            session: needs_session.then(|| short_hash(attempt.session_id)),
            place,
            class,
            is_reported: false,
        }
    }

    pub fn is_open(&self, now: Millis) -> bool {
        !self.is_reported && self.end() > now
    }

    /// Whether this attempt's request or report is about this check.
    pub fn is_of(&self, attempt: &Attempt<'_>) -> bool {
        let is_same = match self.session {
            Some(session) => session == short_hash(attempt.session_id),
            None => self.password == attempt.password,
        };
        is_same && self.address == attempt.address
    }

    pub fn is_familiar(&self) -> bool {
        self.place.is_familiar()
    }

    fn end(&self) -> Millis {
        self.at.plus(OPEN_SECS * SECOND)
    }
}

impl Entry for Check {
    fn key(&self) -> impl Ord {
        (self.at, self.address, self.password, self.session, self.place, self.class)
    }

    fn join(&mut self, other: &Self) {
        self.is_reported |= other.is_reported;
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Checks(pub Vec<Check>);

impl Checks {
    pub(crate) fn open(&self, now: Millis) -> impl Iterator<Item = &Check> {
        self.0.iter().filter(move |check| check.is_open(now))
    }

    pub(crate) fn merge(&mut self, other: &Self, cleared: Millis) {
        merge::merge(&mut self.0, &other.0);
        self.0.retain(|check| check.at > cleared);
        for place in [Place::Address, Place::Network, Place::Region, Place::Elsewhere] {
            merge::keep_highest(&mut self.0, MAX_CHECKS, |check| (check.place == place).then_some(check.at));
        }
    }

    pub(crate) fn expire(&mut self, now: Millis) -> Millis {
        merge::expire(&mut self.0, now, Check::end)
    }
}
