use std::os::unix::net::UnixDatagram;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use nix::sys::signal::Signal;
use serde_json::json;
use wforce_tests::{Daemon, PROBE, TIMEOUT, free_port, run, wait_until};

/// A socket of the kind that syslog and systemd listen on.
fn listen(node: &mut Daemon, variable: &str) -> impl Fn() -> String + use<> {
    let path = node.file(variable);
    let socket = UnixDatagram::bind(&path).unwrap();
    socket.set_read_timeout(Some(TIMEOUT)).unwrap();
    node.command.env(variable, path);
    move || {
        let mut buffer = [0; 2000];
        let len = socket.recv(&mut buffer).unwrap();
        String::from_utf8_lossy(&buffer[..len]).into_owned()
    }
}

#[test]
fn systemd_hears_of_readiness_once_the_port_is_open() {
    let mut node = Daemon::prepare("wforce", &["-s"], "");
    let next_notice = listen(&mut node, "NOTIFY_SOCKET");
    node.spawn();
    assert_eq!((next_notice().trim(), node.is_listening()), ("READY=1", true));
    node.stop();
    assert_eq!(next_notice().trim(), "STOPPING=1");
}

#[test]
fn a_detached_daemon_logs_to_syslog_and_a_failed_start_is_seen() {
    let mut node = Daemon::prepare("wforce", &["-d", "-f", "local3"], "warnLog('hello', {})");
    let next_line = listen(&mut node, "WFORCE_SYSLOG_SOCKET");
    let (has_started, _) = run(&mut node.command, "");
    let (is_serving, second) = (node.is_listening(), run(&mut node.command, ""));
    node.console("shutdown()");
    assert!(has_started && is_serving);
    assert!(matches!(second, (false, said) if said.contains("cannot listen")));
    let line = next_line();
    assert!(line.starts_with("<156>") && line.contains(" wforce[") && line.ends_with("]: hello:"), "{line}");
    wait_until("the daemon to stop", || !node.is_listening());
}

#[test]
fn the_log_level_and_verbose_choose_the_lines() {
    let config =
        "setReport(function() debugLog('D') vinfoLog('V') infoLog('I') warnLog('W') errorLog('E') end)";
    for (flags, expected) in
        [(&["-l", "3"][..], "E"), (&[], "IWE"), (&["-l", "7"], "IWE"), (&["-v"], "DVIWE")]
    {
        let mut node = Daemon::prepare("wforce", &[&["-D"], flags].concat(), config);
        node.start();
        node.fail("ann", "192.0.2.1", 1);
        node.stop();
        let shown: String =
            "DVIWE".chars().filter(|letter| node.log().contains(&format!("Z {letter}:"))).collect();
        assert_eq!((&*shown, node.log().contains("reportLog")), (expected, flags == ["-v"]));
    }
}

#[test]
fn reloads_drop_no_request_and_no_count() {
    let (node, is_done) = (Daemon::probe(""), AtomicBool::new(false));
    node.block("eve");
    let sent: usize = std::thread::scope(|scope| {
        let send =
            || (0..20_000).take_while(|_| !is_done.load(Relaxed)).map(|_| node.fail("ann", "", 1)).count();
        let senders = [scope.spawn(send), scope.spawn(send)];
        for version in 1..=5 {
            let wider = "newStringStatsDB('DB', 3600, 9, { added = 'int', count = 'int', distinct = 'hll' })";
            node.configure(&format!("{PROBE} {wider} setAllow(function() return {version} end)"));
            node.signal(Signal::SIGHUP);
            wait_until("the new policy", || node.allow("ann", "")["status"] == version);
        }
        is_done.store(true, Relaxed);
        senders.map(|sender| sender.join().unwrap()).iter().sum()
    });
    assert_eq!(
        (node.counts("ann"), node.blocked()),
        (json!({ "count": sent, "distinct": 1 }), vec!["eve".into()])
    );
    assert_eq!(node.lua("db:twAdd('k', 'added', 1) return #db:twGetWindows('k', 'added')"), "9");
}

#[test]
fn a_failed_reload_changes_nothing() {
    let node = Daemon::probe("");
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    for fault in ["error('broken')".into(), format!("webserver('{}')", taken.local_addr().unwrap())] {
        node.configure(&format!(
            "{PROBE} db:twSetMaxSize(1) db:twSetv4Prefix(8) blacklistLogin('ann', 60) setACL({{}}) {fault}"
        ));
        assert!(node.console("reloadConfig()").contains("the old configuration stays"));
        assert_eq!(
            (node.allow("ann", "")["msg"].take(), node.lua("return db:twGetv4Prefix()")),
            ("policy".into(), "32".into())
        );
    }
}

#[test]
fn a_reload_opens_ports_and_names_what_needs_a_restart() {
    let (node, port) = (Daemon::probe(""), free_port());
    node.configure(&format!("newStringStatsDB('DB', 60, 6, {{}}) webserver('127.0.0.1:{port}') setNumWorkerThreads(1) setStateDir('s')"));
    let answer = node.console("reloadConfig()");
    assert!(
        answer.contains("setNumWorkerThreads needs a restart")
            && answer.contains("setStateDir needs a restart"),
        "{answer}"
    );
    node.wait_for_log("the window length of DB needs a restart");
    assert!(std::net::TcpStream::connect(("127.0.0.1", port)).is_ok());
}

#[test]
fn a_json_log_has_an_object_on_each_line_whatever_a_login_holds() {
    let mut node =
        Daemon::prepare("wforce", &["-D", "--log-format", "json"], "setAllow(function() return -1 end)");
    node.start();
    let login = "ann\"\n{\"level\":\"error\"}";
    node.allow(login, "192.0.2.1");
    node.stop();
    let lines: Vec<serde_json::Value> =
        node.log().lines().map(|line| serde_json::from_str(line).expect(line)).collect();
    let refusal = lines.iter().find(|line| line["login"] == login).unwrap();
    assert_eq!(
        (&refusal["level"], &refusal["remote"], &refusal["status"]),
        (&json!("notice"), &json!("192.0.2.1"), &json!(-1))
    );
    assert!(refusal["message"].as_str().unwrap().starts_with("allowLog"));
    assert!(lines.iter().all(|line| line["daemon"] == "wforce" && line["time"].is_string()));
}

/// Only a debug build can be told to panic.
#[cfg(debug_assertions)]
#[test]
fn a_background_task_that_panics_ends_the_daemon_with_an_error() {
    let no_bus = format!("natsConnect({{ urls = {{ 'nats://127.0.0.1:{}' }} }})", free_port());
    for (name, task, config) in [
        ("wforce", "sweep", ""),
        ("wforce", "activity", ""),
        ("wforce", "saving lists", "setStateDir('state')"),
        ("wforce", "cluster", &no_bus),
        ("trackalert", "tracker", ""),
        ("replfwd", "bus", &no_bus),
    ] {
        let mut daemon = Daemon::prepare(name, &["-D"], config);
        daemon.command.env("WFORCE_TEST_PANIC_IN", task);
        daemon.spawn();
        assert_eq!(daemon.wait().code(), Some(1), "{task}");
        assert!(
            daemon.log().contains(&format!("its background task {task:?} has failed")),
            "{}",
            daemon.log()
        );
    }
}
