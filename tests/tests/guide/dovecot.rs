use wforce_tests::Dovecot;

use crate::{Site, example};

#[test]
fn dovecot_refuses_a_guesser_and_lets_logins_through_while_wforce_is_away() {
    let mut site = Site::start("");
    let dovecot = Dovecot::start(&site.dovecot_settings("dovecot-2.3.conf"));
    assert!(dovecot.log_in(b"ann", "right").starts_with("OK"));
    let report = site.report(1);
    assert_eq!([&report["login"], &report["remote"], &report["protocol"]], ["ann", "127.0.0.1", "imap"]);

    for n in 1..=9 {
        assert!(dovecot.log_in(b"bob", &format!("guess{n}")).contains("Authentication failed"));
        site.report(1 + n);
    }
    assert!(dovecot.log_in(b"bob", "right").contains("Too many failed logins"));
    assert_eq!(site.report(11)["policy_reject"], true);
    assert!(dovecot.log_in(b"ann", "right").starts_with("OK"));

    site.wforce.stop();
    assert!(dovecot.log_in(b"bob", "right").starts_with("OK"));
}

#[test]
fn with_its_optional_lines_dovecot_refuses_logins_while_wforce_is_away() {
    let mut site = Site::start("");
    let dovecot = Dovecot::start(&site.dovecot_settings("dovecot-2.3.conf").replace("#auth_", "auth_"));
    assert!(dovecot.log_in(b"ann", "right").starts_with("OK"));
    site.wforce.stop();
    assert!(dovecot.log_in(b"ann", "right").starts_with("NO"));
}

/// No Dovecot 2.4 is at hand, so this is all that holds its file to something that runs.
#[test]
fn the_lines_in_force_for_dovecot_2_4_are_those_that_run_on_2_3() {
    let (old, new) = (example("dovecot-2.3.conf"), example("dovecot-2.4.conf"));
    let [old, new] = [&old, &new].map(|text| {
        text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')).collect::<Vec<_>>()
    });
    assert_eq!(old, new);
}
