//! Turns a `device_id` into `device_attrs`.

use std::path::Path;
use std::sync::Arc;

use quick_cache::sync::Cache;
use tokio::sync::OnceCell;
use wforce_model::Pairs;
use wforce_model::text::truncate;

use crate::user_agents::UserAgents;

const CACHED_USER_AGENTS: usize = 10_000;
/// The rest of a `device_id` is not looked at.
const MAX_ID_LEN: usize = 512;

const WEB_NAMES: [&str; 9] = [
    "browser.family",
    "browser.major",
    "browser.minor",
    "os.family",
    "os.major",
    "os.minor",
    "device.family",
    "device.brand",
    "device.model",
];

pub struct Devices {
    user_agents: OnceCell<Arc<UserAgents>>,
    cache: Cache<String, Arc<Pairs>>,
}

impl Devices {
    /// Without a file, rules are found and compiled when the first User-Agent needs them, as many sites never see one.
    pub fn new(rules: Option<&Path>) -> Result<Self, String> {
        let user_agents = OnceCell::new_with(rules.map(UserAgents::read).transpose()?.map(Arc::new));
        Ok(Self { user_agents, cache: Cache::new(CACHED_USER_AGENTS) })
    }

    /// `None` if [`Devices::describe`] has to compile the rules first.
    pub fn describe_now(&self, protocol: &str, device_id: &str) -> Option<Arc<Pairs>> {
        let id = truncate(device_id, MAX_ID_LEN);
        Some(match &*protocol.trim().to_ascii_lowercase() {
            _ if id.is_empty() => Arc::default(),
            "http" | "https" => {
                let rules = self.user_agents.get()?;
                self.cache.get(id).unwrap_or_else(|| {
                    let attrs = Arc::new(named(WEB_NAMES, rules.describe(id).each_ref().map(String::as_str)));
                    self.cache.insert(id.to_owned(), attrs.clone());
                    attrs
                })
            }
            "imap" | "imaps" => imap_client(id).into(),
            "mobileapi" => mobile_app(id).into(),
            _ => Arc::default(),
        })
    }

    pub async fn describe(&self, protocol: &str, device_id: &str) -> Arc<Pairs> {
        if let Some(attrs) = self.describe_now(protocol, device_id) {
            return attrs;
        }
        let compile = || async { tokio::task::spawn_blocking(UserAgents::fallback).await.map(Arc::new) };
        let _ = self.user_agents.get_or_try_init(compile).await;
        self.describe_now(protocol, device_id).unwrap_or_default()
    }
}

fn named<const N: usize>(names: [&str; N], values: [&str; N]) -> Pairs {
    let mut pairs: Pairs =
        names.into_iter().zip(values).map(|(name, value)| (name.into(), value.into())).collect();
    pairs.sort_unstable();
    pairs
}

/// The first number in a version, and the one after its dot.
fn major_and_minor(version: &str) -> [&str; 2] {
    fn digits(text: &str) -> (&str, &str) {
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()))
    }
    let (major, rest) = digits(version.trim_start_matches(|c: char| !c.is_ascii_digit()));
    [major, rest.strip_prefix('.').map_or("", |rest| digits(rest).0)]
}

/// The words of an IMAP ID: quoted strings, and NIL as an empty one.
fn imap_words(id: &str) -> Vec<String> {
    let (mut words, mut characters) = (Vec::new(), id.chars());
    while let Some(c) = characters.next() {
        if c == '"' {
            let mut word = String::new();
            while let Some(c) = characters.next().filter(|c| *c != '"') {
                word.extend(if c == '\\' { characters.next() } else { Some(c) });
            }
            words.push(word);
        } else if c.eq_ignore_ascii_case(&'n') {
            words.push(String::new());
        }
    }
    words
}

/// `"name" "Postbox" "version" "7.3" "os" "Linux" "os-version" "6.1"`
fn imap_client(id: &str) -> Pairs {
    let words = imap_words(id);
    let value = |wanted| {
        words
            .as_chunks()
            .0
            .iter()
            .find(|[name, _]| name.eq_ignore_ascii_case(wanted))
            .map_or("", |[_, value]| value)
    };
    let ([major, minor], [os_major, os_minor]) =
        (major_and_minor(value("version")), major_and_minor(value("os-version")));
    named(
        ["imapc.family", "imapc.major", "imapc.minor", "os.family", "os.major", "os.minor"],
        [value("name"), major, minor, value("os"), os_major, os_minor],
    )
}

/// `Brand.OS.App/2.4.1 (OS: 13.0; device: Pixel 7)`
fn mobile_app(id: &str) -> Pairs {
    let (product, details) = id.split_once('(').unwrap_or((id, ""));
    let (product, version) = product.split_once('/').unwrap_or_default();
    let mut parts = product.splitn(3, '.');
    let [brand, os, name] = std::array::from_fn(|_| parts.next().unwrap_or(""));
    let details = details.rsplit_once(')').map_or(details, |(inside, _)| inside).split(';');
    let detail = |wanted| {
        let mut pairs = details.clone().filter_map(|detail| detail.split_once(':'));
        pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted)).map_or("", |(_, value)| value.trim())
    };
    let ([major, minor], [os_major, os_minor]) = (major_and_minor(version), major_and_minor(detail("os")));
    named(
        [
            "app.brand",
            "app.name",
            "app.major",
            "app.minor",
            "os.family",
            "os.major",
            "os.minor",
            "device.family",
        ],
        [brand, name, major, minor, os, os_major, os_minor, detail("device")],
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(pairs: Pairs) -> String {
        pairs.into_iter().map(|(_, value)| value).collect::<Vec<_>>().join("|")
    }

    #[test]
    fn imap_ids_are_read_in_any_order_and_case() {
        let id = r#"("OS" "Mac OS X" "vendor" NIL "Name" "The \"Mail\"" "version" "v16.0 (3731)" "os-version" "13")"#;
        assert_eq!(values(imap_client(id)), r#"The "Mail"|16|0|Mac OS X|13|"#);
        assert_eq!(values(imap_client("\"name\" \"cut sh\\")), "cut sh|||||");
    }

    #[test]
    fn mobile_ids_may_lack_parts() {
        assert_eq!(
            values(mobile_app("A.iOS.Mail/2.4.1 (OS: 17.1; device: iPad (9th))")),
            "A|2|4|Mail|iPad (9th)|iOS|17|1"
        );
        assert_eq!(values(mobile_app("junk")), "|||||||");
    }
}
