//! The wforce daemon: answers `allow` and takes `report`.

mod built_in;
mod commands;
mod databases;
mod functions;
mod lists;
mod log_lines;
mod metrics;
mod node;
mod settings;
mod store;

use wforce_service::Flags;

pub fn main() -> std::process::ExitCode {
    wforce_service::main::<node::Node>(Flags::parse_for::<node::Node>())
}
