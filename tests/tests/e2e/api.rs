use serde_json::json;
use wforce_tests::http::{basic, connect, exchange};
use wforce_tests::{Daemon, PASSWORD};

#[test]
fn both_path_forms_need_the_password_and_health_checks_do_not() {
    let node = Daemon::probe("");
    for path in ["/?command=ping", "/?site=a&command=ping", "/command/ping"] {
        assert_eq!(node.as_admin(&format!("GET {path}"), b"").json(), json!({ "status": "ok" }));
        for header in [basic("a", "wrong"), basic("a", ""), "Authorization: Basic !".into(), "X: y".into()] {
            let refusal = node.send(&format!("GET {path}"), &[&header], b"");
            assert_eq!(
                (refusal.code(), refusal.json()),
                (401, json!({ "status": "failure", "reason": "Unauthorized" }))
            );
            assert!(refusal.headers["www-authenticate"].starts_with("Basic"));
        }
    }
    let open = ["/command/livez", "/command/readyz", "/metrics"]
        .map(|path| node.send(&format!("GET {path}"), &[], b"").code());
    assert_eq!(open, [200, 200, 401]);
    assert_eq!((node.get("nothing").code(), node.get("allow").code()), (404, 405));
    node.console("setMetricsNoPassword()");
    assert_eq!(node.send("GET /metrics", &[], b"").code(), 200);
}

#[test]
fn the_acl_is_checked_at_each_request() {
    let node = Daemon::probe("");
    let (stream, ping) =
        (connect(node.port), wforce_tests::http::request("GET /command/ping", &[&basic("a", PASSWORD)], b""));
    assert_eq!(exchange(&stream, &ping).code(), 200);
    node.console("addACL('!127.0.0.1')");
    assert_eq!(exchange(&stream, &ping).json()["reason"], "Source IP Address not in ACL");
}

#[test]
fn each_role_can_do_only_its_own_work() {
    let roles = ["client", "viewer", "helpdesk", "admin"];
    let node =
        Daemon::probe(&roles.map(|role| format!("addApiUser('{role}', 'pw-{role}', '{role}')")).join("\n"));
    let body = br#"{"login":"ann","expire_secs":5,"attrs":{"code":"return"}}"#;
    for (request, allowed) in [
        ("GET /command/ping", [true; 4]),
        ("POST /command/allow", [true, false, false, true]),
        ("POST /command/getDBStats", [false, true, true, true]),
        ("GET /metrics", [false, true, true, true]),
        ("POST /command/reset", [false, false, true, true]),
        ("POST /command/addWLEntry", [false, false, false, true]),
        ("POST /command/run", [false, false, false, true]),
    ] {
        let codes = roles.map(|role| node.send(request, &[&basic(role, &format!("pw-{role}"))], body).code());
        assert_eq!(codes, allowed.map(|is_allowed| if is_allowed { 200 } else { 403 }), "{request}");
    }
    assert_eq!(node.send("GET /command/ping", &[&basic("admin", "pw-client")], b"").code(), 401);
}

#[test]
fn a_write_from_another_site_is_refused() {
    let node = Daemon::probe("");
    let code = |header| {
        node.send("POST /command/reset", &[&basic("a", PASSWORD), header], br#"{"login":"a"}"#).code()
    };
    assert_eq!(
        ["Sec-Fetch-Site: cross-site", "Origin: https://example.org", "Origin: null"].map(code),
        [403; 3]
    );
    assert_eq!(["Sec-Fetch-Site: same-origin", "Origin: http://localhost"].map(code), [200; 2]);
}

#[test]
fn bad_input_names_its_field_and_changes_nothing() {
    let node = Daemon::probe("");
    for (command, body, named) in [
        ("allow", json!({}), "login"),
        ("allow", json!([]), "object"),
        ("report", json!({ "login": "ann", "remote": "010.1.1.1" }), "remote"),
        ("report", json!({ "login": "ann", "success": "perhaps" }), "success"),
        ("addBLEntry", json!({ "login": "ann" }), "expire_secs"),
        ("addBLEntry", json!({ "login": "ann", "expire_secs": 1e12 }), "expire_secs"),
        ("addBLEntry", json!({ "login": "ann", "expire_secs": 5, "reason": {} }), "reason"),
        ("addBLEntry", json!({ "login": "ann", "ip": "192.0.2.0/24", "expire_secs": 5 }), "ip"),
        ("reset", json!({ "login": "ann", "ja3": "abc" }), "ja3"),
        ("dumpEntries", json!({ "dump_host": "127.0.0.1", "dump_port": 70000 }), "dump_port"),
    ] {
        let answer = node.post(command, body);
        assert!(
            answer.code() == 400 && answer.json()["reason"].as_str().unwrap().contains(named),
            "{}",
            answer.text()
        );
    }
    assert_eq!(node.get("getBL&min_ttl=soon").code(), 400);
    assert_eq!((node.counts("ann"), node.blocked()), (json!(null), vec![]));
}

#[test]
fn no_login_can_spoil_the_answer_or_the_log() {
    let node = Daemon::wforce(
        r#"setAllow(function(lt) return -1, lt.login .. "\0\255", lt.login, { [lt.login] = "\0" } end)"#,
    );
    for login in [&b"Zo\xeb"[..], br"a\u0000\ud800", br#"a\"\nforged"#, &[b'x'; 200_000]] {
        let answer = node.as_admin("POST /?command=allow", &[b"{\"login\":\"", login, b"\"}"].concat());
        assert!(answer.json()["status"] == -1 && !answer.text().contains("\\u0000"));
    }
    node.wait_for_log("xxxx");
    assert!(node.log().contains(r#" login="a\"\nforged" "#) && !node.log().contains("\nforged"));
}

#[test]
fn bodies_may_be_chunked_and_are_bounded() {
    let node = Daemon::probe("");
    let send = |rest: &str| {
        let head = format!("POST /?command=allow HTTP/1.1\r\nHost: x\r\n{}\r\n", basic("a", PASSWORD));
        exchange(&connect(node.port), (head + rest).as_bytes())
    };
    let chunked = send("Transfer-Encoding: chunked\r\n\r\n9\r\n{\"login\":\r\n6\r\n\"ann\"}\r\n0\r\n\r\n");
    assert_eq!(chunked.json()["r_attrs"]["login"], "ann");
    assert_eq!(send("Content-Length: 262145\r\n\r\n").code(), 413);
    assert_eq!(
        send(&format!("Transfer-Encoding: chunked\r\n\r\n40001\r\n{}", " ".repeat(0x40001))).code(),
        413
    );
}

#[test]
fn reset_and_get_db_stats_take_every_kind_of_key() {
    let node = Daemon::probe("db:twSetv4Prefix(24) setCanonicalize(string.lower)");
    for (key, stored_as, shown, reset) in [
        (
            json!({ "ip": "192.0.2.1" }),
            "192.0.2.0/24",
            ("ip", "192.0.2.1"),
            r#"address="192.0.2.1" kind="ip" name="""#,
        ),
        (json!({ "login": "ANN" }), "ann", ("login", "ann"), r#"address="0.0.0.0" kind="login" name="ann""#),
        (json!({ "ja3": "AB" }), "AB", ("ja3", "AB"), r#"kind="ja3" name="AB""#),
        (json!({ "ip": "::1", "login": "B" }), "::1:b", ("ip_login", "::1:b"), r#"kind="ip:login" name="b""#),
        (
            json!({ "ip": "::1", "ja3": "C" }),
            "::1::C",
            ("ip_ja3", "::1::C"),
            r#"address="::1" kind="ip:ja3""#,
        ),
    ] {
        node.lua(&format!("db:twAdd('{stored_as}', 'count', 7)"));
        let mut entry = key.clone();
        entry["expire_secs"] = 60.into();
        node.call("addBLEntry", entry);
        let stats = node.call("getDBStats", key.clone());
        assert_eq!(
            [&stats[shown.0], &stats["stats"], &stats["blacklisted"]],
            [&json!(shown.1), &json!({ "DB": { "count": 7 } }), &json!(true)]
        );
        node.call("clear", key.clone());
        node.wait_for_log(reset);
        assert_eq!(node.call("getDBStats", key)["blacklisted"], false);
    }
    assert_eq!(node.post("reset", json!({ "login": "stubborn" })).code(), 500);
}

#[test]
fn stats_and_metrics_count_what_happened() {
    let node = Daemon::probe(
        "addCustomStat('mine') setCustomGetEndpoint('text', function() incCustomStat('mine') return 'hi' end)",
    );
    assert_eq!(node.metric(r#"commands_total{cmd="text_Get"}"#), 0.0);
    node.block("eve");
    node.fail("ann", "192.0.2.1", 1);
    node.allow("ann", "192.0.2.1");
    node.allow("eve", "192.0.2.1");
    assert_eq!(node.get("text").text(), "hi");
    let stats = node.get("stats").json();
    for (path, count) in [
        ("/reports", 1),
        ("/allows", 2),
        ("/denieds", 1),
        ("/commandstats/allow_blacklisted", 1),
        ("/commandstats/allow_tarpitted", 0),
        ("/commandstats/text_Get", 1),
        ("/customstats/mine", 1),
    ] {
        assert_eq!(stats.pointer(path).unwrap(), count, "{path}");
    }
    let running = ["0_1", "1_10", "10_100", "100_1000", "Slow"]
        .map(|range| stats["perfstats"][format!("WTR_{range}")].as_u64().unwrap());
    assert_eq!(running.iter().sum::<u64>(), 5);
    for (series, value) in [
        (r#"allow_status_total{status="denied"}"#, 1.0),
        (r#"bl_entries{type="login"}"#, 1.0),
        (r#"wl_entries{type="ipja3"}"#, 0.0),
        (r#"stats_keys{db="DB"}"#, 1.0),
        (r#"redis_wlbl_updates_total{type="bl"}"#, 0.0),
        (r#"worker_queue_duration_seconds_bucket{le="+Inf"}"#, 3.0),
        ("web_queue_size", 0.0),
    ] {
        assert_eq!(node.metric(series), value, "{series}");
    }
}

#[test]
fn a_dump_holds_every_window() {
    let node = Daemon::probe("");
    node.lua("for n = 1, 3000 do db:twAdd(n, 'count', n) end db:twAdd('a\"\\255', 'tally', 'x', 4)");
    let dump = |password: &str| {
        let mut command = std::process::Command::new(wforce_tests::binary("wf_dump_entries"));
        let url = format!("127.0.0.1:{}", node.port);
        wforce_tests::run(
            command.env("NO_PROXY", "*").args(["-u", &url, "-w", password, "-l", "127.0.0.1", "-p", "0"]),
            "",
        )
    };
    let keys = serde_json::from_str::<serde_json::Value>(&dump(PASSWORD).1).unwrap()["DB"].take();
    assert_eq!(keys.as_object().unwrap().len(), 3001);
    let tally: Vec<_> =
        keys["a\"ÿ"]["tally"].as_array().unwrap().iter().map(|n| n.as_i64().unwrap()).collect();
    assert_eq!((tally.len(), tally.iter().sum::<i64>()), (6, 4));
    assert!(matches!(dump("wrong"), (false, text) if text.contains("401")));
}
