//! The faults. They run in lanes side by side, and each lane waits for its part to recover before its next fault.

use std::sync::atomic::Ordering::Relaxed;
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::json;

use crate::dice::{dice_of, take_any};
use crate::ledger::{Crash, Ledger};
use crate::part::{Part, Role, fetch};
use crate::stack::Stack;
use crate::{Plan, StopOnDrop, say, wait_until};

/// As long as events gather, so that a crash catches a node with its buffers as full as ever.
const RUN_UP: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
enum Fault<'a> {
    Kill(&'a Part),
    Stall(&'a Part),
    Cut(&'a Part),
    FillDisk(&'a Part),
    /// Of the node with this number.
    Crash(usize),
    CutThenCrash(usize),
    KillBus,
    KillReceiver,
    StallReceiver,
    OverloadReceiver,
}

struct Lane<'a> {
    stack: &'a Stack,
    ledger: &'a Ledger,
    dice: fastrand::Rng,
    longest_hold: Duration,
}

impl<'a> Lane<'a> {
    /// Node 0 is never killed, so that one process shows its memory over the whole run.
    fn bus_round(&mut self, _: bool) -> Vec<Fault<'a>> {
        let (Stack { nodes, bus, .. }, dice) = (self.stack, &mut self.dice);
        let mut any = |parts: &'a [Part]| &parts[dice.usize(..parts.len())];
        let mut faults = vec![Fault::Stall(any(nodes)), Fault::Cut(any(nodes)), Fault::FillDisk(any(nodes))];
        faults.extend([Fault::Kill, Fault::Stall, Fault::Cut].map(|fault| fault(any(bus))));
        faults.extend([Fault::Crash(1 + dice.usize(..2)), Fault::CutThenCrash(1 + dice.usize(..2))]);
        faults.extend([Fault::FillDisk(&bus[2]), Fault::KillBus]);
        faults
    }

    fn store_round(&mut self, _: bool) -> Vec<Fault<'a>> {
        let parts = [&self.stack.redis, &self.stack.search];
        parts.into_iter().flat_map(|part| [Fault::Kill(part), Fault::Stall(part), Fault::Cut(part)]).collect()
    }

    /// These daemons are killed only early on, so that they then live long enough to show a leak.
    fn reader_round(&mut self, is_early: bool) -> Vec<Fault<'a>> {
        let Stack { replfwd, trackalerts: [embedded, on_redis], .. } = self.stack;
        let mut faults = vec![Fault::KillReceiver, Fault::StallReceiver, Fault::OverloadReceiver];
        faults.push(Fault::FillDisk(embedded));
        for part in [replfwd, embedded, on_redis] {
            faults.extend(
                [Fault::Stall(part), Fault::Cut(part)]
                    .into_iter()
                    .chain(is_early.then_some(Fault::Kill(part))),
            );
        }
        faults
    }

    fn hold(&mut self, what: impl std::fmt::Display) {
        let time = self.longest_hold.mul_f64(0.1 + 0.9 * self.dice.f64());
        say(format_args!("{what} for {:.1} s", time.as_secs_f64()));
        sleep(time);
    }

    fn inject(&mut self, fault: Fault) {
        let stack = self.stack;
        match fault {
            Fault::Kill(part) => {
                part.kill();
                self.hold(format_args!("{} is dead", part.name));
                part.start();
                self.recover(part);
            }
            Fault::Stall(part) => self.stall(part),
            Fault::Cut(part) => {
                self.cut_off(part);
                part.links.iter().for_each(|link| link.mend());
                self.recover(part);
            }
            Fault::FillDisk(part) => self.fill_disk(part),
            Fault::Crash(node) => self.crash(node, true),
            Fault::CutThenCrash(node) => self.crash(node, false),
            Fault::KillBus => {
                stack.bus.iter().for_each(Part::kill);
                self.hold("every NATS server is dead");
                stack.bus.iter().for_each(Part::start);
                stack.bus.iter().for_each(|server| self.recover(server));
            }
            Fault::KillReceiver => {
                stack.sink_link.cut();
                self.hold("the receiver is dead");
                stack.sink_link.mend();
            }
            Fault::StallReceiver => self.make_receiver("the receiver is stalled", None),
            Fault::OverloadReceiver => self.make_receiver("the receiver answers 503", Some(503)),
        }
    }

    fn recover(&self, part: &Part) {
        if !matches!(part.role, Role::Replfwd | Role::Trackalert) {
            part.wait_until_well();
        }
        if matches!(part.role, Role::Nats { .. }) {
            self.stack.wait_for_the_bus();
        }
    }

    fn make_receiver(&mut self, what: &str, code: Option<u16>) {
        self.stack.sink.answer_with(code);
        self.hold(what);
        self.stack.sink.answer_with(Some(200));
    }

    fn stall(&mut self, part: &Part) {
        let started = Instant::now();
        part.process().signal(Signal::SIGSTOP);
        self.hold(format_args!("{} is stalled", part.name));
        part.process().signal(Signal::SIGCONT);
        if let Role::Node(node) = part.role {
            self.ledger.book().absences.push((node, started..=Instant::now()));
        }
        self.recover(part);
    }

    fn cut_off(&mut self, part: &Part) {
        part.links.iter().for_each(|link| link.cut());
        wait_until(&format!("{} to notice the cut", part.name), || match part.role {
            Role::Node(_) => part.get("cluster")["connected"] == false,
            Role::Nats { monitor } => fetch(monitor, "routez", None)["num_routes"] == 0,
            _ => true,
        });
        self.hold(format_args!("{} is cut off", part.name));
    }

    fn fill_disk(&mut self, part: &Part) {
        let failures = || match part.role {
            Role::Node(_) => part.metric("wforce_state_write_errors_total"),
            _ => {
                part.process().log().to_lowercase().lines().filter(|line| is_about_space(line)).count() as f64
            }
        };
        let (disk, before) = (part.disk.as_ref().unwrap(), failures());
        wait_until(&format!("{} to notice its full disk", part.name), || {
            disk.fill();
            failures() > before
        });
        self.hold(format_args!("{} has a full disk", part.name));
        disk.free();
        // NATS does not use its store again until it is restarted.
        if matches!(part.role, Role::Nats { .. }) {
            part.kill();
            part.start();
        }
        self.recover(part);
    }

    /// Learns from the cluster itself what had reached the bus, so that the allowed loss rests on no guess at timing.
    fn crash(&mut self, node: usize, has_bus: bool) {
        let (part, sibling) = (&self.stack.nodes[node], &self.stack.nodes[0]);
        let mut events_safe = Instant::now();
        let pause = self.stack.gates[node].lock();
        wait_until(&format!("the bus to take the backlog of {}", part.name), || {
            events_safe = Instant::now();
            part.status()["backlog_bytes"] == 0
        });
        drop(pause);
        sleep(RUN_UP);
        let marks = |part: &Part, attrs| {
            let answer = part.post("mark", json!({ "attrs": attrs }));
            answer["r_attrs"]["marks"].as_str().and_then(|marks| marks.parse::<u64>().ok())
        };
        let before = marks(sibling, json!({})).expect("node0 answers");
        let counts_safe = Instant::now();
        marks(part, json!({ "add": "one" }));
        wait_until("a sibling to show the mark", || marks(sibling, json!({})) > Some(before));
        if !has_bus {
            self.cut_off(part);
        }
        let killed = Instant::now();
        part.kill();
        let crash = Crash { node, counts_safe, events_safe, died: Instant::now(), had_bus: has_bus };
        self.ledger.book().crashes.push(crash);
        part.links.iter().for_each(|link| link.mend());
        self.hold(format_args!("{} is dead", part.name));
        part.start();
        self.ledger.book().absences.push((node, killed..=Instant::now()));
        self.recover(part);
    }
}

fn is_about_space(line: &str) -> bool {
    // SQLite says the last if it is the index of its log that cannot grow.
    ["no space left", "out of space", "disk is full", "disk i/o error"]
        .iter()
        .any(|words| line.contains(words))
}

/// Runs every fault at least once, and goes on in shuffled rounds until the time is up.
pub(crate) fn inject(plan: &Plan, stack: &Stack, ledger: &Ledger, stop: &StopOnDrop) {
    let started = Instant::now();
    // At their longest, faults outlast every time-out of a connection, a request or a consumer.
    let longest_hold = (plan.length / 30).min(Duration::from_secs(20));
    let run = |number: usize| {
        let mut lane = Lane { stack, ledger, dice: dice_of(plan.seed, ("faults", number)), longest_hold };
        for round in 0.. {
            let faults_of = [Lane::bus_round, Lane::store_round, Lane::reader_round][number];
            let mut faults = faults_of(&mut lane, round == 0 || started.elapsed() < plan.length / 5);
            while let Some(fault) = take_any(&mut lane.dice, &mut faults) {
                if stop.0.load(Relaxed) || round > 0 && started.elapsed() > plan.length {
                    return;
                }
                lane.inject(fault);
                sleep(longest_hold.mul_f64(lane.dice.f64()));
            }
        }
    };
    std::thread::scope(|scope| {
        for number in 0..3 {
            scope.spawn(move || {
                let if_it_panics = StopOnDrop(stop.0);
                run(number);
                std::mem::forget(if_it_panics);
            });
        }
    });
}
