//! Cells that a spreadsheet can open safely, and the rows that a spreadsheet saves.

use std::borrow::Cow;

use crate::lines;

/// A spreadsheet with another separator than ours starts cells inside ours, so those places count too.
fn starts_cell(text_before: &str) -> bool {
    text_before.is_empty() || text_before.ends_with([',', ';', '\t', '\r', '\n'])
}

/// An apostrophe is guarded like a formula, which makes the guarding reversible.
fn starts_formula(text: &str) -> bool {
    text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '"')
        .starts_with(['=', '+', '-', '@', '\'', '＝', '＋', '－', '＠'])
}

pub(crate) fn write_cell(text: &str) -> String {
    let mut cell = String::from('"');
    for (at, c) in text.char_indices() {
        if starts_cell(&text[..at]) && starts_formula(&text[at..]) {
            cell.push('\'');
        }
        if c == '"' {
            cell.push('"');
        }
        cell.push(c);
    }
    cell + "\""
}

fn without_guards(cell: Cow<'_, str>) -> Cow<'_, str> {
    if !cell.contains('\'') {
        return cell;
    }
    let is_guard = |at: usize, c| c == '\'' && starts_cell(&cell[..at]) && starts_formula(&cell[at + 1..]);
    cell.char_indices().filter(|&(at, c)| !is_guard(at, c)).map(|(_, c)| c).collect()
}

pub(crate) struct Row<'a> {
    /// Cells in quotes are exact, and others are trimmed.
    pub(crate) cells: Vec<Cow<'a, str>>,
    pub(crate) has_stray_quote: bool,
    /// The text after the row's line end.
    pub(crate) rest: &'a str,
}

/// Unlike the usual readers, this one does not let a quote that is never closed swallow the rows below.
pub(crate) fn first_row(mut text: &str, separator: char) -> Row<'_> {
    let mut cells = Vec::new();
    let mut has_stray_quote = false;
    loop {
        let (cell, rest) = quoted_cell(text, separator).unwrap_or_else(|| {
            let (cell, rest) = text.split_at(text.find([separator, '\r', '\n']).unwrap_or(text.len()));
            has_stray_quote |= lines::trim(cell).starts_with('"');
            (lines::trim(cell).into(), rest)
        });
        cells.push(without_guards(cell));
        match rest.strip_prefix(separator) {
            Some(next_cell) => text = next_cell,
            None => return Row { cells, has_stray_quote, rest: lines::split_first(rest).1 },
        }
    }
}

fn quoted_cell(text: &str, separator: char) -> Option<(Cow<'_, str>, &str)> {
    let inside = text.trim_start_matches(' ').strip_prefix('"')?;
    let mut end = inside.find('"')?;
    while inside[end..].starts_with("\"\"") {
        end += 2 + inside[end + 2..].find('"')?;
    }
    let (cell, rest) = (&inside[..end], inside[end + 1..].trim_start_matches(' '));
    let cell = if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() };
    (rest.is_empty() || rest.starts_with([separator, '\r', '\n'])).then_some((cell, rest))
}
