//! Finds the spellings of a login that the policy takes for other accounts, such as `Kim` beside `kim`.

use std::collections::BTreeSet;

use wforce_lists::Color;
use wforce_model::{KeyKind, Timestamp};

use crate::settings::Settings;
use crate::state::lists::Lists;

const MAX_SPELLINGS: usize = 20;

/// Those that differ only in case, and have counts or are on the blacklist. It blocks.
pub(super) fn other_spellings(
    lists: &Lists,
    settings: &Settings,
    login: &str,
    now: Timestamp,
) -> BTreeSet<String> {
    let is_other = |name: &[u8]| name.eq_ignore_ascii_case(login.as_bytes()) && name != login.as_bytes();
    let listed = lists[Color::Black].entries(KeyKind::Login, now).map(|entry| entry.key.text().to_owned());
    let mut found: BTreeSet<_> =
        listed.filter(|name| is_other(name.as_bytes())).take(MAX_SPELLINGS).collect();
    let standard = settings.rules.standard.as_ref().filter(|_| !settings.rules.own_functions.report);
    if let Some(policy) = standard {
        let has_counts = |name: &String| {
            settings.databases.values().any(|database| !database.read_all(name.as_bytes(), now).is_empty())
        };
        let names = policy.account(login).all_names().into_iter().filter(|name| is_other(name.as_bytes()));
        found.extend(names.filter(has_counts).take(MAX_SPELLINGS - found.len()));
    }
    let is_searched = |name: &str| standard.is_none_or(|policy| !policy.databases.is_indexed(name));
    for database in settings.databases.values().filter(|database| is_searched(&database.db.name)) {
        let counted =
            database.db.counts.keys_where(is_other).filter(|key| !database.read_all(key, now).is_empty());
        let room = MAX_SPELLINGS - found.len();
        found.extend(counted.take(room).map(|key| String::from_utf8_lossy(&key).into_owned()));
    }
    found
}
