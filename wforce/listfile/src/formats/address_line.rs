//! A line that starts with an address. More addresses, further columns or a comment may follow.

use crate::collector::{Collector, Found};
use crate::networks::{DASHES, parse_one, resembles_address};
use crate::remark::quoted;

fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | '|' | '"' | '\'' | '“' | '”' | '‘' | '’')
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(is_separator).filter(|word| !word.is_empty())
}

pub(super) fn first_word(line: &str) -> &str {
    words(line).next().unwrap_or_default()
}

pub(super) fn reason_in(comment: &str) -> Option<&str> {
    Some(comment.trim().trim_start_matches(['#', ';', '/']).trim_start()).filter(|reason| !reason.is_empty())
}

/// A semicolon between two addresses is a separator.
fn split_comment(line: &str) -> (&str, &str) {
    let starts_comment = |&(at, byte): &(usize, u8)| match byte {
        b'#' => true,
        b'/' => line[at..].starts_with("//"),
        b';' => parse_one(first_word(&line[at..])).is_none(),
        _ => false,
    };
    line.split_at(line.bytes().enumerate().find(starts_comment).map_or(line.len(), |(at, _)| at))
}

pub(super) fn read(line: u32, content: &str, collector: &mut Collector<'_>) {
    let (content, comment) = split_comment(content);
    let found = Found { reason: reason_in(comment), ..Found::address(line, "") };
    let words: Vec<_> = words(content).collect();
    let is_dash = |word: &str| word.strip_prefix(DASHES) == Some("");
    let is_joined = |first: &str, second: &str| {
        first.ends_with(DASHES)
            || second.starts_with('/')
            || second.strip_prefix(DASHES).is_some_and(resembles_address)
    };
    let key = match words[..] {
        [address] => address,
        [first, dash, last, ..] if is_dash(dash) && resembles_address(last) => &format!("{first}-{last}"),
        [address, "/", bits, ..] => &format!("{address}/{bits}"),
        [first, second, ..] if is_joined(first, second) => &format!("{first}{second}"),
        [address, mask, ..] if mask.starts_with("255.") && resembles_address(mask) => {
            &format!("{address}/{mask}")
        }
        [first, last, bits, ..] if is_block(first, last, bits) => &format!("{first}/{bits}"),
        [_, second, ..] if parse_one(second).is_some() => {
            if !words.iter().all(|word| resembles_address(word)) {
                let what = "has several addresses among other columns; a table needs a header";
                return collector.mistake(line, format!("{} {what}", quoted(content)));
            }
            return words.iter().for_each(|key| collector.add(Found { key, ..found }));
        }
        [address, ..] => address,
        [] => "",
    };
    collector.add(Found { key, ..found });
}

/// DShield gives the first address, the last address and the prefix length.
fn is_block(first: &str, last: &str, bits: &str) -> bool {
    last.parse().is_ok_and(|last: std::net::IpAddr| {
        parse_one(&format!("{first}/{bits}")).is_some_and(|network| network.broadcast() == last)
    })
}
