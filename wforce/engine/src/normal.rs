//! One spelling for the logins that LDAP and MySQL take for the same account.

use std::borrow::Cow;

use icu_normalizer::ComposingNormalizerBorrowed;

/// Those that LDAP maps to nothing (RFC 4518, section 2.2), and the marks that set the direction of text.
fn is_invisible(c: char) -> bool {
    let is_format = matches!(c, '\u{ad}' | '\u{34f}' | '\u{1806}' | '\u{180b}'..='\u{180e}' | '\u{200b}'..='\u{200f}'
        | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}'
        | '\u{fff9}'..='\u{fffc}' | '\u{e0001}'..='\u{e007f}');
    is_format || c.is_control() && !c.is_whitespace()
}

/// In lower case and in Unicode's form NFKC, with no invisible characters, and with single spaces only between words.
pub fn normalize_login(login: &str) -> Cow<'_, str> {
    if login.bytes().all(|byte| byte.is_ascii_graphic() && !byte.is_ascii_uppercase()) {
        return login.into();
    }
    let nfkc = ComposingNormalizerBorrowed::new_nfkc();
    let visible: String = login.chars().filter(|c| !is_invisible(*c)).collect();
    // One character at a time, so that a sigma does not depend on its place.
    let lower: String = nfkc.normalize(&visible).chars().flat_map(char::to_lowercase).collect();
    nfkc.normalize(&lower).split_whitespace().collect::<Vec<_>>().join(" ").into()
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
