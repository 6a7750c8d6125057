//! A real SMTP server, and the mail that it has taken.

use std::process::Command;

use serde_json::{Value, json};
use wforce_tests::http::Message;
use wforce_tests::{Daemon, Process, binary, project_file, run, wait_for};

pub(crate) const TEAM: &str = "abuse@example.org";

const CERTIFICATES: &str = "request='openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'
    $request -subj /CN=authority -keyout ca.key -x509 -out ca.pem &&
    $request -subj /CN=localhost -keyout server.key -addext subjectAltName=DNS:localhost |
      openssl x509 -req -copy_extensions copy -CA ca.pem -CAkey ca.key -out server.pem";

pub(crate) struct Inbox {
    pub server: Process,
    encryption: &'static str,
}

impl Inbox {
    /// `none`; or `starttls` or `tls`, which also need a password.
    pub(crate) fn start(encryption: &'static str) -> Self {
        let mut server = Process::new("python3");
        let (has_worked, said) =
            run(Command::new("sh").args(["-c", CERTIFICATES]).current_dir(server.file("")), "");
        assert!(has_worked, "{said}");
        let port = server.port.to_string();
        server.command.env("PYTHONPATH", binary("../tools/smtp")).arg(project_file("tests/data/smtp.py"));
        server.command.args([&port, encryption]);
        server.start();
        Self { server, encryption }
    }

    /// Lua for a site's configuration: mail goes to [`TEAM`], and to `LOGIN@example.net`. It defines `email`.
    pub(crate) fn settings(&self) -> String {
        let (port, tls, ca) = (self.server.port, self.encryption, self.server.file("ca.pem"));
        let access = format!("user = 'tracker', password = 'mail-secret', ca = '{}'", ca.display());
        format!(
            "local email = {{ server = 'localhost', port = {port}, tls = '{tls}', to = '{TEAM}',
               from = 'Security <security@example.org>', link_url = 'https://account.example.org/',
               owner = function(login) return login .. '@example.net' end, {} }}
             settings.alerts.email = email\n",
            if tls == "none" { "" } else { &access }
        )
    }

    /// Oldest first.
    pub(crate) fn all(&self) -> Vec<Value> {
        let files = std::fs::read_dir(self.server.file("inbox")).unwrap();
        let mut files: Vec<_> = files.map(|file| file.unwrap().path()).collect();
        files.sort();
        files.iter().map(|file| serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap()).collect()
    }

    /// Waits for a mail to this address with these words in its subject.
    #[track_caller]
    pub(crate) fn mail(&self, address: &str, subject: &str) -> Mail {
        let is_wanted = |mail: &Value| {
            mail["recipients"].as_array().unwrap().contains(&json!(address))
                && mail["headers"]["subject"].as_str().unwrap().contains(subject)
        };
        Mail(wait_for(&format!("a mail to {address} about {subject}"), || {
            self.all().into_iter().find(is_wanted)
        }))
    }
}

pub(crate) struct Mail(pub Value);

impl Mail {
    pub(crate) fn text(&self) -> &str {
        self.0["text"].as_str().unwrap()
    }

    /// The paths of "this was me" and "this was not me".
    #[track_caller]
    pub(crate) fn links(&self) -> [String; 2] {
        let paths = self.text().lines().filter_map(|line| line.strip_prefix("https://account.example.org"));
        Vec::from_iter(paths.map(String::from)).try_into().unwrap()
    }
}

/// As a browser would, with no password.
#[track_caller]
pub(crate) fn visit(tracker: &Daemon, method: &str, path: &str) -> Message {
    tracker.send(&format!("{method} {path}"), &[], b"")
}
