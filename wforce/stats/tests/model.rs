//! The database against a plain list of everything that was written.

use std::collections::BTreeSet;
use std::num::NonZeroU32;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wforce_model::Timestamp;
use wforce_stats::{Accuracy, Database, Field, FieldKind, Limits, Member, SHARDS, Span, Update};

const START: u64 = 1_700_000_040;
const NOW: Timestamp = Timestamp::from_secs(START);

fn limits(windows: u32, max_keys: usize) -> Limits {
    Limits { windows: NonZeroU32::new(windows).unwrap(), max_keys, accuracy: Accuracy::default() }
}

fn database(window_secs: u32, windows: u32, max_keys: usize) -> (Database, [Field; 3]) {
    let database = Database::new(NonZeroU32::new(window_secs).unwrap(), limits(windows, max_keys));
    let fields = [FieldKind::Int, FieldKind::Hll, FieldKind::CountMin]
        .map(|kind| database.field(kind.name(), kind).unwrap());
    (database, fields)
}

fn member(value: u32) -> Member {
    Member::of(value.to_string().as_bytes())
}

fn add(field: Field, value: u32, amount: i64) -> Update {
    Update::Add { field, member: member(value), amount }
}

fn export(database: &Database) -> Vec<u8> {
    let mut chunk = Vec::new();
    (0..SHARDS).for_each(|shard| database.copy_shard(wforce_stats::Framing::Fixed, shard, &mut chunk));
    chunk
}

#[derive(Clone, Debug)]
enum Step {
    Add { key: u8, field: usize, value: u32, amount: i64 },
    ResetField { key: u8, field: usize },
    Reset { key: u8 },
    Wait(u64),
    Sweep,
    Restart,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        30 => (0..4u8, 0..3usize, 0..12u32, 1..9i64).prop_map(|(key, field, value, amount)| {
            Step::Add { key, field, value, amount: if field == 0 { amount - 4 } else { amount } }
        }),
        1 => (0..4u8, 0..3usize).prop_map(|(key, field)| Step::ResetField { key, field }),
        1 => (0..4u8).prop_map(|key| Step::Reset { key }),
        5 => (0..25u64).prop_map(Step::Wait),
        2 => Just(Step::Sweep),
        1 => Just(Step::Restart),
    ]
}

struct Written {
    key: u8,
    field: usize,
    value: u32,
    amount: i64,
    window: u64,
}

fn expected(log: &[Written], key: u8, field: usize, value: Option<u32>, windows: (u64, u64)) -> i64 {
    let rows = log
        .iter()
        .filter(|w| (w.key, w.field) == (key, field) && (windows.0..=windows.1).contains(&w.window));
    match field {
        0 => rows.map(|w| w.amount).sum(),
        1 => rows.map(|w| w.value).collect::<BTreeSet<_>>().len() as i64,
        _ => rows.filter(|w| value.is_none_or(|value| value == w.value)).map(|w| w.amount).sum(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), cases: 60, ..Default::default() })]

    #[test]
    fn every_read_matches_the_model(steps in prop::collection::vec(step(), 1..120), seconds in 0..60u64) {
        let (mut db, fields) = database(10, 4, 100);
        let (mut log, mut secs) = (Vec::<Written>::new(), START);
        for step in steps {
            let now = Timestamp::from_secs(secs);
            match step {
                Step::Add { key, field, value, amount } => {
                    db.write(&[key], add(fields[field], value, amount), now);
                    log.push(Written { key, field, value, amount, window: secs / 10 });
                }
                Step::ResetField { key, field } => {
                    db.write(&[key], Update::ResetField(fields[field]), now);
                    log.retain(|w| (w.key, w.field) != (key, field));
                }
                Step::Reset { key } => {
                    db.write(&[key], Update::Reset, now);
                    log.retain(|w| w.key != key);
                }
                Step::Wait(wait) => secs += wait,
                Step::Sweep => {
                    db.sweep(now);
                    prop_assert_eq!(db.len(), log.iter().map(|w| w.key).collect::<BTreeSet<_>>().len());
                }
                Step::Restart => {
                    let (fresh, _) = database(10, 4, 100);
                    fresh.importer(&db.layout()).import(&export(&db), now).unwrap();
                    db = fresh;
                }
            }
            let (now, current) = (Timestamp::from_secs(secs), secs / 10);
            log.retain(|w| w.window + 4 > current);
            for (key, field, value) in (0..4).flat_map(|k| [(k, 0, None), (k, 1, None), (k, 2, None), (k, 2, Some(3))]) {
                let model = |from, to| expected(&log, key, field, value, (from, to));
                let read = |span| db.read(&[key], fields[field], value.map(member), span, now);
                prop_assert_eq!(read(Span::All), model(0, current));
                prop_assert_eq!(read(Span::Window(0)), model(current, current));
                prop_assert_eq!(read(Span::LastSeconds(seconds)), model((secs - seconds) / 10, current));
                let is_known = log.iter().any(|w| w.key == key);
                let windows: Vec<_> = (0..4).filter(|_| is_known).map(|back| model(current - back, current - back)).collect();
                prop_assert_eq!(db.read_windows(&[key], fields[field], value.map(member), now), windows);
            }
        }
    }

    #[test]
    fn the_cap_removes_the_least_recently_written(keys in prop::collection::vec(0..200u8, 1..600), cap in 0..80usize) {
        let (db, [count, ..]) = database(10, 4, cap);
        let mut by_age = Vec::new();
        for (n, key) in keys.iter().enumerate() {
            db.write(&[*key], add(count, 0, 1), NOW);
            by_age.retain(|known| known != key);
            by_age.push(*key);
            if n % 37 == 0 {
                db.sweep(NOW);
                by_age.drain(..by_age.len().saturating_sub(cap));
                let held: BTreeSet<_> = (0..200).filter(|key| db.read(&[*key], count, None, Span::All, NOW) > 0).collect();
                prop_assert_eq!(held, by_age.iter().copied().collect());
            }
        }
    }

    #[test]
    fn a_damaged_chunk_never_panics(flips in prop::collection::vec((0..8000usize, any::<u8>()), 1..6)) {
        let (db, fields) = database(10, 4, 100);
        for value in 0..140 {
            fields.iter().for_each(|field| db.write(&[u8::from(value < 3)], add(*field, value, 1), NOW));
        }
        let mut chunk = export(&db);
        for (at, byte) in flips {
            let at = if at % 2 == 0 { at % 60 } else { at % chunk.len() };
            chunk[at] = byte;
        }
        let (fresh, _) = database(10, 4, 100);
        let outcome = fresh.importer(&db.layout()).import(&chunk, NOW);
        for (key, field) in [0, 1].into_iter().flat_map(|key| fields.map(|field| (key, field))) {
            fresh.write(&[key], add(field, 1000, 1), NOW);
            prop_assert!(fresh.read_if_written(&[key], field, NOW).is_some(), "{outcome:?}");
        }
    }
}

#[test]
fn distinct_counts_are_exact_to_128_and_close_beyond() {
    let (db, [_, distinct, _]) = database(10, 4, 1000);
    for size in [127u32, 128, 129, 400, 3000, 12_000] {
        let errors = (0..30u32).map(|trial| {
            let key = format!("{size} {trial}").into_bytes();
            (0..size).for_each(|n| db.write(&key, add(distinct, trial * 100_000 + n, 1), NOW));
            db.read(&key, distinct, None, Span::All, NOW) as f64 / f64::from(size) - 1.0
        });
        let standard_error = (errors.map(|error| error * error).sum::<f64>() / 30.0).sqrt();
        assert!(standard_error <= if size <= 128 { 0.0 } else { 0.028 }, "{size}: {standard_error}");
    }
}

#[test]
fn sketches_of_different_sizes_and_exact_windows_merge() {
    let (db, [_, distinct, _]) = database(10, 4, 10);
    let at = |window: u64| Timestamp::from_secs(START + 10 * window);
    (0..2000).for_each(|n| db.write(b"k", add(distinct, n, 1), at(0)));
    let mut finer = limits(4, 10);
    finer.accuracy.raise_hll(30);
    db.set_limits(finer);
    (1000..3000).for_each(|n| db.write(b"k", add(distinct, n, 1), at(1)));
    (2950..3050).for_each(|n| db.write(b"k", add(distinct, n, 1), at(2)));
    assert!((2850..3250).contains(&db.read(b"k", distinct, None, Span::All, at(2))));
}

#[test]
fn a_countmin_sketch_never_counts_low_and_keeps_its_total() {
    let (db, [.., tally]) = database(10, 4, 10);
    (0..1000).for_each(|n| db.write(b"k", add(tally, n, i64::from(n % 7 + 1)), NOW));
    let total = (0..1000).map(|n| n % 7 + 1).sum::<i64>();
    assert_eq!(db.read(b"k", tally, None, Span::All, NOW), total);
    let excess = |n| db.read(b"k", tally, Some(member(n)), Span::All, NOW) - i64::from(n % 7 + 1);
    assert!((0..1000).all(|n| excess(n) >= 0));
    assert!((0..1000).filter(|n| excess(*n) > total * 11 / 1000).count() <= 18);
}

#[test]
fn writers_hold_the_excess_without_a_sweep() {
    let (db, [count, ..]) = database(10, 4, 100);
    std::thread::scope(|scope| {
        for thread in 0..4 {
            let db = &db;
            scope.spawn(move || {
                for n in 0..5000 {
                    db.write(format!("{thread} {n}").as_bytes(), add(count, 0, 1), NOW);
                    assert!(db.len() <= 1100);
                }
            });
        }
    });
    db.sweep(NOW);
    assert_eq!((db.len(), db.evicted()), (100, 19_900));
}

#[test]
fn long_keys_stay_apart_in_bounded_room() {
    let (db, [count, ..]) = database(10, 4, 100);
    let key = |last: u8| [vec![b'x'; 100_000], vec![last]].concat();
    db.write(&key(1), add(count, 0, 5), NOW);
    assert_eq!([1, 2].map(|last| db.read(&key(last), count, None, Span::All, NOW)), [5, 0]);
    assert!(export(&db).len() < 300);
}

#[test]
fn an_import_follows_new_windows_and_fields() {
    let (old, [count, distinct, _]) = database(10, 6, 100);
    for window in 0..3 {
        let at = Timestamp::from_secs(START + 10 * window);
        old.write(b"k", add(count, 0, 2), at);
        old.write(b"k", add(distinct, window as u32 / 2, 1), at);
    }
    let new = Database::new(NonZeroU32::new(60).unwrap(), limits(2, 100));
    let distinct = new.field("hll", FieldKind::Hll).unwrap();
    let retyped = new.field("int", FieldKind::CountMin).unwrap();
    let now = Timestamp::from_secs(START + 30);
    new.importer(&old.layout()).import(&export(&old), now).unwrap();
    assert_eq!(new.read_windows(b"k", distinct, None, now), [2, 0]);
    assert_eq!(new.read_if_written(b"k", retyped, now), None);
}
