use std::io::{BufReader, Write};
use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use wforce_tests::http::{self, Message, basic};
use wforce_tests::{Daemon, PASSWORD, Process, project_file, run};

pub(crate) fn median<const N: usize>(mut values: [f64; N]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[N / 2]
}

/// One worker, on one core.
pub(crate) fn wforce(program: &Path, core: u8, config: &str) -> Daemon {
    let mut node = Daemon::of_program("wforce", "taskset".as_ref());
    node.configure(&format!("setNumWorkerThreads(1) {config}"));
    node.command.args(["-c", &core.to_string()]).arg(program).args(["-D", "-C", "wforce.conf"]);
    node.start();
    node.wait_until_ready();
    node
}

/// The floor: the cost of answering a constant.
pub(crate) fn nginx() -> Process {
    let mut server = Process::new("taskset");
    let (port, folder) = (server.port, server.file(""));
    let http = format!(
        "access_log off; keepalive_requests 999999999; server {{ listen 127.0.0.1:{port}; return 200 ok; }}"
    );
    server.write(
        "nginx.conf",
        format!("master_process off; daemon off; pid pid; error_log stderr; events {{}} http {{ {http} }}"),
    );
    server.command.args(["-c", "0", "/usr/sbin/nginx", "-c", "nginx.conf", "-p"]).arg(folder);
    server.start();
    server
}

pub(crate) fn cpu_micros(process: &Process) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id())).unwrap();
    let user_and_system = stat.rsplit(')').next().unwrap().split_whitespace().skip(11).take(2);
    // Linux reports hundredths of a second.
    user_and_system.map(|ticks| ticks.parse::<f64>().unwrap() * 1e4).sum()
}

pub(crate) fn resident_bytes(process: &Process) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let kilobytes = status.split("VmRSS:").nth(1).and_then(|rest| rest.split_whitespace().next());
    kilobytes.unwrap().parse::<u64>().unwrap() * 1024
}

/// Loads `server`. Returns its CPU time a request in microseconds, then that of each of `others`.
pub(crate) fn cost(server: &Process, others: &[&Process]) -> Vec<f64> {
    let watched = [&[server], others].concat();
    let before: Vec<_> = watched.iter().map(|process| cpu_micros(process)).collect();
    let mut wrk = Command::new("taskset");
    wrk.args(["-c", "1", "wrk", "-t1", "-c32", "-d4s", "-s"]).arg(project_file("tests/data/bench/load.lua"));
    let header = basic("a", PASSWORD);
    let said = run(
        wrk.args([&format!("http://127.0.0.1:{}", server.port), "--", &header["Authorization: ".len()..]]),
        "",
    )
    .1;
    let answered =
        said.split("answered ").nth(1).and_then(|rest| rest.strip_suffix(" failed 0\n")?.parse::<f64>().ok());
    let answered = answered.unwrap_or_else(|| panic!("{said}"));
    // What was left in buffers is part of the cost.
    std::thread::sleep(Duration::from_millis(300));
    watched.iter().zip(before).map(|(process, before)| (cpu_micros(process) - before) / answered).collect()
}

/// One failed login for each account, from an address of its own.
pub(crate) fn fail_once(node: &Daemon, accounts: Range<u32>) {
    let (stream, header) = (http::connect(node.port), basic("a", PASSWORD));
    let mut answers = BufReader::new(&stream);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut out = std::io::BufWriter::new(&stream);
            for n in accounts.clone() {
                let address = std::net::Ipv4Addr::from((10 << 24) + n);
                let body = format!(
                    r#"{{"login":"user{n}@example.org","remote":"{address}","pwhash":"{:04x}"}}"#,
                    n % 4096
                );
                out.write_all(&http::request("POST /?command=report", &[&header], body.as_bytes())).unwrap();
            }
        });
        accounts.clone().for_each(|_| assert_eq!(Message::read(&mut answers).unwrap().code(), 200));
    });
}
