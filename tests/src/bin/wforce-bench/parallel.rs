//! What logins cost the rest of a cluster, and whether they wait for each other.

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use wforce_tests::{Daemon, wait_until};

use crate::cluster::settle;
use crate::growth::{list_entry, stream_bytes};
use crate::measure::{cpu_micros, millis, percentile};
use crate::scale::scaled;
use crate::servers::{STANDARD, bus, member, wforce};
use crate::table::Subject;
use crate::traffic::{allow, home_address, log_in_once, pipeline, report, usual_request};

pub(crate) fn run(subject: &Subject) {
    for measure in [siblings, two_cores, growing_list] {
        subject.attempt(|| measure(&subject.program));
    }
}

/// As Dovecot does it: a question before the password is checked and one after, and then the report.
fn log_in_again(node: &Daemon, accounts: Range<u32>) {
    pipeline(node, 3 * accounts.start..3 * accounts.end, |n| match n % 3 {
        2 => report(n / 3, home_address(n / 3), true),
        _ => allow(n / 3, home_address(n / 3)),
    });
}

fn siblings(program: &Path) {
    let (nats, logins) = (bus(), scaled(100_000));
    let [serving, sibling] = ["0", "1"].map(|core| member(program, &nats, core, STANDARD));
    let show = |name: &str, work: &dyn Fn()| {
        let (bytes, micros) = (stream_bytes(&nats)[0], cpu_micros(&sibling));
        work();
        settle(&[&serving, &sibling]);
        let bytes = (stream_bytes(&nats)[0] - bytes) / f64::from(logins);
        let a_second = f64::from(logins) / (cpu_micros(&sibling) - micros) * 1e6;
        println!(
            "{name}: {bytes:.1} bytes of counts each; a sibling applies {a_second:.0} in a second of CPU time"
        );
    };
    show("Logins by strangers", &|| pipeline(&serving, 0..2 * logins, |n| usual_request(n as usize, logins)));
    log_in_once(&serving, logins);
    settle(&[&serving, &sibling]);
    show("Familiar, successful logins", &|| log_in_again(&serving, 0..logins));
}

/// If logins waited for one lock or one thread, each would cost more on two cores, or the second would stand idle.
fn two_cores(program: &Path) {
    for cores in ["0", "0,1"] {
        let (nats, requests) = (bus(), scaled(200_000));
        let node = member(program, &nats, cores, STANDARD);
        let (before, started) = (cpu_micros(&node), Instant::now());
        std::thread::scope(|scope| {
            for part in 0..4 {
                let (node, places) = (&node, part * requests / 4..(part + 1) * requests / 4);
                scope.spawn(move || pipeline(node, places, |n| usual_request(n as usize, requests / 2)));
            }
        });
        let (micros, seconds) = (cpu_micros(&node) - before, started.elapsed().as_secs_f64());
        println!(
            "On the cores {cores}, shared with the load and NATS: {:.0} requests a second, {:.1} µs each, {:.2} cores busy",
            f64::from(requests) / seconds,
            micros / f64::from(requests),
            micros / 1e6 / seconds
        );
        wait_until("the bus to have everything", || node.metric("cluster_backlog_bytes") == 0.0);
    }
}

fn growing_list(program: &Path) {
    let (node, entries) = (wforce(program, &format!("{STANDARD}setNumWorkerThreads(2)")), scaled(1_000_000));
    let answers: Vec<_> = std::thread::scope(|scope| {
        let filling = scope.spawn(|| pipeline(&node, 0..entries, list_entry));
        let ask = |_| {
            std::thread::sleep(Duration::from_millis(1));
            let asked = Instant::now();
            node.allow("ann", "192.0.2.1");
            millis(asked.elapsed())
        };
        (0..).take_while(|_| !filling.is_finished()).map(ask).collect()
    });
    println!(
        "While a list grows to {entries} entries, the slowest answer takes {:.0} ms",
        percentile(answers, 100.0)
    );
}
