//! What the standard policy does about attempts that are not reported yet, and about whole classes of them.

use serde_json::{Value, json};
use wforce_tests::http::basic;
use wforce_tests::{Daemon, Receiver};

const SPRAYED_CLASS: &str = "mail/elsewhere/new-unnamed-device/sprayed-password";

fn standard(settings: &str, after: &str) -> Daemon {
    Daemon::wforce(&format!("require('config.wforce_config').initConfig({{ {settings} }})\n{after}"))
}

fn tuple(login: &str, remote: &str, password: u32) -> Value {
    json!({
        "login": login, "remote": remote, "protocol": "imap", "pwhash": format!("{login}{password}"),
        "attrs": { "mech": "PLAIN", "pwtag": format!("{password:03x}") },
    })
}

fn with(mut tuple: Value, name: &str, value: impl Into<Value>) -> Value {
    tuple[name] = value.into();
    tuple
}

/// Tries one password at four accounts, each from a new network.
fn spray(node: &Daemon, password: u32) {
    for n in 0..4 {
        node.call("report", tuple(&format!("user{n}"), &format!("240.{n}.0.1"), password));
    }
}

fn status_and_code(answer: &Value) -> String {
    format!("{} {}", answer["status"], answer["r_attrs"]["policy_code"].as_str().unwrap_or("")).trim().into()
}

#[test]
fn two_strangers_passwords_are_checked_at_once_and_a_report_makes_room() {
    let node = standard("", "");
    let ask = |password| status_and_code(&node.call("allow", tuple("ann", "203.0.113.1", password)));
    assert_eq!([1, 1, 2, 3, 2].map(ask), ["0", "0", "0", "-1 607", "0"]);
    node.call("report", tuple("ann", "203.0.113.1", 1));
    assert_eq!([3, 4].map(ask), ["0", "-1 607"]);
    // A refused password was never checked, so it leaves the day's allowance alone.
    (5..=20).for_each(|password| drop(ask(password)));
    node.call("report", tuple("ann", "203.0.113.1", 2));
    assert_eq!(ask(21), "0");
}

#[test]
fn a_burst_in_a_familiar_place_is_bounded_too() {
    let node = standard("", "");
    node.call("report", with(tuple("ann", "192.0.2.1", 0), "success", true));
    let answers = (1..100).map(|password| node.call("allow", tuple("ann", "192.0.2.1", password)));
    assert_eq!(answers.filter(|answer| answer["status"] == 0).count(), 21);
}

#[test]
fn a_refusal_of_a_password_that_is_being_checked_has_no_text() {
    let node = standard("", "");
    let right = tuple("ann", "203.0.113.1", 0);
    assert_eq!(node.call("allow", right.clone())["status"], 0);
    (1..=9).for_each(|n| drop(node.call("report", tuple("ann", &format!("240.{n}.0.1"), n))));
    let [second, first] = [right, tuple("ann", "203.0.113.1", 10)].map(|attempt| node.call("allow", attempt));
    assert_eq!((&second["status"], &second["msg"]), (&json!(-1), &json!("")));
    assert_eq!(first["msg"], "Too many failed logins - try again later");
}

#[test]
fn a_refused_guesser_cannot_tell_the_password_that_the_owner_has_just_used() {
    let node = standard("", "");
    assert_eq!(node.call("allow", tuple("ann", "192.0.2.1", 0))["status"], 0);
    (1..=9).for_each(|n| drop(node.call("report", tuple("ann", &format!("240.{n}.0.1"), n))));
    let [right, wrong] = [0, 10].map(|password| node.call("allow", tuple("ann", "203.0.113.1", password)));
    assert_eq!(right, wrong);
}

#[test]
fn a_refused_class_shows_from_its_start_to_its_end() {
    let node = standard("", "");
    node.call("report", with(tuple("ann", "192.0.2.1", 7), "success", true));
    spray(&node, 7);
    assert_eq!(node.call("allow", tuple("ann", "192.0.2.1", 7))["status"], 0);
    assert_eq!(node.call("allow", tuple("bob", "203.0.113.1", 8))["status"], 0);

    let refusal = node.call("allow", tuple("eve", "203.0.113.1", 7));
    assert_eq!(status_and_code(&refusal), "-1 609");
    assert_eq!([&refusal["r_attrs"]["class"], &refusal["r_attrs"]["count"]], [SPRAYED_CLASS, "4"]);
    node.wait_for_log(&format!("classRefused: class={SPRAYED_CLASS} action=reject count=4 threshold=3"));
    let gauge = format!("class_refused{{class=\"{SPRAYED_CLASS}\"}}");
    assert_eq!(node.metric(&gauge), 1.0);
    assert_eq!(node.get("overview").json()["refused_classes"][0]["class"], SPRAYED_CLASS);

    node.console(&format!("setClassRefused('{SPRAYED_CLASS}', 'reject', 4, 3, 1)"));
    node.wait_for_log(&format!("classAdmitted: class={SPRAYED_CLASS}"));
    assert_eq!(node.metric(&gauge), 0.0);
    assert_eq!(node.get("overview").json()["refused_classes"], json!([]));
}

#[test]
fn a_setting_turns_a_classs_refusals_into_a_flag() {
    for setting in ["action = 'log'", "flag_protocols = { 'IMAP' }"] {
        let node = standard(&format!("smart = {{ strangerClass = {{ {setting} }} }}"), "");
        spray(&node, 7);
        // A second connection with the same password must not slip past the second factor.
        for _ in 0..2 {
            let answer = node.call("allow", tuple("eve", "203.0.113.1", 7));
            assert_eq!(status_and_code(&answer), "0 609");
            assert_eq!(
                [&answer["r_attrs"]["suspiciousLogin"], &answer["r_attrs"]["class"]],
                ["1", SPRAYED_CLASS]
            );
        }
    }
}

#[test]
fn an_owner_in_a_refused_class_gets_in_by_coming_back_or_after_a_reset() {
    let node = standard("smart = { secondChance = { wait_secs = 0 } }", "");
    spray(&node, 7);
    let ask = |login| node.call("allow", tuple(login, "203.0.113.1", 7))["status"].take();
    assert_eq!(["ann", "ann"].map(ask), [-1, 0]);
    node.call("reset", json!({ "login": "bob" }));
    assert_eq!(ask("bob"), 0);
}

#[test]
fn a_passwords_tag_is_neither_logged_nor_forwarded() {
    let hook = Receiver::default();
    let after =
        format!("setVerboseAllowLog() addWebHook({{ 'report', 'allow' }}, {{ url = '{}' }})", hook.url);
    let node = standard("", &after);
    for command in ["allow", "report"] {
        node.call(command, tuple("ann", "192.0.2.1", 7));
    }
    assert_eq!(hook.first("report")["attrs"], json!({ "mech": "PLAIN" }));
    assert_eq!(hook.first("allow")["request"]["attrs"], json!({ "mech": "PLAIN" }));
    assert!(node.wait_for_log("allowLog").contains(r#"attrs={mech="PLAIN"}"#));
}

#[test]
fn a_flood_does_not_evict_a_used_up_allowance_or_an_owners_second_chance() {
    let shrink = "for _, name in ipairs({ 'OneHourDB', '24HourDB', 'UnknownLoginsDB' }) do
                    getStringStatsDB(name):twSetMaxSize(10)
                  end";
    let node = standard("smart = { secondChance = { wait_secs = 0 } }", shrink);
    node.call("report", with(tuple("ann", "192.0.2.1", 0), "success", true));
    for login in ["ann", "dormant"] {
        (1..=9).for_each(|n| drop(node.call("report", tuple(login, &format!("240.{n}.0.1"), n))));
    }
    node.call("report", with(tuple("ann", "203.0.113.1", 0), "policy_reject", true));
    for n in 0..1500 {
        let ghost = tuple(&format!("ghost{n}"), &format!("241.{}.{}.1", n / 250, n % 250), 100 + n);
        node.call("report", with(ghost, "policy_reject", n % 2 == 0));
    }
    assert!(node.metric(r#"stats_evictions_total{db="UnknownLoginsDB"}"#) > 0.0);
    assert_eq!(status_and_code(&node.call("allow", tuple("dormant", "203.0.113.1", 0))), "-1 601");
    assert_eq!(node.call("allow", tuple("ann", "203.0.113.1", 0))["r_attrs"]["second_chance"], "1");
}

#[test]
fn an_outage_lifts_the_policys_blacklisting_of_an_office_and_not_one_made_by_hand() {
    for is_by_hand in [false, true] {
        let node = standard("", "");
        let round = |success: bool| {
            let log_in = |n: &u32| {
                let attempt = tuple(&format!("clerk{n}"), "203.0.113.1", *n);
                let is_refused = node.call("allow", attempt.clone())["status"] == -1;
                node.call(
                    "report",
                    with(with(attempt, "success", success && !is_refused), "policy_reject", is_refused),
                );
                !is_refused
            };
            (0..100).filter(log_in).count()
        };
        let is_blacklisted =
            || node.call("getDBStats", json!({ "ip": "203.0.113.1" }))["blacklisted"] == true;
        round(false);
        assert!(is_blacklisted());
        if is_by_hand {
            node.call("addBLEntry", json!({ "ip": "203.0.113.1", "expire_secs": 600, "reason": "by hand" }));
        }
        (0..5).for_each(|_| _ = round(false));
        assert_eq!(is_blacklisted(), is_by_hand);
        assert_eq!(round(true), if is_by_hand { 0 } else { 100 });
    }
}

#[test]
fn clients_behind_nat64_count_as_their_ipv4_addresses() {
    let node = standard("", "addNAT64Prefix('2001:db8:64::/96')");
    (0..20).for_each(|n| node.fail(&format!("user{n}"), "64:ff9b::192.0.2.1", n));
    let ask = |remote| node.allow("ann", remote)["status"].take();
    let remotes =
        ["192.0.2.1", "2001:db8:64::192.0.2.1", "64:ff9b::198.51.100.1", "2001:db8:64::198.51.100.1"];
    assert_eq!(remotes.map(ask), [-1, -1, 0, 0]);
    node.call("reset", json!({ "ip": "2001:db8:64::192.0.2.1" }));
    assert_eq!(ask("192.0.2.1"), 0);

    for (entry, remote) in
        [("203.0.113.1", "64:ff9b::203.0.113.1"), ("64:ff9b::cb00:7102", "64:ff9b::203.0.113.2")]
    {
        node.call("addBLEntry", json!({ "ip": entry, "expire_secs": 600, "reason": "either address" }));
        assert_eq!(ask(remote), -1);
    }
}

#[test]
fn a_wrong_api_password_is_logged_and_counted_without_being_shown() {
    let node = standard("", "");
    assert_eq!(node.send("POST /?command=allow", &[&basic("mixed-up", "stale-secret")], b"{}").code(), 401);
    assert_eq!(node.send("POST /?command=allow", &[], b"{}").code(), 401);
    node.wait_for_log("answered 401 to 127.0.0.1: the API password is wrong");
    for cause in ["wrong_password", "no_password"] {
        assert_eq!(node.metric(&format!("http_unauthorized_total{{cause=\"{cause}\"}}")), 1.0);
    }
    assert!(!node.log().contains("stale-secret") && !node.log().contains("mixed-up"));
}
