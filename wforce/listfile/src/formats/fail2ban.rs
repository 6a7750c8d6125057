//! What `fail2ban-client banned` and `fail2ban-client status JAIL` print.

use crate::collector::{Collector, Found};
use crate::lines;
use crate::networks::resembles_address;

const BANNED: &str = "Banned IP list:";
const STATUS_WITHIN_LINES: usize = 30;

fn reason_of(jail: &str) -> String {
    format!("fail2ban jail {}", jail.trim())
}

/// A Python value: `[{'sshd': ['192.0.2.1']}]`, or `['192.0.2.1']` for one jail.
pub(super) fn is_banned_answer(text: &str) -> bool {
    lines::with_content(text)
        .next()
        .is_some_and(|(_, line)| line.starts_with("[{'") || line.starts_with("['"))
}

pub(super) fn read_banned_answer(text: &str, collector: &mut Collector<'_>) {
    let mut reason = None;
    for (line, content) in lines::with_content(text) {
        let mut pieces = content.split('\'').skip(1);
        while let Some(string) = pieces.next() {
            match pieces.next() {
                Some(after) if after.starts_with(':') => reason = Some(reason_of(string)),
                Some(_) => collector.add(Found { reason: reason.as_deref(), ..Found::address(line, string) }),
                None => collector.mistake(line, "a quotation mark is not closed".into()),
            }
        }
    }
}

pub(super) fn is_status(text: &str) -> bool {
    lines::with_content(text).take(STATUS_WITHIN_LINES).any(|(_, line)| line.contains(BANNED))
}

pub(super) fn read_status(text: &str, collector: &mut Collector<'_>) {
    let mut reason = None;
    for (line, content) in lines::with_content(text) {
        if let Some((_, jail)) = content.split_once("for the jail:").or_else(|| content.split_once("Jail:")) {
            reason = Some(reason_of(jail));
        }
        let addresses = match content.split_once(BANNED) {
            Some((_, addresses)) => addresses,
            // A terminal wraps a long list.
            None if content.split_whitespace().next().is_some_and(resembles_address) => content,
            None => continue,
        };
        for address in addresses.split_whitespace() {
            collector.add(Found { reason: reason.as_deref(), ..Found::address(line, address) });
        }
    }
}
