//! The clients: a login service for each node, and an operator who changes the blacklist.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::client::Client;
use crate::dice::{dice_of, take_any};
use crate::ledger::{Kind, Ledger, Outcome};
use crate::stack::Stack;
use crate::{Plan, StopOnDrop};

/// On average. Every account logs in early in the run, and none passes the 100 attempts that Redis keeps.
const LOGINS_AN_ACCOUNT: u64 = 40;
const LIST_PERIOD: Duration = Duration::from_millis(250);
const MAIL_CLIENTS: [&str; 3] = ["Thunderbird", "Mutt", "K-9 Mail"];

pub(crate) fn login(account: u32) -> String {
    format!("user{account}@example.org")
}

pub(crate) fn blocked_login(serial: usize) -> String {
    format!("blocked{serial}")
}

/// One kept-alive connection to a node.
struct Line<'a> {
    ledger: &'a Ledger,
    node: usize,
    port: u16,
    client: Option<Client>,
}

impl<'a> Line<'a> {
    fn new(stack: &Stack, ledger: &'a Ledger, node: usize) -> Self {
        Self { ledger, node, port: stack.nodes[node].port, client: None }
    }

    fn note_failure(&self, since: Instant, what: String) {
        self.ledger.book().failures.push((self.node, since..=Instant::now(), what));
    }

    fn is_open(&mut self) -> bool {
        let started = Instant::now();
        self.client = self.client.take().or_else(|| Client::connect(self.port));
        if self.client.is_none() {
            self.note_failure(started, "the port is closed".into());
        }
        self.client.is_some()
    }

    fn send(&mut self, command: &str, body: &Value) -> Outcome {
        let started = Instant::now();
        let failure = match self.client.as_mut().and_then(|client| client.post(command, body)) {
            Some(answer) if answer.code() == 200 => return Outcome::Done,
            Some(answer) if answer.code() == 503 => return Outcome::Shed,
            // The stated answer of a list command on a full disk.
            Some(answer) if answer.text().contains("in force, but not yet stored") => {
                return Outcome::Unknown;
            }
            Some(answer) => format!("{command} got {} {}", answer.code(), answer.text()),
            None => {
                self.client = None;
                format!("{command} got no answer")
            }
        };
        self.note_failure(started, failure);
        Outcome::Unknown
    }
}

/// Makes up for nothing after a delay, so that a stall is not followed by a burst.
fn pace(period: Duration, stop: &StopOnDrop, mut step: impl FnMut()) {
    let mut due = Instant::now();
    while !stop.0.load(Relaxed) {
        step();
        due = (due + period).max(Instant::now());
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
    }
}

pub(crate) fn log_in(plan: &Plan, stack: &Stack, ledger: &Ledger, node: usize, stop: &StopOnDrop) {
    let (mut line, mut dice) = (Line::new(stack, ledger, node), dice_of(plan.seed, ("logins", node)));
    let accounts = plan.rate * plan.length.as_secs().max(600) / LOGINS_AN_ACCOUNT;
    pace(Duration::from_secs(stack.nodes.len() as u64) / plan.rate as u32, stop, || {
        drop(stack.gates[node].lock());
        let account = dice.u32(..accounts as u32);
        let (client, success) = (MAIL_CLIENTS[account as usize % MAIL_CLIENTS.len()], dice.usize(..10) > 0);
        let mut attempt = json!({
            "login": login(account), "remote": std::net::Ipv4Addr::from(0xc612_0000 + account * 37 % 0x2_0000),
            "pwhash": if success { 0 } else { 1 + dice.usize(..3) }, "protocol": "imap",
        });
        if line.is_open() && line.send("allow", &attempt) != Outcome::Unknown {
            let serial = ledger.begin(Kind::Report { account, success }, node);
            (attempt["success"], attempt["session_id"]) = (success.into(), serial.to_string().into());
            // trackalert keeps no session id.
            attempt["device_id"] = format!(r#""name" "{client}" "serial" "{serial}""#).into();
            ledger.end(serial, line.send("report", &attempt));
        }
    });
}

/// Each entry is added once, and perhaps removed once, at any node. So no later change can hide a lost one.
pub(crate) fn change_lists(plan: &Plan, stack: &Stack, ledger: &Ledger, stop: &StopOnDrop) {
    let (mut dice, mut blocked) = (dice_of(plan.seed, "lists"), Vec::new());
    pace(LIST_PERIOD, stop, || {
        let mut line = Line::new(stack, ledger, dice.usize(..stack.nodes.len()));
        if !line.is_open() {
            return;
        }
        if dice.usize(..5) < 2
            && let Some(entry) = take_any(&mut dice, &mut blocked)
        {
            let serial = ledger.begin(Kind::Unblock(entry), line.node);
            return ledger.end(serial, line.send("delBLEntry", &json!({ "login": blocked_login(entry) })));
        }
        let serial = ledger.begin(Kind::Block, line.node);
        let entry =
            json!({ "login": blocked_login(serial), "expire_secs": 1_000_000, "reason": serial.to_string() });
        let outcome = line.send("addBLEntry", &entry);
        ledger.end(serial, outcome);
        blocked.extend((outcome == Outcome::Done).then_some(serial));
    });
}
