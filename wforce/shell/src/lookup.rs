//! What a node says about one key, and how that is shown.

use std::collections::BTreeMap;

use serde::Deserialize;
use wforce_model::{KeyKind, Subject, address};

use crate::node::Answer;
use crate::{Error, Node, Output, key, warn, words};

/// What `allow` would answer now. An empty login is any other account, and an empty address is anywhere new.
#[derive(Deserialize)]
pub(crate) struct Verdict {
    pub login: String,
    pub remote: String,
    pub status: i32,
    pub rule: String,
    pub until: Option<u64>,
    pub attrs: BTreeMap<String, String>,
    /// Why `allow` may answer otherwise.
    pub doubt: Option<String>,
    /// Only in a look-up: it is on the key itself.
    #[serde(default)]
    is_general: bool,
}

#[derive(Clone, Deserialize)]
pub(crate) struct Entry {
    pub list: String,
    pub kind: KeyKind,
    pub key: String,
    pub reason: String,
    pub expires: u64,
}

/// The answer to `searchList`.
#[derive(Deserialize)]
pub(crate) struct Page {
    pub total: u64,
    pub entries: Vec<Entry>,
}

#[derive(Deserialize)]
pub(crate) struct Counts {
    pub db: String,
    pub key: String,
    pub fields: BTreeMap<String, i64>,
}

#[derive(Deserialize)]
pub(crate) struct Decision {
    pub t: f64,
    pub login: String,
    pub remote: String,
    pub protocol: String,
    pub status: i32,
    pub rule: String,
}

#[derive(Deserialize)]
pub(crate) struct Lookup {
    pub now: u64,
    login: Option<String>,
    ip: Option<String>,
    pub verdicts: Vec<Verdict>,
    pub entries: Vec<Entry>,
    pub counts: Vec<Counts>,
    pub decisions: Vec<Decision>,
    pub silent_nodes: Vec<String>,
    untried: u64,
    other_spellings: Vec<String>,
    /// Only after a change.
    #[serde(default)]
    pub warnings: Vec<String>,
}

pub(crate) fn outcome_in_words(status: i32) -> &'static str {
    match status {
        ..0 => "refused",
        0 => "let in",
        1.. => "delayed",
    }
}

pub(crate) fn warn_of_silence(nodes: &[String]) {
    if !nodes.is_empty() {
        warn(format_args!("this leaves out the nodes that gave no answer: {}", nodes.join(", ")));
    }
}

impl Verdict {
    pub(crate) fn is_refusal(&self) -> bool {
        self.status < 0
    }

    pub(crate) fn may_be_refusal(&self) -> bool {
        self.is_refusal() || self.doubt.is_some()
    }

    fn who(&self) -> String {
        match (&*self.login, &*self.remote) {
            ("", remote) => format!("Any account from {remote}"),
            (login, "") => format!("{login} from a new address"),
            (login, remote) => format!("{login} from {remote}"),
        }
    }

    /// `until` is when the last rule ends, which need not be the one that is named.
    fn outlasts_its_rule(&self, now: u64) -> bool {
        let holds_secs = self.attrs.get("holds_secs").and_then(|secs| secs.parse::<u64>().ok());
        self.until.zip(holds_secs).is_some_and(|(until, holds_secs)| until > now + holds_secs + 1)
    }

    fn sentence(&self, now: u64) -> String {
        if self.doubt.is_some() {
            return format!("{} may or may not be refused.", self.who());
        }
        let end =
            if self.status == 0 { String::new() } else { format!(" {}", words::until(self.until, now)) };
        format!("{} is {}{end}.", self.who(), outcome_in_words(self.status))
    }

    fn explanation(&self, now: u64) -> Vec<String> {
        if let Some(doubt) = &self.doubt {
            return vec![words::doubt(doubt).into()];
        }
        let rule = (self.status != 0 || !self.rule.is_empty()).then(|| words::cause(&self.rule, &self.attrs));
        let later = self
            .outlasts_its_rule(now)
            .then(|| "That rule ends sooner, and a longer one then takes over".into());
        rule.into_iter().chain(words::details(&self.attrs)).chain(later).collect()
    }

    /// Verdicts that follow each other share an explanation that they have in common.
    pub(crate) fn show_all(verdicts: &[Self], now: u64, out: &mut Output) {
        for alike in verdicts.chunk_by(|a, b| a.explanation(now) == b.explanation(now)) {
            alike.iter().for_each(|verdict| out.line(verdict.sentence(now)));
            alike[0].explanation(now).iter().for_each(|line| out.line(format_args!("  {line}")));
        }
    }

    pub(crate) fn show(&self, now: u64, out: &mut Output) {
        Self::show_all(std::slice::from_ref(self), now, out);
    }
}

impl Entry {
    /// A single address has no prefix length.
    pub(crate) fn short_key(&self) -> String {
        let network = address::parse_network(&self.key).ok().filter(|_| self.kind == KeyKind::Ip);
        network.map_or(self.key.clone(), address::shortest_text)
    }

    pub(crate) fn is_white(&self) -> bool {
        self.list == "white"
    }

    pub(crate) fn sentence(&self, now: u64) -> String {
        let end = words::until(Some(self.expires), now);
        let reason = if self.reason.is_empty() {
            String::new()
        } else {
            format!(" Reason: {}", words::reason(&self.reason))
        };
        format!("{} is on the {}list {end}.{reason}", self.short_key(), self.list)
    }
}

impl Lookup {
    pub(crate) fn of(subject: &Subject, node: &Node) -> Result<Answer<Self>, Error> {
        node.post("lookup", &key::to_body(subject))
    }

    /// The key as the node spells it.
    pub(crate) fn name(&self) -> String {
        Vec::from_iter([self.ip.as_deref(), self.login.as_deref()].into_iter().flatten()).join(":")
    }

    pub(crate) fn canonical(&self, subject: &Subject) -> Subject {
        let network = self.ip.as_ref().and_then(|ip| address::parse_network(ip).ok());
        Subject {
            kind: subject.kind,
            network: network.unwrap_or(subject.network),
            name: self.login.clone().unwrap_or_default(),
        }
    }

    /// The verdict on the key itself; the others are on its pairs. There is none if the policy failed.
    pub(crate) fn own_verdict(&self) -> Option<&Verdict> {
        self.verdicts.iter().find(|verdict| verdict.is_general)
    }

    /// What the verdicts do not cover.
    pub(crate) fn show_gaps(&self, out: &mut Output) {
        if self.untried > 0 {
            out.line(format_args!(
                "{} not tried.",
                words::count(self.untried, "more pair was", "more pairs were")
            ));
        }
        for spelling in &self.other_spellings {
            out.line(format_args!(
                "{spelling} has counts or a ban of its own, as this policy takes it for another account."
            ));
        }
    }

    pub(crate) fn has_other_spellings(&self) -> bool {
        !self.other_spellings.is_empty()
    }

    /// The key's own entry, or that of a wider network.
    pub(crate) fn covering_entry(&self, kind: KeyKind, is_white: bool) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.kind == kind && entry.is_white() == is_white)
    }
}
