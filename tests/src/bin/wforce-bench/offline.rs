//! The work that no login waits for.

use std::process::Command;
use std::time::Instant;

use wforce_tests::{Daemon, Process, SearchServer, project_file, run, wait_until};

use crate::measure::cpu_micros;
use crate::scale::scaled;
use crate::servers::{STANDARD, TWO_RULES, bus, member};
use crate::table::Subject;
use crate::traffic::fail_once;

/// Counts replfwd's own CPU time, which leaves out the server's share.
pub(crate) fn indexing(subject: &Subject) {
    let (server, nats, events) = (SearchServer::start(), bus(), scaled(40_000));
    let node = member(&subject.program, &nats, "0", "");
    fail_once(&node, 0..events);
    let (port, url, geoip) = (nats.0.port, &server.url, project_file("tests/data/places.mmdb"));
    let forwarder = Daemon::replfwd(&format!(
        "natsConnect({{ urls = {{ '127.0.0.1:{port}' }} }})
         forwardToElasticsearch({{ urls = {{ '{url}' }}, index = 'wforce-bench', geoip = '{}' }})",
        geoip.display()
    ));
    let done = format!("forwarded_total{{consumer=\"search-default\"}} {events}\n");
    wait_until("the events", || {
        std::thread::sleep(std::time::Duration::from_millis(200));
        forwarder.as_admin("GET /metrics", b"").text().contains(&done)
    });
    let per_second = f64::from(events) / cpu_micros(&forwarder) * 1e6;
    println!("Indexing: {per_second:.0} events a second of replfwd's CPU time");
    server.call("DELETE", "wforce-bench", None);
    server.call("DELETE", "_index_template/wforce-bench", None);
}

pub(crate) fn replay(subject: &Subject) {
    let (folder, attempts) = (Process::new("true"), scaled(300_000));
    let line = |n: u32| {
        let (t, account, success) = (1_700_000_000 + n / 10, n * 7919 % 20_000, !n.is_multiple_of(7));
        let remote = std::net::Ipv4Addr::from((10 << 24) + account * 256);
        format!(
            r#"{{"t":{t},"login":"user{account}","remote":"{remote}","pwhash":"{n}","success":{success}}}"#
        ) + "\n"
    };
    folder.write("logins", (0..attempts).map(line).collect::<String>());
    for (name, policy) in [("two rules", TWO_RULES), ("standard policy", STANDARD)] {
        folder.write("conf", policy);
        let (mut replay, started) = (Command::new(&subject.program), Instant::now());
        let (has_worked, said) =
            run(replay.current_dir(folder.file("")).args(["replay", "-C", "conf", "logins"]), "");
        assert!(has_worked, "{said}");
        let per_second = f64::from(attempts) / started.elapsed().as_secs_f64();
        println!("Replay, {name}: {per_second:.0} attempts a second");
    }
}
