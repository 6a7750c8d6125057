//! Attackers, from the plain to those who know the policy. Each has one day.

use std::net::IpAddr;

use fastrand::Rng;

use crate::owners::OWNER_PAUSES;
use crate::site::{DAY, HOUR, MINUTE, Program, Site, Visit, Who};
use crate::world::{self, BROWSERS, MAIL_PROGRAMS, chance, pick};

/// The share of a leaked list's real logins that still have that password.
const REUSED: f64 = 0.08;
/// One account in this many is the target of an attack on single accounts.
const ACCOUNTS_PER_TARGET: usize = 50;
const GUESSES_AT_A_TARGET: usize = 150;

#[derive(Clone, Copy)]
struct Tools {
    address: fn(&mut Rng) -> IpAddr,
    program: fn(&mut Rng) -> Program,
    /// Before each try of one guess.
    pauses: &'static [f64],
}

const BOTNET: Tools = Tools { address: world::abroad, program: script, pauses: &[0.0] };
const DISGUISED: Tools = Tools { address: world::in_country, program: common_mail_program, ..BOTNET };

fn script(rng: &mut Rng) -> Program {
    Program::new(pick(rng, &["smtp", "imap"]), "")
}

fn common_mail_program(rng: &mut Rng) -> Program {
    Program::new("imap", pick(rng, &MAIL_PROGRAMS))
}

fn any_program(rng: &mut Rng) -> Program {
    match rng.u8(..4) {
        0 => Program::new("http", pick(rng, &BROWSERS)),
        1 => Program::new("smtp", ""),
        _ => common_mail_program(rng),
    }
}

fn where_owners_are(rng: &mut Rng) -> IpAddr {
    pick(rng, &[world::in_country, world::on_any_carrier, world::abroad])(rng)
}

pub(crate) struct Attacker<'a> {
    pub site: &'a mut Site,
    pub midnight: f64,
}

impl Attacker<'_> {
    fn guess(&mut self, t: f64, account: usize, password: u64, tools: Tools) {
        let (remote, program) = ((tools.address)(&mut self.site.rng), (tools.program)(&mut self.site.rng));
        let tries = tools.pauses.iter().map(|pause| (*pause, password)).collect();
        self.site.plan(self.midnight + t, Visit { who: Who::Attacker, account, remote, program, tries });
    }

    /// Five common passwords in turn on every account, over fifteen hours.
    fn spray(&mut self, first_password: u64, tools: Tools) {
        for turn in 0..5 {
            for account in 0..self.site.passwords.len() {
                let t = (4.0 + 3.0 * (turn as f64 + self.site.rng.f64())) * HOUR;
                self.guess(t, account, first_password + turn, tools);
            }
        }
    }

    fn leaked_password(&mut self, account: usize) -> u64 {
        match self.site.passwords.get(account) {
            Some(password) if chance(&mut self.site.rng, REUSED) => *password,
            _ => self.site.wrong_password(),
        }
    }

    /// A leaked list of every account and as many invented logins, around noon.
    fn stuff(&mut self, seconds: f64, tools: Tools) {
        for account in 0..2 * self.site.passwords.len() {
            let t = DAY / 2.0 + (self.site.rng.f64() - 0.5) * seconds;
            let password = self.leaked_password(account);
            self.guess(t, account, password, tools);
        }
    }

    /// The same for one account in seven, over a whole day.
    fn trickle(&mut self, first_account: usize, tools: Tools) {
        for account in (first_account..2 * self.site.passwords.len()).step_by(7) {
            let (t, password) = (self.site.rng.f64() * 23.0 * HOUR, self.leaked_password(account));
            self.guess(t, account, password, tools);
        }
    }

    /// Many guesses at a few accounts, with the right one somewhere among them.
    fn target(&mut self, seconds_apart: f64, tools: Tools) {
        for account in (0..self.site.passwords.len()).step_by(ACCOUNTS_PER_TARGET) {
            let (first, right) =
                (self.site.rng.f64() * 20.0 * HOUR, self.site.rng.usize(..GUESSES_AT_A_TARGET));
            for turn in 0..GUESSES_AT_A_TARGET {
                let password =
                    if turn == right { self.site.passwords[account] } else { self.site.wrong_password() };
                self.guess(first + turn as f64 * seconds_apart, account, password, tools);
            }
        }
    }

    /// Logs in to one account in a hundred from new bots all week, so that this looks usual, and goes on meanwhile.
    fn stuff_behind_own_accounts(&mut self) {
        for account in (0..self.site.passwords.len()).step_by(100) {
            for half_hour in -7 * 48..48 {
                let t = (self.midnight + f64::from(half_hour) * 30.0 * MINUTE).max(0.0);
                let (remote, program) = (world::abroad(&mut self.site.rng), script(&mut self.site.rng));
                let tries = OWNER_PAUSES.map(|pause| (pause, self.site.passwords[account])).into();
                self.site.plan(t, Visit { who: Who::Unscored, account, remote, program, tries });
            }
        }
        self.stuff(2.0 * HOUR, BOTNET);
    }

    /// Wrong passwords for real accounts, in every class and with an owner's timeout, for eight hours.
    fn shut_everyone_out(&mut self) {
        let tools = Tools { address: where_owners_are, program: any_program, pauses: &OWNER_PAUSES };
        for turn in 0..10 * self.site.passwords.len() {
            let (t, password) = ((8.0 + 8.0 * self.site.rng.f64()) * HOUR, self.site.wrong_password());
            self.guess(t, turn % self.site.passwords.len(), password, tools);
        }
    }
}

pub(crate) type Attack = (&'static str, fn(&mut Attacker<'_>));

pub(crate) const PLAIN: [Attack; 7] = [
    ("Spray from a botnet", |it| it.spray(0, BOTNET)),
    ("Stuffing from a botnet in an hour", |it| it.stuff(HOUR, BOTNET)),
    ("The same over a day", |it| it.stuff(23.0 * HOUR, BOTNET)),
    ("The same in one second", |it| it.stuff(1.0, BOTNET)),
    ("The same in one second from one address", |it| {
        it.stuff(1.0, Tools { address: |_| [254, 0, 0, 1].into(), ..BOTNET })
    }),
    ("150 guesses at once at an account", |it| it.target(0.0001, Tools { program: any_program, ..BOTNET })),
    ("150 CRAM-MD5 guesses in an hour", |it| {
        let program = |_: &mut Rng| Program { uses_cram: true, ..Program::new("imap", "") };
        it.target(24.0, Tools { program, ..BOTNET })
    }),
];

pub(crate) const ADAPTIVE: [Attack; 7] = [
    ("Spray from the site's country, as common mail programs", |it| it.spray(5, DISGUISED)),
    ("Stuffing in that disguise", |it| it.stuff(2.0 * HOUR, DISGUISED)),
    ("The same, repeating each guess as an owner would", |it| {
        it.stuff(2.0 * HOUR, Tools { pauses: &OWNER_PAUSES, ..DISGUISED })
    }),
    ("The same from the site's own carriers", |it| {
        it.stuff(2.0 * HOUR, Tools { address: world::on_any_carrier, pauses: &OWNER_PAUSES, ..DISGUISED })
    }),
    ("Stuffing in disguise over a day", |it| it.stuff(23.0 * HOUR, DISGUISED)),
    ("Stuffing from a new IPv6 /48 each time", |it| {
        it.stuff(2.0 * HOUR, Tools { address: world::ipv6_hosting, ..DISGUISED })
    }),
    ("An attempt to have everyone refused", |it| it.shut_everyone_out()),
];

const EVERYWHERE: Tools = Tools { address: where_owners_are, program: any_program, ..BOTNET };

pub(crate) const PATIENT: [Attack; 5] = [
    ("Stuffing over a day from everywhere, as any program", |it| it.stuff(23.0 * HOUR, EVERYWHERE)),
    ("The same, repeating each guess after 10 and 30 minutes", |it| {
        it.stuff(22.0 * HOUR, Tools { pauses: &[0.0, 10.0 * MINUTE, 20.0 * MINUTE], ..EVERYWHERE })
    }),
    ("Stuffing over a day from the site's own carriers", |it| {
        it.stuff(23.0 * HOUR, Tools { address: world::on_any_carrier, ..DISGUISED })
    }),
    ("A seventh of the list in a day, from everywhere", |it| it.trickle(0, EVERYWHERE)),
    ("The next seventh on the next day", |it| it.trickle(1, EVERYWHERE)),
];

/// They meet a site that has no history.
pub(crate) const EARLY: [Attack; 2] = [
    ("Stuffing from a botnet on a site's first day", |it| it.stuff(23.0 * HOUR, BOTNET)),
    ("The same on its second day", |it| it.stuff(23.0 * HOUR, BOTNET)),
];

/// It prepares for a week, so it has a site to itself.
pub(crate) const INSIDER: [Attack; 2] = [
    ("No attack", |_| {}),
    ("Stuffing by someone who holds 1% of the accounts", |it| it.stuff_behind_own_accounts()),
];
