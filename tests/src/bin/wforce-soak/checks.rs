//! Holds what the stack has in the end against the ledger, request by request.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::holdings::{blacklist_at, blacklist_in, indexed, ledger_at, tracked};
use crate::ledger::{Book, Crash, Kind, Ledger, Outcome, Request};
use crate::load::blocked_login;
use crate::part::Part;
use crate::stack::Stack;
use crate::{eventually, say};

/// The hook's, the search server's, and one for each trackalert and partition.
const CONSUMERS: usize = 2 + 2 * 16;

struct Checks<'a> {
    stack: &'a Stack,
    ledger: &'a Ledger,
    book: &'a Book,
    broken: Vec<String>,
}

/// Returns the broken promises.
pub(crate) fn all(stack: &Stack, ledger: &Ledger) -> Vec<String> {
    let mut checks = Checks { stack, ledger, book: &ledger.book(), broken: Vec::new() };
    checks.answers();
    checks.settling();
    checks.counts();
    checks.lists();
    checks.events();
    checks.daemons();
    if !checks.broken.is_empty() {
        // Tells a consumer that has stopped from one that has passed over messages.
        for it in stack.consumers() {
            say(format_args!("{} on {}: {}", it["name"], it["cluster"]["leader"], it["delivered"]));
        }
    }
    checks.broken
}

fn is_report(request: &Request) -> bool {
    matches!(request.kind, Kind::Report { .. })
}

impl Checks<'_> {
    /// `faults` should be empty.
    fn expect_none<T: std::fmt::Debug>(&mut self, what: &str, faults: impl IntoIterator<Item = T>) {
        let faults: Vec<_> = faults.into_iter().collect();
        if !faults.is_empty() {
            self.broken.push(format!(
                "{what}: {}, such as {:?}",
                faults.len(),
                &faults[..faults.len().min(8)]
            ));
        }
    }

    fn describe(&self, serial: usize) -> String {
        let Request { node, sent, .. } = self.book.requests[serial];
        format!("{serial} to node{node} at {:.2} s", (sent - *crate::START).as_secs_f64())
    }

    fn answers(&mut self) {
        let book = self.book;
        for (what, is_wanted) in [("reports", true), ("list changes", false)] {
            let requests = || book.requests.iter().filter(|request| is_report(request) == is_wanted);
            let [done, shed, unknown] = [Outcome::Done, Outcome::Shed, Outcome::Unknown]
                .map(|outcome| requests().filter(|request| request.outcome == outcome).count());
            say(format_args!("{what}: {done} answered, {shed} shed, {unknown} with an unknown outcome"));
            self.broken.extend((done <= shed + unknown).then(|| format!("most {what} failed")));
        }
        let unexcused = book.failures.iter().filter(|(node, time, _)| !book.was_absent(*node, time));
        let describe = |(node, time, what): &(_, std::ops::RangeInclusive<Instant>, _)| {
            format!("node{node} at {:.2} s: {what}", (*time.start() - *crate::START).as_secs_f64())
        };
        self.expect_none("failures of a node that was neither dead nor stalled", unexcused.map(describe));
    }

    fn settling(&mut self) {
        let (stack, mut seen) = (self.stack, Vec::new());
        let nodes_agree = eventually(|| {
            seen = stack.nodes.iter().map(Part::status).collect();
            let agrees = |ours: &Value| ["position", "digest"].iter().all(|key| ours[key] == seen[0][key]);
            seen.iter().all(|status| status["backlog_bytes"] == 0 && status["lag"] == 0 && agrees(status))
        });
        self.expect_none("nodes that do not settle", seen.drain(..).filter(|_| !nodes_agree));
        let is_finished = |it: &Value| it["num_pending"] == 0 && it["num_ack_pending"] == 0;
        eventually(|| {
            seen = stack.consumers();
            seen.len() == CONSUMERS && seen.iter().all(is_finished)
        });
        self.broken.extend((seen.len() != CONSUMERS).then(|| format!("there are {} consumers", seen.len())));
        self.expect_none("consumers that do not finish", seen.iter().filter(|it| !is_finished(it)));
        say("nothing is on its way");
    }

    /// Each wanted request must have had its effect once, unless a crash or its own outcome says otherwise.
    fn once_each(
        &mut self,
        place: &str,
        is_wanted: impl Fn(usize, &Request) -> bool,
        safe: fn(&Crash) -> Instant,
        times: impl Fn(usize) -> usize,
    ) {
        let (mut missing, mut extra, mut found) = (Vec::new(), Vec::new(), 0);
        // For crashes with the bus up, and with the bus away.
        let (mut at_risk, mut lost, mut oldest) = ([0; 2], [0; 2], Duration::ZERO);
        for (serial, request) in
            self.book.requests.iter().enumerate().filter(|(serial, it)| is_wanted(*serial, it))
        {
            let times = times(serial);
            found += times;
            if times > usize::from(request.outcome != Outcome::Shed) {
                extra.push(self.describe(serial));
            }
            match (request.outcome, self.book.crash_after(request, safe)) {
                (Outcome::Done, None) if times == 0 => missing.push(self.describe(serial)),
                (Outcome::Done, Some(crash)) => {
                    at_risk[usize::from(!crash.had_bus)] += 1;
                    lost[usize::from(!crash.had_bus)] += usize::from(times == 0);
                    if times == 0 && crash.had_bus {
                        oldest = oldest.max(crash.died.saturating_duration_since(request.ended));
                    }
                }
                _ => {}
            }
        }
        say(format_args!(
            "{place}: {found} found; kill -9 cost {} of the {} allowed with the bus up (the oldest {} ms before it), \
             and {} of {} with the bus away",
            lost[0],
            at_risk[0],
            oldest.as_millis(),
            lost[1],
            at_risk[1]
        ));
        self.expect_none(&format!("{place}: lost"), missing);
        self.expect_none(&format!("{place}: there too often"), extra);
    }

    fn counts(&mut self) {
        let ledger = self.ledger;
        let sums = self.stack.nodes.each_ref().map(|node| ledger_at(node, ledger.keys));
        self.expect_none("nodes whose counts differ from node0's", (1..3).filter(|n| sums[*n] != sums[0]));
        self.once_each(
            "counts",
            |_, request| is_report(request),
            |crash| crash.counts_safe,
            |n| ledger.times_counted(&sums[0], n),
        );
    }

    /// With a state folder, a crash may cost no list change that was answered.
    fn lists(&mut self) {
        let mut is_listed = HashMap::new();
        for (serial, request) in self.book.requests.iter().enumerate() {
            match (request.kind, request.outcome) {
                (Kind::Block, outcome) if outcome != Outcome::Unknown => {
                    is_listed.insert(blocked_login(serial), outcome == Outcome::Done)
                }
                (Kind::Unblock(entry), Outcome::Done) => is_listed.insert(blocked_login(entry), false),
                (Kind::Unblock(entry), Outcome::Unknown) => is_listed.remove(&blocked_login(entry)),
                _ => None,
            };
        }
        let (stack, mut lists) = (self.stack, Vec::new());
        eventually(|| {
            lists = stack.nodes.iter().map(blacklist_at).chain([blacklist_in(&stack.redis)]).collect();
            lists.iter().all(|list| *list == lists[0])
        });
        for (part, list) in stack.nodes.iter().chain([&stack.redis]).zip(&lists) {
            let what = format!("list entries at {} that differ from node0's", part.name);
            self.expect_none(&what, list.symmetric_difference(&lists[0]));
        }
        let wrong = is_listed.iter().filter(|(login, is_listed)| lists[0].contains(*login) != **is_listed);
        self.expect_none("list changes that were answered and are not in force", wrong);
        say(format_args!("lists: {} entries", lists[0].len()));
    }

    fn events(&mut self) {
        let (stack, safe): (_, fn(&Crash) -> Instant) = (self.stack, |crash| crash.events_safe);
        let received = stack.sink.received.lock().unwrap();
        let has_event = |_, request: &Request| !matches!(request.kind, Kind::Unblock(_));
        self.once_each("the receiver", has_event, safe, |serial| {
            received.ids.get(&serial).map_or(0, Vec::len)
        });
        say(format_args!("the receiver: {} repeats, each under its first id", received.repeats));
        let everything: Vec<_> = self.book.requests.iter().map(is_report).collect();
        let history = self.kept_by_trackalert(|serial| received.ids.contains_key(&serial));
        let histories =
            stack.trackalerts.iter().map(|part| (&*part.name, tracked(part, self.book), &history));
        let places: Vec<_> =
            histories.chain([("the search server", indexed(&stack.search), &everything)]).collect();
        for (place, serials, is_due) in places {
            let mut times = vec![0; is_due.len()];
            serials.into_iter().for_each(|serial| times[serial] += 1);
            self.once_each(place, |serial, _| is_due[serial], safe, |serial| times[serial]);
            // What one reader got had reached the bus, so no crash excuses another.
            let odd =
                (0..is_due.len()).filter(|n| is_due[*n] && (times[*n] > 0) != received.ids.contains_key(n));
            let odd: Vec<_> = odd.map(|serial| self.describe(serial)).collect();
            self.expect_none(&format!("events at only one of the receiver and {place}"), odd);
        }
    }

    /// For each serial. A failure is kept once its account has logged in, and only one node's events have an order.
    fn kept_by_trackalert(&self, has_reached_the_bus: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut logged_in = HashSet::new();
        let is_kept = |(serial, request): (usize, &Request)| {
            let Kind::Report { account, success } = request.kind else { return false };
            logged_in.extend((success && has_reached_the_bus(serial)).then_some((request.node, account)));
            success || logged_in.contains(&(request.node, account))
        };
        self.book.requests.iter().enumerate().map(is_kept).collect()
    }

    fn daemons(&mut self) {
        for node in &self.stack.nodes {
            let status = node.status();
            let counters = ["dropped_updates", "dropped_events", "lost_batches", "rejected_messages"];
            let raised = counters.iter().filter(|counter| status[counter] != 0);
            self.expect_none(&format!("counters of loss at {}", node.name), raised);
        }
        let set_aside = self.stack.replfwd.get("getSetAside");
        self.broken.extend((set_aside["events"] != json!([])).then(|| format!("set aside: {set_aside}")));
        for daemon in self.stack.daemons() {
            let log = daemon.process().log();
            let alarming =
                log.lines().filter(|line| line.contains("panicked") || line.contains("policy mistake"));
            self.expect_none(&format!("panics and mistakes in the log of {}", daemon.name), alarming);
        }
    }
}
