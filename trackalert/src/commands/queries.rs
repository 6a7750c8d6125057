//! What the commands on stored data have in common.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use serde_json::Value;
use wforce_model::{BadInput, Body};
use wforce_service::Failure;

use crate::context::Stores;
use crate::desk::Desk;
use crate::settings::{Settings, Tracking};
use crate::store;

pub(super) type Request = wforce_service::Request<Settings>;
pub(super) type Answer<T = Json<Value>> = Result<T, Failure>;

const DEFAULT_ROWS: u32 = 100;
pub(super) const MAX_ROWS: u32 = 1000;
const STORE_TIMEOUT: Duration = Duration::from_secs(120);

pub(super) fn tracking<'a>(desk: &'a Desk, request: &'a Request) -> Answer<(&'a Arc<Stores>, &'a Tracking)> {
    desk.context
        .tracking(&request.running)
        .ok_or_else(|| Failure::not_found("this configuration tracks no accounts"))
}

/// An empty body is an empty object.
pub(super) fn read<T>(
    request: &Request,
    read: impl FnOnce(&Body<'_>) -> Result<T, BadInput>,
) -> Result<T, BadInput> {
    let text = Body::decode(&request.body);
    read(&Body::parse(if text.trim().is_empty() { "{}" } else { &text })?)
}

pub(super) fn login_in(body: &Body<'_>) -> Result<String, BadInput> {
    let login = body.text("login")?.into_owned();
    if login.is_empty() { Err(BadInput::field("login", "is required")) } else { Ok(login) }
}

pub(super) fn limit_in(body: &Body<'_>) -> Result<u32, BadInput> {
    body.get("limit").map_or(Ok(DEFAULT_ROWS), |_| body.positive("limit", MAX_ROWS))
}

pub(super) async fn in_time<T>(work: impl Future<Output = store::Result<T>>) -> Answer<T> {
    match tokio::time::timeout(STORE_TIMEOUT, work).await {
        Ok(outcome) => Ok(outcome?),
        Err(_) => Err(Failure::unavailable("the stores are too slow; try again")),
    }
}
