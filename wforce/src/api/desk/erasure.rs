//! `eraseAccount` and `exportAccount`: all that is kept of one person, here and in trackalert.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use serde_json::{Value, json};
use wforce_model::text::Quoted;
use wforce_model::{KeyKind, Subject, Timestamp, address};
use wforce_service::Failure;
use wforce_stats::Update;

use super::lists::row;
use super::orders::{Asked, Order};
use super::parts::Desk;
use super::related::{Related, RelatedEntry, RelatedKey, keys_of};
use super::{timeline, trackalert};
use crate::api::request::Request;
use crate::cluster::mesh::updates::Call;
use crate::cluster::nats::Gathered;
use crate::observe::activity::Question;
use crate::settings::Settings;
use crate::settings::databases::DbSettings;
use crate::state::store::Store;

/// More than trackalert gives its stores.
const TIMEOUT: Duration = Duration::from_secs(130);

const ONLY_EXPIRES: [&str; 6] = [
    "hashes of the login among the counts of addresses, networks and the site, for up to 5 weeks",
    "the files of counts in each state folder, until they have twice been written afresh: a day, while logins come",
    "removed list entries, which are kept as deletions until they would have ended",
    "messages on the bus, until its streams let them go",
    "logs, backups, and what webhooks and mail have delivered, by your own rules",
    "search indices that no trackalert is set up to read, by replfwd's keep_days",
];

fn subject_of(name: &str) -> Subject {
    Subject { kind: KeyKind::Login, network: address::UNKNOWN.into(), name: name.into() }
}

/// The keys that hold something under one of these names, or under a pair with one. It blocks.
fn keys_in<'a>(
    databases: impl Iterator<Item = &'a DbSettings>,
    names: &[String],
    now: Timestamp,
) -> Vec<RelatedKey> {
    let mut found = Vec::new();
    for database in databases {
        let mut keys: Vec<_> = names.iter().flat_map(|name| keys_of(database, &subject_of(name))).collect();
        keys.sort_by(|a, b| a.key.cmp(&b.key));
        keys.dedup_by(|a, b| a.key == b.key);
        found.extend(keys.into_iter().filter(|related| !database.read_all(&related.key, now).is_empty()));
    }
    found
}

/// Each node does this for the databases that it does not share. Returns how many keys there were.
pub(super) fn erase_unshared(settings: &Settings, names: &[String]) -> usize {
    let (unshared, now) =
        (settings.databases.values().filter(|database| !database.is_replicated), Timestamp::now());
    let keys = keys_in(unshared, names, now);
    keys.iter().for_each(|related| related.database.db.write(&related.key, Update::Reset, now));
    keys.len()
}

struct Person {
    order: Order,
    /// As given, and canonical. trackalert may have had reports from another sender.
    spellings: BTreeSet<String>,
    /// The canonical login, and the policy's other keys for it.
    names: Vec<String>,
    entries: Vec<RelatedEntry>,
    keys: Vec<RelatedKey>,
}

async fn find(desk: &Desk, request: &Request) -> Result<Person, Failure> {
    let asked: Asked = request.json()?;
    let given = asked.login.clone();
    let order = Order::new(desk, request, asked).await?;
    let mut names: BTreeSet<String> = order.try_on_policy(request, "keys").await?.unwrap_or_default();
    names.insert(order.login.clone());
    let names = Vec::from_iter(names);
    let (running, subject, wanted, now) =
        (request.running.clone(), subject_of(&order.login), names.clone(), request.now);
    let search = desk.search(move |lists| {
        (
            Related::entries_of(lists, &subject, now),
            keys_in(running.settings.databases.values(), &wanted, now),
        )
    });
    let (entries, keys) = search.await?;
    Ok(Person { spellings: [given, order.login.clone()].into(), order, names, entries, keys })
}

/// A part that cannot be reached is named under `failed`, and the rest is still erased.
pub(super) async fn erase(State(desk): State<Arc<Desk>>, request: Request) -> Result<Json<Value>, Failure> {
    let Person { order, spellings, names, entries, keys } = find(&desk, &request).await?;
    request.log_change(format_args!("eraseAccount login={}", Quoted(&order.login)));
    let mut shared_keys = 0;
    let erasing = async {
        entries.iter().for_each(|related| desk.lists.remove(related.color, &related.entry.key, request.now));
        for RelatedKey { database, key, .. } in
            keys.into_iter().filter(|related| related.database.is_replicated)
        {
            Call::without_value(key, Update::Reset).carry_out(&database.db, &desk.siblings, request.now);
            shared_keys += 1;
        }
        Ok(())
    };
    let mut failed =
        Vec::from_iter(desk.lists.durably(erasing).await.err().map(|failure| failure.to_string()));
    let question = Question::Erase { login: order.login.clone(), keys: names };
    let Gathered { answers, silent } = desk.ask_all(&question).await;
    failed.extend(silent.iter().map(|node| format!("the node {node} has not answered")));
    failed.extend(desk.with_store(Store::save_counts_afresh).await.err().map(|failure| failure.to_string()));

    let mut removed = json!({
        "count_keys": shared_keys + answers.iter().map(|answer| answer.erased_keys).sum::<usize>(),
        "list_entries": entries.len(),
        "recent_decisions_and_actions": answers.iter().map(|answer| answer.erased_notes).sum::<usize>(),
        "nodes": answers.len(),
    });
    let mut only_expires = Vec::from(ONLY_EXPIRES.map(Value::from));
    match trackalert::ask(&desk, &request, "eraseAccount", json!({ "logins": spellings }), TIMEOUT).await {
        Some(Ok(mut answer)) => {
            removed["trackalert"] = answer["removed"].take();
            only_expires.extend(answer["only_expires"].as_array().into_iter().flatten().cloned());
        }
        Some(Err(failure)) => failed.push(failure.to_string()),
        None => {}
    }
    let status = if failed.is_empty() { "ok" } else { "incomplete" };
    Ok(Json(json!({
        "status": status, "login": order.login, "removed": removed, "only_expires": only_expires, "failed": failed,
    })))
}

pub(super) async fn export(State(desk): State<Arc<Desk>>, request: Request) -> Result<Json<Value>, Failure> {
    let Person { order, spellings, entries, keys, .. } = find(&desk, &request).await?;
    request.log_change(format_args!("exportAccount login={}", Quoted(&order.login)));
    let kept =
        trackalert::ask(&desk, &request, "exportAccount", json!({ "logins": spellings }), TIMEOUT).await;
    let mut export = timeline::describe(&desk, &request, order).await?;
    export["trackalert"] = kept.transpose()?.unwrap_or_default();
    export["list_entries"] = entries.iter().map(|related| row(related.color, &related.entry)).collect();
    export["counts"] = keys.iter().filter_map(|related| related.to_row(request.now)).collect();
    Ok(Json(export))
}
