use serde_json::json;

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
