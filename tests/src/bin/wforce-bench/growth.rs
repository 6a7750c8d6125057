//! Whether the cost stays flat, and memory in proportion, as a site grows.

use std::path::Path;

use wforce_tests::{Nats, Process, wait_until};

use crate::cluster::settle;
use crate::measure::{bytes_each, cpu_micros, resident_mb};
use crate::pace::{Clients, failures, timetable};
use crate::scale::scaled;
use crate::servers::{MANY_RULES, STANDARD, bus, caps, daemon, many_rules_with_windows, member, wforce};
use crate::table::Subject;
use crate::traffic::{fail_once, log_in_once, lone_address, pipeline, report, request, usual_request};
use crate::wrk::{Shape, compare, load_until, usual_accounts};

pub(crate) fn run(subject: &Subject) {
    for measure in [sizes, connections, nodes, reuse, accounts] {
        subject.attempt(|| measure(&subject.program));
    }
}

/// Half are addresses and half logins. The load hits none, so each `allow` also runs the policy.
pub(crate) fn list_entry(n: u32) -> Vec<u8> {
    let key = match n % 2 {
        0 => format!(r#""ip":"{}""#, lone_address(n)),
        _ => format!(r#""login":"blocked{n}@example.org""#),
    };
    request(
        "POST /?command=addBLEntry",
        &format!(r#"{{{key},"expire_secs":3600,"reason":"too many failures"}}"#),
    )
}

/// Keys, list entries and threads. The load goes through all of a node's accounts, each of which has three keys.
fn sizes(program: &Path) {
    let filled = |cores, keys| {
        let (node, accounts) = (daemon("wforce", program, cores, MANY_RULES), scaled(keys).div_ceil(3));
        let bytes = bytes_each(&node, 3 * accounts, || fail_once(&node, 0..accounts));
        let name =
            format!("{} keys ({bytes:.0} bytes each, {:.0} MB in all)", 3 * accounts, resident_mb(&node));
        (name, node, Shape::Spread(accounts))
    };
    let [small, million, ten_million] = [300_000, 1_000_000, 10_000_000].map(|keys| filled("0", keys));
    let (mut listed, mut threaded) = (filled("0", 300_000), filled("0,1", 300_000));
    let entries = scaled(1_000_000);
    let bytes = bytes_each(&listed.1, entries, || pipeline(&listed.1, 0..entries, list_entry));
    listed.0 = format!("The first, with {entries} list entries ({bytes:.0} bytes each)");
    threaded.0 = format!("The first, with two threads ({:.0} MB in all)", resident_mb(&threaded.1));

    let cases = [small, million, ten_million, listed, threaded];
    let costs = compare(cases.each_ref().map(|(_, node, shape)| (&**node, *shape)));
    for ((name, ..), (micros, ratio)) in cases.iter().zip(costs) {
        println!("{name}: {micros:.1} µs a request, {ratio:.2} times the first");
    }
}

/// The same requests at the same rate, over few connections and over many.
fn connections(program: &Path) {
    let per_second = scaled(15_000);
    let times = timetable(per_second.into(), 0, scaled(3));
    for count in [32, scaled(10_000)] {
        let node = wforce(program, &format!("setMaxWebserverConns(11000)\n{MANY_RULES}"));
        let mut clients = Clients::connect(&node, count);
        let before = cpu_micros(&node);
        assert_eq!(failures(&clients.send(&times, |place| usual_request(place, 1000))), 0);
        let micros = (cpu_micros(&node) - before) / times.len() as f64;
        assert!(node.metric("active_http_connections") >= count.into());
        let memory = resident_mb(&node);
        println!(
            "{count} connections, {per_second} requests a second: {micros:.1} µs a request, {memory:.0} MB"
        );
    }
}

pub(crate) fn stream_bytes(nats: &Nats) -> [f64; 2] {
    let info = |stream| nats.request(&format!("$JS.API.STREAM.INFO.wforce-default-{stream}"), b"");
    ["stats", "events"].map(|stream| info(stream)["state"]["bytes"].as_f64().unwrap())
}

/// One node gets all the load. Its siblings share the other core with wrk.
fn cluster(program: &Path, name: &str, policy: &str, size: usize, familiar: u32) {
    let nats = bus();
    let start = |place| member(program, &nats, if place == 0 { "0" } else { "1" }, policy);
    let nodes: Vec<_> = (0..size).map(start).collect();
    let settle = || settle(&Vec::from_iter(&nodes));
    log_in_once(&nodes[0], familiar);
    settle();
    let before = stream_bytes(&nats);
    let watched: Vec<&Process> = nodes.iter().map(|node| &**node).chain([&nats.0]).collect();
    let run = load_until(&watched, Shape::Usual, 0, 3, settle);
    let after = stream_bytes(&nats);
    let [stats, events] = [0, 1].map(|stream| (after[stream] - before[stream]) / (run.requests / 2.0));
    let (serving, server) = (run.micros[0], run.micros[size]);
    let sibling = run.micros[1..size].iter().sum::<f64>() / (size - 1) as f64;
    println!(
        "{size} nodes, {name}: {serving:.1} µs a request, {sibling:.2} on each sibling, {server:.2} on NATS; \
         {:.0} MB, {:.0} on a sibling; a login puts {stats:.0} bytes of counts and {events:.0} of events on the bus",
        resident_mb(&nodes[0]),
        resident_mb(&nodes[1]),
    );
}

fn nodes(program: &Path) {
    (2..=5).for_each(|size| cluster(program, "many rules", MANY_RULES, size, 0));
    cluster(program, "standard policy, cold", STANDARD, 2, 0);
    cluster(program, "standard policy, familiar accounts", STANDARD, 2, usual_accounts());
}

/// Each attack brings new keys, after those of the last have expired.
fn reuse(program: &Path) {
    let (node, accounts) = (wforce(program, &many_rules_with_windows(1, 7)), scaled(300_000));
    let keys = || node.metric(r#"stats_keys{db="Hour"}"#);
    let show = |when: &str| println!("{when}: {} keys, {:.0} MB", keys(), resident_mb(&node));
    for attack in 1..=3 {
        wait_until("the keys to expire", || keys() == 0.0);
        show(&format!("Before attack {attack}"));
        fail_once(&node, attack * accounts..(attack + 1) * accounts);
        show("After it");
    }
}

/// Every address is in a network of its own, which is the dearest case.
fn accounts(program: &Path) {
    let (accounts, lasting) = (scaled(100_000), caps(&["OneHourDB"], 1));
    for (name, addresses, more) in [
        ("that has just logged in", 1, ""),
        ("without the last hour's counts", 1, &lasting),
        ("with three addresses, without the last hour's counts", 3, &lasting),
    ] {
        let node = wforce(program, &format!("{STANDARD}{more}"));
        log_in_once(&node, 1);
        // Far apart, so that an account's addresses are in different regions too.
        let log_in = |n| report(n % accounts, lone_address(n), true);
        let bytes = bytes_each(&node, accounts, || pipeline(&node, 0..addresses * accounts, log_in));
        println!("Standard policy, an account {name}: {bytes:.0} bytes");
    }
}
