//! The standard policy on simulated sites, through `wforce replay`. `--nocapture` shows the figures of the docs.
//!
//! Addresses come from 240.0.0.0/4 and 2001:db8::/32, and are only data.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::process::Command;

use fastrand::Rng;
use serde_json::{Value, json};
use wforce_tests::{binary, run};

const HOUR: u32 = 3600;
const DAY: u32 = 24 * HOUR;
/// A midnight.
const START: u32 = 20_000 * DAY;
const BOTH_DAYS: Range<u32> = 0..2 * DAY;
const SECOND_DAY: Range<u32> = DAY..2 * DAY;
const CLASSIC: &str = "smart = { enabled = false }";
/// Every account's password; any other number is a wrong one.
const RIGHT: u64 = 0;

#[derive(Clone, Copy, PartialEq)]
enum Who {
    Owner,
    /// An owner whom the scenario is about.
    Victim,
    Attacker,
    /// Typos and the like, which may be refused or not.
    Unscored,
}

struct Attempt {
    t: u32,
    login: String,
    remote: String,
    password: u64,
    success: bool,
    who: Who,
}

struct Site {
    rng: Rng,
    homes: Vec<String>,
    campus: String,
    attempts: Vec<Attempt>,
}

fn user(number: usize) -> String {
    format!("user{number}@example.org")
}

impl Site {
    /// People who read mail by day: at home, on a campus behind one address, on phones whose address keeps changing
    /// within a provider's 16 networks, and now and then somewhere new.
    fn new(seed: u64, users: usize, span: Range<u32>) -> Self {
        let mut site = Self {
            rng: Rng::with_seed(seed),
            homes: Vec::new(),
            campus: "240.0.0.1".into(),
            attempts: Vec::new(),
        };
        for number in 0..users {
            let home = if number % 4 == 3 { format!("2001:db8:{number:x}:1::1") } else { site.anywhere() };
            site.homes.push(home.clone());
            for hour in (span.start / HOUR..span.end / HOUR).filter(|hour| hour % 24 >= 7) {
                let remote = match (number % 3, hour % 24) {
                    _ if site.rng.u32(..100) == 0 => site.anywhere(),
                    (0, 9..17) => site.campus.clone(),
                    (1, 8..19) => format!("240.1.{}.{}", site.rng.u8(..16), site.rng.u8(1..255)),
                    _ => home.clone(),
                };
                let t = hour * HOUR + site.rng.u32(..HOUR);
                site.visit(t, number, &remote, Who::Owner);
            }
        }
        site
    }

    fn anywhere(&mut self) -> String {
        let rng = &mut self.rng;
        format!("{}.{}.{}.{}", rng.u8(241..255), rng.u8(..), rng.u8(..), rng.u8(1..255))
    }

    fn addresses(&mut self, count: usize) -> Vec<String> {
        (0..count).map(|_| self.anywhere()).collect()
    }

    fn add(&mut self, t: u32, login: &str, remote: &str, password: u64, who: Who) {
        let (login, remote) = (login.into(), remote.into());
        self.attempts.push(Attempt { t, login, remote, password, success: password == RIGHT, who });
    }

    /// A login, of which one in fifty comes after up to three typos.
    fn visit(&mut self, t: u32, number: usize, remote: &str, who: Who) {
        let typos = if self.rng.u32(..50) == 0 { self.rng.u32(1..=3) } else { 0 };
        for typo in 0..typos {
            let password = self.rng.u64(1..);
            self.add(t + 10 * typo, &user(number), remote, password, Who::Unscored);
        }
        self.add(t + 10 * typos, &user(number), remote, RIGHT, who);
    }

    /// The site's logins, and twice as many invented ones.
    fn leaked_list(&self) -> Vec<String> {
        (0..3 * self.homes.len()).map(user).collect()
    }

    fn attack(&mut self, guesses: u32, span: Range<u32>, logins: &[String], remotes: &[String]) {
        for _ in 0..guesses {
            let rng = &mut self.rng;
            let (login, remote) = (&logins[rng.usize(..logins.len())], &remotes[rng.usize(..remotes.len())]);
            let (t, password) = (rng.u32(span.clone()), rng.u64(1..));
            self.add(t, login, remote, password, Who::Attacker);
        }
    }

    fn mark_victims(&mut self, logins: &[String]) {
        for attempt in &mut self.attempts {
            if attempt.who == Who::Owner && logins.contains(&attempt.login) {
                attempt.who = Who::Victim;
            }
        }
    }

    /// Every login in `span` fails, and its client tries twice more.
    fn outage(&mut self, span: Range<u32>) {
        let mut retries = Vec::new();
        for attempt in self.attempts.iter_mut().filter(|attempt| span.contains(&attempt.t)) {
            (attempt.success, attempt.who) = (false, Who::Unscored);
            for t in [attempt.t + 30, attempt.t + 300].into_iter().filter(|t| span.contains(t)) {
                retries.push(Attempt {
                    t,
                    login: attempt.login.clone(),
                    remote: attempt.remote.clone(),
                    ..*attempt
                });
            }
        }
        self.attempts.extend(retries);
    }

    /// Scores the attempts from `from` on.
    fn replay(&mut self, name: &str, settings: &str, from: u32) -> Outcome {
        self.attempts.sort_by_key(|attempt| attempt.t);
        let folder = tempfile::tempdir().unwrap();
        let [config, traffic, decisions] =
            ["wforce.conf", "in.jsonl", "out.jsonl"].map(|name| folder.path().join(name));
        std::fs::write(&config, format!("require('config.wforce_config').initConfig({{ {settings} }})"))
            .unwrap();
        std::fs::write(&traffic, self.attempts.iter().map(line).collect::<String>()).unwrap();
        let mut command = Command::new(binary("wforce"));
        command.args(["replay", "-C"]).arg(config).arg("--decisions").arg(&decisions).arg(traffic);
        let (succeeded, said) = run(&mut command, "");
        assert!(succeeded, "{said}");

        let decisions = std::fs::read_to_string(decisions).unwrap();
        assert_eq!(decisions.lines().count(), self.attempts.len());
        let mut outcome = Outcome::default();
        for (attempt, decision) in
            self.attempts.iter().zip(decisions.lines()).filter(|(attempt, _)| attempt.t >= from)
        {
            let status = serde_json::from_str::<Value>(decision).unwrap()["status"].as_i64().unwrap();
            let tally = match attempt.who {
                Who::Owner => &mut outcome.owners,
                Who::Victim => &mut outcome.victims,
                Who::Attacker => &mut outcome.guesses,
                Who::Unscored => continue,
            };
            tally.all += 1;
            tally.refused += u32::from(status < 0);
            tally.delayed += u32::from(status > 0);
        }
        for (who, tally) in
            [("guesses", &outcome.guesses), ("owners", &outcome.owners), ("victims", &outcome.victims)]
        {
            if tally.all > 0 {
                println!("{name}: {who} {}, refused {}, delayed {}", tally.all, tally.refused, tally.delayed);
            }
        }
        outcome
    }
}

/// With a hash like Dovecot's: 12 bits of the login and the password.
fn line(attempt: &Attempt) -> String {
    let mut hasher = DefaultHasher::new();
    (&attempt.login, attempt.password).hash(&mut hasher);
    let pwhash = format!("{:04x}", hasher.finish() & 0xfff);
    let Attempt { t, login, remote, success, .. } = attempt;
    json!({ "t": START + t, "login": login, "remote": remote, "pwhash": pwhash, "success": success })
        .to_string()
        + "\n"
}

#[derive(Default)]
struct Tally {
    all: u32,
    refused: u32,
    delayed: u32,
}

impl Tally {
    fn percent_refused(&self) -> f64 {
        100.0 * f64::from(self.refused) / f64::from(self.all)
    }

    fn percent_hindered(&self) -> f64 {
        100.0 * f64::from(self.refused + self.delayed) / f64::from(self.all)
    }

    fn let_through(&self) -> u32 {
        self.all - self.refused
    }
}

#[derive(Default)]
struct Outcome {
    guesses: Tally,
    owners: Tally,
    victims: Tally,
}

#[test]
fn a_mixed_site_refuses_most_guesses_and_hardly_an_owner() {
    let mut site = Site::new(1, 450, BOTH_DAYS);
    let (list, botnet, servers) = (site.leaked_list(), site.addresses(3000), site.addresses(4));
    let rented: Vec<_> = (1..255).map(|host| format!("240.9.9.{host}")).collect();
    let subnets: Vec<_> = (0..2000).map(|subnet| format!("2001:db8:f00d:{subnet:x}::1")).collect();
    let campus = [site.campus.clone()];
    site.attack(4000, SECOND_DAY, &list[..12], &botnet);
    site.attack(2500, DAY + 2 * HOUR..DAY + 20 * HOUR, &list, &servers);
    site.attack(2000, SECOND_DAY, &list, &rented);
    site.attack(1500, DAY + 5 * HOUR..DAY + 8 * HOUR, &list, &subnets);
    site.attack(1000, DAY + 10 * HOUR..DAY + 15 * HOUR, &list, &campus);
    site.attack(1000, DAY + 19 * HOUR..DAY + 19 * HOUR + 900, &list, &botnet);

    let smart = site.replay("mixed", "", DAY);
    assert!(smart.guesses.percent_refused() > 85.0 && smart.guesses.percent_hindered() > 96.0);
    assert!(smart.owners.percent_refused() < 0.1 && smart.owners.percent_hindered() < 0.5);
    let classic = site.replay("mixed, classic", CLASSIC, DAY);
    assert!(
        classic.guesses.refused < smart.guesses.refused && classic.owners.refused > 10 * smart.owners.refused
    );
}

#[test]
fn valid_accounts_buy_an_attacker_few_guesses() {
    let mut site = Site::new(2, 200, BOTH_DAYS);
    let (list, servers) = (site.leaked_list(), site.addresses(3));
    for t in BOTH_DAYS.step_by(2 * HOUR as usize) {
        for held in 0..40 {
            for server in &servers {
                site.add(t + held, &format!("held{held}@example.org"), server, RIGHT, Who::Unscored);
            }
        }
    }
    site.attack(5000, SECOND_DAY, &list, &servers);
    let outcome = site.replay("valid accounts", "", DAY);
    assert!(outcome.guesses.let_through() < 100);
    assert_eq!(outcome.owners.refused, 0);
}

#[test]
fn a_neighbour_gets_few_guesses_and_cannot_lock_the_owner_out() {
    let mut site = Site::new(3, 200, BOTH_DAYS);
    let (victim, home) = ([user(2)], site.homes[2].clone());
    let network = home.rsplit_once('.').unwrap().0;
    let neighbours: Vec<_> =
        (1..255).map(|host| format!("{network}.{host}")).filter(|other| *other != home).collect();
    site.attack(3000, SECOND_DAY, &victim, &neighbours);
    site.mark_victims(&victim);
    let outcome = site.replay("same network", "", DAY);
    assert!(outcome.guesses.let_through() < 30);
    assert_eq!((outcome.victims.refused, outcome.owners.refused), (0, 0));
}

#[test]
fn an_attacker_at_the_owners_address_locks_out_that_address_only() {
    let mut site = Site::new(4, 200, BOTH_DAYS);
    let (victim, campus) = ([user(0)], [site.campus.clone()]);
    site.attack(3000, SECOND_DAY, &victim, &campus);
    site.mark_victims(&victim);
    let outcome = site.replay("same address", "", DAY);
    let on_campus =
        |attempt: &&Attempt| attempt.who == Who::Victim && attempt.t >= DAY && attempt.remote == campus[0];
    assert!(outcome.guesses.let_through() < 30);
    assert!(outcome.victims.refused as usize <= site.attempts.iter().filter(on_campus).count());
    assert_eq!(outcome.owners.refused, 0);
}

#[test]
fn stale_devices_do_not_hinder_an_owner_who_changed_the_password() {
    const OLD: u64 = 1;
    let mut site = Site::new(5, 200, BOTH_DAYS);
    for number in 0..12 {
        let home = site.homes[number].clone();
        for t in SECOND_DAY.step_by(120) {
            site.add(t, &user(number), &home, OLD, Who::Unscored);
        }
        for t in SECOND_DAY.step_by(600) {
            let phone = format!("240.1.{}.{}", site.rng.u8(..16), site.rng.u8(1..255));
            site.add(t, &user(number), &phone, OLD, Who::Unscored);
        }
    }
    site.mark_victims(&(0..12).map(user).collect::<Vec<_>>());
    let outcome = site.replay("stale devices", "", DAY);
    assert_eq!((outcome.victims.refused, outcome.owners.refused), (0, 0));
    assert!(outcome.victims.percent_hindered() < 1.0);
}

#[test]
fn a_first_day_refuses_guessers_and_not_its_own_users() {
    let mut site = Site::new(6, 900, 0..DAY);
    let (list, servers) = (site.leaked_list(), site.addresses(5));
    site.attack(4000, 0..DAY, &list, &servers);
    let outcome = site.replay("first day", "", 0);
    assert!(outcome.guesses.percent_refused() > 97.0);
    assert_eq!(outcome.owners.refused, 0);
    assert!(outcome.owners.percent_hindered() < 0.5);
}

#[test]
fn owners_get_in_after_an_outage_that_failed_every_login() {
    let mut site = Site::new(7, 600, BOTH_DAYS);
    site.outage(DAY + 10 * HOUR..DAY + 12 * HOUR);
    let outcome = site.replay("outage", "", DAY + 12 * HOUR);
    assert!(outcome.owners.percent_refused() < 0.05 && outcome.owners.percent_hindered() < 1.0);
}

#[test]
fn an_outage_on_the_first_day_is_soon_over_too() {
    let mut site = Site::new(8, 600, 0..DAY);
    site.outage(9 * HOUR..10 * HOUR);
    let outcome = site.replay("outage on the first day", "", 10 * HOUR);
    assert!(outcome.owners.percent_refused() < 1.0);
}

#[test]
fn repeating_each_guess_buys_few_second_chances() {
    let mut site = Site::new(9, 200, BOTH_DAYS);
    let (victims, botnet) = (site.leaked_list()[..10].to_vec(), site.addresses(2000));
    let first = site.attempts.len();
    site.attack(3000, SECOND_DAY, &victims, &botnet);
    for index in first..site.attempts.len() {
        let guess = &site.attempts[index];
        let again =
            Attempt { t: guess.t + 90, login: guess.login.clone(), remote: guess.remote.clone(), ..*guess };
        site.attempts.push(again);
    }
    let outcome = site.replay("patient botnet", "", DAY);
    // Nine guesses for each account, each made twice, and three second chances.
    assert!(outcome.guesses.let_through() <= 10 * 25);
}
