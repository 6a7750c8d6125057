//! The compact fields against a plain list of what was written, and the memory that keys are said to take.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use wforce_model::Timestamp;
use wforce_stats::{Accuracy, Database, Field, FieldKind, Limits, Member, SHARDS, Span, Update, shed};

const WINDOW: u64 = 100;
const WINDOWS: u64 = 5;
const START: u64 = 1_700_000_000;

fn database() -> Database {
    let limits = Limits {
        windows: NonZeroU32::new(WINDOWS as u32).unwrap(),
        max_keys: usize::MAX,
        accuracy: Accuracy::default(),
    };
    Database::new(NonZeroU32::new(WINDOW as u32).unwrap(), limits)
}

fn at(window: u64) -> Timestamp {
    Timestamp::from_secs(START + window * WINDOW)
}

fn add(field: Field, value: u8, amount: i64) -> Update {
    Update::Add { field, member: Member::of(&[value]), amount }
}

struct Accounts {
    counts: Arc<Database>,
    places: Field,
    dates: Field,
    sum: Field,
    by_place: Database,
    holders: Field,
}

impl Accounts {
    fn new() -> Self {
        let (counts, by_place) = (Arc::new(database()), database());
        by_place.read_holders_from(Some(&counts));
        Self {
            sum: counts.field("sum", FieldKind::Int).unwrap(),
            places: counts.field("places", FieldKind::Shared).unwrap(),
            dates: counts.field("dates", FieldKind::Date).unwrap(),
            holders: by_place.field("holders", FieldKind::Holders).unwrap(),
            counts,
            by_place,
        }
    }

    fn visit(&self, (key, place, window): (u8, u8, u64)) {
        let date = add(self.dates, place, at(window).secs() as i64);
        for update in [date, add(self.sum, 0, 1), add(self.places, place, 1)] {
            self.counts.write(&[key], update, at(window));
        }
    }

    fn read(&self, key: u8, field: Field, place: u8, now: Timestamp) -> i64 {
        self.counts.read(&[key], field, Some(Member::of(&[place])), Span::All, now)
    }

    fn holders_of(&self, place: u8) -> i64 {
        self.by_place.read(&[place], self.holders, None, Span::All, at(0))
    }

    fn copy(&self, now: Timestamp) -> Self {
        let (copy, mut chunk) = (Self::new(), Vec::new());
        (0..SHARDS).for_each(|shard| self.counts.copy_shard(wforce_stats::Framing::Fixed, shard, &mut chunk));
        copy.counts.importer(&self.counts.layout()).import(&chunk, now).unwrap();
        copy
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_place_lasts_from_its_last_visit_whatever_the_order(
        visits in prop::collection::vec((0..4u8, 0..6u8, 0..10u64), 1..60),
        forgotten in 0..4u8,
    ) {
        let (accounts, now, mut last) = (Accounts::new(), at(9), BTreeMap::new());
        for &(key, place, window) in &visits {
            accounts.visit((key, place, window));
            last.entry((key, place)).and_modify(|last: &mut u64| *last = window.max(*last)).or_insert(window);
        }
        accounts.counts.write(&[forgotten], Update::ResetField(accounts.places), now);
        last.retain(|_, window| *window + WINDOWS > 9);
        let copy = accounts.copy(now);
        accounts.counts.sweep(now);
        prop_assert_eq!(copy.counts.bytes(), accounts.counts.bytes());
        for (accounts, place) in [&accounts, &copy].into_iter().flat_map(|both| (0..6).map(move |place| (both, place))) {
            let is_held = |key: u8| key != forgotten && last.contains_key(&(key, place));
            for key in 0..4 {
                prop_assert_eq!(accounts.read(key, accounts.places, place, now), i64::from(is_held(key)));
                let date = last.get(&(key, place)).map_or(0, |window| at(*window).secs() as i64);
                prop_assert_eq!(accounts.read(key, accounts.dates, place, now), date);
            }
            prop_assert_eq!(accounts.holders_of(place), (0..4).filter(|key| is_held(*key)).count() as i64);
        }
        accounts.counts.sweep(at(20));
        prop_assert_eq!(accounts.counts.bytes(), 0);
    }
}

#[test]
fn a_siblings_early_clock_does_not_hide_a_place() {
    let accounts = Accounts::new();
    [(0, 1, 3), (0, 1, 4)].into_iter().for_each(|visit| accounts.visit(visit));
    assert_eq!(accounts.read(0, accounts.places, 1, at(3)), 1);
}

#[test]
fn a_renamed_key_adds_its_places_to_the_other() {
    let accounts = Accounts::new();
    [(0, 1, 0), (0, 2, 0), (9, 2, 0)].into_iter().for_each(|visit| accounts.visit(visit));
    accounts.counts.rename(&[0], &[9]);
    assert_eq!([1, 2].map(|place| accounts.read(9, accounts.places, place, at(0))), [1, 1]);
    assert_eq!(
        (accounts.counts.len(), accounts.holders_of(2), accounts.read(9, accounts.sum, 0, at(0))),
        (1, 1, 1)
    );
}

#[test]
fn shedding_takes_the_oldest_keys_of_the_lowest_worth_and_spares_what_is_small() {
    let fill = |keys: u32, worth| {
        let counts = database();
        let sum = counts.field("sum", FieldKind::Int).unwrap();
        counts.set_worth(worth);
        (0..keys).for_each(|key| counts.write(&key.to_le_bytes(), add(sum, 0, 1), at(0)));
        (counts, sum)
    };
    let [(owners, _), (flood, sum), (small, _)] = [fill(3000, 2), fill(2000, 0), fill(20, 0)];
    let room = owners.bytes() + flood.bytes() / 2;
    let lost = shed(&[&owners, &flood, &small], room);
    assert!(lost[0] + lost[2] == 0 && (1000..1200).contains(&lost[1]), "{lost:?}");
    assert_eq!([0u32, 1999].map(|key| flood.read(&key.to_le_bytes(), sum, None, Span::All, at(0))), [0, 1]);
    shed(&[&owners, &flood, &small], room / 4);
    assert!(
        owners.bytes() + flood.bytes() + small.bytes() <= room / 4 && !flood.is_empty() && small.len() == 20
    );
}
