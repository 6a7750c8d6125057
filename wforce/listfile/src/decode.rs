//! Turns a file's bytes into text, or says what else they are.

use std::borrow::Cow;

use crate::CSV_HEADER;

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

/// Also returns whether some bytes were no text, and have become U+FFFD.
pub(crate) fn text_of(bytes: &[u8]) -> Result<(Cow<'_, str>, bool), NotAList> {
    let starts_with_any = |starts: &[&[u8]]| starts.iter().any(|start| bytes.starts_with(start));
    if starts_with_any(&COMPRESSED) {
        return Err(NotAList::Compressed);
    }
    let (text, _, has_bad_bytes) = encoding_rs::UTF_8.decode(bytes);
    // The logins of an export may hold any character.
    let is_export = bytes.starts_with(CSV_HEADER.trim_end().as_bytes());
    if starts_with_any(&DOCUMENTS) || (!is_export && text.contains('\0')) {
        return Err(NotAList::Binary);
    }
    if starts_with_markup(&text) {
        return Err(NotAList::Html);
    }
    Ok((text, has_bad_bytes))
}

fn starts_with_markup(text: &str) -> bool {
    let Some(rest) = text.trim_start().strip_prefix('<') else { return false };
    let name = rest.split([' ', '>', '\r', '\n']).next().unwrap_or_default();
    name.starts_with(['!', '?']) || name.bytes().all(|byte| byte.is_ascii_alphanumeric())
}
