//! The work that no login waits for.

use std::process::Command;
use std::time::Instant;

use wforce_tests::{Daemon, Nats, Process, SearchServer, binary, project_file, run, wait_until};

use crate::cluster::member;
use crate::measure::{cpu_micros, fail_once};
use crate::{STANDARD, TWO_RULES};

/// Counts replfwd's own CPU time, which leaves out the server's share.
pub(crate) fn indexing() {
    const EVENTS: u32 = 40_000;
    let (server, nats) = (SearchServer::start(), Nats::start(&Nats::old(), ""));
    let node = member(&nats, 0, "");
    fail_once(&node, 0..EVENTS);
    let (port, url, geoip) = (nats.0.port, &server.url, project_file("tests/data/places.mmdb"));
    let forwarder = Daemon::replfwd(&format!(
        "natsConnect({{ urls = {{ '127.0.0.1:{port}' }} }})
         forwardToElasticsearch({{ urls = {{ '{url}' }}, index = 'wforce-bench', geoip = '{}' }})",
        geoip.display()
    ));
    let done = format!("forwarded_total{{consumer=\"search-default\"}} {EVENTS}\n");
    wait_until("the events", || {
        std::thread::sleep(std::time::Duration::from_millis(200));
        forwarder.as_admin("GET /metrics", b"").text().contains(&done)
    });
    println!(
        "Indexing: {:.0} events a second of replfwd's CPU time",
        f64::from(EVENTS) / cpu_micros(&forwarder) * 1e6
    );
    server.call("DELETE", "wforce-bench", None);
    server.call("DELETE", "_index_template/wforce-bench", None);
}

pub(crate) fn replay() {
    const ATTEMPTS: u32 = 300_000;
    let folder = Process::new("true");
    let line = |n: u32| {
        let (t, account, success) = (1_700_000_000 + n / 10, n * 7919 % 20_000, !n.is_multiple_of(7));
        let remote = std::net::Ipv4Addr::from((10 << 24) + account * 256);
        format!(
            r#"{{"t":{t},"login":"user{account}","remote":"{remote}","pwhash":"{n}","success":{success}}}"#
        ) + "\n"
    };
    folder.write("logins", (0..ATTEMPTS).map(line).collect::<String>());
    for (name, policy) in [("two rules", TWO_RULES), ("standard policy", STANDARD)] {
        folder.write("conf", policy);
        let started = Instant::now();
        assert!(
            run(
                Command::new(binary("wforce"))
                    .current_dir(folder.file(""))
                    .args(["replay", "-C", "conf", "logins"]),
                ""
            )
            .0
        );
        println!(
            "Replay, {name}: {:.0} attempts a second",
            f64::from(ATTEMPTS) / started.elapsed().as_secs_f64()
        );
    }
}
