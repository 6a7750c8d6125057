//! `getAddressChanges`, for firewalls.

use std::collections::HashSet;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use wforce_client::{AddressChanges, ListedNetwork};
use wforce_lists::{Color, Entry};
use wforce_model::{Key, KeyKind, Timestamp};
use wforce_service::Failure;

use super::status::Readiness;
use crate::api::request::Request;
use crate::state::lists::Lists;

fn row(key: &Key, entry: Option<&Entry>, now: Timestamp) -> ListedNetwork {
    let ttl_secs = entry.map_or(0, |entry| entry.expires.since(now).as_secs_f64().ceil() as u64);
    ListedNetwork { network: key.text().into(), ttl_secs }
}

fn rows(lists: &Lists, color: Color, changed: Option<&HashSet<(Color, Key)>>) -> Vec<ListedNetwork> {
    let (list, now) = (&lists[color], Timestamp::now());
    match changed {
        None => list.entries(KeyKind::Ip, now).map(|entry| row(&entry.key, Some(&entry), now)).collect(),
        Some(keys) => {
            let keys = keys.iter().filter(|(list, _)| *list == color);
            keys.map(|(_, key)| row(key, list.get(key, now).as_deref(), now)).collect()
        }
    }
}

pub(super) async fn changes(
    State((lists, readiness)): State<(Arc<Lists>, Readiness)>,
    request: Request,
) -> Result<Response, Failure> {
    // Lists that are still filling would empty the firewall.
    if !readiness.is_ready() {
        return Err(Failure::unavailable("warmup"));
    }
    let since = request.query("since").unwrap_or_default().into_owned();
    // A long list would hold up the logins on this thread.
    let response = tokio::task::spawn_blocking(move || {
        let (cursor, changed) = lists.feed.since(&since);
        let (black, white) =
            (rows(&lists, Color::Black, changed.as_ref()), rows(&lists, Color::White, changed.as_ref()));
        Json(AddressChanges { cursor, is_whole: changed.is_none(), black, white }).into_response()
    });
    response.await.map_err(Failure::internal)
}
