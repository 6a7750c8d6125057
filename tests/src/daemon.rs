use std::ops::{Deref, DerefMut};
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::http::{self, Message};
use crate::{Process, binary, free_port, run};

pub const PASSWORD: &str = "test:password";
pub const KEY: &str = "AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=";
/// A policy that shows what it sees, and runs a test's Lua inside a request.
pub const PROBE: &str = include_str!("../data/probe.lua");

pub struct Daemon {
    name: &'static str,
    process: Process,
    pub console_port: u16,
}

impl Deref for Daemon {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl DerefMut for Daemon {
    fn deref_mut(&mut self) -> &mut Process {
        &mut self.process
    }
}

impl Daemon {
    /// Not started yet, and with no flags and no configuration.
    pub fn bare(name: &'static str) -> Self {
        Self::of_program(name, &binary(name))
    }

    pub fn of_program(name: &'static str, program: &Path) -> Self {
        let mut process = Process::new(program);
        let home = process.file("home");
        process.command.env("HOME", home).env("NO_PROXY", "*");
        for variable in ["XDG_STATE_HOME", "STATE_DIRECTORY", "WFORCE_HTTP_PASSWORD", "JOURNAL_STREAM"] {
            process.command.env_remove(variable);
        }
        Self { name, process, console_port: free_port() }
    }

    /// Not started yet.
    pub fn prepare(name: &'static str, flags: &[&str], config: &str) -> Self {
        let mut daemon = Self::bare(name);
        daemon.configure(config);
        daemon.command.args(flags).args(["-C", &format!("{name}.conf")]);
        daemon
    }

    #[track_caller]
    pub fn wforce(config: &str) -> Self {
        let mut daemon = Self::prepare("wforce", &["-D"], config);
        daemon.start();
        daemon
    }

    #[track_caller]
    pub fn replfwd(config: &str) -> Self {
        let mut daemon = Self::prepare("replfwd", &["-D"], config);
        daemon.start();
        daemon
    }

    /// A wforce with [`PROBE`], then `more`.
    #[track_caller]
    pub fn probe(more: &str) -> Self {
        Self::wforce(&format!("{PROBE}\n{more}"))
    }

    /// Writes the configuration, after one line that opens the ports.
    pub fn configure(&self, config: &str) {
        let (http, console) = (self.port, self.console_port);
        let ports = format!(
            "webserver('127.0.0.1:{http}', '{PASSWORD}') setKey('{KEY}') controlSocket('127.0.0.1:{console}')"
        );
        self.write(&format!("{}.conf", self.name), format!("{ports}\n{config}"));
    }

    /// One request with exactly these headers.
    #[track_caller]
    pub fn send(&self, request: &str, headers: &[&str], body: &[u8]) -> Message {
        http::exchange(&http::connect(self.port), &http::request(request, headers, body))
    }

    #[track_caller]
    pub fn as_admin(&self, request: &str, body: &[u8]) -> Message {
        self.send(request, &[&http::basic("any", PASSWORD)], body)
    }

    #[track_caller]
    pub fn get(&self, command: &str) -> Message {
        self.as_admin(&format!("GET /?command={command}"), b"")
    }

    #[track_caller]
    pub fn post(&self, command: &str, body: Value) -> Message {
        self.as_admin(&format!("POST /?command={command}"), body.to_string().as_bytes())
    }

    /// A POST that must succeed.
    #[track_caller]
    pub fn call(&self, command: &str, body: Value) -> Value {
        let answer = self.post(command, body);
        assert_eq!(answer.code(), 200, "{}", answer.text());
        answer.json()
    }

    #[track_caller]
    pub fn allow(&self, login: &str, remote: &str) -> Value {
        self.call("allow", json!({ "login": login, "remote": remote }))
    }

    /// Reports a wrong password.
    #[track_caller]
    pub fn fail(&self, login: &str, remote: &str, pwhash: u32) {
        self.call("report", json!({ "login": login, "remote": remote, "pwhash": pwhash, "success": false }));
    }

    #[track_caller]
    pub fn block(&self, login: &str) {
        self.call("addBLEntry", json!({ "login": login, "expire_secs": 600, "reason": "why" }));
    }

    /// The logins on the blacklist.
    #[track_caller]
    pub fn blocked(&self) -> Vec<String> {
        let list = self.get("getBL").json();
        list["bl_entries"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|entry| entry["login"].as_str().map(String::from))
            .collect()
    }

    /// A login's counts in [`PROBE`]'s database.
    #[track_caller]
    pub fn counts(&self, login: &str) -> Value {
        self.call("getDBStats", json!({ "login": login }))["stats"]["DB"].take()
    }

    /// Runs Lua inside a request to [`PROBE`]. Returns its values, joined by `|`.
    #[track_caller]
    pub fn lua(&self, code: &str) -> String {
        self.call("run", json!({ "attrs": { "code": code } }))["r_attrs"]["values"]
            .as_str()
            .unwrap()
            .to_owned()
    }

    #[track_caller]
    pub fn wait_until_ready(&self) {
        crate::wait_until("readiness", || self.send("GET /command/readyz", &[], b"").code() == 200);
    }

    pub fn client(&self) -> Command {
        let mut command = Command::new(binary(self.name));
        command.arg("-c").arg(self.file(&format!("{}.conf", self.name)));
        command
    }

    pub fn console(&self, command: &str) -> String {
        run(self.client().args(["-e", command]), "").1
    }

    /// The value of a series, named without the daemon's prefix.
    #[track_caller]
    pub fn metric(&self, series: &str) -> f64 {
        let (metrics, prefix) = (self.as_admin("GET /metrics", b""), format!("{}_{series} ", self.name));
        let value = metrics.text().lines().find_map(|line| line.strip_prefix(&prefix));
        value.unwrap_or_else(|| panic!("no {series} in {}", metrics.text())).parse().unwrap()
    }
}
