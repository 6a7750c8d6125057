//! `wforce retire`.

use clap::Args;
use serde::de::IgnoredAny;
use serde_json::json;

use crate::{Command, Error, Node, Outcome, Output};

#[derive(Args)]
pub struct Retire {
    /// The silent node's name, as `wforce status` shows it
    name: String,
}

impl Command for Retire {
    fn run(self, node: &Node, out: &mut Output) -> Result<Outcome, Error> {
        out.json(&node.post::<IgnoredAny>("retireNode", &json!({ "node": self.name }))?.json);
        out.line(format_args!("{} is retired. If it starts again, it joins as before.", self.name));
        Ok(Outcome::Yes)
    }
}
