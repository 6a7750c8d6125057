//! Stops guessing at the API's own passwords.
//!
//! A login service that is turned away lets every login in, and a guesser may share its address. So a lockout spares
//! long passwords, and the users that have already signed in from that address. Those are kept in the state folder, or
//! a guesser could be first after a restart.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead};
use std::net::{IpAddr, Ipv4Addr};

use parking_lot::Mutex;
use wforce_model::{Timestamp, address};

use super::Unauthorized;
use crate::state_dir::{StateDir, check_version, damage};

/// Different ones: a service with an outdated password repeats just that.
const MAX_WRONG: usize = 20;
/// For which wrong passwords add up, and for which the lockout lasts.
const PERIOD_SECS: u64 = 900;
const MAX_GUESSERS: usize = 10_000;
const MAX_CLIENTS: usize = 10_000;

const FILE: &str = "api-clients";
const HEADER: &str = "wforce api clients 1";

struct Guesser {
    /// Hashes.
    wrong: HashSet<u64>,
    until: u64,
}

#[derive(Default)]
struct Clients {
    /// The day on which each user last signed in from each address.
    last_days: BTreeMap<(IpAddr, String), u64>,
    is_unsaved: bool,
}

#[derive(Default)]
pub(crate) struct Lockout {
    guessers: Mutex<HashMap<IpAddr, Guesser>>,
    clients: Mutex<Clients>,
    hasher: RandomState,
}

/// One host has all of loopback, or of an IPv6 /64, to choose from.
fn host_of(address: IpAddr) -> IpAddr {
    if address.is_loopback() { Ipv4Addr::LOCALHOST.into() } else { address::subscriber(address).addr() }
}

impl Lockout {
    /// With no room for another guesser, all are locked out.
    fn is_locked_out(&self, from: IpAddr, now: Timestamp) -> bool {
        let guessers = self.guessers.lock();
        match guessers.get(&host_of(from)) {
            Some(guesser) => guesser.wrong.len() >= MAX_WRONG && now.secs() < guesser.until,
            None => guessers.len() >= MAX_GUESSERS,
        }
    }

    /// During a lockout, a wrong password gets the same answer as a right one that is not admitted.
    pub(crate) fn note_wrong(&self, from: IpAddr, credentials: &[u8], now: Timestamp) -> Unauthorized {
        if self.is_locked_out(from, now) {
            return Unauthorized::LockedOut;
        }
        let (mut guessers, until) = (self.guessers.lock(), now.secs() + PERIOD_SECS);
        let guesser = guessers.entry(host_of(from)).or_insert(Guesser { wrong: HashSet::new(), until });
        if guesser.until <= now.secs() {
            *guesser = Guesser { wrong: HashSet::new(), until };
        }
        guesser.wrong.insert(self.hasher.hash_one(credentials));
        if guesser.wrong.len() >= MAX_WRONG {
            guesser.until = until;
            tracing::warn!(
                "{from} has tried {MAX_WRONG} wrong API passwords, and is locked out for {PERIOD_SECS} seconds"
            );
        }
        Unauthorized::WrongPassword
    }

    /// For a password that is right, and short enough to be guessed. A user that is admitted is remembered.
    pub(crate) fn admits(&self, from: IpAddr, user: &str, now: Timestamp) -> bool {
        let (mut clients, client, today) =
            (self.clients.lock(), (from, user.to_owned()), now.secs() / 86_400);
        if !clients.last_days.contains_key(&client) && self.is_locked_out(from, now) {
            return false;
        }
        clients.is_unsaved |= clients.last_days.insert(client, today) != Some(today);
        if clients.last_days.len() > MAX_CLIENTS {
            let oldest =
                clients.last_days.iter().min_by_key(|(_, day)| **day).map(|(client, _)| client.clone());
            oldest.map(|client| clients.last_days.remove(&client));
        }
        true
    }

    pub(crate) fn forget_lapsed(&self, now: Timestamp) {
        self.guessers.lock().retain(|_, guesser| now.secs() < guesser.until);
    }

    fn read(&self, file: impl BufRead) -> io::Result<()> {
        let mut lines = file.split(b'\n');
        check_version(&lines.next().transpose()?.unwrap_or_default(), HEADER)?;
        for line in lines {
            let (address, user, day) = serde_json::from_slice(&line?).map_err(damage)?;
            self.clients.lock().last_days.insert((address, user), day);
        }
        Ok(())
    }

    pub(crate) fn load(&self, folder: &StateDir) -> io::Result<()> {
        folder.load(FILE, |file| self.read(file)).map(drop)
    }

    /// Does nothing unless there is news. Blocks.
    pub(crate) fn save(&self, folder: &StateDir) -> io::Result<()> {
        let mut clients = self.clients.lock();
        if !std::mem::take(&mut clients.is_unsaved) {
            return Ok(());
        }
        let last_days = clients.last_days.clone();
        drop(clients);
        let saved = folder.replace(FILE, |out| {
            writeln!(out, "{HEADER}")?;
            let line = |((address, user), day)| serde_json::json!([address, user, day]);
            last_days.into_iter().try_for_each(|client| writeln!(out, "{}", line(client)))
        });
        saved.map(drop).inspect_err(|_| self.clients.lock().is_unsaved = true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: u64 = 1_700_000_000;

    fn at(secs: u64) -> Timestamp {
        Timestamp::from_secs(START + secs)
    }

    fn ip(text: &str) -> IpAddr {
        text.parse().unwrap()
    }

    fn guess(lockout: &Lockout, from: IpAddr, count: u32, secs: u64) -> usize {
        (0..count)
            .filter(|n| lockout.note_wrong(from, &n.to_le_bytes(), at(secs)) == Unauthorized::WrongPassword)
            .count()
    }

    #[test]
    fn a_guesser_gets_twenty_tries_a_period_and_cannot_get_more_by_moving_within_its_host() {
        let lockout = Lockout::default();
        for (first, second) in [("2001:db8::1", "2001:db8::2"), ("127.0.0.1", "127.9.9.9")] {
            assert_eq!([guess(&lockout, ip(first), 100, 0), guess(&lockout, ip(second), 100, 899)], [20, 0]);
            assert!(!lockout.admits(ip(second), "desk", at(899)));
            assert_eq!(guess(&lockout, ip(second), 100, 900), 20);
        }
        assert!(lockout.admits(ip("192.0.2.1"), "desk", at(900)));
    }

    #[test]
    fn one_outdated_password_locks_nobody_out() {
        let lockout = Lockout::default();
        assert!(
            (0..100)
                .all(|_| lockout.note_wrong(ip("192.0.2.1"), b"old", at(0)) == Unauthorized::WrongPassword)
        );
    }

    #[test]
    fn a_full_table_locks_out_all_but_known_clients_until_it_has_lapsed() {
        let lockout = Lockout::default();
        assert!(lockout.admits(ip("192.0.2.1"), "client", at(0)));
        (0..20_000).for_each(|n| _ = guess(&lockout, Ipv4Addr::from_bits(0x0a00_0000 + n).into(), 1, 0));
        assert_eq!(lockout.guessers.lock().len(), MAX_GUESSERS);
        assert_eq!(
            ["client", "desk"].map(|user| lockout.admits(ip("192.0.2.1"), user, at(1))),
            [true, false]
        );
        lockout.forget_lapsed(at(900));
        assert!(lockout.admits(ip("192.0.2.1"), "desk", at(900)));
    }

    #[test]
    fn the_stored_sample_of_version_1_spares_its_client() {
        let lockout = Lockout::default();
        lockout.read(&include_bytes!("../../../../tests/data/state-1/api-clients")[..]).unwrap();
        guess(&lockout, ip("192.0.2.1"), 20, 0);
        assert_eq!(
            ["client", "desk"].map(|user| lockout.admits(ip("192.0.2.1"), user, at(1))),
            [true, false]
        );
    }
}
