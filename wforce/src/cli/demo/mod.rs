//! `wforce demo`: a throw-away node with simulated users and attacks.

mod traffic;

use std::net::{Ipv4Addr, TcpListener};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Parser;
use wforce_service::random_word;

use self::traffic::{LOCKED_OUT, Traffic};
use crate::cli::flags::DemoFlags;
use crate::node::Node;

pub(crate) fn main(flags: DemoFlags) -> ExitCode {
    run(flags).unwrap_or_else(|error| {
        eprintln!("wforce demo: {error:#}");
        ExitCode::FAILURE
    })
}

fn run(DemoFlags { port }: DemoFlags) -> Result<ExitCode> {
    let address =
        TcpListener::bind((Ipv4Addr::LOCALHOST, port.unwrap_or(0))).context("cannot listen")?.local_addr()?;
    let (folder, password) = (tempfile::Builder::new().prefix("wforce-demo-").tempdir()?, random_word());
    std::fs::set_permissions(&folder, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    let config = folder.path().join("wforce.conf");
    let policy = include_str!("../../../../lua/built_in/wforce.conf");
    std::fs::write(&config, format!("webserver('{address}', '{password}') markAsDemo()\n{policy}"))?;

    let mut traffic = Traffic::new(address, &password)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    std::thread::spawn(move || {
        runtime.block_on(async {
            traffic.set_the_scene().await;
            println!(
                "This is a demo: its users and attacks are simulated, and nothing is kept. Open\n\n  \
                 http://{address}/ui/#password={password}\n\n\
                 Look up {LOCKED_OUT}, see why it is refused, and let it in again. Ctrl-C ends the demo."
            );
            traffic.go_on().await;
        })
    });
    let flags = wforce_service::Flags::parse_from(["wforce", "--docker", "--loglevel=4"]);
    Ok(wforce_service::main::<Node>(wforce_service::Flags { config: Some(config), ..flags }))
}
