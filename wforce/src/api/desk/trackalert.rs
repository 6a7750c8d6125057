//! The way to trackalert, so that a browser needs one address and one password.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use serde_json::{Map, Value};
use wforce_model::text::Quoted;
use wforce_service::Failure;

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
    let answer = desk.trackalert.ask(&request.running.settings, command, body.to_string(), timeout).await?;
    Some(answer.map_err(Failure::from))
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
