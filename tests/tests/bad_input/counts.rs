use serde_json::{Value, json};
use wforce_tests::http::read_until_closed;
use wforce_tests::wait_until;

use crate::capped::Capped;

#[test]
fn a_database_keeps_524288_keys_and_little_more_between_sweeps() {
    const KEYS: usize = 524_288;
    let node = Capped::probe("");
    let size = || node.lua("return db:twGetSize()").parse::<usize>().unwrap();
    node.for_each(0..KEYS, "db:twAdd(n, 'count', 1)");
    assert_eq!((size(), node.metric(r#"stats_evictions_total{db="DB"}"#)), (KEYS, 0.0));
    node.console("db:twSetExpireSleep(3600000)");
    node.for_each(
        KEYS..KEYS + 100_000,
        "db:twAdd(n, 'count', 1) assert(db:twGetSize() <= 524288 * 1.05 + 1)",
    );
    assert_eq!(node.lua("return db:twGet(0, 'count'), db:twGet(624287, 'count')"), "0|1");
}

#[test]
fn a_small_database_is_at_most_1000_keys_over_its_size() {
    let node = Capped::probe("db:twSetMaxSize(100)");
    node.for_each(0..50_000, "db:twAdd(n, 'count', 1) assert(db:twGetSize() <= 1101)");
    wait_until("the sweep", || node.lua("return db:twGetSize()") == "100");
}

#[test]
fn long_keys_are_shortened_and_stay_apart() {
    let node = Capped::probe("");
    for len in [255, 256, 100_000] {
        let code = format!(
            "local start = ('k'):rep({len} - 1) db:twAdd(start .. 'a', 'count', 1) db:twAdd(start .. 'b', 'count', 2)
             return db:twGet(start .. 'a', 'count'), db:twGet(start .. 'b', 'count')"
        );
        assert_eq!(node.lua(&code), "1|2");
    }
    let reader = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    node.call(
        "dumpEntries",
        json!({ "dump_host": "127.0.0.1", "dump_port": reader.local_addr().unwrap().port() }),
    );
    let dump: Value = serde_json::from_slice(&read_until_closed(&reader.accept().unwrap().0)).unwrap();
    let keys = dump["DB"].as_object().unwrap();
    assert!(keys.len() == 6 && keys.keys().all(|key| key.len() <= 255));
    assert!(keys.contains_key(&("k".repeat(254) + "a")));
}

#[test]
fn sets_are_exact_up_to_128_values_and_estimates_past_that() {
    // The second asks for more than the largest sketches.
    for (settings, error) in [("", 0.07), ("setHLLBits(200) setCountMinBits(1e-300, 1e-300)", 0.02)] {
        let node = Capped::probe(settings);
        let add = "db:twAdd('k', 'distinct', n) db:twAdd('k', 'tally', n)";
        let read = || node.lua("return db:twGet('k', 'distinct'), db:twGet('k', 'tally', 5)");
        node.for_each(0..128, add);
        assert_eq!(read(), "128|1");
        node.for_each(128..100_000, add);
        let estimates: Vec<f64> = read().split('|').map(|number| number.parse().unwrap()).collect();
        assert!(
            (estimates[0] / 1e5 - 1.0).abs() < error && (1.0..1100.0).contains(&estimates[1]),
            "{estimates:?}"
        );
    }
}

#[test]
fn an_amount_past_2_to_the_53_is_a_mistake_and_sums_do_not_wrap() {
    let node = Capped::probe("");
    assert_eq!(node.lua("db:twAdd('k', 'count', 2^53) return db:twGet('k', 'count') == 2^53"), "true");
    node.lua("for _, n in ipairs({ 2^53 + 2, -1e300, 1/0, 0/0 }) do db:twAdd('k', 'count', n) end");
    assert_eq!(node.lua("return db:twGet('k', 'count') == 2^53"), "true");
    assert_eq!(node.metric("policy_mistakes_total"), 4.0);
    node.for_each(0..1500, "db:twAdd('k', 'count', 2^53) db:twAdd('k', 'tally', 'v', 2^53)");
    assert_eq!(
        node.lua("return db:twGet('k', 'count') >= 2^53, db:twGet('k', 'tally', 'v') > 2^31"),
        "true|true"
    );
}
