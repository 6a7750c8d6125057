//! A mistake in the site's own part of the standard policy lets no guesser in.

use serde_json::{Value, json};
use wforce_tests::Daemon;

use crate::accounts::{HOME, THIEF, log_in};

/// `fail(lt)` does `mistake` for the device `odd`, and the custom rule `noTablets` refuses a tablet's protocol.
fn attacked_site(mistake: &str, settings: &str, more: &str) -> Daemon {
    let node = Daemon::wforce(&format!(
        "setPolicyTimeout(1000) setLuaMemoryLimit(16)
         local function fail(lt) if lt.device_id == 'odd' then {mistake} end end
         local config = require('config.wforce_config')
         config.initConfig({{ {settings} wforce_1hr_policies = {{
           broken = {{ policy_code = 1 }}, noTablets = {{ policy_code = 2 }} }} }})
         config.addOneHourCustomPolicy('broken', function() end)
         config.addOneHourCustomPolicy('noTablets', function(_, _, lt) return lt.protocol == 'tablet' end)
         {more}"
    ));
    log_in(&node, "ann", HOME);
    (0..9).for_each(|n| node.fail("ann", &format!("240.{n}.0.1"), n + 1));
    node
}

fn ask(node: &Daemon, remote: &str, protocol: &str) -> Value {
    node.call("allow", json!({ "login": "ann", "remote": remote, "device_id": "odd", "protocol": protocol }))
}

fn failing_steps(node: &Daemon) -> Vec<Value> {
    let findings = node.get("getHealth").json()["findings"].take();
    let failing = findings.as_array().unwrap().iter().filter(|finding| finding["id"] == "hook_failing");
    failing.map(|finding| finding["subject"].clone()).collect()
}

#[test]
fn a_step_that_fails_is_skipped_and_named_and_the_others_decide() {
    let custom_rule = "config.addOneHourCustomPolicy('broken', function(_, _, lt) fail(lt) end)";
    let steps = [
        ("allow_prefunc", "allow_prefunc = fail,", ""),
        ("allow_postfunc", "allow_postfunc = fail,", ""),
        ("broken", "", custom_rule),
    ];
    for mistake in
        ["error('a mistake')", "while true do end", "hoard = {} for n = 1, 1e9 do hoard[n] = {} end"]
    {
        for (step, settings, more) in steps {
            let node = attacked_site(mistake, settings, more);
            assert!(failing_steps(&node).is_empty());
            let answers = [(THIEF, "imap"), (HOME, "tablet"), (HOME, "imap")]
                .map(|(remote, protocol)| ask(&node, remote, protocol));
            let codes = answers.each_ref().map(|answer| &answer["r_attrs"]["policy_code"]);
            assert_eq!(
                json!([codes, answers[2]["status"]]),
                json!([["601", "2", null], 0]),
                "{step}: {mistake}"
            );
            assert_eq!(failing_steps(&node), [step], "{mistake}");
            node.console("reloadConfig()");
            assert!(failing_steps(&node).is_empty());
        }
    }
}

#[test]
fn a_hooks_malformed_answer_is_a_failure_too() {
    for mistake in ["return {}", "return 0 / 0", "return 1, {}"] {
        let node = attacked_site(mistake, "allow_prefunc = fail,", "");
        assert_eq!(
            (ask(&node, THIEF, "imap")["status"].take(), failing_steps(&node)),
            (json!(-1), vec![json!("allow_prefunc")])
        );
    }
}

#[test]
fn a_login_is_counted_and_decided_though_its_report_hook_and_its_canonicalizing_fail() {
    let node = attacked_site("", "report_prefunc = error,", "setCanonicalize(error)");
    assert_eq!([THIEF, HOME].map(|remote| node.allow("ANN", remote)["status"].take()), [-1, 0]);
    assert_eq!(failing_steps(&node), ["report_prefunc", "setCanonicalize"]);
}

#[test]
fn the_daemon_decides_alone_if_the_rules_themselves_fail() {
    let node = attacked_site("", "", "require('policy.verdicts').strongest = nil");
    assert_eq!([THIEF, HOME].map(|remote| node.allow("ann", remote)["status"].take()), [-1, 0]);
    assert_eq!(failing_steps(&node), ["the Lua code"]);
}

#[test]
fn the_lists_decide_for_a_sites_own_policy_whose_canonicalizing_fails() {
    let node = Daemon::wforce("setAllow(function() return 0 end) setCanonicalize(error)");
    node.call("addBLEntry", json!({ "ip": THIEF, "expire_secs": 600 }));
    assert_eq!(node.allow("ann", THIEF)["status"], -1);
}
