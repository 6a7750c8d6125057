//! Makes text that users control safe to store, log and send.

use std::borrow::Cow;
use std::fmt::{self, Display, Write};
use std::io;

const DIGEST_LEN: usize = 33;

/// Bounds `bytes` to `limit`: a longer one keeps its start and ends in `#` and a hash of the whole, so
/// different inputs stay different. Stored keys depend on this hash; it must never change.
pub fn shorten(bytes: &[u8], limit: usize) -> Cow<'_, [u8]> {
    if bytes.len() <= limit {
        return Cow::Borrowed(bytes);
    }
    let is_continuation = |at: &usize| bytes[*at] & 0xc0 == 0x80;
    let kept = (0..=limit - DIGEST_LEN).rev().find(|at| !is_continuation(at)).unwrap_or(0);
    let digest = format!("#{:032x}", xxhash_rust::xxh3::xxh3_128(bytes));
    Cow::Owned([&bytes[..kept], digest.as_bytes()].concat())
}

/// The start of `text`, at most `limit` bytes of it.
pub fn truncate(text: &str, limit: usize) -> &str {
    &text[..text.floor_char_boundary(limit)]
}

/// Valid UTF-8 with no NUL, whatever came in. A stray byte is read as Latin-1, which keeps
/// different logins from old clients apart.
pub fn clean(bytes: Vec<u8>) -> String {
    let text = String::from_utf8(bytes).unwrap_or_else(|error| repair_utf8(error.as_bytes()).into_owned());
    if text.contains('\0') { text.replace('\0', "\u{fffd}") } else { text }
}

/// A file's content without its byte-order mark, and in UTF-8 if that mark says UTF-16. Other bytes stay as they are.
pub fn decode_file(file: impl io::Read) -> impl io::Read {
    encoding_rs_io::DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(file)
}

/// A text file in UTF-8, or in UTF-16 with a byte-order mark. Any other is an error that says so.
pub fn read_file(file: impl io::Read) -> io::Result<String> {
    io::read_to_string(decode_file(file))
}

/// Shows text on one line: control characters, and those that turn text around, are escaped.
pub struct OneLine<'a>(pub &'a str);

/// Shows a value in double quotes, with quotes and control characters escaped and its length bounded.
#[derive(Clone, Copy)]
pub struct Quoted<'a>(pub &'a str);

impl Quoted<'_> {
    const LIMIT: usize = 1024;
}

fn escape(f: &mut fmt::Formatter<'_>, text: &str, also: &[char]) -> fmt::Result {
    // No early exit, so that the compiler can look at many bytes at once.
    let is_odd =
        |byte: u8| !(b' '..=b'~').contains(&byte) | (!also.is_empty() & ((byte == b'"') | (byte == b'\\')));
    if !text.bytes().fold(false, |found, byte| found | is_odd(byte)) {
        return f.write_str(text);
    }
    text.chars().try_for_each(|c| {
        if c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
            || also.contains(&c)
        {
            write!(f, "{}", c.escape_default())
        } else {
            f.write_char(c)
        }
    })
}

impl Display for OneLine<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        escape(f, self.0, &[])
    }
}

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        escape(f, truncate(self.0, Self::LIMIT), &['"', '\\'])?;
        f.write_str(if self.0.len() > Self::LIMIT { "...\"" } else { "\"" })
    }
}

/// Shows text where a log line has no quotes: as it is if it is one plain word, else quoted.
pub struct Word<'a>(pub &'a str);

impl Display for Word<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let special = |c: char| c.is_whitespace() || c.is_control() || c == '"';
        let is_plain = self.0.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'"');
        if self.0.len() > Quoted::LIMIT || (!is_plain && self.0.contains(special)) {
            Quoted(self.0).fmt(f)
        } else {
            f.write_str(self.0)
        }
    }
}

/// Reads bytes that are not UTF-8 as Latin-1.
pub fn repair_utf8(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::with_capacity(bytes.len() + 8);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    Cow::Owned(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shortened_keys_stay_distinct_valid_and_stable() {
        let (a, b) = ("ë".repeat(400) + "a", "ë".repeat(400) + "b");
        let short = shorten(a.as_bytes(), 100);
        assert!(short.len() <= 100 && str::from_utf8(&short).is_ok());
        assert_ne!(short, shorten(b.as_bytes(), 100));
        assert_eq!(short, shorten(&short, 100));
    }

    #[test]
    fn a_value_cannot_leave_its_quotes_or_its_line() {
        assert_eq!(Quoted("a\"b\\\n\u{1b}é").to_string(), r#""a\"b\\\n\u{1b}é""#);
        assert_eq!(Word("ann ip=192.0.2.1").to_string(), r#""ann ip=192.0.2.1""#);
        assert_eq!(Word("ann@example.org").to_string(), "ann@example.org");
    }
}
