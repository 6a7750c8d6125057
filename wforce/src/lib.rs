//! The wforce daemon: answers `allow` and takes `report`.

mod built_in;
mod cluster;
mod commands;
mod databases;
mod dump;
mod dump_tool;
mod events;
mod functions;
mod lists;
mod log_lines;
mod metrics;
mod node;
mod settings;
mod sinks;
mod store;

pub use dump_tool::main as dump_entries_main;
use wforce_service::Flags;

pub fn main() -> std::process::ExitCode {
    wforce_service::main::<node::Node>(Flags::parse_for::<node::Node>())
}
