//! The API's own passwords, and those that a proxy passes on.

use serde_json::json;
use wforce_tests::{Daemon, PASSWORD, http};

const LONG: &str = "a-password-too-long-to-guess";

fn code_for(daemon: &Daemon, user: &str, password: &str) -> u16 {
    daemon.send("GET /metrics", &[&http::basic(user, password)], b"").code()
}

#[test]
fn a_guesser_is_locked_out_of_each_daemon_and_its_neighbours_are_not_even_after_a_restart() {
    for name in ["wforce", "trackalert", "replfwd"] {
        let users = format!(
            "setStateDir('state') addApiUser('known', 'short', 'viewer') addApiUser('new', 'short', 'viewer')
             addApiUser('strong', '{LONG}', 'viewer')"
        );
        let mut daemon = Daemon::prepare(name, &["-D"], &users);
        daemon.start();
        assert_eq!(code_for(&daemon, "known", "short"), 200);
        daemon.stop();
        daemon.start();
        let codes: Vec<_> = (0..30).map(|n| code_for(&daemon, "new", &format!("guess{n}"))).collect();
        assert_eq!(codes, [vec![401; 20], vec![429; 10]].concat(), "{name}");
        let right = [("new", "short"), ("known", PASSWORD), ("known", "short"), ("strong", LONG)];
        assert_eq!(
            right.map(|(user, password)| code_for(&daemon, user, password)),
            [429, 429, 200, 200],
            "{name}"
        );
        daemon.wait_for_log("127.0.0.1 has tried 20 wrong API passwords");
    }
}

#[test]
fn a_user_can_have_two_passwords_for_a_while() {
    let node = Daemon::wforce(
        "addApiUser('monitor', { new = 'new', old = 'old' }, 'viewer') setWebserverPassword({ new = 'one', old = 'two' })",
    );
    let codes = || ["new", "old", "one", "two", "other"].map(|password| code_for(&node, "monitor", password));
    assert_eq!(codes(), [200, 200, 200, 200, 401]);
    node.configure("addApiUser('monitor', 'new', 'viewer') setWebserverPassword({ new = 'one', old = '' })");
    node.console("reloadConfig()");
    assert_eq!(codes(), [200, 401, 200, 401, 401]);
    assert_eq!(code_for(&node, "monitor", ""), 401);
}

#[test]
fn the_admins_password_is_audited_as_the_admins_under_any_name() {
    let node = Daemon::wforce("addApiUser('hal', 'own', 'helpdesk')");
    let entry = json!({ "login": "ann", "expire_secs": 60 }).to_string();
    assert_eq!(
        node.send("POST /command/block", &[&http::basic("hal", PASSWORD)], entry.as_bytes()).code(),
        200
    );
    node.wait_for_log("audit: user=\"admin\" role=admin");
    assert!(!node.log().contains("\"hal\""));
}

#[test]
fn forward_auth_sees_the_account_that_the_proxy_will_check() {
    let node = Daemon::wforce("addTrustedProxy('127.0.0.1') setCanonicalize(normalizeLogin)");
    node.block("ann");
    let code =
        |header: &str| node.send("GET /forward-auth", &["X-Forwarded-For: 192.0.2.1", header], b"").code();
    let (ann, bob) = (http::basic("ann", "right12"), http::basic("bob", "right12"));
    let spellings =
        |exact: &str| [exact.to_owned(), exact.trim_end_matches('=').to_owned(), format!("{exact}=")];
    assert_eq!(
        [spellings(&ann).map(|it| code(&it)), spellings(&bob).map(|it| code(&it))],
        [[403; 3], [204; 3]]
    );
    assert_eq!(code(&http::basic(&format!("{}ann", " ".repeat(300)), "x")), 403);
    assert_eq!([code("Authorization: Basic ?"), code("Authorization: Bearer ?")], [403, 204]);
}
