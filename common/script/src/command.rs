//! Console commands. One runs at once in one state, and is echoed in the others so that its definitions reach them.

use std::sync::Arc;
use std::time::Instant;

use wforce_model::Timestamp;

use crate::program::{Recording, Script};
use crate::{Doc, Error, Phase, Pool, Settings, Source};

/// Commands are kept for the states that come later, until the next reload.
const MAX_KEPT_COMMANDS: usize = 10_000;

/// Built-ins that keep something in the state that calls them.
fn keeps_state(doc: &Doc) -> bool {
    doc.arguments.contains("function") || doc.name.starts_with("group:")
}

/// Whether a command might leave something behind in its state. It cannot if it assigns nothing and calls only
/// built-ins that keep nothing there. That spares the commands that monitoring sends all day.
fn may_define(command: &str, docs: &[Doc]) -> bool {
    let is_harmless = |called: &str| {
        ["print", "tostring", "return"].contains(&called)
            || docs.iter().any(|doc| doc.name.rsplit([':', '.']).next() == Some(called) && !keeps_state(doc))
    };
    let mut characters = command.chars();
    let (mut word, mut word_has_ended, mut open_braces) = (String::new(), false, 0);
    // Whether the last token can be called: a name, or the end of a call or an index.
    let mut is_callable = false;
    while let Some(c) = characters.next() {
        match c {
            c if c.is_alphanumeric() || c == '_' => {
                if std::mem::take(&mut word_has_ended) {
                    word.clear();
                }
                word.push(c);
                is_callable = true;
                continue;
            }
            c if c.is_whitespace() => {
                word_has_ended = true;
                continue;
            }
            '(' | '{' | '"' | '\'' if is_callable && !is_harmless(&word) => return true,
            '=' if open_braces == 0 => return true,
            // Long strings and comments would hide what follows from this scan.
            '[' | '-' if characters.as_str().starts_with([c, '=']) => return true,
            '{' => open_braces += 1,
            '}' => open_braces -= 1,
            '"' | '\'' => {
                while let Some(inner) = characters.next().filter(|inner| *inner != c) {
                    if inner == '\\' {
                        characters.next();
                    }
                }
            }
            _ => {}
        }
        is_callable = matches!(c, ')' | ']');
        word.clear();
    }
    false
}

impl<S: Settings> Pool<S> {
    /// Runs a command and returns its answer. Blocks, and must not run twice at once.
    pub fn run_command(self: &Arc<Self>, command: &str, deadline: Instant) -> Result<String, Error> {
        let program = &self.program;
        let is_kept = may_define(command, program.library.docs());
        if is_kept && program.commands.read().len() >= MAX_KEPT_COMMANDS {
            let message =
                format!("{MAX_KEPT_COMMANDS} commands have changed the Lua states; run reloadConfig() first");
            return Err(Error::Lua { message, traceback: String::new() });
        }
        let script =
            Arc::new(Script { source: Source::new("console", command), recording: Recording::default() });
        let mut lease = program.library.outside.block_on(self.lease(Timestamp::now(), deadline))?;
        let state = lease.state();
        let answer = state.run_script("command", &script, Phase::Console, deadline);
        // A command that failed half-way may have defined something first. One that ran away must not run again.
        if is_kept && !state.is_spoiled {
            program.commands.write().push(script);
            state.commands_run += 1;
        }
        answer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_commands_that_may_define_something_are_kept() {
        let docs = [("stats", "()"), ("db:twAdd", "(key)"), ("addACL", "(net)"), ("setAllow", "(function)")]
            .map(|(name, arguments)| Doc {
                section: "",
                name: name.into(),
                arguments: arguments.into(),
                help: String::new(),
            });
        for command in
            ["stats()", "db:twAdd('a=b', \"f(\\\"\", -1)", "addACL { a = 1 }", "return x.y", "print(stats())"]
        {
            assert!(!may_define(command, &docs), "{command}");
        }
        for command in [
            "x = 1",
            "mine()",
            "mine 'a'",
            "setAllow(f)",
            "function f() end",
            "t[1]()",
            "stats()()",
            "f[[a]]",
        ] {
            assert!(may_define(command, &docs), "{command}");
        }
    }
}
