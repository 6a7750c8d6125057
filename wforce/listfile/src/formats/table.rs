//! A table with a header, such as our export.

use wforce_model::KeyKind;

use crate::collector::Collector;
use crate::columns::{self, Columns};
use crate::decode::NotAList;
use crate::networks::resembles_address;
use crate::{csv, lines};

const HEADER_WITHIN_LINES: usize = 10;
const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

pub(super) struct Header {
    line: u32,
    separator: char,
    names: Vec<String>,
    columns: Columns,
}

pub(super) fn find_header(text: &str) -> Option<Header> {
    let is_entry = |line: &str| line.split([' ', ',', ';', '\t', '|', '"']).any(resembles_address);
    let mut candidates = Vec::new();
    for (index, (line, content)) in lines::with_content(text).take(HEADER_WITHIN_LINES).enumerate() {
        // A title may have a date, which resembles an address.
        if is_entry(content) && !content.starts_with(char::is_alphabetic) {
            break;
        }
        if !is_entry(content) {
            let headers = SEPARATORS.iter().filter_map(|&separator| header_at(text, line, separator));
            candidates.extend(headers.filter(|header| is_believable(header, index == 0)));
        }
    }
    let best = candidates.iter().position(|header| header.columns.has_more_than_key());
    candidates.into_iter().nth(best.unwrap_or(0))
}

fn from_line(text: &str, line: u32) -> &str {
    (1..line).fold(text, |rest, _| lines::split_first(rest).1)
}

fn header_at(text: &str, line: u32, separator: char) -> Option<Header> {
    let (content, _) = lines::split_first(from_line(text, line));
    let names = plain_names(&csv::first_row(content, separator));
    Some(Header { line, separator, columns: Columns::of(&names)?, names })
}

fn plain_names(row: &csv::Row<'_>) -> Vec<String> {
    row.cells.iter().map(|name| columns::plain_name(name)).collect()
}

fn is_believable(header: &Header, is_first_line: bool) -> bool {
    let is_one_column = header.names.iter().filter(|name| !name.is_empty()).count() == 1;
    match header.columns.implied_kind {
        _ if header.columns.has_more_than_key() => true,
        // The reader of plain lists knows this header, and is better at comments.
        Some(KeyKind::Ip) => !is_one_column,
        // `login,ann` is a row of an export that has lost its header.
        Some(kind) if !is_one_column && header.names[0] == kind.name() => false,
        _ => is_first_line,
    }
}

/// Guessing which column is meant would list the wrong thing.
fn check_for_rivals(header: &Header) -> Result<(), NotAList> {
    let count = |wanted: &str| header.names.iter().filter(|name| *name == wanted).count();
    let repeated =
        ["kind", "key", "ip", "login", "expires", "reason"].into_iter().find(|name| count(name) > 1);
    let address = header.names.iter().find(|name| columns::names_addresses(name));
    let (first, second) = match (repeated, address) {
        (Some(name), _) => (name, name),
        (None, Some(address)) if count("login") > 0 => (address.as_str(), "login"),
        (None, Some(address)) if count("key") > 0 => ("key", address.as_str()),
        _ => return Ok(()),
    };
    Err(NotAList::RivalColumns { line: header.line, first: first.into(), second: second.into() })
}

pub(super) fn read(text: &str, header: &Header, collector: &mut Collector<'_>) -> Result<(), NotAList> {
    check_for_rivals(header)?;
    let mut line = header.line + 1;
    let mut rest = from_line(text, line);
    while !rest.is_empty() {
        let (content, mut next) = lines::split_first(rest);
        if !is_filler(lines::trim(content), header.separator) {
            let row = csv::first_row(rest, header.separator);
            next = row.rest;
            match flaw(&row, header) {
                Some(what) => collector.mistake(line, what.into()),
                None => header.columns.add_row(line, &row.cells, collector),
            }
        }
        line += lines::count_breaks(&rest[..rest.len() - next.len()]);
        rest = next;
    }
    Ok(())
}

/// A comment, an empty row, or a rule drawn across the table.
fn is_filler(line: &str, separator: char) -> bool {
    let is_empty_cell = |cell: &str| cell.trim() == "\"\"" || cell.chars().all(|c| "-+=: ".contains(c));
    (lines::is_comment(line) && !line.starts_with(separator)) || line.split(separator).all(is_empty_cell)
}

fn flaw(row: &csv::Row<'_>, header: &Header) -> Option<&'static str> {
    let repeats_name = |(name, cell): (&String, &str)| columns::plain_name(cell) == *name;
    if row.has_stray_quote {
        Some("a quotation mark is not closed at the end of its cell")
    } else if row.cells.iter().skip(header.names.len()).any(|cell| !cell.is_empty()) {
        Some("the row has more cells than the header")
    } else if header.names.iter().zip(row.cells.iter().map(AsRef::as_ref)).all(repeats_name) {
        Some("the row repeats the header")
    } else {
        None
    }
}
