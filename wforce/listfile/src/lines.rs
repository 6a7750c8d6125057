//! Lines that end in LF, CRLF or CR.

/// The first line, and what follows its end.
pub(crate) fn split_first(text: &str) -> (&str, &str) {
    match text.bytes().position(|byte| byte == b'\n' || byte == b'\r') {
        Some(end) if text[end..].starts_with("\r\n") => (&text[..end], &text[end + 2..]),
        Some(end) => (&text[..end], &text[end + 1..]),
        None => (text, ""),
    }
}

pub(crate) fn count_breaks(text: &str) -> u32 {
    let bytes = text.as_bytes();
    let ends_line =
        |&at: &usize| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
    (0..bytes.len()).filter(ends_line).count() as u32
}

/// Files that were joined have byte-order marks in the middle.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}')
}

/// A fence comes along when a list is copied from a ticket or a chat.
pub(crate) fn is_comment(line: &str) -> bool {
    line.starts_with(['#', ';']) || line.starts_with("//") || line.starts_with("```")
}

/// The lines that are neither blank nor comments, trimmed, with their numbers.
pub(crate) fn with_content(mut text: &str) -> impl Iterator<Item = (u32, &str)> {
    let all = std::iter::from_fn(move || {
        if text.is_empty() {
            return None;
        }
        let (line, rest) = split_first(text);
        text = rest;
        Some(trim(line))
    });
    (1..=u32::MAX).zip(all).filter(|(_, line)| !line.is_empty() && !is_comment(line))
}
