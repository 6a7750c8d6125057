use serde_json::json;
use wforce_tests::Daemon;

use crate::{STANDARD, add, guess, rows, status, thresholds, verdicts};

const RESET: &str = "setReset(function(kind, login, address)
  db:twReset(kind == 'ip' and address or login)
  return true
end)";

/// With and without a colon in the pairs, and with and without a reset function.
fn own_policies() -> impl Iterator<Item = Daemon> {
    let policies = [(":", RESET), (":", ""), ("", RESET), ("", "")].into_iter();
    policies.map(|(separator, reset)| Daemon::wforce(&(thresholds(separator) + reset)))
}

#[test]
fn unblocking_a_login_clears_its_pairs_and_does_not_forgive_the_attacker() {
    for node in own_policies().chain([Daemon::wforce(STANDARD)]) {
        guess(&node, "ann", "203.0.113.9", 40);
        guess(&node, "joann", "198.51.100.1", 4);
        for home in ["192.0.2.1", "2001:db8::1"] {
            guess(&node, "ann", home, 4);
            add(&node, "black", "iplogin", &format!("{home}:ann"), 600);
        }
        add(&node, "black", "login", "ann", 600);
        add(&node, "white", "iplogin", "192.0.2.2:ann", 600);

        let after = node.call("unblock", json!({ "login": "ann" }));
        assert_eq!(rows(&after["entries"], &["list", "key"]), ["white 192.0.2.2:ann"]);
        assert!(verdicts(&after).contains(&"ann 0".into()), "{after}");
        assert_eq!(["192.0.2.1", "2001:db8::1"].map(|home| status(&node, "ann", home)), [0, 0]);
        assert_eq!(status(&node, "bob", "203.0.113.9"), -1);
        assert!(status(&node, "joann", "198.51.100.1") > 0);
    }
}

#[test]
fn unblocking_an_address_clears_its_pairs_and_no_other_address() {
    for node in own_policies() {
        for (office, other) in [("192.0.2.1", "192.0.2.10"), ("2001:db8::1", "2001:db8:1::1")] {
            guess(&node, "many", office, 11);
            for remote in [office, other] {
                guess(&node, "ann", remote, 3);
            }
            add(&node, "black", "ip", office, 600);
            add(&node, "black", "iplogin", &format!("{office}:bob"), 600);

            assert_eq!(node.call("unblock", json!({ "ip": office }))["entries"], json!([]));
            assert_eq!(["ann", "bob", "many"].map(|login| status(&node, login, office)), [0, 0, -1]);
            assert_eq!(status(&node, "ann", other), 3);
        }
    }
}

#[test]
fn unblocking_an_address_on_the_standard_policy_covers_its_64_and_keeps_familiar_places() {
    let node = Daemon::wforce(STANDARD);
    node.call("report", json!({ "login": "ann", "remote": "2001:db8::1", "success": true }));
    guess(&node, "ann", "2001:db8::1", 21);
    guess(&node, "ann", "203.0.113.9", 9);
    guess(&node, "nobody", "2001:db8::2", 40);
    add(&node, "black", "ip", "2001:db8::/64", 600);
    node.call("unblock", json!({ "ip": "2001:db8::3" }));
    assert_eq!(["ann", "bob"].map(|login| status(&node, login, "2001:db8::1")), [0, 0]);
    assert_eq!(status(&node, "ann", "198.51.100.1"), -1);
}

#[test]
fn a_login_that_ends_a_prefix_length_is_no_pair_with_every_address() {
    let node = Daemon::wforce(STANDARD);
    guess(&node, "ann", "203.0.113.9", 40);
    for login in ["2", "4"] {
        node.call("unblock", json!({ "login": login }));
    }
    assert_eq!(status(&node, "bob", "203.0.113.9"), -1);
}

#[test]
fn the_start_of_another_login_is_not_taken_for_the_end_of_an_ipv6_address() {
    let node = Daemon::wforce(&thresholds(":"));
    guess(&node, "dan", "2001:db8::1", 3);
    add(&node, "black", "iplogin", "2001:db8::2:dan", 600);
    node.call("unblock", json!({ "login": "an" }));
    assert_eq!(["2001:db8::1", "2001:db8::2"].map(|remote| status(&node, "dan", remote)), [3, -1]);
}
