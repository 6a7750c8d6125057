//! The cost of a request on each policy.

use crate::measure::median;
use crate::scale::rounds;
use crate::servers::{MANY_RULES, STANDARD, TWO_RULES, nginx, wforce};
use crate::table::{COLD_COST, MANY_RULES_COST, SITE_COST, Subject, TWO_RULES_COST};
use crate::traffic::log_in_once;
use crate::wrk::{Shape, load, usual_accounts, usual_cost};

pub(crate) fn run(subject: &Subject) {
    // With the accounts that have logged in before.
    let cases = [
        (SITE_COST, STANDARD, usual_accounts()),
        (TWO_RULES_COST, TWO_RULES, 0),
        (MANY_RULES_COST, MANY_RULES, 0),
        (COLD_COST, STANDARD, 0),
    ];
    let cost = |policy, familiar| {
        let node = wforce(&subject.program, policy);
        log_in_once(&node, familiar);
        load(&[&node], if familiar > 0 { Shape::Site } else { Shape::Usual }, 0, 3).micros[0]
    };
    let round = |_| {
        let floor = usual_cost(&nginx());
        (floor, cases.each_ref().map(|(_, policy, familiar)| subject.attempt(|| cost(policy, *familiar))))
    };
    let rounds: Vec<_> = (0..rounds()).map(round).collect();
    println!("nginx: {:.1?} µs a request", Vec::from_iter(rounds.iter().map(|round| round.0)));
    for (case, (row, ..)) in cases.iter().enumerate() {
        let (micros, ratios): (Vec<_>, Vec<_>) =
            rounds.iter().filter_map(|(floor, costs)| costs[case].map(|cost| (cost, cost / floor))).unzip();
        println!("{}: {:.1} µs a request; {ratios:.2?} times nginx's", row.name, median(micros));
        subject.record(row, median(ratios));
    }
}
