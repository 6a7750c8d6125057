//! `allow` and `report`.

use std::sync::Once;

use axum::Json;
use axum::http::header::DATE;
use axum::response::{IntoResponse, Response};
use wforce_engine::Reported;
use wforce_model::{Body, Decision, Login};
use wforce_service::{Done, Failure, fixed_json};

use crate::api::request::{Request, engine};
use crate::observe::health::LoginService;
use crate::observe::outlets::Outlets;
use crate::state::lists::Lists;

const GO_ON: &str = r#"{"msg":"","r_attrs":{},"status":0}"#;

/// The login service that has sent this request, which is noted as heard from.
pub(super) fn sender<'a>(outlets: &Outlets, request: &'a Request) -> Option<&'a LoginService> {
    let find = || outlets.services.named(request.peer_address(), request.user_agent());
    let (service, now) = (request.kept_with_connection(find)?, request.now.secs());
    if service.note_request(now) {
        request.header(DATE).inspect(|date| service.note_clock(date, now));
    }
    Some(service)
}

pub(crate) async fn allow(lists: &Lists, outlets: &Outlets, request: &Request) -> Result<Response, Failure> {
    let settings = &request.running.settings;
    let text = Body::decode(&request.body);
    let attempt = Login::read(&Body::parse(&text)?, request.now)?;
    let mut decided = engine(lists, request, settings.service.policy_timeout).allow(attempt).await?;
    sender(outlets, request).inspect(|sender| sender.note_allow(decided.decision.status >= 0));
    outlets.seen_attempts.note_allow(&decided.attempt);
    outlets.pass_on_decision(settings, &mut decided).await;

    let mut decision = decided.decision;
    if !decision.attrs.is_empty() && request.user_agent().starts_with(b"dovecot/") {
        hide_from_dovecot(&mut decision);
    }
    Ok(if decision == Decision::default() { fixed_json(GO_ON) } else { Json(decision).into_response() })
}

pub(crate) async fn report(lists: &Lists, outlets: &Outlets, request: &Request) -> Result<Response, Failure> {
    let settings = &request.running.settings;
    let text = Body::decode(&request.body);
    let attempt = Login::read(&Body::parse(&text)?, request.now)?;
    let Reported { mut attempt, counted } =
        engine(lists, request, settings.service.policy_timeout).report(attempt).await?;
    sender(outlets, request).inspect(|sender| sender.note_report(&attempt));
    outlets.seen_attempts.note_report(&attempt);
    outlets.pass_on_report(settings, &mut attempt).await;
    counted?;
    Ok(Done.into_response())
}

/// Dovecot 2.3 takes these keys, at any depth, for the answer's own, and lets the login in if they surprise it.
fn hide_from_dovecot(decision: &mut Decision) {
    static WARNING: Once = Once::new();
    if decision.attrs.extract_if(.., |(name, _)| name == "status" || name == "msg").count() > 0 {
        WARNING.call_once(|| {
            tracing::warn!("the policy returns an attribute named status or msg; Dovecot misreads those, so it gets neither");
        });
    }
}
