//! One spelling for the logins that LDAP and MySQL take for the same account.

use std::borrow::Cow;

use icu_normalizer::ComposingNormalizerBorrowed;
use xxhash_rust::xxh3::xxh3_64;

/// More than a mail address may have. One character can normalize to eighteen, so the work stops here.
const MAX_CHARS: usize = 256;
/// Normalizing joins at most four characters into one.
const MAX_INPUT_CHARS: usize = 5 * MAX_CHARS;
/// What is kept of a longer login, ahead of its hash.
const KEPT_CHARS: usize = 64;

/// Those that LDAP maps to nothing (RFC 4518, section 2.2), and the marks that set the direction of text.
fn is_invisible(c: char) -> bool {
    let is_format = matches!(c, '\u{ad}' | '\u{34f}' | '\u{1806}' | '\u{180b}'..='\u{180e}' | '\u{200b}'..='\u{200f}'
        | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}'
        | '\u{fff9}'..='\u{fffc}' | '\u{e0001}'..='\u{e007f}');
    is_format || c.is_control() && !c.is_whitespace()
}

/// Drops spaces at the start, and makes one of each run of them.
fn with_single_spaces(chars: impl Iterator<Item = char>) -> impl Iterator<Item = char> {
    let mut follows_space = true;
    chars.filter_map(move |c| {
        match (c.is_whitespace(), std::mem::replace(&mut follows_space, c.is_whitespace())) {
            (false, _) => Some(c),
            (true, false) => Some(' '),
            (true, true) => None,
        }
    })
}

/// In lower case and in Unicode's form NFKC, with no invisible characters, and with single spaces only between words.
/// If that is too long for an account's name and not plain ASCII, it is cut, and ends in a hash of the login.
pub fn normalize_login(login: &str) -> Cow<'_, str> {
    if login.bytes().all(|byte| byte.is_ascii_graphic()) {
        let has_capitals = login.bytes().any(|byte| byte.is_ascii_uppercase());
        return if has_capitals { login.to_ascii_lowercase().into() } else { login.into() };
    }
    let nfkc = ComposingNormalizerBorrowed::new_nfkc();
    let visible = with_single_spaces(login.chars().filter(|c| !is_invisible(*c))).take(MAX_INPUT_CHARS);
    // One character at a time, so that a sigma does not depend on its place.
    let lower = nfkc.normalize_iter(visible).flat_map(char::to_lowercase);
    // One more than may be, and a space at the end.
    let mut normal: String = with_single_spaces(nfkc.normalize_iter(lower)).take(MAX_CHARS + 2).collect();
    normal.truncate(normal.trim_end().len());
    if normal.chars().count() <= MAX_CHARS {
        return normal.into();
    }
    let start: String = normal.chars().take(KEPT_CHARS).collect();
    format!("{start}~{:016x}", xxh3_64(login.as_bytes())).into()
}

#[test]
fn a_login_that_expands_is_cut_and_stays_apart_from_others() {
    let [one, other] = ["a", "b"].map(|end| normalize_login(&("\u{fdfa}".repeat(1300) + end)).into_owned());
    assert!(one.chars().count() <= MAX_CHARS && one != other);
    assert_eq!(normalize_login(&one), one);
}

#[test]
fn no_padding_makes_another_login() {
    for padding in [" ", "\u{200b}", "\u{3000}\u{ad}"].map(|it| it.repeat(50_000)) {
        assert_eq!(normalize_login(&format!("{padding}Ａnn{padding}")), "ann");
    }
    assert_eq!(normalize_login(&"E\u{323}\u{302}".repeat(MAX_CHARS)), "\u{1ec7}".repeat(MAX_CHARS));
}

#[test]
fn spellings_of_one_login_become_one_and_stay_so() {
    for spelling in [
        " zoë@example.org\t",
        "ZOË@Example.org",
        "zoe\u{308}@example.org",
        "ｚｏë＠example.org",
        "z\u{200b}o\u{ad}ë@example.org\u{3000}",
    ] {
        assert_eq!(normalize_login(spelling), "zoë@example.org", "{spelling}");
    }
    assert_eq!(normalize_login("Front   Desk"), "front desk");
    assert_ne!(normalize_login("zoe"), normalize_login("zoë"));
    for c in ('\0'..'\u{3400}').chain('\u{fb00}'..'\u{10000}') {
        let once = normalize_login(&format!("a{c}b")).into_owned();
        assert_eq!(normalize_login(&once), once, "{c:?}");
    }
}
