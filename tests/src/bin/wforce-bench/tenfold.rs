//! Each reader and store at a usual size and at ten times that, which should cost at most ten times as much.

use std::path::Path;

use serde_json::json;
use wforce_tests::{Daemon, Process, wait_until};

use crate::measure::{cpu_micros, peak_mb};
use crate::scale::scaled;
use crate::servers::{STANDARD, wforce};
use crate::table::Subject;
use crate::traffic::lone_address;

/// Does its work at a size. Returns the seconds of CPU time, and the most megabytes at once.
type Case = fn(&Path, u32) -> [f64; 2];

fn cost_of(process: &Process) -> [f64; 2] {
    [cpu_micros(process) / 1e6, peak_mb(process)]
}

fn addresses(count: u32) -> String {
    (0..count).map(|n| format!("{}\n", lone_address(n))).collect()
}

fn importing(program: &Path, count: u32) -> Daemon {
    let node = wforce(program, &format!("setStateDir('state') {STANDARD}"));
    let answer = node.as_admin(
        "POST /command/importList?list=black&keep_reserved=1&expire_secs=3600",
        addresses(count).as_bytes(),
    );
    assert_eq!(answer.json()["added"], count, "{}", answer.text());
    node
}

fn import(program: &Path, count: u32) -> [f64; 2] {
    cost_of(&importing(program, count))
}

fn stored_list(program: &Path, count: u32) -> [f64; 2] {
    let mut node = importing(program, count);
    node.stop();
    node.start();
    node.wait_until_ready();
    cost_of(&node)
}

/// Twenty of them, as one takes less than Linux's tick.
fn network_look_ups(program: &Path, count: u32) -> [f64; 2] {
    let node = importing(program, count);
    let [before, _] = cost_of(&node);
    (0..20).for_each(|_| drop(node.call("lookup", json!({ "ip": "2001:db8::/64" }))));
    [cost_of(&node)[0] - before, peak_mb(&node)]
}

fn feed(program: &Path, count: u32) -> [f64; 2] {
    let folder = Process::new("true");
    folder.write("feed", addresses(count));
    let url = format!("file://{}", folder.file("feed").display());
    let node = wforce(program, &format!("addFeed({{ name = 'f', url = '{url}', keep_reserved = true }})"));
    wait_until("the feed", || node.get("getHealth").json()["feeds"][0]["updated"].is_u64());
    cost_of(&node)
}

fn replay(program: &Path, input: String) -> [f64; 2] {
    let mut replay = Process::new("/usr/bin/time");
    replay.write("input", input);
    replay.write("conf", STANDARD);
    replay
        .command
        .args(["-o", "cost", "-f", "%U %S %M"])
        .arg(program)
        .args(["replay", "-C", "conf", "input"]);
    replay.spawn();
    assert!(replay.wait().success() && !replay.log().contains("could not be read"), "{}", replay.log());
    let cost = std::fs::read_to_string(replay.file("cost")).unwrap();
    let numbers: Vec<f64> = cost.split_whitespace().map(|number| number.parse().unwrap()).collect();
    [numbers[0] + numbers[1], numbers[2] * 1024.0 / 1e6]
}

fn log_file(program: &Path, count: u32) -> [f64; 2] {
    let line = |n| {
        format!(
            "2026-01-01T00:00:00Z mx sshd[1]: Failed password for user{n} from {} port 4 ssh2\n",
            lone_address(n)
        )
    };
    replay(program, (0..count).map(line).collect())
}

fn json_array(program: &Path, count: u32) -> [f64; 2] {
    let attempt = |n| json!({ "t": 1_767_225_600, "login": format!("user{n}"), "remote": lone_address(n) });
    replay(program, serde_json::to_string_pretty(&Vec::from_iter((0..count).map(attempt))).unwrap())
}

pub(crate) fn run(subject: &Subject) {
    let cases: [(&str, Case, u32); 6] = [
        ("An import", import, 100_000),
        ("A start with a stored list", stored_list, 100_000),
        ("Look-ups of a network beside a list", network_look_ups, 100_000),
        ("A feed", feed, 300_000),
        ("A replay of a log", log_file, 20_000),
        ("A replay of a JSON array", json_array, 20_000),
    ];
    for (name, case, usual) in cases {
        subject.attempt(|| {
            let [[seconds, megabytes], [more_seconds, more_megabytes]] =
                [1, 10].map(|factor| case(&subject.program, factor * scaled(usual)));
            println!(
                "{name}, at {}: {seconds:.2} s and {megabytes:.0} MB; ten times that takes {:.1} and {:.1} times as much",
                scaled(usual),
                more_seconds / seconds,
                more_megabytes / megabytes
            );
        });
    }
}
