//! `wforce ban` and `wforce trust`: one entry of a list.

use clap::Args;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::json;
use wforce_model::Subject;

use crate::key::KeyFlags;
use crate::lookup::Lookup;
use crate::node::Answer;
use crate::{Command, Error, Node, Outcome, Output, lifetime, warn, words};

#[derive(Args)]
struct EntryFlags {
    #[command(flatten)]
    key: KeyFlags,

    /// Why, for whoever finds the entry
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,

    /// Replace an entry that would have lasted longer
    #[arg(long)]
    shorten: bool,
}

#[derive(Args)]
pub struct Ban {
    /// How long, such as 10m, 2h, 7d or forever
    #[arg(long = "for", value_name = "TIME", default_value = "1d", value_parser = lifetime::parse)]
    seconds: u32,

    #[command(flatten)]
    entry: EntryFlags,
}

#[derive(Args)]
pub struct Trust {
    /// How long, such as 10m, 2h, 7d or forever
    #[arg(long = "for", value_name = "TIME", default_value = "forever", value_parser = lifetime::parse)]
    seconds: u32,

    #[command(flatten)]
    entry: EntryFlags,

    /// Take the key off the whitelist
    #[arg(long, conflicts_with_all = ["seconds", "reason", "shorten"])]
    remove: bool,
}

#[derive(Deserialize)]
struct Changed {
    #[serde(default)]
    kept: Vec<Kept>,
}

#[derive(Deserialize)]
struct Kept {
    expires: u64,
}

impl Command for Ban {
    fn run(self, node: &Node, out: &mut Output) -> Result<Outcome, Error> {
        let after = self.entry.add("black", self.seconds, node, out)?;
        if let Some(verdict) = after.own_verdict().filter(|verdict| !verdict.may_be_refusal()) {
            warn(format_args!("{} is let in all the same. {}.", after.name(), words::rule(&verdict.rule)));
        }
        Ok(Outcome::Yes)
    }
}

impl Command for Trust {
    fn run(self, node: &Node, out: &mut Output) -> Result<Outcome, Error> {
        if self.remove {
            return distrust(&self.entry.key.subject()?, node, out);
        }
        self.entry.add("white", self.seconds, node, out)?;
        Ok(Outcome::Yes)
    }
}

impl EntryFlags {
    fn add(&self, list: &str, seconds: u32, node: &Node, out: &mut Output) -> Result<Answer<Lookup>, Error> {
        let subject = self.key.subject_of_entry()?;
        let reason = self.reason.as_deref().unwrap_or_default();
        let entry = json!({ "kind": subject.kind, "key": subject.key().text(), "expire_secs": seconds, "reason": reason });
        let changed = node.post::<Changed>(
            "changeList",
            &json!({ "list": list, "add": [entry], "shorten": self.shorten }),
        )?;
        let after = Lookup::of(&subject, node)?;

        let kept = changed.kept.first();
        let expires = kept.map_or(after.now + u64::from(seconds), |kept| kept.expires);
        let (name, end) = (after.name(), words::until(Some(expires), after.now));
        out.line(match kept {
            None => format!("{name} is on the {list}list {end}."),
            Some(_) => {
                format!("{name} is already on the {list}list {end}. To end that sooner, add --shorten.")
            }
        });
        out.json(&json!({ "list": list, "kind": subject.kind, "key": name, "expires": expires, "is_kept": kept.is_some() }));
        Ok(after)
    }
}

fn distrust(subject: &Subject, node: &Node, out: &mut Output) -> Result<Outcome, Error> {
    // A removal takes the key as it is listed, and only the node knows how it spells a login.
    let before = Lookup::of(subject, node)?;
    let key = before.canonical(subject).key();
    let is_removed = before
        .entries
        .iter()
        .any(|entry| entry.is_white() && entry.kind == key.kind() && entry.key == key.text());
    let removal = json!({ "list": "white", "remove": [{ "kind": key.kind(), "key": key.text() }] });
    node.post::<IgnoredAny>("changeList", &removal)?;

    let after = Lookup::of(subject, node)?;
    let (name, wider) = (after.name(), after.covering_entry(subject.kind, true));
    out.line(if is_removed {
        format!("The entry for {name} is off the whitelist.")
    } else {
        format!("The whitelist has no entry for {name}.")
    });
    if let Some(wider) = wider {
        out.line(format_args!("It is still trusted, as {}", wider.sentence(after.now)));
    }
    out.json(&json!({ "kind": subject.kind, "key": name, "is_removed": is_removed, "is_trusted": wider.is_some() }));
    Ok(Outcome::yes_if(wider.is_none()))
}
