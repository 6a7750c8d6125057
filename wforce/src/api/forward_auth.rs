//! `/forward-auth`: tells a web proxy by the status code whether to let a request through.
//!
//! A proxy asks about every request, and most check no password. So the policy is only tried, and writes nothing.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::{AUTHORIZATION, USER_AGENT};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use wforce_model::text::{clean, truncate};
use wforce_model::{Login, Timestamp};
use wforce_service::{Failure, Visitor, forwarded_client};
use wforce_supervision::Throttle;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::api::request::{dry_run_engine, timed_engine};
use crate::observe::outlets::Outlets;
use crate::settings::Settings;
use crate::state::lists::Lists;

const MAX_TEXT: usize = 256;

struct Gate {
    lists: Arc<Lists>,
    outlets: Arc<Outlets>,
    salt: u64,
    mistake_log: Throttle,
}

pub(crate) fn routes(lists: Arc<Lists>, outlets: Arc<Outlets>) -> Router {
    let gate = Gate { lists, outlets, salt: wforce_bus::random_id(), mistake_log: Throttle::default() };
    Router::new().route("/forward-auth", any(answer)).with_state(Arc::new(gate))
}

/// The name in Basic authentication, and 12 salted bits of the name and the password.
fn credentials(headers: &HeaderMap, salt: u64) -> Option<(String, String)> {
    let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    let pair =
        BASE64_STANDARD.decode(encoded.trim()).ok().filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    let name = clean(pair.split(|byte| *byte == b':').next()?.to_vec());
    Some((truncate(&name, MAX_TEXT).into(), format!("{:04x}", xxh3_64_with_seed(&pair, salt) >> 52)))
}

async fn answer(
    State(gate): State<Arc<Gate>>,
    visitor: Visitor<Settings>,
    headers: HeaderMap,
) -> Result<Response, Failure> {
    let (running, settings) = (&visitor.running, &visitor.running.settings);
    let remote =
        forwarded_client(visitor.address, &headers, &settings.trusted_proxies).inspect_err(|problem| {
            gate.mistake_log.warn(format_args!("cannot answer /forward-auth: {problem}; see addTrustedProxy"))
        })?;
    let (login, pwhash) = credentials(&headers, gate.salt).unwrap_or_default();
    let device = headers.get(USER_AGENT).and_then(|value| value.to_str().ok()).unwrap_or("");
    let mut attempt = Login::bare(&login, remote, Timestamp::now());
    (attempt.protocol, attempt.pwhash, attempt.device_id) =
        ("http".into(), pwhash.into(), truncate(device, MAX_TEXT).into());
    attempt.attrs.single.push(("source".into(), "proxy".into()));

    let timeout = settings.service.policy_timeout;
    let mut decided =
        dry_run_engine(&gate.lists, running, timeout, Arc::default()).allow(attempt.clone()).await?;
    if decided.decision.status >= 0 {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    gate.outlets.pass_on_decision(settings, &mut decided).await;
    // So that an owner who comes back with the same password gets a second chance.
    if !login.is_empty() {
        let _ = timed_engine(&gate.lists, running, timeout)
            .report(Login { policy_reject: true, ..attempt })
            .await;
    }
    Ok((StatusCode::FORBIDDEN, decided.decision.msg + "\n").into_response())
}
