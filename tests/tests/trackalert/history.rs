//! One search server for all the tests, as it is slow to start. Each has indices of its own.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use serde_json::{Value, json};
use wforce_tests::{Daemon, Link, Nats, SearchServer, wait_until};

use crate::site::join;

static SERVER: LazyLock<(SearchServer, Child)> = LazyLock::new(|| {
    let (server, name) = (SearchServer::start(), common_prefix());
    // A static is never dropped. This shell's input closes when the tests end, however they do.
    let mut cleaner = Command::new("sh");
    match &server.process {
        Some(java) => cleaner
            .args(["-c", r#"read -r _; kill -9 "$0"; rm -rf "$1""#, &java.id().to_string()])
            .arg(java.file("")),
        None => cleaner
            .args(["-c", r#"read -r _; curl -s --noproxy '*' -X DELETE "$0""#])
            .arg(format!("{}/_index_template/{name}", server.url)),
    };
    let cleaner = cleaner.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();

    // replfwd's own template then covers every test's indices.
    let nats = Nats::start(&Nats::current(), "");
    let _forwarder = Daemon::replfwd(&format!(
        "{} forwardToElasticsearch({{ urls = {{ '{}' }}, index = '{name}-%{{YYYY}}' }})",
        join(&nats, "f"),
        server.url
    ));
    wait_until("the template", || {
        server.call("GET", &format!("_index_template/{name}"), None)["index_templates"][0].is_object()
    });
    (server, cleaner)
});

fn common_prefix() -> String {
    format!("trackalert-test-{}", std::process::id())
}

pub(crate) struct History {
    prefix: String,
    /// Between the daemons and the server.
    pub link: Link,
}

impl History {
    pub(crate) fn new() -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        let port = SERVER.0.url.rsplit(':').next().unwrap().parse().expect("a port on loopback");
        Self { prefix: format!("{}-{}-", common_prefix(), NEXT.fetch_add(1, Relaxed)), link: Link::to(port) }
    }

    /// The options of each Lua function that reaches it.
    pub(crate) fn access(&self) -> String {
        format!(
            "{{ urls = {{ 'http://127.0.0.1:{}' }}, index = '{}%{{YYYY}}' }}",
            self.link.port, self.prefix
        )
    }

    /// Stores what replfwd makes of these reports, once each.
    pub(crate) fn index(&self, reports: &[Value]) {
        let lines = |report: &Value| {
            let (mut document, mut id) = (report.clone(), DefaultHasher::new());
            report.hash(&mut id);
            document["@timestamp"] = ((report["t"].as_f64().unwrap() * 1e3) as u64).into();
            (document["type"], document["user_confirmation"]) = ("wforce_report".into(), "none".into());
            format!("{}\n{document}\n", json!({ "index": { "_id": id.finish().to_string() } }))
        };
        SERVER.0.add_all(&format!("{}all", self.prefix), reports.iter().map(lines).collect());
    }

    /// How many documents have all these values.
    pub(crate) fn count(&self, values: Value) -> u64 {
        let terms =
            values.as_object().unwrap().iter().map(|(field, value)| json!({ "term": { field: value } }));
        SERVER.0.count(&format!("{}*", self.prefix), json!({ "bool": { "filter": Vec::from_iter(terms) } }))
    }

    pub(crate) fn documents(&self) -> Value {
        SERVER.0.call("POST", &format!("{}*/_refresh", self.prefix), None);
        SERVER.0.call("GET", &format!("{}*/_search?size=10000", self.prefix), None)["hits"]["hits"].take()
    }
}

impl Drop for History {
    fn drop(&mut self) {
        let indices = SERVER.0.call("GET", &format!("{}*/_alias", self.prefix), None);
        for name in indices.as_object().into_iter().flat_map(|indices| indices.keys()) {
            SERVER.0.call("DELETE", name, None);
        }
    }
}
