//! The page at which an owner asks for a one-time link, and which that link opens.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::extract::State;
use axum::http::header::ACCEPT_LANGUAGE;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde_json::json;
use wforce_service::{Failure, Visitor, forwarded_client, query_parameter};

use super::html::{self, Outcome};
use crate::recovery::{Recoveries, Redeemed};
use crate::recovery_link::Ticket;
use crate::settings::Settings;

const MAX_FORM: usize = 2048;
const FORM_TIMEOUT: Duration = Duration::from_secs(10);

fn language_of(headers: &HeaderMap) -> &str {
    let wanted = headers.get(ACCEPT_LANGUAGE).and_then(|value| value.to_str().ok()).unwrap_or("");
    wanted.split([',', ';']).next().filter(|tag| tag.len() <= 16).unwrap_or("")
}

async fn login_in(form: Body) -> Option<String> {
    let form = tokio::time::timeout(FORM_TIMEOUT, to_bytes(form, MAX_FORM)).await.ok()?.ok()?;
    let (_, login) = form_urlencoded::parse(&form).find(|(name, _)| name == "login")?;
    Some(login.trim().to_owned()).filter(|login| !login.is_empty() && !login.contains(char::is_control))
}

pub(super) async fn show(
    State(recoveries): State<Arc<Recoveries>>,
    visitor: Visitor<Settings>,
    (method, uri, headers): (Method, Uri, HeaderMap),
    form: Body,
) -> Response {
    let (desk, language) = (&recoveries.desk, language_of(&headers));
    let Some(options) =
        visitor.running.settings.tracking.as_ref().and_then(|settings| settings.recovery.as_ref())
    else {
        return Failure::not_found("this needs the setting recovery").into_response();
    };
    if query_parameter(&uri, "style").is_some() {
        return html::style().into_response();
    }
    let client = match forwarded_client(visitor.address, &headers, &options.trusted_proxies) {
        Ok(client) => client,
        Err(problem) => {
            desk.describer
                .log
                .warn(format_args!("cannot answer /recover: {problem}; see recovery.trusted_proxies"));
            return html::show(desk, Outcome::try_later(language)).await.into_response();
        }
    };
    let page = |status, template| Outcome {
        values: json!({ "remote": client }),
        ..Outcome::new(status, template, language)
    };
    let outcome = match (query_parameter(&uri, "token").map(|token| Ticket::parse(&token)), method) {
        (None, Method::POST) => match login_in(form).await {
            None => Outcome { asks_for_login: true, ..page(StatusCode::BAD_REQUEST, "recover") },
            Some(login) if recoveries.clone().ask(&login, client) => page(StatusCode::OK, "recovery_asked"),
            Some(_) => page(StatusCode::TOO_MANY_REQUESTS, "try_later"),
        },
        (None, _) => Outcome { asks_for_login: true, ..page(StatusCode::OK, "recover") },
        (Some(None), _) => page(StatusCode::NOT_FOUND, "recovery_invalid"),
        (Some(Some(ticket)), Method::POST) => match recoveries.redeem(&ticket, client).await {
            Redeemed::LetIn => page(StatusCode::OK, "recovery_done"),
            Redeemed::StillRefused => page(StatusCode::FORBIDDEN, "recovery_refused"),
            Redeemed::Invalid => page(StatusCode::NOT_FOUND, "recovery_invalid"),
            Redeemed::Failed => Outcome::try_later(language),
        },
        // Mail scanners open links, so only the button uses one up.
        (Some(Some(_)), _) => page(StatusCode::OK, "recovery_ask"),
    };
    html::show(desk, outcome).await.into_response()
}
