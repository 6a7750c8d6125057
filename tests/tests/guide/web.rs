use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::json;
use wforce_tests::{Dovecot, Process, project_file, run, wait_until};

use crate::{CLIENT_PASSWORD, NONCE, Site};

/// An interpreter and its example.
type Language = [&'static str; 2];

const OWNER: &str = "127.1.0.1";
const GUESSER: &str = "127.2.0.1";

fn web_login([interpreter, file]: Language, site: &Site, variables: &[(&str, &str)]) -> Process {
    let mut server = Process::new(interpreter);
    server.command.arg(project_file("docs/examples").join(file)).env("PORT", server.port.to_string());
    server.command.env("WFORCE_URL", format!("http://127.0.0.1:{}/", site.wforce.port));
    server.command.envs([
        ("WFORCE_PASSWORD", CLIENT_PASSWORD),
        ("WFORCE_NONCE", NONCE),
        ("ANN_PASSWORD", "right"),
    ]);
    server.command.env("PYTHONDONTWRITEBYTECODE", "1").envs(variables.iter().copied());
    server.start();
    server
}

/// The answer's status, and the seconds that it took.
fn post(server: &Process, from: &str, fields: &[&str]) -> (u16, f64) {
    let mut curl = Command::new("curl");
    curl.args([
        "-s",
        "--noproxy",
        "*",
        "--max-time",
        "40",
        "-o",
        "/dev/null",
        "-w",
        "%{http_code} %{time_total}",
    ]);
    curl.args(["--interface", from, "-A", "Firefox/140.0", &format!("http://127.0.0.1:{}/", server.port)]);
    let said =
        run(curl.args(fields.iter().flat_map(|field| ["--data-urlencode", field])).env("LC_ALL", "C"), "").1;
    let (code, seconds) = said.split_once(' ').unwrap();
    (code.parse().unwrap(), seconds.parse().unwrap())
}

fn log_in(server: &Process, from: &str, login: &str, password: &str) -> u16 {
    post(server, from, &[&format!("login={login}"), &format!("password={password}")]).0
}

fn delays_and_refuses_a_guesser(language: Language) {
    let site = Site::start("");
    let server = web_login(language, &site, &[]);
    assert_eq!(log_in(&server, OWNER, "Ann", "right"), 200);
    let report = site.report(1);
    assert_eq!(
        json!([
            report["login"],
            report["remote"],
            report["protocol"],
            report["device_id"],
            report["success"]
        ]),
        json!(["ann", OWNER, "http", "Firefox/140.0", true])
    );
    for n in 1..=9 {
        let (code, seconds) = post(&server, GUESSER, &["login=ann", &format!("password=guess{n}")]);
        assert_eq!(code, 403);
        assert!(n < 5 || seconds >= 1.0, "guess {n} was not delayed");
        site.report(1 + n);
    }
    assert_eq!(log_in(&server, GUESSER, "ann", "right"), 429);
    assert_eq!(site.report(11)["policy_reject"], true);
    assert_eq!(log_in(&server, OWNER, "ann", "right"), 200);
}

fn has_the_pwhash_of_dovecot(language: Language) {
    let site = Site::start("");
    let server = web_login(language, &site, &[]);
    let dovecot = Dovecot::start(&site.dovecot_settings("dovecot-2.3.conf"));
    for (n, (login, password)) in
        [("ann", "right"), ("Bob@Example.ORG", "Pä ß&=+😀"), ("zoë", "x")].iter().enumerate()
    {
        dovecot.log_in(login.as_bytes(), password);
        let expected = site.report(2 * n + 1);
        log_in(&server, OWNER, login, password);
        let ours = site.report(2 * n + 2);
        assert_eq!([&expected["protocol"], &ours["protocol"]], ["imap", "http"]);
        assert_eq!([&ours["login"], &ours["pwhash"]], [&expected["login"], &expected["pwhash"]]);
    }
}

fn does_as_told_while_wforce_is_away(language: Language) {
    let mut site =
        Site::start("setAllow(function(lt) assert(lt.remote ~= newCA('127.3.0.1')) return -1 end)");
    let (open, closed) =
        (web_login(language, &site, &[]), web_login(language, &site, &[("REFUSE_WHEN_AWAY", "1")]));
    let is_away_for = |from| {
        let answers = [(&open, "right"), (&open, "wrong"), (&closed, "right")];
        assert_eq!(answers.map(|(server, password)| log_in(server, from, "ann", password)), [200, 403, 503]);
    };
    assert_eq!([&open, &closed].map(|server| log_in(server, OWNER, "ann", "right")), [429, 429]);
    // The policy fails for this address.
    is_away_for("127.3.0.1");
    site.wforce.signal(Signal::SIGSTOP);
    let status = format!("/proc/{}/status", site.wforce.id());
    wait_until("wforce to hang", || std::fs::read_to_string(&status).unwrap().contains("T (stopped)"));
    is_away_for(OWNER);
    site.wforce.kill();
    is_away_for(OWNER);
    assert_eq!(open.log().matches("wforce's allow failed").count(), 6);
}

fn logs_a_wrong_api_password(language: Language) {
    let site = Site::start("");
    let server = web_login(language, &site, &[("WFORCE_PASSWORD", "outdated")]);
    assert_eq!(log_in(&server, OWNER, "ann", "right"), 200);
    assert!(server.wait_for_log("wforce's allow failed").contains("401"));
    assert!(!server.log().contains("outdated") && !server.log().contains("right"));
}

fn lets_no_odd_form_past_a_refusal(language: Language) {
    let site = Site::start("setAllow(function() return -1 end)");
    let server = web_login(language, &site, &[]);
    for login in ["a\"\\\u{1}\n", &"x".repeat(16_000), &format!("x{}", "😀".repeat(600))] {
        assert_eq!(log_in(&server, GUESSER, login, "right"), 429);
    }
    assert_eq!(log_in(&server, GUESSER, &"x".repeat(17_000), "right"), 400);
    assert_eq!(post(&server, GUESSER, &["login=ann"]).0, 400);
}

macro_rules! in_both_languages {
    ($($test:ident),*) => {
        mod python {
            $(#[test] fn $test() { super::$test(["python3", "python/web_login.py"]) })*
        }
        mod javascript {
            $(#[test] fn $test() { super::$test(["node", "javascript/web-login.mjs"]) })*
        }
    };
}

in_both_languages!(
    delays_and_refuses_a_guesser,
    has_the_pwhash_of_dovecot,
    does_as_told_while_wforce_is_away,
    logs_a_wrong_api_password,
    lets_no_odd_form_past_a_refusal
);
