//! Moves what was stored under a login's other spellings to the one that `normalizeLogin` gives.

use std::borrow::Cow;

use wforce_engine::{Canonicalizer, normalize_login};
use wforce_lists::Color;
use wforce_model::{Key, KeyKind, Timestamp};

use crate::settings::Settings;
use crate::state::lists::Lists;

/// `None` if it stays as it is. So does one with capitals from A to Z, which no login has matched under `string.lower`.
fn respelt(text: &str) -> Option<String> {
    match normalize_login(text) {
        Cow::Owned(normal) if normal != text && !text.bytes().any(|byte| byte.is_ascii_uppercase()) => {
            Some(normal)
        }
        _ => None,
    }
}

fn rename_list_keys(lists: &Lists, now: Timestamp) -> usize {
    let mut moved = 0;
    for color in Color::ALL {
        for kind in [KeyKind::Login, KeyKind::IpLogin] {
            for entry in lists[color].entries(kind, now) {
                let Some(Ok(key)) = respelt(entry.key.text()).map(|text| Key::parse(kind, &text)) else {
                    continue;
                };
                if lists[color].get(&key, now).is_none_or(|known| known.expires < entry.expires) {
                    let seconds = entry.expires.since(now).as_secs_f64().ceil() as u32;
                    lists.add(color, key, seconds, &entry.reason, now);
                }
                lists.remove(color, &entry.key, now);
                moved += 1;
            }
        }
    }
    moved
}

/// It looks at every key, so it blocks for a second with ten million accounts.
pub(crate) fn rename_keys(settings: &Settings, lists: &Lists) {
    if settings.rules.canonicalizer != Canonicalizer::Normal {
        return;
    }
    let mut moved = rename_list_keys(lists, Timestamp::now());
    for database in settings.databases.values().filter(|database| database.has_logins_as_keys) {
        let respelt = |key: &[u8]| respelt(str::from_utf8(key).ok()?);
        for key in Vec::from_iter(database.db.counts.keys_where(|key| respelt(key).is_some())) {
            database.db.counts.rename(&key, respelt(&key).unwrap_or_default().as_bytes());
            moved += 1;
        }
    }
    if moved > 0 {
        tracing::info!("{moved} keys and list entries now go by the spelling that normalizeLogin gives");
    }
}
