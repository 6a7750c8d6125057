//! One node with millions of accounts: its memory, its start, a sibling's join, and its slowest answers meanwhile.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::json;
use wforce_tests::{Daemon, Nats, wait_until, wait_up_to};

use crate::accounts::{place, write_counts};
use crate::latency::summarize;
use crate::measure::{peak_mb, resident_mb};
use crate::pace::{Answer, Clients, timetable};
use crate::scale::scaled;
use crate::servers::{STANDARD, bus};
use crate::table::Subject;
use crate::traffic::{allow, report};

const PER_SECOND: f64 = 5000.0;
const LONG_TIMEOUT: Duration = Duration::from_secs(600);

/// Not started yet. `wrapper` is the command that runs it.
fn prepare(program: &Path, nats: &Nats, wrapper: &[&str], more: &str) -> Daemon {
    let mut node = Daemon::of_program("wforce", wrapper[0].as_ref());
    let join =
        format!("natsConnect({{ urls = {{ 'nats://127.0.0.1:{}' }}, node = '{}' }})", nats.0.port, node.port);
    node.configure(&format!("setNumWorkerThreads(1) {more} {join}\n{STANDARD}"));
    node.command.args(&wrapper[1..]).arg(program).args(["-D", "-C", "wforce.conf"]);
    node
}

/// Returns the seconds until it is ready with all accounts.
fn start(node: &mut Daemon, accounts: u32) -> f64 {
    let started = Instant::now();
    node.spawn();
    let is_ready = || node.is_listening() && node.send("GET /command/readyz", &[], b"").code() == 200;
    wait_up_to(LONG_TIMEOUT, "the node", || is_ready().then_some(()));
    assert!(node.metric(r#"stats_keys{db="AccountsDB"}"#) >= accounts.into());
    started.elapsed().as_secs_f64()
}

/// Owners log in at their places until `work` is done, and one in twenty mistypes.
fn load_during(node: &Daemon, accounts: u32, work: impl FnOnce() + Send) -> Vec<Answer> {
    let (mut clients, mut answers, second) =
        (Clients::connect(node, 256), Vec::new(), timetable(PER_SECOND, 0, 1));
    std::thread::scope(|scope| {
        let working = scope.spawn(work);
        while !working.is_finished() {
            let sent = answers.len();
            answers.extend(clients.send(&second, |turn| {
                let login = (sent + turn) / 2;
                let account = (login * 48_271 % accounts as usize) as u32;
                let remote = place(account, login as u32 % 3);
                if turn % 2 == 0 {
                    allow(account, remote)
                } else {
                    report(account, remote, !login.is_multiple_of(20))
                }
            }));
        }
    });
    answers
}

fn measure(program: &Path, accounts: u32) {
    let nats = bus();
    let mut node = prepare(program, &nats, &["env"], "setStateDir('state')");
    node.write("state/counts", "");
    write_counts(&node.file("state/counts"), accounts);
    let stored = std::fs::metadata(node.file("state/counts")).unwrap().len() as f64 / f64::from(accounts);
    let ready = start(&mut node, accounts);
    // It has had both cores for its start, and now leaves one to the load.
    let (is_moved, said) =
        wforce_tests::run(Command::new("taskset").args(["-apc", "0", &node.id().to_string()]), "");
    assert!(is_moved, "{said}");
    let (resident, peak) = (resident_mb(&node), peak_mb(&node));
    println!(
        "{accounts} accounts: ready in {ready:.1} s with {resident:.0} MB, {:.0} bytes each; {peak:.0} MB at the peak; \
         {stored:.0} bytes each stored",
        resident * 1e6 / f64::from(accounts)
    );
    let at_home = node.call("getDBStats", json!({ "ip": place(0, 1) }));
    assert!(at_home["stats"]["AccountsDB"]["accounts"].as_u64() >= Some(1), "{at_home}");

    let saving = load_during(&node, accounts, || std::thread::sleep(Duration::from_secs(scaled(16).into())));
    summarize("While it saves changes", &saving);
    // An erasure looks at every key, and then writes the file afresh.
    let rewriting = load_during(&node, accounts, || {
        let erase =
            crate::traffic::request("POST /?command=eraseAccount", r#"{"login":"user1@example.org"}"#);
        let (stream, started) = (wforce_tests::http::connect(node.port), Instant::now());
        stream.set_read_timeout(Some(LONG_TIMEOUT)).unwrap();
        assert_eq!(wforce_tests::http::exchange(&stream, &erase).json()["status"], "ok");
        println!("An erasure, with the file written afresh: {:.1} s", started.elapsed().as_secs_f64());
    });
    summarize("Meanwhile", &rewriting);

    let joined = start(&mut prepare(program, &nats, &["env"], ""), accounts - 1);
    println!("A second node has joined in {joined:.1} s");
    // The taker gets only the time that the donor leaves, as it would have a machine of its own.
    let mut taker = prepare(program, &nats, &["chrt", "--idle", "0", "taskset", "-c", "0"], "");
    let donating = load_during(&node, accounts, || _ = start(&mut taker, accounts - 1));
    summarize("While it donates", &donating);
    drop(taker);

    wait_until("the bus to have everything", || node.metric("cluster_backlog_bytes") == 0.0);
    node.kill();
    println!("After a crash it is ready in {:.1} s", start(&mut node, accounts - 1));
}

pub(crate) fn run(subject: &Subject) {
    for accounts in [2_000_000, 20_000_000] {
        subject.attempt(|| measure(&subject.program, scaled(accounts)));
    }
}
