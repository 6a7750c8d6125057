//! What `ipset save` prints: `add SET ELEMENT [timeout SECONDS] [comment "TEXT"]`.

use std::time::Duration;

use crate::collector::{Collector, Found};
use crate::lines;
use crate::networks::resembles_address;
use crate::remark::quoted;

/// A title or a prompt may come first.
const COMMAND_WITHIN_LINES: usize = 10;

pub(super) fn is_saved_set(text: &str) -> bool {
    lines::with_content(text).take(COMMAND_WITHIN_LINES).any(|(_, line)| {
        match line.split_whitespace().take(3).collect::<Vec<_>>()[..] {
            ["create", _, set_type] => set_type.starts_with("hash:") || set_type.starts_with("bitmap:"),
            ["add", _, element] => resembles_address(element),
            _ => false,
        }
    })
}

pub(super) fn read(text: &str, collector: &mut Collector<'_>) {
    for (line, content) in lines::with_content(text) {
        let (command, reason) = match content.split_once(" comment \"") {
            Some((command, comment)) => (command, comment.split('"').next()),
            None => (content, None),
        };
        match &command.split_whitespace().collect::<Vec<_>>()[..] {
            ["create" | "flush" | "swap" | "destroy", ..] => {}
            ["add", _, element, options @ ..] if options.contains(&"nomatch") => {
                collector.leave_out(line, element, "is an exception in its set (nomatch)");
            }
            ["add", _, element, options @ ..] => {
                // A port or an interface may follow the address.
                let address = element.split(',').next().unwrap_or_default();
                let expires = time_left(options).map(|left| collector.options.now.plus(left));
                collector.add(Found { expires, reason, ..Found::address(line, address) });
            }
            _ => collector.mistake(line, format!("{} is not a line of ipset save", quoted(content))),
        }
    }
}

/// A timeout of 0 means that there is none.
fn time_left(options: &[&str]) -> Option<Duration> {
    let secs = options.iter().skip_while(|&&option| option != "timeout").nth(1)?.parse().ok()?;
    (secs > 0).then(|| Duration::from_secs(secs))
}
