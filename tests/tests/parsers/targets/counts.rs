//! The state folder's files, and the messages on the bus.

use std::num::NonZeroU32;
use std::sync::Arc;

use wforce_bus::{EventBatch, Keys};
use wforce_lists::{List, Record};
use wforce_model::Timestamp;
use wforce_replica::{Batch, Journal, NamedDb, Replica, snapshot};
use wforce_stats::{Accuracy, Database, FieldKind, Limits, Member, Span, Update};

use super::{NOW, sample};

const WEEK: u32 = 7 * 86_400;
const HEADER_LEN: usize = 16;
const MAX_BYTES: usize = 16 << 20;

/// With every kind of field, under the names that the samples have.
fn databases() -> Vec<NamedDb> {
    let database = |name: &str, window_secs, plain: &[(&str, FieldKind)], compact: &[(&str, FieldKind)]| {
        let limits =
            Limits { windows: NonZeroU32::new(5).unwrap(), max_keys: 1000, accuracy: Accuracy::default() };
        let counts = Database::new(NonZeroU32::new(window_secs).unwrap(), limits);
        let plain = plain.iter().map(|(name, kind)| (name.to_string(), counts.field(name, *kind).unwrap()));
        let compact =
            compact.iter().map(|(name, kind)| (name.to_string(), counts.field(name, *kind).unwrap()));
        let fields = plain.chain(compact).collect();
        NamedDb { name: name.into(), counts: counts.into(), fields }
    };
    let plain = [("sum", FieldKind::Int), ("distinct", FieldKind::Hll), ("tally", FieldKind::CountMin)];
    let compact =
        [("addresses", FieldKind::Shared), ("regions", FieldKind::Seen), ("networksSince", FieldKind::Date)];
    vec![database("Long", i32::MAX as u32, &plain, &[]), database("FamiliarDB", WEEK, &[], &compact)]
}

fn write_everywhere(database: &NamedDb, key: &[u8], values: u8, mut write: impl FnMut(&[u8], Update)) {
    for field in database.fields.values() {
        for value in 0..values {
            write(key, Update::Add { field: *field, member: Member::of(&[value]), amount: 1 });
        }
    }
}

/// Whatever was taken in must bear reading, writing, expiry and saving, and the saved file must open.
fn use_and_save(databases: &[NamedDb]) {
    for database @ NamedDb { counts, fields, .. } in databases {
        for key in Vec::from_iter(counts.keys_where(|_| true).take(8)) {
            write_everywhere(database, &key, 1, |key, update| counts.write(key, update, NOW));
            for (field, member) in
                fields.values().flat_map(|field| [(*field, None), (*field, Some(Member(1)))])
            {
                counts.read(&key, field, member, Span::All, NOW);
                counts.read_windows(&key, field, member, NOW);
            }
        }
    }
    let mut file = Vec::new();
    snapshot::write(&mut file, databases, None).unwrap();
    snapshot::read(&file[..], databases, NOW).expect("what was saved opens");
    let later = Timestamp::from_secs(NOW.secs() + 3 * u64::from(WEEK));
    databases.iter().for_each(|database| database.counts.sweep(later));
}

/// The records of the file `lists`, without their checksums.
fn list_records() -> Vec<Vec<u8>> {
    let file = sample("tests/data/state-1/lists");
    file.split(|byte| *byte == b'\n').skip(1).filter_map(|line| line.get(9..).map(Vec::from)).collect()
}

fn merge(records: &[Record<'_>]) -> bool {
    let list = List::default();
    records.iter().filter_map(Record::to_entry).for_each(|entry| _ = list.merge(entry, NOW));
    list.all_entries(NOW).for_each(|entry| _ = entry.expires.as_expiration());
    while list.remove_due(NOW, 0).is_some() {}
    !records.is_empty()
}

pub(super) fn state_seeds() -> Vec<Vec<u8>> {
    let (databases, mut with_sketches) = (databases(), Vec::new());
    for database in &databases {
        write_everywhere(database, b"k", 200, |key, update| database.counts.write(key, update, NOW));
    }
    snapshot::write(&mut with_sketches, &databases, None).unwrap();
    let stored = ["state-1/counts", "state-1/familiar", "state-2/counts", "bus-1/counts"];
    let stored = stored.map(|name| sample(&format!("tests/data/{name}")));
    stored.into_iter().chain([with_sketches]).chain(list_records()).collect()
}

/// Or no change to a frame would get past its checksum.
fn mend_checksums(file: &mut [u8]) -> Option<()> {
    let mut rest = file.get_mut(HEADER_LEN..)?;
    loop {
        let len = u32::from_le_bytes(rest.split_off_mut(..4)?.try_into().ok()?);
        let checksum = rest.split_off_mut(..4)?;
        checksum.copy_from_slice(&crc32fast::hash(rest.split_off_mut(..len as usize)?).to_le_bytes());
    }
}

pub(super) fn state_file(input: &[u8]) -> bool {
    if let Ok(record) = serde_json::from_slice(input) {
        return merge(&[record]);
    }
    let (mut file, databases) = (input.to_vec(), databases());
    mend_checksums(&mut file);
    let Ok(read) = snapshot::read_within(&file[..], &databases, MAX_BYTES, NOW) else { return false };
    replica_of(&databases).install(read.loaded, NOW);
    use_and_save(&databases);
    true
}

fn replica_of(databases: &[NamedDb]) -> Replica {
    let replica = Replica::new("default", Arc::new(Journal::new(1, MAX_BYTES, || {})));
    replica.share(databases.into());
    replica
}

pub(super) fn bus_seeds() -> Vec<Vec<u8>> {
    let (databases, keys) = (databases(), Keys::new(std::array::from_fn(|index| index as u8), &[]));
    let replica = replica_of(&databases);
    for database in &databases {
        let number = replica.journal.register(database);
        let write = |key: &[u8], update| replica.journal.write(number, &database.counts, key, update, NOW);
        write_everywhere(database, b"k", 2, write);
        write(b"gone", Update::Reset);
    }
    let batches = replica.next_to_publish(MAX_BYTES).into_iter().map(|batch| batch.encode());
    let stored = [("stats", "stats"), ("lists", "lists"), ("events", "events")].map(|(name, subject)| {
        let sealed = sample(&format!("tests/data/bus-1/{name}"));
        keys.open(&format!("wforce.default.{subject}"), &sealed).unwrap().content
    });
    batches.chain(stored).collect()
}

pub(super) fn bus_message(input: &[u8]) -> bool {
    assert!(Keys::new([1; 32], &[]).open("wforce.default.stats", input).is_err(), "it opens without the key");
    if let Ok(records) = rmp_serde::from_slice::<Vec<Record<'_>>>(input) {
        return merge(&records);
    }
    let Ok(batches) = Batch::decode_all(input) else { return EventBatch::decode(input).is_ok() };
    let databases = databases();
    let replica = replica_of(&databases);
    replica.attach(1, 1, 1);
    replica.read(&batches, NOW);
    use_and_save(&databases);
    true
}
