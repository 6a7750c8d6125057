//! The wforce daemon: answers `allow` and takes `report`.

mod activity;
mod address_feed;
mod asking;
mod backlog;
mod budget;
mod built_in;
mod checkup;
mod cli;
mod cluster;
mod commands;
mod databases;
mod demo;
mod desk;
mod dump;
mod dump_tool;
mod events;
mod feeds;
mod forward_auth;
mod functions;
mod health;
mod history;
mod init;
mod leaders;
mod lists;
mod log_formats;
mod log_lines;
mod mesh;
mod metrics;
mod node;
mod notices;
mod notifier;
mod outlets;
mod refused_classes;
mod replay;
mod respelling;
mod settings;
mod shedding;
mod siblings;
mod simulator;
mod sinks;
mod store;
mod sweep;
mod tools;
mod updates;
mod witnessed;

use clap::FromArgMatches;
use cli::Tool;
pub use dump_tool::main as dump_entries_main;
pub use simulator::{Simulator, SimulatorError};
use wforce_service::Flags;

pub fn main() -> std::process::ExitCode {
    let (flags, matches) = Flags::parse_for::<node::Node>();
    if matches.subcommand().is_none() {
        return wforce_service::main::<node::Node>(flags);
    }
    match Tool::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()) {
        Tool::Init(flags) => tools::init(flags),
        Tool::Status(flags) => tools::ask(flags),
        Tool::Doctor(flags) => tools::ask(flags),
        Tool::Refused(flags) => tools::ask(flags),
        Tool::Why(flags) => tools::ask(flags),
        Tool::Ban(flags) => tools::ask(flags),
        Tool::Unban(flags) => tools::ask(flags),
        Tool::Trust(flags) => tools::ask(flags),
        Tool::Import(flags) => tools::ask(flags),
        Tool::Export(flags) => tools::ask(flags),
        Tool::Report(flags) => tools::ask(flags),
        Tool::Retire(flags) => tools::ask(flags),
        Tool::Completions { shell } => tools::completions(shell),
        Tool::Demo(flags) => demo::main(flags),
        Tool::Replay(flags) => replay::main(flags),
        Tool::Watch(flags) => tools::watch(flags),
        Tool::Firewall(flags) => tools::firewall(flags),
    }
}
