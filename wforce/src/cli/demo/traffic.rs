//! The demo's users and attackers. They use the HTTP API as a login service does, from reserved addresses.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

pub(super) const LOCKED_OUT: &str = "locked-out@example.org";
const LOCKED_OUT_AT: &str = "192.0.2.77";
const USERS: u32 = 400;
/// Any other number is a wrong password.
const RIGHT: u16 = 0;

pub(super) struct Traffic {
    client: reqwest::Client,
    url: String,
    password: String,
    random: fastrand::Rng,
}

fn user(number: u32) -> String {
    format!("demo-user{number}@example.org")
}

fn home(number: u32) -> String {
    format!("198.18.{}.{}", number % 200, 1 + number / 200)
}

impl Traffic {
    pub(super) fn new(address: SocketAddr, password: &str) -> reqwest::Result<Self> {
        let client = reqwest::Client::builder().no_proxy().tls_built_in_root_certs(false).build()?;
        let url = format!("http://{address}/command");
        Ok(Self { client, url, password: password.into(), random: fastrand::Rng::with_seed(1) })
    }

    async fn post(&self, command: &str, body: &Value) -> Option<Value> {
        let request =
            self.client.post(format!("{}/{command}", self.url)).basic_auth("demo", Some(&self.password));
        serde_json::from_slice(&request.body(body.to_string()).send().await.ok()?.bytes().await.ok()?).ok()
    }

    /// Asks as Dovecot does, which is twice for a right password. `None` if the node does not answer.
    async fn log_in(&self, login: &str, remote: &str, password: u16) -> Option<Value> {
        // Each account's right password is its own, so it has a tag of its own.
        let tag = if password == RIGHT { xxh3_64(login.as_bytes()) as u16 % 4096 } else { password };
        let mut tuple = json!({
            "login": login, "remote": remote, "pwhash": format!("{password:04x}"), "protocol": "imap",
            "attrs": { "mech": "PLAIN", "pwtag": format!("{tag:03x}") },
        });
        let mut is_refused = self.is_refused(&tuple).await?;
        if password == RIGHT && !is_refused {
            is_refused = self.is_refused(&tuple).await?;
        }
        (tuple["success"], tuple["policy_reject"]) =
            ((password == RIGHT && !is_refused).into(), is_refused.into());
        self.post("report", &tuple).await
    }

    async fn is_refused(&self, tuple: &Value) -> Option<bool> {
        Some(self.post("allow", tuple).await?["status"].as_i64()? < 0)
    }

    /// Everyone has logged in from home once, and one person has tried every password that came to mind.
    pub(super) async fn set_the_scene(&self) {
        while self.log_in(&user(0), &home(0), RIGHT).await.is_none() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        for number in 1..USERS {
            self.log_in(&user(number), &home(number), RIGHT).await;
        }
        for guess in 1..40 {
            self.log_in(LOCKED_OUT, LOCKED_OUT_AT, guess).await;
        }
    }

    /// Never returns.
    pub(super) async fn go_on(&mut self) {
        let started = Instant::now();
        for tick in 1u32.. {
            tokio::time::sleep(Duration::from_millis(25)).await;
            let (anyone, guess, dice) =
                (self.random.u32(..USERS), self.random.u16(1..4096), self.random.u8(..100));
            // Attacks come in waves, each from new addresses.
            let (wave, is_on) =
                (started.elapsed().as_secs() / 90 % 200, started.elapsed().as_secs() % 90 < 60);
            let (login, remote, password) = match dice {
                _ if tick % 400 == 0 => (LOCKED_OUT.into(), LOCKED_OUT_AT.into(), RIGHT),
                0..12 if is_on => (user(anyone), format!("203.0.113.{}", 1 + wave), guess),
                12..22 if is_on => (
                    user(wave as u32 * 2 + anyone % 2),
                    format!("198.19.{}.{}", guess % 250, 1 + anyone % 250),
                    guess,
                ),
                22..26 => ("admin@example.org".into(), format!("2001:db8:{wave:x}::{guess:x}"), guess),
                26..28 => (user(anyone), home(anyone), guess),
                // A spray: one password, and a new account and network each time.
                28..34 if is_on => (user(anyone), format!("2001:db8:{guess:x}::1"), 1 + wave as u16),
                _ => (user(anyone), home(anyone), RIGHT),
            };
            self.log_in(&login, &remote, password).await;
        }
    }
}
