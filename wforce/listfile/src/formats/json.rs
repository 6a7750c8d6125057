//! JSON and JSON lines: arrays of strings and objects with a key's field, wherever they are.

use std::collections::BTreeMap;

use serde_json::value::RawValue;
use wforce_model::KeyKind;

use super::plain;
use crate::collector::{Collector, Found};
use crate::columns::{self, Columns};
use crate::decode::NotAList;
use crate::lines;
use crate::networks::resembles_address;
use crate::remark::quoted;

/// Each level is parsed again, and no known list is half as deep.
const MAX_DEPTH: u8 = 8;

/// `[2001:db8::1]` is not JSON. CrowdSec prints `null` if it has no decisions.
pub(super) fn is_json(text: &str) -> bool {
    let text = without_wrapping(text);
    match text.strip_prefix('[') {
        Some(rest) => rest.trim_start().starts_with(['"', '{', '[', ']']),
        None => text.starts_with('{') || text.trim_end() == "null",
    }
}

/// Drops the comments above the JSON, and the fence that closes a copy from a chat.
fn without_wrapping(text: &str) -> &str {
    let start = lines::with_content(text).next().map_or(text.len(), |(_, first)| offset_in(text, first));
    text[start..].trim_end().trim_end_matches('`')
}

fn offset_in(text: &str, part: &str) -> usize {
    part.as_ptr().addr() - text.as_ptr().addr()
}

fn parse(text: &str) -> serde_json::Result<&str> {
    serde_json::from_str::<&RawValue>(text).map(RawValue::get)
}

pub(super) fn read(text: &str, collector: &mut Collector<'_>) -> Result<(), NotAList> {
    let mut walk = Walk { text, collector, offset: 0, line: 1, has_seen_list: false };
    let values = serde_json::Deserializer::from_str(without_wrapping(text)).into_iter::<&RawValue>();
    match values.collect::<Result<Vec<_>, _>>() {
        Ok(values) if values.len() == 1 => walk.value(values[0].get(), true, 0),
        Ok(values) => values.iter().for_each(|value| walk.element(value.get(), false, 0)),
        Err(_) if lines::with_content(text).next().is_some_and(|(_, first)| parse(first).is_ok()) => {
            for (line, content) in lines::with_content(text) {
                match parse(content) {
                    Ok(value) => walk.element(value, false, 0),
                    Err(_) => walk.collector.mistake(line, format!("{} is not JSON", quoted(content))),
                }
            }
        }
        Err(error) => return Err(NotAList::BrokenJson(error)),
    }
    // An API's refusal must not pass for an empty list.
    if walk.collector.count() == 0 && !walk.has_seen_list {
        return Err(NotAList::OtherJson(quoted(text.trim())));
    }
    Ok(())
}

/// Goes through values that are slices of the file, which is how it knows their lines.
struct Walk<'a, 'c> {
    text: &'a str,
    collector: &'a mut Collector<'c>,
    offset: usize,
    line: u32,
    has_seen_list: bool,
}

impl Walk<'_, '_> {
    /// Values must come in the order of the file.
    fn line_of(&mut self, value: &str) -> u32 {
        let offset = offset_in(self.text, value);
        self.line += lines::count_breaks(&self.text[self.offset..offset]);
        self.offset = offset;
        self.line
    }

    fn value(&mut self, value: &str, may_have_logins: bool, depth: u8) {
        match value.as_bytes()[0] {
            b'[' if depth < MAX_DEPTH => self.array(value, may_have_logins, depth + 1),
            b'{' if depth < MAX_DEPTH => self.object(value, depth + 1),
            b'n' if depth == 0 => self.has_seen_list = true,
            _ => {}
        }
    }

    fn array(&mut self, array: &str, may_have_logins: bool, depth: u8) {
        self.has_seen_list = true;
        let elements: Vec<&RawValue> = serde_json::from_str(array).unwrap_or_default();
        let strings = elements.iter().filter_map(|element| element.get().strip_prefix('"'));
        let has_logins =
            may_have_logins && !plain::is_mostly_addresses(strings.map(|it| it.trim_end_matches('"')));
        for element in elements {
            self.element(element.get(), has_logins, depth);
        }
    }

    /// A value that ought to hold an entry.
    fn element(&mut self, value: &str, has_logins: bool, depth: u8) {
        let line = self.line_of(value);
        if value.starts_with('"') {
            let key = text_of(value);
            let is_login = has_logins && !resembles_address(key.trim());
            let kind = if is_login { KeyKind::Login } else { KeyKind::Ip };
            return self.collector.add(Found { kind, ..Found::address(line, &key) });
        }
        let count_before = self.collector.count();
        self.value(value, false, depth);
        if self.collector.count() == count_before && !is_rightly_empty(value) {
            self.collector.mistake(line, format!("{} has no address", quoted(value)));
        }
    }

    fn object(&mut self, object: &str, depth: u8) {
        let fields = fields_of(object);
        // A CrowdSec alert names many addresses, but only its decisions are bans.
        if let Some((_, decisions)) = fields.iter().find(|(name, _)| name == "decisions") {
            return self.value(decisions, false, depth);
        }
        let (names, cells): (Vec<_>, Vec<_>) = fields
            .iter()
            .filter(|(_, value)| !value.starts_with(['[', '{', 'n']))
            .map(|(name, value)| (columns::plain_name(name), text_of(value)))
            .unzip();
        if let Some(columns) = Columns::of(&names) {
            let line = self.line_of(object);
            return columns.add_row(line, &cells, self.collector);
        }
        for (name, value) in fields {
            if resembles_address(&name) {
                let line = self.line_of(value);
                self.collector.add(Found::address(line, &name));
            } else if name != "meta" && name != "metadata" {
                self.value(value, columns::names_logins(&name), depth);
            }
        }
    }
}

/// In the order of the file.
fn fields_of(object: &str) -> Vec<(String, &str)> {
    let by_name: BTreeMap<String, &RawValue> = serde_json::from_str(object).unwrap_or_default();
    let mut fields: Vec<_> = by_name.into_iter().map(|(name, value)| (name, value.get())).collect();
    fields.sort_by_key(|(_, value)| value.as_ptr());
    fields
}

fn text_of(value: &str) -> String {
    serde_json::from_str(value).unwrap_or_else(|_| value.to_owned())
}

/// Spamhaus's record about its list, an alert with no decisions, or a jail with no bans.
fn is_rightly_empty(value: &str) -> bool {
    let says_so = |(name, value): &(String, &str)| {
        name == "decisions" || (name == "type" && *value == "\"metadata\"") || *value == "[]"
    };
    fields_of(value).iter().any(says_so)
}
