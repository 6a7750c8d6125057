use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::{Process, TIMEOUT, binary, run, wait_until};

/// OpenSearch, or the server that `ELASTICSEARCH_URL` names.
pub struct SearchServer {
    pub url: String,
    /// `None` for a server that is not ours to stop.
    pub process: Option<Process>,
}

impl SearchServer {
    pub fn start() -> Self {
        if let Ok(url) = std::env::var("ELASTICSEARCH_URL") {
            return Self { url: url.trim_end_matches('/').into(), process: None };
        }
        let (mut process, jars) = (Process::new("java"), binary("../tools/search"));
        let (class_path, folder, port) =
            (format!("{0}:{0}/*", jars.display()), process.file(""), process.port.to_string());
        process
            .command
            .args(["-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", &class_path, "Launcher"])
            .arg(folder)
            .arg(&port);
        process.spawn();
        // On a busy machine Java takes longer than our usual timeout.
        let give_up = Instant::now() + 3 * TIMEOUT;
        while !process.is_listening() {
            assert!(Instant::now() < give_up, "the search server did not open its port");
            std::thread::sleep(Duration::from_millis(50));
        }
        let server = Self { url: format!("http://127.0.0.1:{port}"), process: Some(process) };
        wait_until("the search server", || {
            server.call("GET", "_cluster/health?wait_for_status=yellow", None)["timed_out"] == false
        });
        server
    }

    pub fn call(&self, method: &str, path: &str, body: Option<Value>) -> Value {
        self.send(method, path, "json", body.map(|body| body.to_string()))
    }

    /// Indexes documents at once. `lines` is the body of a bulk request.
    pub fn add_all(&self, index: &str, lines: String) {
        let answer = self.send("POST", &format!("{index}/_bulk?refresh=true"), "x-ndjson", Some(lines));
        assert_eq!(answer["errors"], false, "{answer}");
    }

    fn send(&self, method: &str, path: &str, format: &str, body: Option<String>) -> Value {
        let mut curl = Command::new("curl");
        curl.args(["-s", "--noproxy", "*", "-X", method, &format!("{}/{path}", self.url)]);
        curl.args(["-H", &format!("Content-Type: application/{format}")]);
        curl.args(body.iter().flat_map(|_| ["--data-binary", "@-"]));
        serde_json::from_str(&run(&mut curl, &body.unwrap_or_default()).1).unwrap_or_default()
    }

    /// How many documents in `indices` match.
    pub fn count(&self, indices: &str, query: Value) -> u64 {
        self.call("POST", &format!("{indices}/_refresh"), None);
        self.call("POST", &format!("{indices}/_count"), Some(serde_json::json!({ "query": query })))["count"]
            .as_u64()
            .unwrap_or(0)
    }
}
