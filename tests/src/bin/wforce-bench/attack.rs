//! What a request of an attack costs, over one of accounts that have logged in before.

use crate::measure::resident_mb;
use crate::scale::scaled;
use crate::servers::{MANY_RULES, STANDARD, caps, wforce};
use crate::table::{MANY_RULES_HOT, MANY_RULES_NEW, Row, STANDARD_HOT, STANDARD_NEW, Subject};
use crate::traffic::{log_in_once, lone_address, pipeline, report};
use crate::wrk::{Shape, compare, usual_accounts};

const DEFAULT_CAP: u32 = 524_288;

pub(crate) fn run(subject: &Subject) {
    subject.attempt(|| attack(subject, MANY_RULES, &["Hour"], [MANY_RULES_HOT, MANY_RULES_NEW]));
    subject.attempt(|| attack(subject, STANDARD, &["OneHourDB", "24HourDB"], [STANDARD_HOT, STANDARD_NEW]));
}

/// Each failed login with a new name and network makes three keys in each of `flooded`.
fn attack(subject: &Subject, policy: &str, flooded: &[&str], rows: [Row; 2]) {
    let cap = scaled(DEFAULT_CAP);
    let [usual, hot, flood] =
        [(); 3].map(|()| wforce(&subject.program, &(policy.to_owned() + &caps(flooded, cap))));
    log_in_once(&usual, usual_accounts());
    pipeline(&flood, 0..cap * 2 / 5, |n| report(n, lone_address(n), false));
    let at_cap = resident_mb(&flood);

    let [(usual_micros, _), attacks @ ..] =
        compare([(&usual, Shape::Usual), (&hot, Shape::HotKey), (&flood, Shape::NewKeys)]);
    for (row, (micros, ratio)) in rows.iter().zip(attacks) {
        println!("{}: {micros:.1} µs a request, {ratio:.2} times the usual {usual_micros:.1} µs", row.name);
        subject.record(row, ratio);
    }
    let after = resident_mb(&flood);
    let evictions = |name| flood.metric(&format!("stats_evictions_total{{db=\"{name}\"}}"));
    let evicted: Vec<_> = flooded.iter().map(evictions).collect();
    assert!(!evicted.contains(&0.0), "a database has not reached its cap");
    println!(
        "Memory: {at_cap:.0} MB at the cap, {after:.0} MB after {} evictions",
        evicted.iter().sum::<f64>()
    );
}
