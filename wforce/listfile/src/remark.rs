//! What there is to say about a file.

use serde::Serialize;

/// Of each sort. The rest are only counted.
pub const MAX_REMARKS: usize = 100;
const MAX_QUOTED_CHARS: usize = 80;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Remark {
    pub line: u32,
    pub what: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Summary {
    pub entries: u64,
    pub expired: u64,
    pub mistakes: u64,
    pub left_out: u64,
    /// Up to 100.
    pub first_mistakes: Vec<Remark>,
    /// Up to 100.
    pub first_left_out: Vec<Remark>,
}

/// Control characters, and those that have no width or turn text around.
pub(crate) fn is_invisible(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}')
        || matches!(c, '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// A piece of the file, safe to show in a terminal.
pub(crate) fn quoted(text: &str) -> String {
    let visible = |c| match c {
        '\t' => ' ',
        c if is_invisible(c) => '\u{fffd}',
        c => c,
    };
    let start: String = text.chars().take(MAX_QUOTED_CHARS).map(visible).collect();
    let is_cut = text.chars().nth(MAX_QUOTED_CHARS).is_some();
    format!("\"{start}\"{}", if is_cut { "..." } else { "" })
}
