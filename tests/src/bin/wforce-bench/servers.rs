//! The servers under load, and their policies.

use std::path::Path;

use wforce_tests::{Daemon, Nats, Process};

pub(crate) const TWO_RULES: &str = include_str!("../../../data/bench/two_rules.lua");
pub(crate) const MANY_RULES: &str = include_str!("../../../data/bench/many_rules.lua");
pub(crate) const STANDARD: &str = include_str!("../../../../lua/built_in/wforce.conf");

/// With one worker for each of `cores`, a list such as `0,1`.
pub(crate) fn daemon(name: &'static str, program: &Path, cores: &str, config: &str) -> Daemon {
    let mut node = Daemon::of_program(name, "taskset".as_ref());
    node.configure(&format!("setNumWorkerThreads({})\n{config}", cores.split(',').count()));
    node.command.args(["-c", cores]).arg(program).args(["-D", "-C", &format!("{name}.conf")]);
    node.start();
    node.wait_until_ready();
    node
}

pub(crate) fn wforce(program: &Path, config: &str) -> Daemon {
    daemon("wforce", program, "0", config)
}

pub(crate) fn bus() -> Nats {
    Nats::start(&Nats::old(), "")
}

pub(crate) fn member(program: &Path, nats: &Nats, core: &str, policy: &str) -> Daemon {
    let join = format!("natsConnect({{ urls = {{ 'nats://127.0.0.1:{}' }} }})\n", nats.0.port);
    daemon("wforce", program, core, &(join + policy))
}

/// [`MANY_RULES`], with windows so short that keys expire during a run.
pub(crate) fn many_rules_with_windows(seconds: u32, windows: u32) -> String {
    assert!(MANY_RULES.contains("600, 6,"));
    MANY_RULES.replace("600, 6,", &format!("{seconds}, {windows},"))
}

/// Lua that sets the cap of each of these databases.
pub(crate) fn caps(databases: &[&str], keys: u32) -> String {
    databases.iter().map(|name| format!("getStringStatsDB('{name}'):twSetMaxSize({keys})\n")).collect()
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
