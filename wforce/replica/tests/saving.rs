//! A file of counts that grows by what changes, and the samples of each version.

use std::collections::BTreeMap;
use std::num::NonZeroU32;

use fastrand::Rng;
use wforce_model::Timestamp;
use wforce_replica::snapshot::{self, Changes, Copier, SavedBatches};
use wforce_replica::{Journal, NamedDb, Replica};
use wforce_stats::{Accuracy, Database, FieldKind, Limits, Member, Span, Update};

/// The day on which the samples were written.
const NOW: Timestamp = Timestamp::from_secs(1_798_600_000);
const KEYS: u16 = 60;

fn database(name: &str, max_keys: usize, sums: &[&str], compact: &[(&str, FieldKind)]) -> NamedDb {
    let limits = Limits { windows: NonZeroU32::new(5).unwrap(), max_keys, accuracy: Accuracy::default() };
    let counts = Database::new(NonZeroU32::new(7 * 86_400).unwrap(), limits);
    let sums = sums.iter().map(|name| (name.to_string(), counts.field(name, FieldKind::Int).unwrap()));
    let compact =
        compact.iter().map(|(name, compact)| (name.to_string(), counts.field(name, *compact).unwrap()));
    let fields = sums.chain(compact).collect();
    NamedDb { name: name.into(), counts: counts.into(), fields }
}

fn databases(max_keys: usize) -> Vec<NamedDb> {
    ["A", "B"].map(|name| database(name, max_keys, &["sum"], &[("seen", FieldKind::Shared)])).into()
}

/// For each key of each database, the value of each field.
fn content(databases: &[NamedDb]) -> Vec<Vec<i64>> {
    let row = |NamedDb { counts, fields, .. }: &NamedDb, key: u16| {
        fields.values().map(|field| counts.read(&key.to_le_bytes(), *field, None, Span::All, NOW)).collect()
    };
    databases.iter().flat_map(|database| (0..KEYS).map(move |key| row(database, key))).collect()
}

fn write_some(databases: &[NamedDb], random: &mut Rng) {
    for _ in 0..random.usize(..40) {
        let NamedDb { counts, fields, .. } = &databases[random.usize(..2)];
        let field = fields[["sum", "seen"][random.usize(..2)]];
        let update = match random.u8(..10) {
            0 => Update::Reset,
            1 => Update::ResetField(field),
            _ => Update::Add { field, member: Member::of(&[random.u8(..9)]), amount: 1 },
        };
        counts.write(&random.u16(..KEYS).to_le_bytes(), update, NOW);
    }
    databases.iter().for_each(|database| database.counts.sweep(NOW));
}

fn load(file: &[u8]) -> (Vec<Vec<i64>>, Option<u64>) {
    let fresh = databases(usize::MAX);
    let read = snapshot::read_within(file, &fresh, usize::MAX, NOW).unwrap();
    read.loaded.install();
    (content(&fresh), read.end)
}

#[test]
fn a_file_that_is_cut_anywhere_gives_its_last_whole_save() {
    for seed in 0..12 {
        // The cap removes keys too.
        let (mut random, databases, mut file) = (Rng::with_seed(seed), databases(40), Vec::new());
        write_some(&databases, &mut random);
        assert!(!Changes::take(&databases, None).unwrap().follow_on);
        let mut copier = Copier::start(&mut file, databases.clone()).unwrap();
        while !copier.is_done() {
            write_some(&databases, &mut random);
            copier.step(&mut file).unwrap();
            write_some(&databases, &mut random);
            if random.bool() {
                Changes::take(&databases, None)
                    .unwrap()
                    .write_unended(&mut file, &mut SavedBatches::default())
                    .unwrap();
            }
        }
        let mut saves = BTreeMap::new();
        for _ in 0..6 {
            let changes = Changes::take(&databases, None).unwrap();
            assert!(changes.follow_on);
            changes.write(&mut file, &mut SavedBatches::default()).unwrap();
            saves.insert(file.len(), content(&databases));
            write_some(&databases, &mut random);
        }
        let first = *saves.keys().next().unwrap();
        for len in (0..6).map(|_| random.usize(first..=file.len())).chain([first, file.len()]) {
            let (end, expected) = saves.range(..=len).next_back().unwrap();
            assert_eq!(load(&file[..len]), (expected.clone(), Some(*end as u64)), "seed {seed}, {len} bytes");
        }
    }
}

#[test]
fn a_backlog_for_the_bus_is_saved_once_and_comes_back_whole() {
    let replica_of = |origin| {
        let replica = Replica::new("default", Journal::new(origin, usize::MAX, || {}).into());
        replica.share(databases(usize::MAX));
        replica
    };
    let (replica, mut file, mut saved) = (replica_of(1), Vec::new(), SavedBatches::default());
    let databases = replica.databases();
    let (number, field) = (replica.journal.register(&databases[0]), databases[0].fields["sum"]);
    let update = Update::Add { field, member: Member(0), amount: 1 };
    snapshot::write(&mut file, &databases, Some(&replica)).unwrap();
    snapshot::start_saving(&databases);
    let growth = [1000, 1, 1].map(|writes| {
        (0..writes).for_each(|_| replica.journal.write(number, &databases[0].counts, b"key", update, NOW));
        let before = file.len();
        Changes::take(&databases, Some(&replica)).unwrap().write(&mut file, &mut saved).unwrap();
        file.len() - before
    });
    assert!(growth[2] < growth[0] / 10, "{growth:?}");

    let restarted = replica_of(2);
    restarted.install(snapshot::read(&file[..], &restarted.databases(), NOW).unwrap(), NOW);
    assert_eq!(restarted.journal.pending_bytes(), replica.journal.pending_bytes());
}

#[test]
fn keys_that_do_not_fit_the_memory_are_shed_while_they_are_read() {
    let (many, mut file) = (databases(usize::MAX), Vec::new());
    let update = Update::Add { field: many[0].fields["sum"], member: Member(0), amount: 1 };
    (0..20_000u16).for_each(|key| many[0].counts.write(&key.to_le_bytes(), update, NOW));
    snapshot::write(&mut file, &many, None).unwrap();
    let read = snapshot::read_within(&file[..], &many, many[0].counts.bytes() / 4, NOW).unwrap();
    assert!((4000..=5000).contains(&read.loaded.keys()) && read.shed + read.loaded.keys() == 20_000);
}

/// In both, the standard policy has seen ann at 192.0.2.1 and then at 2001:db8::1, and bob at the first of those.
#[test]
fn familiar_places_of_each_version_open_whole() {
    let samples: [&[u8]; 2] = [
        include_bytes!("../../../tests/data/state-1/familiar"),
        include_bytes!("../../../tests/data/state-2/counts"),
    ];
    for sample in samples {
        let compact = [
            ("addresses", FieldKind::Shared),
            ("networks", FieldKind::Shared),
            ("regions", FieldKind::Seen),
            ("devices", FieldKind::Seen),
            ("networksSince", FieldKind::Date),
        ];
        let familiar = database("FamiliarDB", 9, &[], &compact);
        let shared = database("SharedAddressDB", 9, &["accountWeeks"], &[("accounts", FieldKind::Holders)]);
        shared.counts.read_holders_from(Some(&familiar.counts));
        snapshot::read(sample, &[familiar.clone(), shared.clone()], NOW).unwrap().install();
        let read = |database: &NamedDb, key: &str, field: &str, value: &str| {
            database.counts.read(
                key.as_bytes(),
                database.fields[field],
                Some(Member::of(value.as_bytes())),
                Span::All,
                NOW,
            )
        };
        for (field, value) in [
            ("addresses", "2001:db8::/64"),
            ("networks", "192.0.2.0/24"),
            ("regions", "192.0"),
            ("devices", "imap "),
        ] {
            assert_eq!([value, "other"].map(|value| read(&familiar, "ann", field, value)), [1, 0], "{field}");
        }
        let [first, second] =
            ["192.0.2.0/24", "2001:db8::/48"].map(|network| read(&familiar, "ann", "networksSince", network));
        assert!(first == 0 && second.abs_diff(NOW.secs() as i64) < 7200, "{second}");
        assert_eq!(["192.0.2.1/32", "2001:db8::/48"].map(|key| read(&shared, key, "accounts", "")), [2, 1]);
        assert_eq!((read(&shared, "/region:192.0", "accountWeeks", ""), shared.counts.len()), (2, 2));
    }
}
