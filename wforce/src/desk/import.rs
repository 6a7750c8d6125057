//! `importList`: a list file, as its source wrote it.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde_json::{Value, json};
use wforce_listfile::{Item, Options, Summary};
use wforce_lists::Color;
use wforce_model::{BadInput, Key, KeyKind, Timestamp};
use wforce_service::{Failure, Upload};

use super::lists::color;
use crate::asking::{Request, canonical_login};
use crate::lists::Lists;
use crate::settings::Settings;

/// The widest private ranges are `10.0.0.0/8` and `fc00::/7`.
const WIDEST_WHITELISTED: u8 = 7;

/// For the entries that do not say so themselves.
struct Defaults {
    seconds: u32,
    reason: String,
}

fn is_set(request: &Request, flag: &str) -> bool {
    request.query(flag).is_some_and(|value| value == "1" || value == "true")
}

async fn read(request: &Request, keeps_reserved: bool) -> Result<(Summary, Vec<Item>), Failure> {
    let options = Options { now: request.now, is_feed: false, keeps_reserved };
    let (bytes, max_len) = (request.body.clone(), request.running.settings.max_list_len());
    let reading = tokio::task::spawn_blocking(move || {
        let mut items = Vec::new();
        let take = |item| items.extend((items.len() <= max_len).then_some(item));
        wforce_listfile::read(&bytes, &options, take).map(|summary| (summary, items))
    });
    Ok(reading.await.map_err(Failure::internal)?.map_err(|why| BadInput(why.to_string()))?)
}

/// Returns how many were added. The others are on the list for longer already. It blocks.
fn add_all(
    lists: &Lists,
    color: Color,
    items: Vec<Item>,
    defaults: &Defaults,
    is_dry: bool,
    now: Timestamp,
) -> u64 {
    let mut added = 0;
    for Item { kind, network, name, expires, reason, .. } in items {
        let key = Key::of(kind, network, &name);
        let seconds = expires.map_or(defaults.seconds, |end| end.since(now).as_secs_f64().ceil() as u32);
        if lists.longer_entry(color, &key, seconds, now).is_none() {
            added += 1;
            if !is_dry {
                lists.add_unlogged(color, &key, seconds, reason.as_ref().unwrap_or(&defaults.reason), now);
            }
        }
    }
    added
}

/// One such line in a whitelist would end the protection.
fn check_width(items: &[Item]) -> Result<(), BadInput> {
    let is_too_wide =
        |item: &&Item| item.kind == KeyKind::Ip && item.network.prefix_len() < WIDEST_WHITELISTED;
    match items.iter().find(is_too_wide) {
        Some(Item { line, network, .. }) => Err(BadInput(format!(
            "line {line}: {network} would let a large part of the internet through; keep reserved ranges to allow it"
        ))),
        None => Ok(()),
    }
}

/// A file with a mistake adds nothing, unless its mistakes are to be skipped.
pub(super) async fn import(
    State(lists): State<Arc<Lists>>,
    upload: Upload<Settings>,
) -> Result<Json<Value>, Failure> {
    let request = &upload.request;
    let color = color(&request.query("list").unwrap_or_default())?;
    let seconds =
        request.query("expire_secs").and_then(|text| text.parse().ok()).filter(|seconds| *seconds > 0);
    let seconds = seconds
        .ok_or_else(|| BadInput::field("expire_secs", format_args!("must be from 1 to {}", u32::MAX)))?;
    let defaults = Defaults { seconds, reason: request.query("reason").unwrap_or_default().into() };
    // A whitelist is where private ranges belong.
    let (summary, mut items) =
        read(request, color == Color::White || is_set(request, "keep_reserved")).await?;

    let (mut kinds, mut new) = (BTreeMap::<&str, u64>::new(), 0);
    for item in &mut items {
        *kinds.entry(item.kind.name()).or_default() += 1;
        if item.kind.has_login() {
            item.name = canonical_login(&lists, request, &item.name).await?;
        }
        let key = Key::of(item.kind, item.network, &item.name);
        new += usize::from(lists[color].get(&key, request.now).is_none());
        tokio::task::consume_budget().await;
    }
    if color == Color::White && !is_set(request, "keep_reserved") {
        check_width(&items)?;
    }
    let max_len = request.running.settings.max_list_len();
    if items.len() > max_len || lists[color].len() + new > max_len {
        let problem = format!(
            "the {} would be over its {max_len} entries; see setMaxListSize and addFeed",
            color.name()
        );
        return Err(BadInput(problem).into());
    }
    let is_dry = is_set(request, "dry_run") || summary.mistakes > 0 && !is_set(request, "skip_mistakes");
    let (adding_to, now) = (lists.clone(), request.now);
    let adding = move || add_all(&adding_to, color, items, &defaults, is_dry, now);
    let added =
        lists.durably(async { tokio::task::spawn_blocking(adding).await.map_err(Failure::internal) }).await?;
    if !is_dry {
        request.log_change(format_args!("import {} entries={added}", color.name()));
    }
    let mut answer = json!(summary);
    (answer["is_imported"], answer["kinds"]) = ((!is_dry).into(), json!(kinds));
    (answer["added"], answer["kept_longer"]) = (added.into(), (summary.entries - added).into());
    Ok(Json(answer))
}
