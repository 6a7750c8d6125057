//! The HTTP commands.

use std::time::Duration;

use serde_json::{Value, json};
use wforce_model::text::Quoted;
use wforce_model::{BadInput, Body};
use wforce_service::Method::{Get, Post};
use wforce_service::Role::{Admin, Client, Helpdesk, Viewer};
use wforce_service::{Failure, Reply, Route};

use crate::abuse::ReportKind;
use crate::account::{Account, Kind};
use crate::alert::{Alert, Attempt, Confirmation};
use crate::batch::account_name;
use crate::daemon::Trackalert;
use crate::desk::{self, Answerer};
use crate::intake::read_report;
use crate::policy::Policy;
use crate::settings::Settings;

type Request<'a> = wforce_service::Request<'a, Settings>;

const DEFAULT_ROWS: u32 = 100;
const MAX_ROWS: u32 = 1000;
const STORE_PATIENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy)]
pub(crate) enum Command {
    Report,
    Ping,
    Stats,
    Stored(StoreCommand),
}

#[derive(Clone, Copy)]
pub(crate) enum StoreCommand {
    RunReport,
    Logins,
    Devices,
    Alerts,
    Confirm,
    ForgetDevice,
    Erase,
}

const fn stored(name: &'static str, role: wforce_service::Role, command: StoreCommand) -> Route<Command> {
    Route { name, method: Post, role: Some(role), command: Command::Stored(command) }
}

pub(crate) const ROUTES: &[Route<Command>] = &[
    Route { name: "report", method: Post, role: Some(Client), command: Command::Report },
    Route { name: "ping", method: Get, role: None, command: Command::Ping },
    Route { name: "stats", method: Get, role: Some(Viewer), command: Command::Stats },
    stored("runReport", Admin, StoreCommand::RunReport),
    stored("getLogins", Viewer, StoreCommand::Logins),
    stored("getDevices", Viewer, StoreCommand::Devices),
    stored("getAlerts", Viewer, StoreCommand::Alerts),
    stored("confirmAlert", Helpdesk, StoreCommand::Confirm),
    stored("forgetDevice", Helpdesk, StoreCommand::ForgetDevice),
    stored("eraseAccount", Admin, StoreCommand::Erase),
];

pub(crate) async fn handle(
    daemon: &Trackalert,
    command: Command,
    request: &Request<'_>,
) -> Result<Reply, Failure> {
    match command {
        Command::Report => report(daemon, request).await.inspect_err(|_| daemon.metrics.refused.inc()),
        Command::Ping => Ok(Reply::OK),
        Command::Stats => {
            let mut stats = daemon.service.stats();
            stats["reports"] = daemon.service.metrics.command_count("report").into();
            Ok(Reply::json(&stats))
        }
        Command::Stored(command) => {
            let answer =
                tokio::time::timeout(STORE_PATIENCE, Box::pin(on_the_stores(daemon, command, request))).await;
            Ok(Reply::json(&answer.map_err(|_| Failure::unavailable("the stores are too slow; try again"))??))
        }
    }
}

async fn report(daemon: &Trackalert, request: &Request<'_>) -> Result<Reply, Failure> {
    let mut lt = read_report(&request.body, request.now)?;
    daemon.toolkit.describe_device(&mut lt).await;
    if wforce_service::logging::is_verbose() {
        log::info!(
            "reportLog: success=\"{}\" remote=\"{}\" login={}",
            u8::from(lt.success),
            lt.remote,
            Quoted(&lt.login)
        );
    }
    match daemon.intake.offer(lt, request.body.len()) {
        true => Ok(Reply::OK),
        false => Err(Failure::unavailable("too many reports are waiting; send it again later")),
    }
}

fn traits(account: &Account, kind: Kind) -> Value {
    let rows = account.traits.iter().filter(|known| known.kind == kind).map(|known| {
        let usage = known.usage;
        json!({ "name": known.value, "state": known.state, "days": usage.days, "first": usage.first, "last": usage.last })
    });
    rows.collect()
}

async fn on_the_stores(
    daemon: &Trackalert,
    command: StoreCommand,
    request: &Request<'_>,
) -> Result<Value, Failure> {
    let tracking = daemon.stores.get().zip(request.running.settings.tracking.as_ref());
    let (stores, settings) =
        tracking.ok_or_else(|| Failure::not_found("this configuration tracks no accounts"))?;
    let text = Body::decode(&request.body);
    let body = Body::parse(if text.trim().is_empty() { "{}" } else { &text })?;
    let (now, given_login) = (request.now.secs(), body.text("login")?);
    let login = || {
        Some(&*given_login).filter(|login| !login.is_empty()).ok_or(BadInput::field("login", "is required"))
    };
    let limit = body.get("limit").map_or(Ok(DEFAULT_ROWS), |_| body.positive("limit", MAX_ROWS))?;
    let oldest = settings.oldest_kept().secs();
    let ok = json!({ "status": "ok" });
    match command {
        StoreCommand::RunReport => {
            let attrs = body.attrs("attrs")?;
            let kind = ReportKind::ALL.into_iter().find(|kind| attrs.get("name") == Some(kind.name()));
            let kind =
                kind.ok_or(BadInput::field("attrs.name", "must be abusive_ips or compromised_logins"))?;
            let report = daemon.send_report(stores, settings, kind, None).await?;
            Ok(
                json!({ "success": true, "r_attrs": { "entries": report["total"].to_string() }, "report": report }),
            )
        }
        StoreCommand::Logins => {
            let Some(history) = &stores.history else {
                return Ok(
                    json!({ "logins": stores.store.attempts(account_name(login()?), oldest, limit).await? }),
                );
            };
            let past = daemon
                .describe_past(
                    &Policy(request.running),
                    history.attempts(login()?, settings.oldest_kept(), limit).await?,
                )
                .await;
            Ok(
                json!({ "logins": Vec::from_iter(past.iter().map(|((lt, _), sighting)| Attempt::new(lt, sighting))) }),
            )
        }
        StoreCommand::Devices => {
            let mut account = stores.store.account(&account_name(login()?), now).await?.unwrap_or_default();
            account.forget_unused_since(now.saturating_sub(settings.trait_secs()));
            Ok(
                json!({ "devices": traits(&account, Kind::Device), "networks": traits(&account, Kind::Network) }),
            )
        }
        StoreCommand::Alerts => {
            let alerts = stores.store.alerts(login().ok().map(account_name), oldest, limit).await?;
            Ok(json!({ "alerts": Vec::from_iter(alerts.iter().map(Alert::to_event)) }))
        }
        StoreCommand::Confirm => {
            let (id, word) = (body.required("id")?, body.required("answer")?);
            let answer = match &*word {
                "good" => Confirmation::Good,
                "bad" => Confirmation::Bad,
                _ => return Err(BadInput::field("answer", "must be good or bad").into()),
            };
            let alert = daemon.confirm(stores, settings, &id, answer, Answerer::Helpdesk).await?;
            alert.ok_or_else(|| Failure::not_found("there is no such alert"))?;
            request.log_change(format_args!("confirmAlert id={} answer={word}", Quoted(&id)));
            Ok(ok)
        }
        StoreCommand::ForgetDevice => {
            let device = body.required("device")?;
            if !daemon.forget_device(stores, settings, login()?, &device).await? {
                return Err(Failure::not_found("the account has no such device"));
            }
            request.log_change(format_args!(
                "forgetDevice login={} device={}",
                Quoted(login()?),
                Quoted(&device)
            ));
            Ok(ok)
        }
        StoreCommand::Erase => {
            desk::erase(stores, login()?).await?;
            request.log_change(format_args!("eraseAccount login={}", Quoted(login()?)));
            Ok(ok)
        }
    }
}
