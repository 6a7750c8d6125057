//! A trackalert with the standard policy, its stores and a webhook's receiver; and the logins that tests send it.

use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};
use wforce_tests::{Daemon, Nats, Receiver, Redis, project_file, run, wait_until};

use crate::history::History;

pub(crate) const HOME: &str = "192.0.2.1";
pub(crate) const BRAZIL: &str = "198.51.100.1";
pub(crate) const JAPAN: &str = "203.0.113.1";
pub(crate) const PHONE: &str = r#""name" "iPhone Mail" "version" "21.1" "os" "iOS" "os-version" "17.1""#;
pub(crate) const FETCHER: &str = r#""name" "Bulk Fetcher" "version" "1.0" "os" "Linux""#;
pub(crate) const LAPTOP: &str = r#""name" "Thunderbird" "version" "128.0" "os" "Windows""#;
pub(crate) const HOUR: f64 = 3600.0;
pub(crate) const DAY: f64 = 24.0 * HOUR;
pub(crate) const PROCESSED: &str = r#"reports_total{status="processed"}"#;
pub(crate) const REPEATED: &str = r#"reports_total{status="repeated"}"#;

pub(crate) fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64()
}

/// A successful login, some seconds ago.
pub(crate) fn login(name: &str, remote: &str, device: &str, ago: f64) -> Value {
    let t = now() - ago;
    json!({ "login": name, "remote": remote, "device_id": device, "protocol": "imap", "success": true, "t": t })
}

pub(crate) fn with(mut report: Value, field: &str, value: impl Into<Value>) -> Value {
    report[field] = value.into();
    report
}

pub(crate) fn failure(name: &str, remote: &str) -> Value {
    with(with(login(name, remote, FETCHER, 0.0), "success", false), "pwhash", fastrand::u32(..).to_string())
}

/// Two weeks at home with one phone, which ended some days ago.
pub(crate) fn habits(name: &str, days_ago: u32) -> Vec<Value> {
    (days_ago..days_ago + 14).rev().map(|days| login(name, HOME, PHONE, f64::from(days) * DAY)).collect()
}

pub(crate) fn takeover(name: &str) -> Value {
    login(name, JAPAN, FETCHER, 0.0)
}

/// One member of each row.
pub(crate) fn column(rows: &Value, member: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row.pointer(&format!("/{member}")).unwrap().clone()).collect()
}

pub(crate) fn geoip() -> String {
    format!("geoip = {{ city = '{}' }}", project_file("tests/data/places.mmdb").display())
}

pub(crate) fn redis_setting(redis: &Redis) -> String {
    let (port, password) = (redis.0.port, Redis::PASSWORD);
    format!("redis = {{ redis_enabled = true, redis_port = {port}, redis_password = '{password}' }}")
}

#[track_caller]
pub(crate) fn trackalert(config: &str) -> Daemon {
    let mut daemon = Daemon::prepare("trackalert", &["-D"], config);
    daemon.start();
    daemon
}

/// Runs SQL on the embedded store.
#[track_caller]
pub(crate) fn sqlite(tracker: &Daemon, sql: &str) -> String {
    let (has_worked, said) = run(
        Command::new("sqlite3").args(["-cmd", ".timeout 10000"]).arg(tracker.file("state/history.sqlite")),
        sql,
    );
    assert!(has_worked, "{said}");
    said
}

#[derive(Clone, Copy)]
pub(crate) struct Stores {
    pub redis: bool,
    pub search: bool,
}

pub(crate) const EMBEDDED: Stores = Stores { redis: false, search: false };
pub(crate) const REDIS: Stores = Stores { redis: true, search: false };
pub(crate) const BOTH: Stores = Stores { redis: true, search: true };

pub(crate) struct Site {
    pub tracker: Daemon,
    pub hook: Receiver,
    pub redis: Option<Redis>,
    pub history: Option<History>,
}

impl Site {
    /// Not started yet.
    pub(crate) fn prepare(stores: Stores, more: &str) -> Self {
        let (redis, history) = (stores.redis.then(Redis::start), stores.search.then(History::new));
        let tracker = Daemon::prepare("trackalert", &["-D"], "");
        let site = Self { tracker, hook: Receiver::default(), redis, history };
        site.tracker.configure(&site.config(more));
        site
    }

    #[track_caller]
    pub(crate) fn start(stores: Stores, more: &str) -> Self {
        let mut site = Self::prepare(stores, more);
        site.tracker.start();
        site
    }

    /// `more` is Lua, which may change the table `settings`.
    pub(crate) fn config(&self, more: &str) -> String {
        let mut settings = vec![
            geoip(),
            format!("alerts = {{ webhook = {{ url = '{}', secret = 'hook-secret' }} }}", self.hook.url),
            // The default schedule could fall due during a test.
            "reports = { abusive_ips = { enabled = false }, compromised_logins = { enabled = false } }"
                .into(),
        ];
        settings.extend(self.redis.iter().map(redis_setting));
        settings.extend(self.history.iter().map(|history| format!("elasticsearch = {}", history.access())));
        format!(
            "setStateDir('state') local settings = {{ {} }}\n{more}
             require('config.trackalert_config').initConfig(settings)",
            settings.join(", ")
        )
    }

    pub(crate) fn redis(&self, words: &[&str]) -> String {
        self.redis.as_ref().unwrap().cli(words)
    }

    /// Has the reports accepted, and indexes them as replfwd would.
    #[track_caller]
    pub(crate) fn send(&self, reports: &[Value]) {
        self.history.iter().for_each(|history| history.index(reports));
        reports.iter().for_each(|report| drop(self.tracker.call("report", report.clone())));
    }

    #[track_caller]
    pub(crate) fn wait_until_idle(&self) {
        wait_until("the reports to be finished", || self.tracker.metric("report_queue_size") == 0.0);
    }

    #[track_caller]
    pub(crate) fn report(&self, reports: impl IntoIterator<Item = Value>) {
        self.send(&Vec::from_iter(reports));
        self.wait_until_idle();
    }

    /// Settles the account in, has it taken over, and returns the alert.
    #[track_caller]
    pub(crate) fn steal(&self, name: &str) -> Value {
        self.report(habits(name, 1).into_iter().chain([takeover(name)]));
        let mut alerts = self.alerts(name);
        assert_eq!(column(&alerts, "remote"), json!([JAPAN]));
        alerts[0].take()
    }

    /// Newest first; with no name, everyone's.
    #[track_caller]
    pub(crate) fn alerts(&self, name: &str) -> Value {
        self.ask("getAlerts", name)["alerts"].take()
    }

    #[track_caller]
    pub(crate) fn ask(&self, command: &str, name: &str) -> Value {
        self.tracker.call(command, json!({ "login": name }))
    }

    /// With those that share a row.
    #[track_caller]
    pub(crate) fn count_attempts(&self, name: &str) -> u64 {
        let rows = self.ask("getLogins", name)["logins"].take();
        rows.as_array().unwrap().iter().map(|row| row["repeats"]["count"].as_u64().unwrap_or(1)).sum()
    }

    /// The state of each of the account's `devices` or `networks`, by its name.
    #[track_caller]
    pub(crate) fn states(&self, name: &str, kind: &str) -> Value {
        let rows = self.ask("getDevices", name)[kind].take();
        let state = |row: &Value| (row["name"].as_str().unwrap().to_owned(), row["state"].clone());
        rows.as_array().unwrap().iter().map(state).collect()
    }

    #[track_caller]
    pub(crate) fn answer(&self, alert: &Value, answer: &str) {
        self.tracker.call("confirmAlert", json!({ "id": alert["id"], "answer": answer }));
    }

    #[track_caller]
    pub(crate) fn run_report(&self, name: &str) -> Value {
        self.tracker.call("runReport", json!({ "attrs": { "name": name } }))["report"].take()
    }

    /// Every byte that the state folder, Redis and the indices hold.
    pub(crate) fn everything_stored(&self) -> String {
        let files = std::fs::read_dir(self.tracker.file("state")).unwrap();
        let mut bytes: Vec<u8> =
            files.flat_map(|file| std::fs::read(file.unwrap().path()).unwrap_or_default()).collect();
        if let Some(redis) = &self.redis {
            redis.cli(&["config", "set", "rdbcompression", "no"]);
            redis.cli(&["save"]);
            bytes.extend(std::fs::read(redis.0.file("dump.rdb")).unwrap());
        }
        bytes.extend(self.history.iter().flat_map(|history| history.documents().to_string().into_bytes()));
        String::from_utf8_lossy(&bytes).into_owned()
    }
}

pub(crate) fn join(nats: &Nats, node: &str) -> String {
    format!("natsConnect({{ urls = {{ 'nats://127.0.0.1:{}' }}, node = '{node}' }})\n", nats.0.port)
}

/// A wforce with the standard policy, after `first`.
#[track_caller]
pub(crate) fn wforce(first: &str, settings: &str) -> Daemon {
    let node =
        Daemon::wforce(&format!("{first} require('config.wforce_config').initConfig({{ {settings} }})"));
    node.wait_until_ready();
    node
}

#[track_caller]
pub(crate) fn is_flagged(node: &Daemon, attempt: Value) -> bool {
    let answer = node.call("allow", attempt);
    assert_eq!(answer["status"], 0);
    answer["r_attrs"]["suspiciousLogin"] == "1"
}
