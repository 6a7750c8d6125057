//! Turns a file's bytes into text, or says what else they are.

use std::borrow::Cow;

use wforce_model::text;

#[derive(Debug, thiserror::Error)]
pub enum NotAList {
    #[error("this is a web page or XML, not a list; use the link to the raw file")]
    Html,
    #[error("this is a compressed file or a workbook; unpack it, or save it as CSV")]
    Compressed,
    #[error("this is not a plain text file; save it as CSV or text in UTF-8")]
    Binary,
    #[error("this JSON is broken or cut short: {0}")]
    BrokenJson(serde_json::Error),
    #[error("this JSON holds no list: {0}")]
    OtherJson(String),
    #[error("line {line} has the columns {first} and {second}; keep one of them")]
    RivalColumns { line: u32, first: String, second: String },
}

/// gzip, zip, bzip2, xz, zstd and 7z.
const COMPRESSED: [&[u8]; 6] =
    [b"\x1f\x8b", b"PK\x03\x04", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"];
const DOCUMENTS: [&[u8]; 2] = [b"%PDF-", b"{\\rtf"];
const UTF8_MARK: &[u8] = "\u{feff}".as_bytes();
const UTF16_MARKS: [&[u8]; 2] = [b"\xff\xfe", b"\xfe\xff"];

pub(crate) fn text_of(bytes: &[u8]) -> Result<Cow<'_, str>, NotAList> {
    let starts_with_any = |starts: &[&[u8]]| starts.iter().any(|start| bytes.starts_with(start));
    if starts_with_any(&COMPRESSED) {
        return Err(NotAList::Compressed);
    }
    let text = if starts_with_any(&UTF16_MARKS) {
        Cow::Owned(utf8_text(&text::from_file(bytes.to_vec())).into_owned())
    } else {
        utf8_text(bytes)
    };
    // The export has this mark, and its logins may hold any character.
    let is_marked_as_text = bytes.starts_with(UTF8_MARK);
    if starts_with_any(&DOCUMENTS) || (!is_marked_as_text && text.contains('\0')) {
        return Err(NotAList::Binary);
    }
    if starts_with_markup(&text) {
        return Err(NotAList::Html);
    }
    Ok(text)
}

fn utf8_text(bytes: &[u8]) -> Cow<'_, str> {
    let bytes = bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes);
    // DOS tools end a file with Ctrl-Z.
    text::repair_utf8(bytes.strip_suffix(b"\x1a").unwrap_or(bytes))
}

fn starts_with_markup(text: &str) -> bool {
    let Some(rest) = text.trim_start().strip_prefix('<') else { return false };
    let name = rest.split([' ', '>', '\r', '\n']).next().unwrap_or_default();
    name.starts_with(['!', '?']) || name.bytes().all(|byte| byte.is_ascii_alphanumeric())
}
