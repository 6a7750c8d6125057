//! One process of the stack, and the handles by which it is made to fail.

use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard};

use nix::sys::signal::Signal;
use serde_json::Value;
use wforce_tests::{Link, Process, Redis, run};

use crate::client::Client;
use crate::disk::Disk;
use crate::wait_until;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Node(usize),
    Replfwd,
    Trackalert,
    Nats { monitor: u16 },
    Redis,
    Search,
}

pub(crate) struct Part {
    pub name: String,
    pub role: Role,
    pub port: u16,
    /// Cutting these cuts it off.
    pub links: Vec<Arc<Link>>,
    process: Mutex<Process>,
    /// `None` while it is dead.
    id: Mutex<Option<u32>>,
    pub disk: Option<Disk>,
}

/// Beside the binaries. It holds the last run's logs.
pub(crate) fn log_folder() -> PathBuf {
    std::env::current_exe().unwrap().with_file_name("soak-logs")
}

/// JSON from a server that may send it in chunks; null if there is none.
pub(crate) fn fetch(port: u16, path: &str, body: Option<Value>) -> Value {
    let mut curl = Command::new("curl");
    curl.args(["-s", "--noproxy", "*", "--max-time", "60", "-H", "Content-Type: application/json"]);
    curl.args(body.iter().flat_map(|body| ["-d".into(), body.to_string()]));
    serde_json::from_str(&run(curl.arg(format!("http://127.0.0.1:{port}/{path}")), "").1).unwrap_or_default()
}

impl Part {
    pub(crate) fn new(
        name: &str,
        role: Role,
        process: Process,
        links: Vec<Arc<Link>>,
        disk: Option<Disk>,
    ) -> Self {
        Self {
            name: name.into(),
            role,
            port: process.port,
            links,
            process: process.into(),
            id: None.into(),
            disk,
        }
    }

    pub(crate) fn process(&self) -> MutexGuard<'_, Process> {
        self.process.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    pub(crate) fn id(&self) -> Option<u32> {
        *self.id.lock().unwrap()
    }

    pub(crate) fn kill(&self) {
        *self.id.lock().unwrap() = None;
        let mut process = self.process();
        process.signal(Signal::SIGKILL);
        let status = process.wait();
        assert_eq!(
            status.signal(),
            Some(Signal::SIGKILL as i32),
            "{} had ended by itself: {status}",
            self.name
        );
    }

    pub(crate) fn start(&self) {
        self.process().spawn();
        *self.id.lock().unwrap() = Some(self.process().id());
        wait_until(&format!("the port of {}", self.name), || Client::connect(self.port).is_some());
    }

    /// Null if there is no good answer.
    pub(crate) fn get(&self, command: &str) -> Value {
        let answer =
            Client::connect(self.port).and_then(|mut client| client.get(&format!("/command/{command}")));
        answer.filter(|answer| answer.code() == 200).map(|answer| answer.json()).unwrap_or_default()
    }

    pub(crate) fn post(&self, command: &str, body: Value) -> Value {
        let answer = Client::connect(self.port).and_then(|mut client| client.post(command, &body));
        answer.filter(|answer| answer.code() == 200).map(|answer| answer.json()).unwrap_or_default()
    }

    /// The sum of the series that start so.
    pub(crate) fn metric(&self, start: &str) -> f64 {
        let answer = Client::connect(self.port).and_then(|mut client| client.get("/metrics"));
        let answer = answer.unwrap_or_else(|| panic!("{} does not answer", self.name));
        let series = answer.text().lines().filter(|line| line.starts_with(start));
        let values = series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap());
        values.reduce(|sum, value| sum + value).unwrap_or_else(|| panic!("{} has no {start}", self.name))
    }

    pub(crate) fn ask_redis(&self, words: &[&str]) -> String {
        let mut command = Command::new("redis-cli");
        command.env("REDISCLI_AUTH", Redis::PASSWORD).args(["-p", &self.port.to_string()]).args(words);
        run(&mut command, "").1
    }

    /// As a node sees itself.
    pub(crate) fn status(&self) -> Value {
        self.get("cluster")["members"][0].take()
    }

    pub(crate) fn is_well(&self) -> bool {
        match self.role {
            Role::Node(_) => self.get("cluster")["connected"] == true && !self.get("readyz").is_null(),
            Role::Replfwd | Role::Trackalert => !self.get("readyz").is_null(),
            Role::Nats { monitor } => fetch(monitor, "healthz", None)["status"] == "ok",
            Role::Redis => self.ask_redis(&["ping"]).trim() == "PONG",
            Role::Search => {
                fetch(self.port, "_cluster/health?wait_for_status=yellow&timeout=5s", None)["timed_out"]
                    == false
            }
        }
    }

    pub(crate) fn wait_until_well(&self) {
        wait_until(&format!("{} to be well", self.name), || self.is_well());
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        let _ = std::fs::create_dir_all(log_folder());
        let _ = std::fs::copy(self.process().file("log"), log_folder().join(format!("{}.log", self.name)));
    }
}
