//! What a key takes.

use crate::measure::bytes_each;
use crate::scale::scaled;
use crate::servers::{MANY_RULES, TWO_RULES, wforce};
use crate::table::{MANY_RULES_KEY, Subject, TWO_RULES_KEY};
use crate::traffic::fail_once;

pub(crate) fn run(subject: &Subject) {
    let accounts = scaled(300_000);
    for (row, policy, keys_a_failure) in [(TWO_RULES_KEY, TWO_RULES, 2), (MANY_RULES_KEY, MANY_RULES, 3)] {
        let node = wforce(&subject.program, policy);
        fail_once(&node, accounts..accounts + 1);
        let bytes = bytes_each(&node, accounts * keys_a_failure, || fail_once(&node, 0..accounts));
        println!("{}: {bytes:.0} bytes", row.name);
        subject.record(&row, bytes);
    }
}
