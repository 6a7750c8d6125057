//! Every request that the clients sent, and what may have become of it. A request's serial is its place here.

use std::ops::RangeInclusive;
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

/// A node counts each report in two bits of its own, and a Lua number has room for this many.
const REPORTS_A_KEY: usize = 26;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Report {
        account: u32,
        success: bool,
    },
    Block,
    /// Of the entry that the request with this serial added.
    Unblock(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome {
    Done,
    /// Refused under overload, so it must have no effect.
    Shed,
    /// No answer, or an error that leaves it open.
    Unknown,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub kind: Kind,
    pub node: usize,
    pub sent: Instant,
    pub ended: Instant,
    pub outcome: Outcome,
}

/// A `kill -9` of a node. The bus is known to have had all that the node answered before the first two times.
pub(crate) struct Crash {
    pub node: usize,
    pub counts_safe: Instant,
    pub events_safe: Instant,
    pub died: Instant,
    pub had_bus: bool,
}

#[derive(Default)]
pub(crate) struct Book {
    pub requests: Vec<Request>,
    pub crashes: Vec<Crash>,
    /// When a node was dead or stalled.
    pub absences: Vec<(usize, RangeInclusive<Instant>)>,
    /// Requests that got no answer or a wrong one. Only an absence excuses them.
    pub failures: Vec<(usize, RangeInclusive<Instant>, String)>,
}

impl Book {
    /// The crash that may have cost this request's count or event.
    pub(crate) fn crash_after(&self, request: &Request, safe: fn(&Crash) -> Instant) -> Option<&Crash> {
        self.crashes.iter().find(|crash| {
            crash.node == request.node && request.ended >= safe(crash) && request.sent <= crash.died
        })
    }

    pub(crate) fn was_absent(&self, node: usize, time: &RangeInclusive<Instant>) -> bool {
        self.absences.iter().any(|(absent, absence)| {
            *absent == node && absence.start() <= time.end() && time.start() <= absence.end()
        })
    }
}

pub(crate) struct Ledger {
    /// How many keys the nodes count the reports under.
    pub keys: usize,
    book: Mutex<Book>,
}

impl Ledger {
    /// With room for twice as many, since the last fault may run over.
    pub(crate) fn new(planned_reports: u64) -> Self {
        Self { keys: (2 * planned_reports as usize / REPORTS_A_KEY).max(4096), book: Mutex::default() }
    }

    pub(crate) fn book(&self) -> MutexGuard<'_, Book> {
        self.book.lock().unwrap()
    }

    pub(crate) fn begin(&self, kind: Kind, node: usize) -> usize {
        let (requests, now) = (&mut self.book().requests, Instant::now());
        assert!(requests.len() < self.keys * REPORTS_A_KEY, "the soak has run far over its length");
        requests.push(Request { kind, node, sent: now, ended: now, outcome: Outcome::Unknown });
        requests.len() - 1
    }

    pub(crate) fn end(&self, serial: usize, outcome: Outcome) {
        let request = &mut self.book().requests[serial];
        (request.ended, request.outcome) = (Instant::now(), outcome);
    }

    /// How often a node has counted a report, given the sum under each key.
    pub(crate) fn times_counted(&self, sums: &[u64], serial: usize) -> usize {
        (sums[serial % self.keys] >> (2 * (serial / self.keys)) & 3) as usize
    }
}
