//! The way to trackalert, so that a browser needs one address and one password.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use serde_json::{Map, Value};
use wforce_model::BadInput;
use wforce_model::text::Quoted;
use wforce_service::Failure;
use wforce_webhook::describe;

use super::parts::Desk;
use crate::api::request::{Request, canonical_login};

pub(super) const TIMEOUT: Duration = Duration::from_secs(20);

/// `None` if there is no trackalert.
pub(super) async fn ask(
    desk: &Desk,
    request: &Request,
    command: &str,
    body: Value,
    timeout: Duration,
) -> Option<Result<Value, Failure>> {
    let settings = &request.running.settings;
    let access = settings.desk.trackalert.as_ref()?;
    let away = |cause: String| Failure::unavailable(format_args!("trackalert does not answer: {cause}"));
    let asking = async {
        let client = desk.toolkit.webhooks.client(&settings.toolkit.webhooks.tls);
        let call = (client.get().map_err(away)?)
            .post(format!("{}/command/{command}", access.url))
            .basic_auth(access.user.as_deref().unwrap_or("wforce"), Some(&access.password))
            .timeout(timeout)
            .body(body.to_string());
        let answer = call.send().await.map_err(|error| away(describe(error)))?;
        let status = answer.status().as_u16();
        let body = answer.bytes().await.map_err(|error| away(describe(error)))?;
        let body: Value = serde_json::from_slice(&body)
            .map_err(|_| away(format!("its status is {status}, with no JSON")))?;
        let reason = body["reason"].as_str().unwrap_or_default();
        match status {
            200 => Ok(body),
            400 => Err(BadInput(reason.into()).into()),
            404 => Err(Failure::not_found(reason)),
            409 => Err(Failure::conflict(reason)),
            _ => Err(Failure::unavailable(format_args!("trackalert answers {status}: {reason}"))),
        }
    };
    Some(asking.await)
}

pub(super) async fn pass_on(
    State((desk, command)): State<(Arc<Desk>, &'static str)>,
    request: Request,
) -> Result<Json<Value>, Failure> {
    let mut asked: Map<String, Value> = request.json()?;
    if let Some(Value::String(login)) = asked.get_mut("login").filter(|login| *login != "") {
        *login = canonical_login(&desk.lists, &request, login).await?;
    }
    asked.insert("by".into(), request.user().into());
    let answer = ask(&desk, &request, command, asked.clone().into(), TIMEOUT).await;
    let answer = answer.ok_or_else(|| Failure::not_found("this needs showTrackalert"))?;
    if !command.starts_with("get") {
        let detail = |name| Some(format!(" {name}={}", Quoted(asked.get(name)?.as_str()?)));
        let details: String = ["login", "device", "id", "answer"].into_iter().filter_map(detail).collect();
        // trackalert may carry out what it has failed to answer in time.
        let caveat = if answer.is_ok() { "" } else { " confirmed=no" };
        request.log_change(format_args!("{command}{details}{caveat}"));
    }
    answer.map(Json)
}
