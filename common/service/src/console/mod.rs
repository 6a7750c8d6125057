//! The console: on standard input, or over TCP from a client that has the key.

mod client;
mod commands;
mod prompt;
mod server;
mod wire;

use std::sync::Arc;
use std::time::Instant;

use wforce_script::Doc;

pub(crate) use client::Client;
pub(crate) use commands::register;
pub use commands::table;
pub(crate) use server::Server;

use crate::{LONG_TIMEOUT, Service, Settings};

/// How the answer to a failed command starts.
const ERROR: &str = "Error: ";

impl<S: Settings> Service<S> {
    /// Blocks.
    fn run_command(&self, command: &str) -> String {
        let _turn = self.administration.lock();
        let Some(running) = self.running() else { return format!("{ERROR}the daemon is starting\n") };
        running
            .pool
            .run_command(command, Instant::now() + LONG_TIMEOUT)
            .unwrap_or_else(|error| format!("{ERROR}{error}\n"))
    }
}

/// Runs the lines of standard input as commands, and stops the daemon at their end. With no terminal and no
/// input, it goes on serving. The result restores the terminal when it is dropped.
pub(crate) fn read_standard_input<S: Settings>(
    name: &'static str,
    service: &Arc<Service<S>>,
    docs: &[Doc],
) -> prompt::TerminalMode {
    let (mode, service, docs) = (prompt::TerminalMode::save(), service.clone(), docs.to_vec());
    std::thread::spawn(move || {
        log::logger().flush();
        if prompt::converse(name, &docs, |command| service.run_command(command)) {
            service.stop.notify_one();
        }
    });
    mode
}
