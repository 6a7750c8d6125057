use serde_json::json;
use wforce_tests::{Daemon, wait_until};

#[test]
fn every_kind_of_entry_works_from_lua_on_both_lists() {
    let node = Daemon::probe("setJA3AttrName('fingerprint') a = newCA('192.0.2.1')");
    let ask = || {
        node.call(
            "allow",
            json!({ "login": "ann", "remote": "192.0.2.1", "attrs": { "fingerprint": "abc" } }),
        )
    };
    for (list, title, status) in [("blacklist", "Blacklist", -1), ("whitelist", "Whitelist", 0)] {
        for (kind, key, shown) in [
            ("IP", "a", "192.0.2.1/32"),
            ("Login", "'ann'", "ann"),
            ("JA3", "'abc'", "abc"),
            ("IPLogin", "a, 'ann'", "192.0.2.1:ann"),
            ("IPJA3", "a, 'abc'", "192.0.2.1:abc"),
        ] {
            let name = kind.to_lowercase();
            node.lua(&format!(
                "{list}{kind}({key}, 60, 'why') set{title}{kind}RetMsg('{{login}} {{ip}} {{ja3}} {{x}}')"
            ));
            assert_eq!(
                node.lua(&format!("return check{title}{kind}({key}), get{kind}{title}()[1].{name}")),
                format!("true|{shown}")
            );
            let answer = ask();
            assert_eq!(
                [&answer["status"], &answer["msg"], &answer["r_attrs"]["key"]],
                [&json!(status), &json!("ann 192.0.2.1 abc {x}"), &json!(name)]
            );
            node.lua(&format!("un{list}{kind}({key})"));
            assert_eq!(ask()["msg"], "policy");
        }
    }
}

#[test]
fn the_whitelist_wins_and_either_list_can_be_left_to_the_policy() {
    let node = Daemon::probe(
        "blacklistNetmask(newNetmask('192.0.2.0/24'), 600, 'bad') whitelistLogin('ann', 600, 'good')",
    );
    assert_eq!(node.allow("ann", "192.0.2.1")["msg"], "Whitelisted Login Name");
    node.console("disableBuiltinWhitelists()");
    assert_eq!(node.allow("ann", "192.0.2.1")["msg"], "Temporarily blacklisted IP Address - try again later");
    node.console("disableBuiltinBlacklists()");
    assert_eq!(node.allow("ann", "192.0.2.1")["msg"], "policy");
}

#[test]
fn log_lines_keep_the_form_that_sites_parse() {
    let node = Daemon::wforce(
        "setVerboseAllowLog() setAllow(function() return 0, '', 'fine', { policy = 'p' } end)",
    );
    node.call(
        "allow",
        json!({ "login": "ann", "remote": "192.0.2.1", "protocol": "imap", "attrs": { "a": "x" } }),
    );
    node.wait_for_log(r#"allowLog fine: allow="0" remote="192.0.2.1" login="ann" protocol="imap" device_id="" session_id="" device_attrs={} attrs={a="x"} rattrs={policy="p" }"#);
    node.call("addBLEntry", json!({ "ip": "192.0.2.1", "expire_secs": 1, "reason": "why" }));
    node.wait_for_log(r#"addBLEntry ip_bl: ip=192.0.2.1/32 expire_secs=1 reason="why""#);
    node.wait_for_log("deleteBLEntry ip_bl: ip=192.0.2.1/32");
    node.block("eve");
    node.allow("eve", "");
    node.wait_for_log(r#"allowLog blacklisted Login: allow="-1" remote="0.0.0.0" login="eve""#);
}

#[test]
fn a_firewall_can_read_the_addresses_as_text() {
    let node = Daemon::probe(
        "blacklistIP('192.0.2.1', 900) blacklistNetmask('2001:db8::/48', 100) blacklistLogin('eve', 900)",
    );
    assert_eq!(node.get("getBL&format=text").text(), "192.0.2.1\n2001:db8::/48\n");
    assert_eq!(node.get("getBL&format=text&min_ttl=300").text(), "192.0.2.1\n");
}

#[test]
fn a_full_list_stays_at_its_size() {
    let node = Daemon::probe("setMaxListSize(3)");
    node.lua("for n = 1, 10 do blacklistLogin(n, 100 * n, '') end");
    wait_until("the list to shrink", || node.blocked() == ["8", "9", "10"]);
    assert_eq!(node.metric("list_evictions_total"), 7.0);
}
