//! The commands for the black and white lists.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde::ser::{Serialize, Serializer};
use wforce_lists::{Color, Entry};
use wforce_model::text::Quoted;
use wforce_model::{BadInput, Body, Key, KeyKind};
use wforce_service::{Failure, Reply};

use super::{Request, subject};
use crate::node::Node;

pub(super) async fn add(node: &Node, color: Color, request: &Request<'_>) -> Result<Reply, Failure> {
    let key = subject(request).await?.key();
    let text = Body::decode(&request.body);
    let body = Body::parse(&text)?;
    let addition = (body.positive("expire_secs", u32::MAX)?, body.text("reason")?.into_owned());
    change(node, request, color, key, Some(addition));
    Ok(Reply::OK)
}

pub(super) async fn delete(node: &Node, color: Color, request: &Request<'_>) -> Result<Reply, Failure> {
    change(node, request, color, subject(request).await?.key(), None);
    Ok(Reply::OK)
}

/// An addition has its seconds and its reason.
pub(crate) fn change(
    node: &Node,
    request: &Request<'_>,
    color: Color,
    key: Key,
    addition: Option<(u32, String)>,
) {
    let verb = if addition.is_some() { "add" } else { "remove" };
    request.log_change(format_args!("{verb} {} {}={}", color.name(), key.kind().name(), Quoted(key.text())));
    match addition {
        Some((seconds, reason)) => node.lists.add(color, key, seconds, &reason, request.now),
        None => node.lists.remove(color, &key, request.now),
    }
}

struct Row(Arc<Entry>);

impl Serialize for Row {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Entry { key, expires, reason, .. } = &*self.0;
        let expiration = expires.as_expiration();
        serializer.collect_map([
            ("expiration", &*expiration),
            (key.kind().name(), key.text()),
            ("reason", reason),
        ])
    }
}

pub(super) async fn show(node: &Arc<Node>, color: Color, request: &Request<'_>) -> Result<Reply, Failure> {
    let min_ttl = request.query("min_ttl").map_or(Ok(0), |seconds| seconds.parse());
    let min_ttl = min_ttl.map_err(|_| BadInput::field("min_ttl", "must be a whole number of seconds"))?;
    let is_text = match request.query("format").as_deref() {
        None | Some("json") => false,
        Some("text") => true,
        Some(_) => return Err(BadInput::field("format", "must be json or text").into()),
    };
    let (node, live_at) = (node.clone(), request.now.plus(Duration::from_secs(min_ttl)));
    // A long list would hold up the logins on this thread.
    let reply = tokio::task::spawn_blocking(move || {
        if is_text {
            let networks =
                node.lists[color].entries(KeyKind::Ip, live_at).filter_map(|entry| entry.key.network());
            let lines = networks.map(|network| match network.prefix_len() == network.max_prefix_len() {
                true => format!("{}\n", network.addr()),
                false => format!("{network}\n"),
            });
            return Reply::text(lines.collect::<String>());
        }
        let rows: Vec<_> = node.lists[color].all_entries(live_at).map(Row).collect();
        Reply::json(&BTreeMap::from([(format!("{}_entries", color.short()), rows)]))
    });
    reply.await.map_err(Failure::internal)
}
