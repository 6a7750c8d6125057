//! Plain words for rules, numbers and times.

use wforce_model::Timestamp;

/// The web page's tables are the only copy, so that the page and the shell say the same.
const PAGE_WORDS: &str = include_str!("../../ui/words.js");
const DAY: u64 = 86_400;
/// What is left of `--for forever` stays above this.
const FOR_GOOD: u64 = 50 * 365 * DAY;

/// From the line `name: "words",` of one of the page's tables.
fn in_table(table: &str, name: &str) -> Option<&'static str> {
    let (_, rest) = PAGE_WORDS.split_once(&format!("const {table} = new Map(Object.entries({{"))?;
    rest.lines().take_while(|line| !line.starts_with('}')).find_map(|line| {
        let (key, words) = line.trim().split_once(": \"")?;
        words.strip_suffix("\",").filter(|_| key.trim_matches('"') == name)
    })
}

fn list_rule(name: &str) -> Option<String> {
    let (list, kind) =
        name.split_once("ed ").filter(|(list, _)| ["blacklist", "whitelist"].contains(list))?;
    Some(format!("{} is on the {list}", in_table("LISTED", &kind.to_lowercase())?))
}

/// Such as `maxRejectsPerHourPerIP`.
fn repeat_rule(name: &str) -> Option<String> {
    let (what, rest) = name.split_once("Per")?;
    let (span, who) = rest.split_once("Per")?;
    let pick = |part, choices: &[(&str, &'static str)]| {
        choices.iter().find(|(name, _)| *name == part).map(|(_, words)| *words)
    };
    Some(format!(
        "{} was {} too often in {}",
        pick(
            who,
            &[("IP", "The address"), ("User", "The account"), ("IPUser", "The account at one address")]
        )?,
        pick(what, &[("maxRejects", "refused"), ("maxTarpits", "delayed")])?,
        pick(span, &[("Hour", "an hour"), ("Day", "a day")])?,
    ))
}

/// An unknown name stands for itself.
pub(crate) fn rule(name: &str) -> String {
    match name {
        "" => "The policy gives no reason".into(),
        "feed" => "The address is in a feed".into(),
        _ => {
            let known = in_table("RULES", name).map(String::from);
            known.or_else(|| list_rule(name)).or_else(|| repeat_rule(name)).unwrap_or(name.into())
        }
    }
}

pub(crate) fn doubt(name: &str) -> &'static str {
    match name {
        "outside_service" => "The policy asks another service, which a look-up must leave alone",
        "own_count" => "The policy counts each attempt before it decides, which a look-up must not do",
        "kind_of_login" => {
            "Some kinds of login from new addresses are being refused, and it depends on the program"
        }
        "last_attempt" => "The last attempt was refused, and too little is known of it to try it again",
        _ => "The node cannot tell",
    }
}

/// The policy names a rule as the reason of its own entries.
pub(crate) fn reason(text: &str) -> String {
    text.strip_prefix("standard policy: ").map_or(text.into(), rule)
}

pub(crate) fn field(name: &str) -> &str {
    in_table("FIELDS", name).unwrap_or(name)
}

/// The standard policy also keeps times in its databases.
pub(crate) fn is_count(field: &str) -> bool {
    !["At", "AtMs", "since", "Since"].iter().any(|end| field.ends_with(end))
}

/// The standard policy's classes start with their protocol.
pub(crate) fn class(name: &str) -> String {
    let Some((protocol, parts)) = name.split_once('/') else { return name.into() };
    let parts: Option<Vec<_>> = parts.split('/').map(|part| in_table("CLASS_PARTS", part)).collect();
    parts.map_or(name.into(), |parts| format!("{} {}", protocol.to_uppercase(), parts.join(", ")))
}

/// With commas between the thousands.
pub(crate) fn number(value: u64) -> String {
    if value < 1000 { value.to_string() } else { format!("{},{:03}", number(value / 1000), value % 1000) }
}

pub(crate) fn count(value: u64, one: &str, several: &str) -> String {
    format!("{} {}", number(value), if value == 1 { one } else { several })
}

pub(crate) fn entries(value: u64) -> String {
    count(value, "entry", "entries")
}

/// Rounded to the largest unit that fits about twice.
pub(crate) fn span(secs: u64) -> String {
    let (unit, name) = match secs {
        0..90 => (1, "s"),
        90..5400 => (60, "min"),
        5400..172_000 => (3600, "h"),
        _ => (DAY, "days"),
    };
    format!("{} {name}", secs.saturating_add(unit / 2) / unit)
}

pub(crate) fn ago(time: u64, now: u64) -> String {
    format!("{} ago", span(now.saturating_sub(time)))
}

/// `None` is an end that time does not bring.
pub(crate) fn until(end: Option<u64>, now: u64) -> String {
    match end.map(|end| (Timestamp::from_secs(end).utc(), end.saturating_sub(now))) {
        Some((end, left)) if left < FOR_GOOD => {
            format!("until {} UTC ({})", end.format("%Y-%m-%d %H:%M"), span(left))
        }
        Some(_) => "forever".into(),
        None => "until further notice".into(),
    }
}

#[test]
fn the_tables_of_the_page_are_read() {
    assert_eq!(rule("countryBlacklist"), "The address is in a banned country");
    assert_eq!(rule("blacklisted IPLogin"), "The account at that address is on the blacklist");
    assert_eq!(rule("maxTarpitsPerDayPerUser"), "The account was delayed too often in a day");
    assert_eq!(rule("numLogins"), "numLogins");
    assert_eq!(field("numLogins"), "Logins");
    assert_eq!(class("imap/retry-1"), "IMAP back after a short wait");
}
