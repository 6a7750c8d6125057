//! The trackalert daemon: notices stolen accounts, tells someone, and reports to the abuse team.

mod abuse;
mod account;
mod alert;
mod batch;
mod commands;
mod daemon;
mod delivery;
mod desk;
mod feed;
mod functions;
mod history;
mod intake;
mod links;
mod metrics;
mod policy;
mod schedule;
mod settings;
mod spool;
mod store;
mod tracker;

use daemon::Trackalert;
use wforce_service::Flags;

pub fn main() -> std::process::ExitCode {
    wforce_service::main::<Trackalert>(Flags::parse_for::<Trackalert>().0)
}
