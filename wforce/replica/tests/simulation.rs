//! Seeded schedules of writes, resets, cuts, repeats, restarts and lost logs, checked against a plain model.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU32;
use std::sync::Arc;

use fastrand::Rng;
use wforce_model::Timestamp;
use wforce_replica::{Batch, Journal, Log, NamedDb, Replica, Sibling, snapshot};
use wforce_stats::{Accuracy, Database, FieldKind, Limits, Member, Span, Update};

const NOW: Timestamp = Timestamp::from_secs(1_700_000_005);
const KEYS: u8 = 2;

/// Each addition is a power of two, so a sum tells exactly which ones it holds, and how often.
#[derive(Clone, Copy, Debug)]
enum Write {
    Add { key: u8, field: usize, bit: u32 },
    ResetField { key: u8, field: usize },
    Reset { key: u8 },
}

type Sums = BTreeMap<(u8, usize), i64>;

fn fold(writes: impl Iterator<Item = Write>) -> Sums {
    let mut sums = Sums::new();
    for write in writes {
        match write {
            Write::Add { key, field, bit } => *sums.entry((key, field)).or_default() += 1 << bit,
            Write::ResetField { key, field } => sums.retain(|place, _| *place != (key, field)),
            Write::Reset { key } => sums.retain(|place, _| place.0 != key),
        }
    }
    sums
}

struct Node {
    origin: u64,
    database: NamedDb,
    number: u16,
    replica: Replica,
    disk: Option<Vec<u8>>,
}

impl Node {
    fn start(origin: u64, disk: Option<Vec<u8>>) -> Self {
        let limits =
            Limits { windows: NonZeroU32::new(6).unwrap(), max_keys: 100, accuracy: Accuracy::default() };
        let counts = Arc::new(Database::new(NonZeroU32::new(10).unwrap(), limits));
        // Nodes number their fields differently.
        let names = if origin.is_multiple_of(2) { ["0", "1"] } else { ["1", "0"] };
        let fields = names.map(|name| (name.to_owned(), counts.field(name, FieldKind::Int).unwrap())).into();
        let database = NamedDb { name: "DB".into(), counts, fields };
        let replica = Replica::new("test", Journal::new(origin, usize::MAX, || ()).into());
        replica.share(vec![database.clone()]);
        let node = Self { origin, number: replica.journal.register(&database), database, replica, disk };
        node.disk.iter().for_each(|bytes| node.install(bytes));
        node
    }

    fn install(&self, bytes: &[u8]) {
        self.replica.install(snapshot::read(bytes, &self.replica.databases(), NOW).unwrap(), NOW);
    }

    fn write(&self, write: Write) {
        let field = |field: usize| self.database.fields[&field.to_string()];
        let (key, update) = match write {
            Write::Add { key, field: index, bit } => {
                (key, Update::Add { field: field(index), member: Member(0), amount: 1 << bit })
            }
            Write::ResetField { key, field: index } => (key, Update::ResetField(field(index))),
            Write::Reset { key } => (key, Update::Reset),
        };
        // Clocks differ by a few seconds, across the start of a window.
        let at = Timestamp::from_secs(NOW.secs() + self.origin % 3 * 7 - 7);
        self.replica.journal.write(self.number, &self.database.counts, &[key], update, at);
    }

    fn sums(&self) -> Sums {
        let later = Timestamp::from_secs(NOW.secs() + 10);
        let read = |key, field: usize| {
            self.database.counts.read(
                &[key],
                self.database.fields[&field.to_string()],
                None,
                Span::All,
                later,
            )
        };
        let places = (0..KEYS).flat_map(|key| [(key, 0), (key, 1)]);
        places.map(|(key, field)| ((key, field), read(key, field))).filter(|(_, sum)| *sum != 0).collect()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Faults {
    /// Cuts, repeats, junk, restarts, crashes, new nodes, and a log that drops its oldest messages.
    Ordinary,
    /// In place of crashes and trimming, the log is lost whole. The nodes agree before it is lost again.
    LostLogs,
    /// They have no time to.
    LostLogsInARow,
}

struct World {
    random: Rng,
    nodes: Vec<Node>,
    origins: u64,
    log_id: u64,
    /// The place of the first message that the log still has.
    first: u64,
    log: Vec<Option<Vec<u8>>>,
    /// Published and still on their way.
    in_transit: Vec<Vec<u8>>,
    bits: u32,
    has_resets: bool,
    /// Since the log was last lost.
    has_agreed: bool,
    /// Each origin's writes that are in no batch yet, and those of each batch.
    unsealed: BTreeMap<u64, Vec<Write>>,
    batches: BTreeMap<(u64, u64), Vec<Write>>,
    all_writes: Vec<Write>,
}

/// Writes go on between the shards of a snapshot.
struct Interrupted<F>(Vec<u8>, Option<F>);

impl<F: FnOnce()> std::io::Write for Interrupted<F> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.1.take().into_iter().for_each(|interruption| interruption());
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl World {
    fn new(seed: u64, has_resets: bool) -> Self {
        Self {
            random: Rng::with_seed(seed),
            nodes: (1..=3).map(|origin| Node::start(origin, None)).collect(),
            origins: 3,
            log_id: 1,
            first: 1,
            log: Vec::new(),
            in_transit: Vec::new(),
            bits: 0,
            has_resets,
            has_agreed: true,
            unsealed: BTreeMap::new(),
            batches: BTreeMap::new(),
            all_writes: Vec::new(),
        }
    }

    fn invent(&mut self, node: usize) -> Write {
        let (key, field) = (self.random.u8(..KEYS), self.random.usize(..2));
        let write = match self.random.u8(..8) {
            0 if self.has_resets => Write::Reset { key },
            1 if self.has_resets => Write::ResetField { key, field },
            _ => Write::Add { key, field, bit: self.bits },
        };
        self.bits += 1;
        self.unsealed.entry(self.nodes[node].origin).or_default().push(write);
        self.all_writes.push(write);
        write
    }

    /// Tells the model that the node's open batch has just been sealed.
    fn note_seal(&mut self, node: usize) {
        let origin = self.nodes[node].origin;
        if let Some(writes) = self.unsealed.remove(&origin) {
            let seq = self.batches.keys().filter(|batch| batch.0 == origin).count() as u64 + 1;
            self.batches.insert((origin, seq), writes);
        }
    }

    fn snapshot(&mut self, node: usize, is_busy: bool) -> Vec<u8> {
        self.note_seal(node);
        let write = (is_busy && self.bits < 60).then(|| self.invent(node));
        let node = &self.nodes[node];
        let mut out = Interrupted(Vec::new(), write.map(|write| move || node.write(write)));
        snapshot::write(&mut out, &node.replica.databases(), Some(&node.replica)).unwrap();
        out.0
    }

    fn transfer(&mut self, donor: usize, node: usize, is_busy: bool) {
        let bytes = self.snapshot(donor, is_busy);
        self.note_seal(node);
        self.nodes[node].install(&bytes);
    }

    fn publish(&mut self, node: usize) {
        let batches = self.nodes[node].replica.next_to_publish(self.random.usize(..600));
        if batches.iter().any(|batch| !self.batches.contains_key(&(batch.origin, batch.seq))) {
            self.note_seal(node);
        }
        self.in_transit
            .extend((!batches.is_empty()).then(|| batches.iter().flat_map(|batch| batch.encode()).collect()));
    }

    /// What a daemon does to take one step along the log. Returns whether it did anything.
    fn read(&mut self, node: usize, is_busy: bool) -> bool {
        let log = Log { id: self.log_id, first: self.first, last: self.log.len() as u64 };
        let attached = self.nodes[node].replica.attach(log.id, log.first, log.last);
        let siblings = (0..3).filter(|other| *other != node).map(|other| Sibling {
            origin: other as u64,
            standing: self.nodes[other].replica.standing(),
            has_caught_up: true,
            differences: 0,
        });
        if let Some(donor) = self.nodes[node].replica.donors(attached, log, siblings).first() {
            self.transfer(donor.origin as usize, node, is_busy);
            return true;
        }
        let replica = &self.nodes[node].replica;
        assert_eq!(replica.skip_to(self.first), 0);
        let Some(message) = self.log.get(replica.standing().seq as usize) else { return false };
        replica.read(&Batch::decode_all(message.as_deref().unwrap_or_default()).unwrap(), NOW);
        true
    }

    fn restart(&mut self, node: usize) {
        self.origins += 1;
        self.nodes[node] = Node::start(self.origins, self.nodes[node].disk.take());
    }

    fn step(&mut self, faults: Faults) {
        let node = self.random.usize(..3);
        match self.random.u8(..100) {
            0..25 if self.bits < 60 => {
                let write = self.invent(node);
                self.nodes[node].write(write);
            }
            25..42 => self.publish(node),
            42..60 if !self.in_transit.is_empty() => {
                let message = self.in_transit.swap_remove(self.random.usize(..self.in_transit.len()));
                self.log.extend((self.random.u8(..5) > 0).then_some(Some(message)));
            }
            60..90 => _ = self.read(node, true),
            90 => self.log.push(None),
            91 if !self.log.is_empty() => {
                self.log.push(self.log[self.random.usize(..self.log.len())].clone())
            }
            92 => self.nodes[node].disk = Some(self.snapshot(node, true)),
            93 => {
                self.nodes[node].disk = Some(self.snapshot(node, false));
                self.restart(node);
            }
            94 if faults == Faults::Ordinary && node > 0 => self.restart(node),
            // Node 0 never crashes, and the log keeps what it has yet to read, so there is always a donor.
            95 | 96 if faults == Faults::Ordinary => {
                self.first = self.first.max(self.nodes[0].replica.standing().seq + 1)
            }
            94..97 if faults != Faults::Ordinary => {
                if faults == Faults::LostLogs && !std::mem::take(&mut self.has_agreed) {
                    self.settle();
                    self.has_agreed = true;
                } else {
                    (self.log_id, self.log) = (self.log_id + 1, Vec::new());
                }
            }
            _ => {}
        }
    }

    fn settle(&mut self) {
        for _ in 0..500 {
            (0..3).for_each(|node| self.publish(node));
            let had_traffic = !self.in_transit.is_empty();
            self.log.extend(self.in_transit.drain(..).map(Some));
            let steps: usize =
                (0..3).map(|node| (0..500).take_while(|_| self.read(node, false)).count()).sum();
            if !had_traffic && steps == 0 {
                return;
            }
        }
        panic!("the nodes never come to rest");
    }

    /// The log folded in order, each batch once.
    fn model(&self) -> Sums {
        let mut seen = BTreeSet::new();
        let batches = self
            .log
            .iter()
            .flatten()
            .flat_map(|bytes| Batch::decode_all(bytes).unwrap())
            .map(|batch| (batch.origin, batch.seq));
        fold(batches.filter(|batch| seen.insert(*batch)).flat_map(|batch| self.batches[&batch].clone()))
    }
}

fn run(seed: u64, faults: Faults, has_resets: bool) -> (World, Sums) {
    let mut world = World::new(seed, has_resets);
    (0..120).for_each(|_| world.step(faults));
    world.settle();
    let sums: Vec<_> = world.nodes.iter().map(Node::sums).collect();
    assert!(sums[0] == sums[1] && sums[1] == sums[2], "seed {seed}: {sums:?}");
    assert!(world.nodes.iter().all(|node| node.replica.journal.pending_bytes() == 0), "seed {seed}");
    (world, sums[0].clone())
}

#[test]
fn every_node_ends_as_the_log_folded_in_order() {
    for seed in 0..2000 {
        let (world, sums) = run(seed, Faults::Ordinary, true);
        assert_eq!(sums, world.model(), "seed {seed}");
    }
}

#[test]
fn a_lost_log_loses_and_doubles_nothing() {
    for seed in 0..1000 {
        let (world, sums) = run(seed, Faults::LostLogs, false);
        assert_eq!(sums, fold(world.all_writes.into_iter()), "seed {seed}");
    }
}

#[test]
fn nodes_agree_after_resets_race_with_lost_logs() {
    for seed in 0..1000 {
        run(seed, Faults::LostLogsInARow, true);
    }
}

#[test]
fn a_full_buffer_counts_what_it_drops() {
    let node = Node::start(1, None);
    let journal = Journal::new(1, 1000, || ());
    let update = Update::Add { field: node.database.fields["0"], member: Member(0), amount: 1 };
    (0..200).for_each(|_| journal.write(0, &node.database.counts, &[0], update, NOW));
    assert!(journal.pending_bytes() < 1020 && (100..200).contains(&journal.dropped()));
    assert_eq!(node.sums()[&(0, 0)], 200);
}

#[test]
fn damaged_batches_and_snapshots_never_panic() {
    let mut world = World::new(0, true);
    (0..100).for_each(|_| world.step(Faults::Ordinary));
    let (whole_snapshot, batch) =
        (world.snapshot(0, false), world.log.iter().flatten().next().unwrap().clone());
    let mut refused = 0;
    for _ in 0..5000 {
        let mut damaged = batch.clone();
        damaged[world.random.usize(..batch.len())] = world.random.u8(..);
        match Batch::decode_all(&damaged) {
            Ok(batches) => world.nodes[1].replica.read(&batches, NOW),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 1000);
    for len in 0..whole_snapshot.len() {
        assert!(snapshot::read(&whole_snapshot[..len], &[], NOW).is_err());
    }
}

#[test]
fn counts_from_outside_the_cluster_are_not_added_to_its_log() {
    let mut world = World::new(0, false);
    let write = world.invent(0);
    world.nodes[0].write(write);
    world.settle();
    let mut saved_alone = Vec::new();
    snapshot::write(&mut saved_alone, &world.nodes[0].replica.databases(), None).unwrap();
    world.nodes = vec![Node::start(7, Some(saved_alone)), Node::start(8, None), Node::start(9, None)];
    world.settle();
    assert!(world.nodes.iter().all(|node| node.sums() == world.model()));
}
