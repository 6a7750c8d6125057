//! `wforce why`.

use clap::Args;

use crate::key::KeyFlags;
use crate::lookup::{Counts, Lookup, Verdict, outcome_in_words, warn_of_silence};
use crate::{Command, Error, Node, Outcome, Output, words};

const SHOWN_ROWS: usize = 10;

#[derive(Args)]
pub struct Why {
    #[command(flatten)]
    key: KeyFlags,
}

impl Command for Why {
    fn run(self, node: &Node, out: &mut Output) -> Result<Outcome, Error> {
        let found = Lookup::of(&self.key.subject()?, node)?;
        out.json(&found.json);
        if found.verdicts.is_empty() {
            out.line("The policy failed, so there is no verdict. The node's log says why.");
        }
        Verdict::show_all(&found.verdicts, found.now, out);
        found.show_gaps(out);
        if !found.entries.is_empty() {
            out.line("");
        }
        for entry in &found.entries {
            out.line(entry.sentence(found.now));
        }
        show_counts(&found, out);
        show_decisions(&found, out);
        warn_of_silence(&found.silent_nodes);
        Ok(Outcome::Yes)
    }
}

fn count_row(Counts { db, key, fields }: &Counts) -> Option<[String; 3]> {
    let counts = fields.iter().filter(|(_, value)| **value != 0);
    let counts = Vec::from_iter(counts.map(|(name, value)| format!("{}: {value}", words::field(name))));
    (!counts.is_empty()).then(|| [key.clone(), db.clone(), counts.join(", ")])
}

fn show_counts(found: &Lookup, out: &mut Output) {
    let mut rows = Vec::from_iter(found.counts.iter().filter_map(count_row));
    if rows.is_empty() {
        return;
    }
    // A key is shorter than its pairs, and so comes before them.
    rows.sort_by_key(|[key, ..]| key.len());
    let more = rows.len().saturating_sub(SHOWN_ROWS);
    out.paragraph("Counts");
    out.table(["KEY", "DATABASE", "COUNTED"], rows.into_iter().take(SHOWN_ROWS));
    if more > 0 {
        out.line(format_args!("  --json shows {more} more."));
    }
}

fn show_decisions(found: &Lookup, out: &mut Output) {
    if found.decisions.is_empty() {
        return;
    }
    out.paragraph("Latest answers");
    let rows = found.decisions.iter().take(SHOWN_ROWS).map(|past| {
        [
            words::ago(past.t as u64, found.now),
            past.login.clone(),
            past.remote.clone(),
            past.protocol.clone(),
            outcome_in_words(past.status).into(),
            if past.status == 0 { String::new() } else { words::rule(&past.rule) },
        ]
    });
    out.table(["WHEN", "LOGIN", "ADDRESS", "PROTOCOL", "ANSWER", "WHY"], rows);
}
