use std::io::{BufReader, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use serde_json::{Value, json};
use wforce_tests::http::{self, Message};
use wforce_tests::{Daemon, PASSWORD, PROBE, Receiver, TIMEOUT, wait_until};

const STATES: usize = 256;

fn attempt(login: &str) -> Value {
    json!({ "login": login, "remote": "192.0.2.1" })
}

fn request(command: &str, body: &[u8]) -> Vec<u8> {
    http::request(&format!("POST /command/{command}"), &[&http::basic("any", PASSWORD)], body)
}

/// Does not wait for the answer.
fn begin(node: &Daemon, command: &str, body: &[u8]) -> TcpStream {
    let mut stream = http::connect(node.port);
    stream.write_all(&request(command, body)).unwrap();
    stream
}

fn code(stream: &TcpStream) -> u16 {
    Message::read(&mut BufReader::new(stream)).unwrap().code()
}

fn shed(node: &Daemon, command: &str) -> usize {
    node.metric(&format!("requests_shed_total{{cmd=\"{command}\"}}")) as usize
}

fn without_lua(node: &Daemon, command: &str) -> usize {
    node.metric(&format!("requests_overloaded_total{{cmd=\"{command}\"}}")) as usize
}

/// A node whose `allow` waits for a receiver that holds its answer.
struct Stalled {
    node: Daemon,
    receiver: Receiver,
    allows: Vec<TcpStream>,
    held: usize,
}

impl Stalled {
    fn start() -> Self {
        Self::with(&format!("{PROBE} setAllow(stall)"))
    }

    /// The policy can call `stall()`.
    fn with(policy: &str) -> Self {
        let most = getrlimit(Resource::RLIMIT_NOFILE).unwrap().1;
        setrlimit(Resource::RLIMIT_NOFILE, most, most).unwrap();
        let receiver = Receiver::default();
        receiver.answer_with(None);
        let node = Daemon::wforce(&format!(
            "setPolicyTimeout(600000) setMemoryBudget(65536)
             local function stall() require('wforce.http').post('{}', '', {{ timeout_ms = 600000 }}) end
             {policy}",
            receiver.url
        ));
        Self { node, receiver, allows: Vec::new(), held: 0 }
    }

    /// Fills the states and the queue for them. On a busy machine some are refused on the way, and are sent again.
    fn hold(&mut self, count: usize, body: &[u8]) {
        // A few at a time, as a connection that is not read for 10 s is closed.
        while self.held < count {
            self.held = count.min(self.held + 32);
            wait_until("the requests to be taken in", || {
                let missing = self.held + without_lua(&self.node, "allow") - self.allows.len();
                self.allows.extend((0..missing).map(|_| begin(&self.node, "allow", body)));
                self.receiver.attempts().len() == self.held.min(STATES)
                    && self.node.metric("web_queue_size") as usize == self.held.saturating_sub(STATES)
            });
        }
    }

    /// Returns how many were answered with 200.
    fn release(&self) -> usize {
        self.receiver.answer_with(Some(200));
        self.allows.iter().filter(|stream| code(stream) == 200).count()
    }
}

#[test]
fn behind_a_stalled_look_up_reports_are_refused_first_and_nothing_waits_to_be_refused() {
    let (mut stalled, body) = (Stalled::start(), attempt("ann").to_string());
    stalled.hold(STATES + 257, body.as_bytes());
    let refusal = stalled.node.post("report", attempt("ann"));
    assert_eq!((refusal.code(), &refusal.json()["reason"]), (503, &json!("overloaded")));
    stalled.hold(STATES + 1025, body.as_bytes());
    let node = &stalled.node;
    assert_eq!(node.post("allow", attempt("ann")).code(), 503);

    node.block("bob");
    assert_eq!(node.allow("bob", "192.0.2.1")["status"], -1);
    for command in ["ping", "readyz", "stats", "overview", "searchList&list=black"] {
        assert_eq!(node.get(command).code(), 200, "{command}");
    }
    let reset = begin(node, "reset", attempt("ann").to_string().as_bytes());
    wait_until("the reset to wait its turn", || node.metric("web_queue_size") == 1026.0);
    node.wait_for_log("overloaded, so refusing report");

    assert_eq!((stalled.release(), code(&reset)), (STATES + 1025, 200));
    wait_until("recovery", || node.post("report", attempt("ann")).code() == 200);
    assert_eq!(node.counts("ann")["count"], 1);
}

fn overloaded_standard_policy(settings: &str, prepare: impl FnOnce(&Daemon)) -> Stalled {
    let mut stalled = Stalled::with(&format!(
        "local config = require('config.wforce_config')
         config.initConfig({{ allow_prefunc = function(lt) if lt.login == 'stall' then stall() end end, {settings} }})
         config.initDomainConfig('trial.example', {{ testMode = true }})
         config.loadWhitelists({{ login_wl = {{ 'probe' }} }})
         addTrustedProxy('127.0.0.1') setCanonicalize(function(login) return (login:gsub('%+.*', '')) end)"
    ));
    prepare(&stalled.node);
    stalled.hold(STATES + 1025, br#"{"login": "stall"}"#);
    stalled
}

fn guess(node: &Daemon, login: &str, n: u32) -> bool {
    let mut tuple =
        json!({ "login": login, "remote": format!("240.{n}.0.1"), "pwhash": n + 1, "success": false });
    let is_checked = node.call("allow", tuple.clone())["status"] == 0;
    tuple["policy_reject"] = (!is_checked).into();
    node.call("report", tuple);
    is_checked
}

#[test]
fn under_overload_the_standard_policy_keeps_guessers_out_and_owners_in() {
    let (home, thief) = ("192.0.2.1", "203.0.113.9");
    let stalled = overloaded_standard_policy("smart = { strangerClass = { enabled = false } }", |node| {
        for login in ["ann", "held"] {
            node.call("report", json!({ "login": login, "remote": home, "success": true }));
        }
        node.call("holdAccount", json!({ "login": "held" }));
        node.block("banned");
    });
    let node = &stalled.node;
    let checked = |login| (0..20).filter(|n| guess(node, login, *n)).count();
    assert_eq!(["ann", "probe", "bob@trial.example"].map(checked), [9, 20, 20]);
    let statuses = [("ann", home), ("held+tag", thief), ("banned", home)]
        .map(|(login, remote)| node.allow(login, remote)["status"].take());
    assert_eq!(statuses, [0, -1, -1]);
    let refusal = node.allow("ann", thief)["r_attrs"].take();
    assert_eq!([&refusal["policy_code"], &refusal["without_lua"]], ["601", "1"]);
    let by_proxy = node.send(
        "GET /forward-auth",
        &[&format!("X-Forwarded-For: {thief}"), &http::basic("ann", "x")],
        b"",
    );
    assert_eq!(by_proxy.code(), 403);

    // Guesses that await their reports use up the allowance too.
    let burst =
        |n: u32| json!({ "login": "cy", "remote": format!("241.{n}.0.1"), "pwhash": n + 1, "session_id": n });
    assert_eq!((0..20).filter(|n| node.call("allow", burst(*n))["status"] == 0).count(), 9);
    (30..39).for_each(|n| node.fail("cy", &format!("240.{n}.0.1"), n));
    let after_password_check = node.call("allow", burst(0));
    assert_eq!(json!([after_password_check["status"], after_password_check["msg"]]), json!([-1, ""]));

    let cram = json!({ "login": "dan", "remote": thief, "pwhash": "1", "attrs": { "mech": "CRAM-MD5" } });
    let is_checked = |_: &u32| {
        node.call("allow", cram.clone())["status"] == 0 && node.call("report", cram.clone())["status"] == "ok"
    };
    assert_eq!((0..30).filter(is_checked).count(), 7);

    assert_eq!([shed(node, "allow"), shed(node, "report")], [0, 0]);
    assert!(node.get("getHealth").text().contains("\"overloaded\""));
}

#[test]
fn under_overload_an_attacked_class_is_still_refused() {
    let stalled =
        overloaded_standard_policy("smart = { strangerClass = { flag_protocols = { 'https' } } }", |node| {
            node.call("report", json!({ "login": "ann", "remote": "192.0.2.1", "success": true }));
        });
    let checked = (0..100).filter(|n| guess(&stalled.node, &format!("user{n}"), *n)).count();
    assert!((1..20).contains(&checked), "{checked}");
    assert_eq!(stalled.node.allow("ann", "192.0.2.1")["status"], 0);

    let on_the_web = |n| json!({ "login": format!("web{n}"), "remote": format!("241.{n}.0.1"), "protocol": "https", "pwhash": "1" });
    (0..20).for_each(|n| _ = stalled.node.call("report", on_the_web(n)));
    let flagged = stalled.node.call("allow", on_the_web(20));
    assert_eq!(json!([flagged["status"], flagged["r_attrs"]["suspiciousLogin"]]), json!([0, "1"]));
}

#[test]
fn with_smart_off_an_overloaded_node_still_goes_by_its_lists() {
    let stalled = overloaded_standard_policy("smart = { enabled = false }", |node| node.block("banned"));
    let node = &stalled.node;
    assert_eq!(["banned", "probe"].map(|login| node.allow(login, "192.0.2.1")["status"].take()), [-1, 0]);
    assert_eq!(
        [node.post("allow", attempt("ann")).code(), node.post("report", attempt("ann")).code()],
        [503, 200]
    );
}

#[test]
fn large_bodies_share_64_mib_and_small_ones_need_no_share() {
    let with_padding = |len| json!({ "login": "ann", "padding": "x".repeat(len) }).to_string();
    let padded = |len: usize| with_padding(len - with_padding(0).len());
    let mut stalled = Stalled::start();
    stalled.hold(STATES, padded(256 << 10).as_bytes());
    let ask = |len| stalled.node.as_admin("POST /command/getDBStats", padded(len).as_bytes());
    let refusal = ask(8193);
    assert!(refusal.code() == 503 && refusal.text().contains("too many large requests"), "{refusal:?}");
    assert_eq!(ask(8192).code(), 200);
    assert_eq!(stalled.release(), STATES);
    assert_eq!(ask(256 << 10).code(), 200);
}

#[test]
fn short_of_cpu_a_node_refuses_more_reports_than_allows_and_recovers() {
    let node = Daemon::probe(
        "setNumWorkerThreads(1) setPolicyTimeout(60000)
         local ffi = require('ffi')
         ffi.cdef('int gettimeofday(long *time, void *zone);')
         local time = ffi.new('long[2]')
         local function now() ffi.C.gettimeofday(time, nil) return tonumber(time[0]) + tonumber(time[1]) / 1e6 end
         local function work(lt)
           local stop = now() + 0.02
           while now() < stop do end
           db:twAdd(lt.login, 'count', 1)
         end
         setAllow(work) setReport(work)",
    );
    let (is_over, started) = (AtomicBool::new(false), Instant::now());
    let client = |command: &str| {
        let (stream, bytes) =
            (http::connect(node.port), request(command, attempt(command).to_string().as_bytes()));
        let mut codes = Vec::new();
        while !is_over.load(Relaxed) && started.elapsed() < TIMEOUT {
            codes.push(http::exchange(&stream, &bytes).code());
        }
        codes
    };
    let [allows, reports] = std::thread::scope(|scope| {
        let clients =
            Vec::from_iter((0..160).map(|n| scope.spawn(move || client(["allow", "report"][n % 2]))));
        wait_until("allows to be refused", || shed(&node, "allow") > 0);
        // Before the overload was noticed, both were served alike.
        let served = || node.counts("allow")["count"].as_u64().unwrap_or_default();
        let before = served();
        wait_until("the overload to have lasted", || served() >= before + 150);
        node.block("bob");
        is_over.store(true, Relaxed);
        let mut codes = [Vec::new(), Vec::new()];
        clients.into_iter().enumerate().for_each(|(n, client)| codes[n % 2].extend(client.join().unwrap()));
        codes
    });
    let [served_allows, served_reports] = [("allow", allows), ("report", reports)].map(|(command, codes)| {
        let served = codes.iter().filter(|code| **code == 200).count();
        // What was refused has cost no run of the policy.
        assert_eq!(
            (&node.counts(command)["count"], shed(&node, command)),
            (&json!(served), codes.len() - served)
        );
        served
    });
    assert!(served_allows > served_reports, "{served_allows} allows, {served_reports} reports");
    wait_until("recovery", || node.post("report", attempt("ann")).code() == 200);
}

#[test]
fn one_slow_request_is_no_overload() {
    let node = Daemon::probe(
        "setNumWorkerThreads(1) setPolicyTimeout(60000)
         setAllow(function() infoLog('blocking', {}) os.execute('sleep 2') end)",
    );
    let body = attempt("ann").to_string();
    let slow = begin(&node, "allow", body.as_bytes());
    node.wait_for_log("blocking");
    let behind = Vec::from_iter((0..20).map(|_| begin(&node, "report", body.as_bytes())));
    assert_eq!(Vec::from_iter(behind.iter().chain([&slow]).map(code)), [200; 21]);
}
