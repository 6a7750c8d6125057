//! The HTTP commands.

mod accounts;
mod alerts;
mod erasure;
mod queries;
mod reports;

use std::sync::Arc;

use axum::Router;
use wforce_service::Role::{Admin, Client, Helpdesk, Viewer};
use wforce_service::{Commands, Done};

pub(crate) use self::reports::Reception;
use crate::desk::Desk;
use crate::settings::Settings;

pub(crate) fn routes(routes: Commands<Settings>, reception: Reception, desk: &Arc<Desk>) -> Router {
    let spool = reception.intake.spool.clone();
    routes
        .post("report", Client, reports::report, reception)
        .get("ping", None, async || Done, ())
        .get("stats", Viewer, reports::stats, desk.context.service.clone())
        .post("runReport", Admin, accounts::run_report, desk.clone())
        .post("getLogins", Viewer, accounts::logins, desk.clone())
        .post("getDevices", Viewer, accounts::devices, desk.clone())
        .post("getAlerts", Viewer, alerts::list, desk.clone())
        .post("confirmAlert", Helpdesk, alerts::confirm, desk.clone())
        .post("forgetDevice", Helpdesk, accounts::forget_device, desk.clone())
        .post("getAccount", Viewer, accounts::account, desk.clone())
        .post("getAccountsAt", Viewer, accounts::accounts_at, desk.clone())
        .post("noteActions", Helpdesk, accounts::note_actions, desk.clone())
        .post("eraseAccount", Admin, erasure::erase, (desk.clone(), spool))
        .post("exportAccount", Admin, erasure::export, desk.clone())
        .finish()
}
