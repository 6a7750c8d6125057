//! `wf_dump_entries`.

use std::fs::OpenOptions;
use std::io::{self, Read, Write};
use std::net::{IpAddr, TcpStream};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use clap::Parser;
use tokio::net::TcpListener;
use wforce_webhook::{Client, describe, with_scheme};

const TIMEOUT: Duration = Duration::from_secs(30);

/// Asks a wforce for all its counts, and writes them out as JSON
#[derive(Parser)]
#[command(name = "wf_dump_entries", version)]
struct Flags {
    /// The wforce, such as http://127.0.0.1:8084
    #[arg(short, long, value_name = "URL")]
    uri: String,

    /// Its admin password
    #[arg(short, long, value_name = "PASSWORD")]
    wforce_pwd: String,

    /// An address of this machine that the wforce can reach
    #[arg(short, long, value_name = "ADDRESS")]
    local_addr: IpAddr,

    /// The port to listen on there; 0 takes a free one
    #[arg(short = 'p', long, value_name = "PORT")]
    local_port: u16,

    /// Write to this file in place of standard output
    #[arg(short, long, value_name = "FILE")]
    filename: Option<PathBuf>,
}

pub fn main() -> Result<()> {
    let flags = Flags::parse();
    let mut stream =
        tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(ask(&flags))?;
    let mut out: Box<dyn Write> = match &flags.filename {
        None => Box::new(io::stdout().lock()),
        Some(path) => {
            let file = OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path);
            Box::new(file.with_context(|| format!("cannot write {}", path.display()))?)
        }
    };
    // Checks the JSON as it passes, as that is the only sign of a dump that was cut short.
    let copying = io::BufReader::new(Tee(&mut stream, &mut out));
    serde_json::from_reader::<_, serde::de::IgnoredAny>(copying).context("the dump did not arrive whole")?;
    Ok(out.flush()?)
}

struct Tee<'a>(&'a mut dyn Read, &'a mut dyn Write);

impl Read for Tee<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        self.1.write_all(&buffer[..len]).map(|()| len)
    }
}

async fn ask(flags: &Flags) -> Result<TcpStream> {
    let listener = TcpListener::bind((flags.local_addr, flags.local_port)).await;
    let listener = listener
        .with_context(|| format!("cannot listen on {} port {}", flags.local_addr, flags.local_port))?;
    let base = flags.uri.split('?').next().unwrap_or_default().trim_end_matches('/');
    let url = with_scheme(base) + "/?command=dumpEntries";
    let body =
        serde_json::json!({ "dump_host": flags.local_addr, "dump_port": listener.local_addr()?.port() });
    let client = Client::new(Default::default());
    let request =
        client.get().map_err(|error| anyhow!(error))?.post(url).basic_auth("wforce", Some(&flags.wforce_pwd));
    let response = request.body(body.to_string()).timeout(TIMEOUT).send().await;
    let response = response.map_err(|error| anyhow!("cannot reach the wforce: {}", describe(error)))?;
    let status = response.status();
    ensure!(
        status.is_success(),
        "the wforce answered {status}: {}",
        response.text().await.unwrap_or_default()
    );
    let accepted = tokio::time::timeout(TIMEOUT, listener.accept()).await;
    let stream = accepted.context("the wforce did not connect back; see its log")??.0.into_std()?;
    stream.set_nonblocking(false)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    Ok(stream)
}
