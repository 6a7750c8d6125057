//! Keeps nftables sets equal to a node's black and white lists of addresses.

mod ports;
mod ruleset;

use std::io::{self, Write};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

pub use ports::Ports;
use ruleset::{Ruleset, TABLE};
use wforce_client::Client;
use wforce_supervision::Outage;

const POLL_PERIOD: Duration = Duration::from_millis(250);
/// How soon we notice that someone has flushed the firewall.
const CHECK_PERIOD: Duration = Duration::from_secs(1);
const NODE_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot run nft, which the package nftables has: {0}")]
    NoNft(#[from] io::Error),
    #[error("nft refuses: {0}")]
    Refused(String),
    #[error(transparent)]
    Node(#[from] wforce_client::Error),
}

/// Runs the commands as one transaction.
fn nft(script: &str) -> Result<(), Error> {
    let mut command = Command::new("nft");
    command.args(["--file", "-"]).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut child = command.spawn()?;
    let input = child.stdin.take();
    // On a thread, as nft may fill its pipe with errors before it has read everything.
    let output = std::thread::scope(|scope| {
        scope.spawn(|| input.map(|mut input| input.write_all(script.as_bytes())));
        child.wait_with_output()
    })?;
    if output.status.success() {
        return Ok(());
    }
    let said = String::from_utf8_lossy(&output.stderr);
    Err(Error::Refused(said.lines().next().unwrap_or("it gives no reason").into()))
}

/// Whether the table is there, and has not been flushed. Listing it all would fetch every element.
fn is_in_force() -> bool {
    let listing = Command::new("nft").args(["--terse", &format!("list chain {TABLE} input")]).output();
    listing.is_ok_and(|listing| String::from_utf8_lossy(&listing.stdout).contains("jump new_connection"))
}

/// Takes our table out of the firewall. It is no error if there is none.
pub fn remove() -> Result<(), Error> {
    nft(&ruleset::removal())
}

pub struct Firewall {
    client: Client,
    ports: Ports,
    /// `None` until the table is known to be as we made it.
    ruleset: Option<Ruleset>,
    cursor: String,
}

impl Firewall {
    /// Fails if nftables cannot be used at all. What an earlier run has left stays in force until the node answers.
    pub fn new(client: Client, ports: Ports) -> Result<Self, Error> {
        nft(&format!("add table {TABLE}\n"))?;
        Ok(Self { client, ports, ruleset: None, cursor: String::new() })
    }

    pub fn run(mut self, is_stopping: impl Fn() -> bool) {
        tracing::info!("closing the ports {} to the blacklist of {}", self.ports, self.client.url());
        let (outage, mut checked) = (Outage::of("updating the firewall"), Instant::now());
        while !is_stopping() {
            if checked.elapsed() > CHECK_PERIOD {
                checked = Instant::now();
                self.check_table();
            }
            outage.note(&self.update());
            std::thread::sleep(POLL_PERIOD);
        }
    }

    fn check_table(&mut self) {
        if self.ruleset.is_some() && !is_in_force() {
            tracing::warn!("the table {TABLE} has been removed or flushed, and is made again");
            self.ruleset = None;
        }
    }

    fn update(&mut self) -> Result<(), Error> {
        let cursor = if self.ruleset.is_some() { &self.cursor } else { "" };
        let changes = self.client.address_changes(cursor, NODE_TIMEOUT)?;
        // If nft fails, it stays `None`, and the next round starts afresh.
        let (ruleset, script) = match self.ruleset.take().filter(|_| !changes.is_whole) {
            Some(mut ruleset) => {
                let script = ruleset.update(&changes);
                (ruleset, script)
            }
            None => Ruleset::create(&self.ports, &changes),
        };
        if !script.is_empty() {
            nft(&script)?;
        }
        if changes.is_whole {
            tracing::info!(
                "the firewall has {} blacklisted and {} whitelisted entries",
                changes.black.len(),
                changes.white.len()
            );
        }
        (self.ruleset, self.cursor) = (Some(ruleset), changes.cursor);
        Ok(())
    }
}
