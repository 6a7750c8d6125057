use serde_json::{Value, json};
use wforce_tests::PASSWORD;
use wforce_tests::http::basic;

use crate::capped::Capped;

#[test]
fn a_look_up_shows_200_pairs_and_an_unblock_clears_10000_at_a_time() {
    let node = Capped::probe("");
    let add = "local ip = newCA(('198.18.%d.%d'):format(n / 256, n % 256))
               blacklistIPLogin(ip, 'ann', 600, '') db:twAdd(ip .. ':ann', 'count', 1)";
    let shown = |command| {
        let answer = node.call(command, json!({ "login": "ann" }));
        ["entries", "counts"].map(|part| answer[part].as_array().unwrap().len())
    };
    node.for_each(0..199, add);
    assert_eq!(shown("lookup"), [199; 2]);
    node.for_each(199..19_000, add);
    assert_eq!(shown("unblock"), [200; 2]);
    assert_eq!(node.lua("return #getIPLoginBlacklist(), db:twGetSize()"), "9000|9000");
    assert_eq!(shown("unblock"), [0; 2]);
}

#[test]
fn an_order_is_taken_up_to_its_limits_and_refused_whole_past_them() {
    let node = Capped::start("wforce", "require('config.wforce_config').initConfig({})");
    let accounts = |count| json!({ "accounts": Vec::from_iter((0..count).map(|n| json!({ "login": format!("user{n}") }))) });
    let addresses = |count| json!({ "login": "ann", "addresses": vec!["192.0.2.1"; count] });
    let entry = json!({ "kind": "login", "key": "ann", "expire_secs": 60 });
    let changes = |count| json!({ "list": "black", "add": vec![&entry; count] });
    let orders: [(_, &dyn Fn(usize) -> Value, _); 3] =
        [("holdAccounts", &accounts, 1000), ("holdAccount", &addresses, 256), ("changeList", &changes, 1000)];
    for (command, body, limit) in orders {
        let refusal = node.post(command, body(limit + 1));
        assert!(refusal.code() == 400 && refusal.text().contains(&limit.to_string()), "{}", refusal.text());
        node.call(command, body(limit));
    }
    assert_eq!(node.allow("user1000", "192.0.2.1")["status"], 0);

    let ahead = node.get("overview").json()["now"].as_u64().unwrap() + 600;
    assert_eq!(node.post("holdAccount", json!({ "login": "bob", "since": ahead })).code(), 400);
    node.call("holdAccount", json!({ "login": "bob", "reason": "é".repeat(50_000) }));
    assert_eq!(node.call("getAccount", json!({ "login": "bob" }))["timeline"][0]["reason"], "é".repeat(128));
}

#[test]
fn what_a_policy_or_a_client_names_freely_is_shown_up_to_a_bound() {
    let node = Capped::probe("setAllow(function(lt) return -1, '', lt.login end)");
    node.for_each(0..5000, "setClassRefused('class' .. n, 'reject', 2, 1, 600)");
    assert_eq!(node.get("overview").json()["refused_classes"].as_array().unwrap().len(), 256);
    for n in 0..520 {
        let headers = [basic("any", PASSWORD), format!("User-Agent: program{n}")];
        let body = json!({ "login": format!("user{n}"), "remote": "192.0.2.1" }).to_string();
        node.send("POST /command/allow", &headers.each_ref().map(String::as_str), body.as_bytes());
    }
    assert!((500..=512).contains(&node.get("getHealth").json()["services"].as_array().unwrap().len()));
    let metrics = node.as_admin("GET /metrics", b"");
    assert_eq!(metrics.text().matches(r#"action="refused",rule="user"#).count(), 128);
    let refused = node.get("getRefused").json();
    assert!(refused["verdicts"].as_array().unwrap().len() == 100 && refused["is_cut"] == true);
}
