//! `getAccount`: an account's hold, its familiar places, and one timeline from every node and from trackalert.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use serde_json::{Value, json};
use wforce_service::Failure;

use super::account_request::AccountRequest;
use super::actions::{self, Description};
use super::parts::Desk;
use super::trackalert;
use crate::api::request::Request;
use crate::cluster::nats::Gathered;
use crate::observe::activity::{Action, ClusterQuery, Noted};

const MAX_ROWS: usize = 500;
/// A question and its report are at most this far apart, unless the login was delayed.
const SAME_ATTEMPT_SECS: f64 = 15.0;

/// trackalert's part.
#[derive(Default, Deserialize)]
struct History {
    logins: Vec<Value>,
    alerts: Vec<Value>,
    actions: Vec<Action>,
    addresses: Vec<IpAddr>,
}

fn time_of(row: &Value) -> f64 {
    row["t"].as_f64().unwrap_or(0.0)
}

fn as_row(kind: &str, mut row: Value) -> Value {
    row["row"] = kind.into();
    row
}

/// wforce knows an attempt's rule, and trackalert its outcome. Each attempt gets one row.
fn attempt_rows(decisions: Vec<Noted>, mut logins: Vec<Value>) -> Vec<Value> {
    let mut rows = Vec::new();
    for Noted { t, remote, protocol, status, rule, .. } in decisions {
        let is_same = |login: &&mut Value| {
            login["remote"] == remote.to_string()
                && (0.0..SAME_ATTEMPT_SECS).contains(&(time_of(login) - t))
                && (login["refused"] == true) == (status < 0)
        };
        match logins.iter_mut().rev().find(is_same) {
            Some(login) => login["rule"] = rule.into(),
            None => {
                let kind = if status < 0 { "refusal" } else { "question" };
                rows.push(as_row(
                    kind,
                    json!({ "t": t, "remote": remote, "protocol": protocol, "rule": rule }),
                ));
            }
        }
    }
    let kind_of = |login: &Value| match (login["refused"] == true, login["success"] == true) {
        (true, _) => "refusal",
        (false, true) => "login",
        (false, false) => "failure",
    };
    rows.extend(logins.into_iter().map(|login| as_row(kind_of(&login), login)));
    rows
}

/// A mail program's polls become one row, with their number and the time of the first.
fn fold_repeats(rows: &mut Vec<Value>) {
    // trackalert has folded some already.
    for row in rows.iter_mut() {
        if let Some(mut repeats) = row.as_object_mut().and_then(|members| members.remove("repeats")) {
            (row["times"], row["first"]) = (repeats["count"].take(), repeats["first"].take());
        }
    }
    let times = |row: &Value| row["times"].as_u64().unwrap_or(1);
    let first = |row: &Value| row["first"].as_f64().unwrap_or(time_of(row));
    rows.dedup_by(|earlier, later| {
        let is_repeat = !matches!(later["row"].as_str(), Some("alert" | "action"))
            && ["row", "remote", "protocol", "device"].iter().all(|name| earlier[name] == later[name]);
        if is_repeat {
            later["times"] = (times(later) + times(earlier)).into();
            later["first"] = first(later).min(first(earlier)).into();
        }
        is_repeat
    });
}

/// Newest first.
fn timeline(decisions: Vec<Noted>, mut actions: Vec<Action>, history: History) -> Vec<Value> {
    actions.extend(history.actions);
    actions.sort_by(|a, b| a.t.total_cmp(&b.t));
    actions.dedup_by(|a, b| a.action == b.action && (a.t - b.t).abs() < 0.001);
    let mut rows: Vec<_> = actions.iter().map(|action| as_row("action", json!(action))).collect();
    rows.extend(history.alerts.into_iter().map(|alert| as_row("alert", alert)));
    rows.extend(attempt_rows(decisions, history.logins));
    rows.sort_by(|a, b| time_of(b).total_cmp(&time_of(a)));
    fold_repeats(&mut rows);
    rows
}

pub(super) async fn of_account(
    State(desk): State<Arc<Desk>>,
    request: Request,
) -> Result<Json<Value>, Failure> {
    let asked = AccountRequest::read(&desk, &request).await?;
    describe(&desk, &request, asked).await.map(Json)
}

pub(super) async fn describe(
    desk: &Desk,
    request: &Request,
    mut asked: AccountRequest,
) -> Result<Value, Failure> {
    let question = ClusterQuery::Decisions { login: Some(asked.login.clone()), network: None };
    let asking =
        trackalert::ask(desk, request, "getAccount", json!({ "login": asked.login }), trackalert::TIMEOUT);
    let (Gathered { answers, silent }, history) = tokio::join!(desk.ask_all(&question), asking);
    let history =
        history.map(|answer| serde_json::from_value(answer?).map_err(Failure::internal)).transpose();
    let warnings = Vec::from_iter(history.as_ref().err().map(Failure::to_string));
    let history: History = history.ok().flatten().unwrap_or_default();
    let (mut decisions, mut actions) = (Vec::new(), Vec::new());
    for answer in answers {
        decisions.extend(answer.decisions);
        actions.extend(answer.actions);
    }

    // A policy may keep places as hashes, and then can only say which of the known addresses are in one.
    let vouched = actions.iter().flat_map(|action| &action.addresses).filter_map(|text| text.parse().ok());
    let seen = decisions.iter().map(|decided| decided.remote).chain(history.addresses.iter().copied());
    asked.addresses = BTreeSet::from_iter(seen.chain(vouched)).into_iter().collect();
    let description = actions::describe(request, &asked).await?;
    let can_hold = description.is_some();
    let Description { hold, place_count, places } = description.unwrap_or_default();

    let mut rows = timeline(decisions, actions, history);
    let is_cut = rows.len() > MAX_ROWS;
    rows.truncate(MAX_ROWS);
    Ok(json!({
        "now": request.now.secs(), "login": asked.login, "can_hold": can_hold, "hold": hold,
        "place_count": place_count, "places": places, "timeline": rows, "is_cut": is_cut,
        "silent_nodes": silent, "warnings": warnings,
    }))
}
