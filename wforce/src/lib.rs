//! The wforce daemon: answers `allow` and takes `report`.
//!
//! Each module uses only those after it: `cli`, `node`, `api`, `lua`, `observe`, `cluster`, `state`, `settings`.

mod api;
mod cli;
mod cluster;
mod lua;
mod node;
mod observe;
mod settings;
mod state;

pub use cli::dump_entries::main as dump_entries_main;
pub use cli::main;
pub use cli::simulator::{Simulator, SimulatorError};
