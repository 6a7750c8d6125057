//! Two nodes on one bus.

use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::json;
use wforce_tests::{Daemon, TIMEOUT, wait_until};

use crate::measure::{median, millis, percentile};
use crate::scale::{rounds, scaled};
use crate::servers::{MANY_RULES, TWO_RULES, bus, member, nginx};
use crate::table::{SERVING_COST, SIBLING_COST, Subject};
use crate::traffic::fail_once;
use crate::wrk::{Shape, load_until, usual_cost};

pub(crate) fn run(subject: &Subject) {
    subject.attempt(|| costs(subject));
    subject.attempt(|| delay(&subject.program));
    subject.attempt(|| joining(&subject.program));
}

/// Waits until every node has applied all that the first has counted, since a late sibling would look cheap.
pub(crate) fn settle(nodes: &[&Daemon]) {
    let started = Instant::now();
    wait_until("the bus to have everything", || nodes[0].metric("cluster_backlog_bytes") == 0.0);
    let published = started.elapsed().as_secs_f64();
    let position = |node: &Daemon| node.get("cluster").json()["members"][0]["position"].as_u64().unwrap();
    wait_until("the siblings", || nodes[1..].iter().all(|node| position(node) == position(nodes[0])));
    if let applied @ 0.5.. = started.elapsed().as_secs_f64() {
        println!(
            "Late: the bus had everything after {published:.1} s, and every sibling after {applied:.1} s"
        );
    }
}

fn costs(subject: &Subject) {
    let round = |_| {
        let (floor, nats) = (usual_cost(&nginx()), bus());
        let [serving, sibling] = ["0", "1"].map(|core| member(&subject.program, &nats, core, MANY_RULES));
        let settle = || settle(&[&serving, &sibling]);
        (floor, load_until(&[&serving, &sibling], Shape::Usual, 0, 3, settle).micros)
    };
    let rounds: Vec<_> = (0..rounds()).map(round).collect();
    for (node, row) in [SERVING_COST, SIBLING_COST].iter().enumerate() {
        let (micros, ratios): (Vec<_>, Vec<_>) =
            rounds.iter().map(|(floor, micros)| (micros[node], micros[node] / floor)).unzip();
        println!("{}: {:.1} µs a request; {ratios:.2?} times nginx's", row.name, median(micros));
        subject.record(row, median(ratios));
    }
}

/// From sending a report to one node until the other shows it, beside 2,000 other reports a second.
fn delay(program: &Path) {
    let nats = bus();
    let [a, b] = ["0", "1"].map(|core| member(program, &nats, core, MANY_RULES));
    let end = Instant::now() + Duration::from_secs(scaled(5).into());
    let delays: Vec<_> = std::thread::scope(|scope| {
        scope.spawn(|| {
            for step in (0..).take_while(|_| Instant::now() < end) {
                fail_once(&a, 20 * step..20 * (step + 1));
                std::thread::sleep(Duration::from_millis(9));
            }
        });
        let probe = |n: u32| {
            let (login, sent) = (format!("probe{n}"), Instant::now());
            a.fail(&login, "192.0.2.1", 1);
            while b.call("getDBStats", json!({ "login": login }))["stats"] == json!({}) {
                assert!(sent.elapsed() < TIMEOUT);
                std::thread::sleep(Duration::from_micros(500));
            }
            millis(sent.elapsed())
        };
        (0..).take_while(|_| Instant::now() < end).map(probe).collect()
    });
    let [p50, p99] = [50.0, 99.0].map(|percent| percentile(delays.clone(), percent));
    println!("Until a sibling sees an update: {p50:.0} ms at the median, {p99:.0} ms at p99");
}

fn joining(program: &Path) {
    let (nats, keys) = (bus(), 2 * scaled(500_000));
    let donor = member(program, &nats, "0", TWO_RULES);
    fail_once(&donor, 0..keys / 2);
    wait_until("the bus to have everything", || donor.metric("cluster_backlog_bytes") == 0.0);
    let started = Instant::now();
    let ((joined, took), answers) = std::thread::scope(|scope| {
        let joining = scope.spawn(|| (member(program, &nats, "1", TWO_RULES), started.elapsed()));
        let ask = |_| {
            std::thread::sleep(Duration::from_millis(1));
            let asked = Instant::now();
            donor.fail("ann", "192.0.2.1", 1);
            millis(asked.elapsed())
        };
        let answers: Vec<_> = (0..).take_while(|_| !joining.is_finished()).map(ask).collect();
        (joining.join().unwrap(), answers)
    });
    assert!(joined.metric(r#"stats_keys{db="Hour"}"#) >= keys.into());
    let (seconds, slowest) = (took.as_secs_f64(), percentile(answers, 100.0));
    println!(
        "Joining {keys} keys: {seconds:.1} s; the donor's slowest answer meanwhile took {slowest:.0} ms"
    );
}
