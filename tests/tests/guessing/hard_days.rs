//! Days on which owners look like attackers, or an attacker is close to one owner.

use std::net::IpAddr;
use std::ops::Range;

use crate::owners::{plan_life, session};
use crate::site::{Attributes, DAY, HOUR, MINUTE, Program, Site, Visit, Who};
use crate::world;

const BOTH: [Attributes; 2] = [Attributes::Sent, Attributes::Bare];
const OFFICE: [u8; 4] = [253, 1, 1, 1];
const HOME: [u8; 4] = [240, 1, 1, 1];
const DESKTOP: Program = Program::new("imap", "desktop");
const CRAM: Program = Program { uses_cram: true, ..DESKTOP };
const ALWAYS: Range<f64> = 0.0..1000.0 * DAY;

/// A mail program that logs in every five minutes, and does not try again in between.
fn poll(site: &mut Site, who: Who, account: usize, remote: IpAddr, span: Range<f64>) {
    let mut t = span.start + site.rng.f64() * 5.0 * MINUTE;
    while t < span.end {
        let tries = vec![(0.0, site.passwords[account])];
        site.plan(t, Visit { who, account, remote, program: DESKTOP, tries });
        t += 5.0 * MINUTE;
    }
}

fn guess(site: &mut Site, t: f64, account: usize, remote: IpAddr, program: Program) {
    let tries = vec![(0.0, site.wrong_password())];
    site.plan(t, Visit { who: Who::Attacker, account, remote, program, tries });
}

fn assert_nobody_is_refused(mut site: Site, least_sessions: u32) {
    site.run();
    let score = site.score(ALWAYS);
    assert!(score.sessions >= least_sessions);
    assert_eq!((score.bothered, score.locked_out), (0, 0));
}

/// Nobody's device is known yet, so a few owners abroad look like the scripts that fail there all day.
#[test]
fn nobody_is_locked_out_on_a_first_day() {
    for attributes in BOTH {
        let mut site = Site::new(1, 1500, attributes, "");
        plan_life(&mut site, 0..1500, 0..1);
        site.run();
        let score = site.score(ALWAYS);
        assert!(score.sessions > 7000 && score.bothered * 400 < score.sessions, "{}", score.bothered);
        assert_eq!(score.locked_out, 0);
    }
}

#[test]
fn nobody_is_refused_in_a_month_on_a_quiet_site_of_ten() {
    for seed in 0..3 {
        let mut site = Site::new(seed, 10, Attributes::Sent, "");
        plan_life(&mut site, 0..10, 0..30);
        assert_nobody_is_refused(site, 1000);
    }
}

#[test]
fn a_new_office_of_200_gets_in_whether_over_an_hour_or_in_one_second() {
    for (attributes, seconds) in [(Attributes::Sent, HOUR), (Attributes::Sent, 1.0), (Attributes::Bare, 0.01)]
    {
        let mut site = Site::new(1, 300, attributes, "");
        // Half of its people are new to the site too.
        plan_life(&mut site, 0..200, 0..4);
        site.run();
        for account in 100..300 {
            let (t, visit) = (
                4.0 * DAY + HOUR + site.rng.f64() * seconds,
                session(&site, account, OFFICE.into(), DESKTOP),
            );
            site.plan(t, visit);
        }
        site.run();
        let score = site.score(4.0 * DAY..5.0 * DAY);
        assert_eq!((score.sessions, score.bothered), (200, 0), "{seconds}");
    }
}

/// The office's first logins ever fall in the outage. Returns how many polls fail in two hours, once the office
/// has had time to recover. Without `attrs` each repeat may be a CRAM-MD5 guess, so that takes one poll longer.
fn polls_lost_after_an_outage(attributes: Attributes, days_before: u32, hours: f64) -> u32 {
    let mut site = Site::new(1, 260, attributes, "");
    plan_life(&mut site, 0..200, 0..days_before);
    let start = f64::from(days_before) * DAY + HOUR;
    let scored = start + hours * HOUR..start + (hours + 2.0) * HOUR;
    let minutes_to_recover = if attributes == Attributes::Sent { 10.0 } else { 15.0 };
    site.outage = start..scored.start - minutes_to_recover * MINUTE;
    for account in 160..260 {
        poll(&mut site, Who::Unscored, account, OFFICE.into(), start..scored.start);
        poll(&mut site, Who::Owner, account, OFFICE.into(), scored.clone());
    }
    for account in (0..40).filter(|_| days_before > 0) {
        let home = world::in_country(&mut site.rng);
        poll(&mut site, Who::Unscored, account, home, start - HOUR..scored.start);
        poll(&mut site, Who::Owner, account, home, scored.clone());
    }
    site.run();
    let score = site.score(scored);
    assert!(score.sessions >= 2400);
    score.locked_out
}

#[test]
fn an_outage_of_the_password_database_leaves_nobody_shut_out() {
    for attributes in BOTH {
        for (days_before, hours) in [(0, 1.0), (0, 6.0), (4, 1.0), (4, 6.0)] {
            assert_eq!(
                polls_lost_after_an_outage(attributes, days_before, hours),
                0,
                "{days_before} {hours}"
            );
        }
    }
}

#[test]
fn owners_who_keep_polling_do_not_keep_their_class_refused() {
    let mut site = Site::new(1, 200, Attributes::Sent, "");
    plan_life(&mut site, 0..200, 0..4);
    let attack = 4.0 * DAY..4.0 * DAY + 2.0 * HOUR;
    for turn in 0..2000 {
        let (t, remote) = (attack.start + site.rng.f64() * 2.0 * HOUR, world::abroad(&mut site.rng));
        let tries = [0.0, 90.0, 120.0, 400.0].map(|pause| (pause, 1 << 30 | turn as u64)).into();
        site.plan(t, Visit { who: Who::Attacker, account: turn % 400, remote, program: DESKTOP, tries });
    }
    for account in 0..30 {
        let hotel = world::abroad(&mut site.rng);
        poll(&mut site, Who::Owner, account, hotel, attack.start + HOUR..attack.end + 5.0 * HOUR);
    }
    site.run();
    assert!(site.score(attack.clone()).locked_out > 200);
    assert_eq!(site.score(attack.end + 4.0 * HOUR..ALWAYS.end).locked_out, 0);
}

/// The owner logs in at home every ten minutes for two days, and on the second someone tries a password every minute.
fn checked_beside_the_owner(attributes: Attributes, remote: [u8; 4], program: Program) -> u32 {
    let mut site = Site::new(1, 1, attributes, "");
    for turn in 0..2 * 144 {
        let visit = session(&site, 0, HOME.into(), DESKTOP);
        site.plan(f64::from(turn) * 10.0 * MINUTE, visit);
    }
    (0..1440)
        .for_each(|minute| guess(&mut site, DAY + f64::from(minute) * MINUTE, 0, remote.into(), program));
    site.run();
    let score = site.score(ALWAYS);
    assert_eq!(score.bothered, 0);
    score.checked
}

#[test]
fn a_neighbour_gets_few_guesses_and_cannot_lock_the_owner_out() {
    assert!(checked_beside_the_owner(Attributes::Sent, [240, 1, 1, 2], DESKTOP) < 30);
}

#[test]
fn cram_md5_gives_one_host_few_guesses_even_where_the_mechanism_is_not_sent() {
    for attributes in BOTH {
        assert!(checked_beside_the_owner(attributes, OFFICE, CRAM) < 50);
    }
}

#[test]
fn cram_md5_guesses_at_once_seldom_get_in_even_where_the_mechanism_is_not_sent() {
    for attributes in BOTH {
        let mut site = Site::new(1, 200, attributes, "");
        for (account, turn) in (0..200).flat_map(|account| (0..200).map(move |turn| (account, turn))) {
            let password = if turn == account { site.passwords[account] } else { site.wrong_password() };
            let (remote, tries) = (world::abroad(&mut site.rng), vec![(0.0, password)]);
            let t = account as f64 * MINUTE + turn as f64 * 0.0001;
            site.plan(t, Visit { who: Who::Attacker, account, remote, program: CRAM, tries });
        }
        site.run();
        let score = site.score(ALWAYS);
        assert!(score.exposed.len() == 200 && score.lost.len() <= 16, "{:?}", score.lost);
    }
}

#[test]
fn a_stale_device_does_not_shut_its_owner_out_whatever_the_mechanism() {
    for attributes in BOTH {
        for program in [DESKTOP, CRAM] {
            let mut site = Site::new(1, 1, attributes, "");
            for turn in 0..48 {
                let visit = session(&site, 0, HOME.into(), program);
                site.plan(f64::from(turn) * HOUR, visit);
            }
            let tries = vec![(MINUTE, site.wrong_password()); 2 * 1440];
            site.plan(MINUTE, Visit { who: Who::Unscored, account: 0, remote: HOME.into(), program, tries });
            assert_nobody_is_refused(site, 48);
        }
    }
}
