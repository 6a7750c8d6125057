//! Converts the databases in which the standard policy kept an account before there were account records. They are in
//! files of `counts` 1 and 2.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::Arc;

use wforce_accounts::{Account, Attempt, HashedKind, Millis, Outcome, Place};
use wforce_model::{Login, Timestamp, address};
use wforce_replica::NamedDb;
use wforce_replica::snapshot::{self, Loaded};
use wforce_stats::{Accuracy, Counted, Database, EXACT_VALUES, FieldKind, Limits, Member, Span, Update};

use super::classes::Service;
use super::databases::{AccountTable, Counter};
use super::names::key_of;
use super::policy::StandardPolicy;
use super::records::table_for;

const HOUR: u32 = 3600;
const DAY: u32 = 24 * HOUR;

/// Each with its window's length, its windows, and the fields that are converted.
const OLD_DATABASES: [(&str, u32, u32, &str); 7] = [
    (
        "FamiliarDB",
        7 * DAY,
        5,
        "addresses=seen networks=seen regions=seen devices=seen networksSince=date regionsSince=date devicesSince=date",
    ),
    ("HoldsDB", 365 * DAY, 10, "heldAtMs=int since=int vouched=countmin"),
    ("ReleasesDB", DAY, 5, "releasedAtMs=int"),
    ("ResetsDB", HOUR, 25, "resetAt=int"),
    ("AccountGuessesDB", HOUR, 24, "strangerGuesses=hll familiarGuesses=hll retriedGuesses=hll"),
    ("SpentLoginsDB", HOUR, 24, "strangerGuesses=int"),
    ("ClassDaysDB", DAY, 15, "goodAccounts=hll"),
];

/// These followed from the others, or mattered only for minutes.
const DROPPED_DATABASES: [&str; 4] = ["SharedAddressDB", "RetriesDB", "SiteDB", "FamiliarChecksDB"];

fn old_database((name, window_secs, windows, fields): (&str, u32, u32, &str)) -> Option<NamedDb> {
    let limits =
        Limits { windows: NonZeroU32::new(windows)?, max_keys: usize::MAX, accuracy: Accuracy::default() };
    let counts = Database::new(NonZeroU32::new(window_secs)?, limits);
    // Nothing that is still to be converted may be evicted before what a flood has left.
    counts.set_worth(AccountTable::Established.worth());
    let field = |definition: &str| {
        let (name, type_name) = definition.split_once('=')?;
        Some((name.to_owned(), counts.field(name, FieldKind::named(type_name)?).ok()?))
    };
    let fields = fields.split(' ').map(field).collect::<Option<_>>()?;
    Some(NamedDb { name: name.to_owned(), counts: counts.into(), fields })
}

struct Upgrade<'a> {
    policy: &'a StandardPolicy,
    live: &'a [NamedDb],
    old: Vec<NamedDb>,
}

/// One old database's content.
struct Old<'a> {
    db: &'a NamedDb,
    counts: Arc<Database>,
    now: Timestamp,
}

impl Old<'_> {
    fn keys(&self) -> impl Iterator<Item = String> {
        self.counts.keys_where(|_| true).map(|key| String::from_utf8_lossy(&key).into_owned())
    }

    fn sum(&self, key: &str, field: &str) -> u64 {
        self.counts.read(key.as_bytes(), self.db.fields[field], None, Span::All, self.now).max(0) as u64
    }

    /// Times were kept in sums, so one that several nodes wrote at once is a multiple of itself.
    fn time(&self, key: &str, field: &str, millis_a_unit: u64) -> Option<Millis> {
        let (sum, now) =
            (self.sum(key, field).saturating_mul(millis_a_unit), Millis::from(self.now).0.max(1));
        (sum > 0).then(|| Millis(sum / (sum.saturating_add(now / 2) / now).max(1)))
    }

    /// A sketch no longer knows its values, and stands for as many as it took to become one.
    fn values(&self, key: &str, field: &str) -> Vec<Counted> {
        let invented = |number| Counted { member: Member(number), count: 1, at: self.now };
        let values = self.counts.read_values(key.as_bytes(), self.db.fields[field], self.now);
        values.unwrap_or_else(|| (0..EXACT_VALUES as u64).map(invented).collect())
    }
}

/// Splits a key of guesses into its place, the address that it names, and the account's key.
fn read_guess_key(key: &str) -> (Place, IpAddr, &str) {
    if let Some(account) = key.strip_prefix("/nearby:") {
        return (Place::Region, address::UNKNOWN, account);
    }
    let pair = key.split_once('/').and_then(|(ip, rest)| Some((ip.parse().ok()?, rest.split_once(':')?)));
    match pair {
        Some((ip, ("32" | "64", account))) => (Place::Address, ip, account),
        Some((ip, (_, account))) => (Place::Network, ip, account),
        None => (Place::Elsewhere, address::UNKNOWN, key),
    }
}

/// A login that looked like another kind of key had a mark in front. `None` for those other kinds.
fn login_in(key: &str) -> Option<&str> {
    key.strip_prefix('=').or((super::counts::login_key(key) == key).then_some(key))
}

fn guess(place: Place, ip: IpAddr, password: u32, at: Timestamp, is_retry: bool) -> Account {
    let login = Login::bare("", ip, at);
    let mut attempt = Attempt::of(&login);
    attempt.password = password;
    Account::guess(&attempt, place, Outcome::Failed, None, is_retry)
}

/// Where converted records go.
struct Target<'a> {
    policy: &'a StandardPolicy,
    tables: Vec<Arc<Database>>,
    now: Timestamp,
}

impl Target<'_> {
    fn get(&self, old_key: &str) -> Option<(wforce_accounts::AccountKey, Account)> {
        let key = key_of(&self.policy.site.names.apply(login_in(old_key)?));
        let found = self.tables.iter().filter_map(|table| table.read_document(&key.0, Account::decode)?.ok());
        Some((key, found.fold(Account::default(), |all, more| all.and(&more))))
    }

    fn add(&self, old_key: &str, changes: impl IntoIterator<Item = Account>) {
        let Some((key, known)) = self.get(old_key) else { return };
        let account = changes.into_iter().fold(known, |all, change| all.and(&change));
        let holds = account.hold_history().map(|holds| (AccountTable::Held, holds));
        for (table, record) in holds.into_iter().chain([(table_for(&account, &account, self.now), account)]) {
            if let Err(error) = self.tables[table as usize].merge(&key.0, &record.encode(), self.now) {
                tracing::error!("cannot convert a stored account: {error}");
            }
        }
    }

    fn add_places(&self, old: &Old<'_>) {
        let kinds = [
            (HashedKind::Address, "addresses", None),
            (HashedKind::Network, "networks", Some("networksSince")),
            (HashedKind::Region, "regions", Some("regionsSince")),
            (HashedKind::Device, "devices", Some("devicesSince")),
        ];
        for key in old.keys() {
            let mut places = Vec::new();
            for (kind, field, date_field) in kinds {
                let dates = date_field.map(|field| old.values(&key, field)).unwrap_or_default();
                for Counted { member, at, .. } in old.values(&key, field) {
                    let secs = dates.iter().find(|date| date.member == member).map_or(0, |date| date.count);
                    places.push(Account::with_hash(
                        kind,
                        member.0,
                        Millis(u64::from(secs) * 1000),
                        at.into(),
                    ));
                }
            }
            self.add(&key, places);
        }
    }

    fn add_holds(&self, old: &Old<'_>) {
        for key in old.keys() {
            let Some(at) = old.time(&key, "heldAtMs", 1) else { continue };
            let hold = Account::default().hold(old.time(&key, "since", 1000).unwrap_or(at), at);
            let vouch = |value: Counted| Account::with_hashed_vouch(value.member.0, Millis(at.0 + 1));
            self.add(&key, old.values(&key, "vouched").into_iter().map(vouch).chain([hold]));
        }
    }

    /// A hold that was still stored was in force, whatever the times say.
    fn add_releases(&self, old: &Old<'_>) {
        for key in old.keys() {
            let held_at = self.get(&key).and_then(|(_, account)| account.current_hold()).map(|hold| hold.at);
            let released =
                old.time(&key, "releasedAtMs", 1).filter(|at| held_at.is_none_or(|held| *at < held));
            self.add(&key, released.map(Account::release));
        }
    }

    /// Only the hour of a guess was kept. It is dated at the hour's end, so that it comes after any reset in that hour.
    fn time_of_guess(&self, value: &Counted) -> Timestamp {
        Timestamp::from_secs(value.at.secs() + u64::from(HOUR)).min(self.now)
    }

    fn add_guesses(&self, old: &Old<'_>, fields: &[&str]) {
        for key in old.keys() {
            let (place, ip, account) = read_guess_key(&key);
            let retried = old.values(&key, "retriedGuesses");
            let mut seen = BTreeSet::new();
            let values = fields.iter().flat_map(|field| old.values(&key, field));
            let guesses = values.filter(|value| seen.insert(value.member.0)).map(|value| {
                let is_retry = retried.iter().any(|retry| retry.member == value.member);
                guess(place, ip, value.member.0 as u32, self.time_of_guess(&value), is_retry)
            });
            self.add(account, guesses);
        }
    }

    /// Only their number was kept.
    fn add_spent_allowances(&self, old: &Old<'_>) {
        for key in old.keys() {
            let known =
                self.get(&key).map_or(0, |(_, account)| account.wrong_passwords(false, self.now.into()));
            let missing = known as u32..old.sum(&key, "strangerGuesses").min(EXACT_VALUES as u64) as u32;
            self.add(
                &key,
                missing.map(|number| guess(Place::Elsewhere, address::UNKNOWN, number, self.now, false)),
            );
        }
    }

    fn add_resets(&self, old: &Old<'_>, day: &Database) {
        for key in old.keys() {
            let Some(at) = old.time(&key, "resetAt", 1000) else { continue };
            if key.contains('/') && address::parse_network(&key).is_ok() {
                add_to(day, &self.policy.databases.day.resets, &key, 1, at.into());
            }
            self.add(&key, [Account::reset(at)]);
        }
    }

    /// Classes were named by protocol, as in `/imap/elsewhere/new-device`.
    fn add_usual_logins(&self, old: &Old<'_>, week: &Database) {
        let mut sums = BTreeMap::<_, i64>::new();
        for key in old.keys() {
            let parts = key.strip_prefix('/').and_then(|name| name.split_once('/'));
            let class = parts
                .map_or("/".into(), |(protocol, rest)| format!("/{}/{rest}", Service::of(protocol).name()));
            let by_day =
                old.counts.read_windows(key.as_bytes(), old.db.fields["goodAccounts"], None, self.now);
            for (days_back, logins) in (0..).zip(by_day).filter(|(_, logins)| *logins > 0) {
                let midnight = (self.now.secs() / u64::from(DAY)).saturating_sub(days_back) * u64::from(DAY);
                *sums.entry((class.clone(), Timestamp::from_secs(midnight))).or_default() += logins;
            }
        }
        for ((class, at), logins) in sums {
            add_to(week, &self.policy.databases.class_logins, &class, logins, at);
        }
    }
}

/// Writes to the copy of a counter's database that is being loaded.
fn add_to(copy: &Database, counter: &Counter, key: &str, amount: i64, at: Timestamp) {
    copy.write(key.as_bytes(), Update::Add { field: counter.field, member: Member(0), amount }, at);
}

impl<'a> Upgrade<'a> {
    /// `live` are the databases that the snapshot is for.
    fn new(policy: &'a StandardPolicy, live: &'a [NamedDb]) -> Self {
        let is_free = |old: &NamedDb| live.iter().all(|database| database.name != old.name);
        Self {
            policy,
            live,
            old: OLD_DATABASES.into_iter().filter_map(old_database).filter(is_free).collect(),
        }
    }

    /// The databases to read the snapshot with.
    fn databases(&self) -> Vec<NamedDb> {
        [self.live, &self.old].concat()
    }

    /// Replaces the old databases in what has been read by account records.
    fn convert(&self, loaded: &mut Loaded, now: Timestamp) {
        loaded.unknown.retain(|name| !DROPPED_DATABASES.contains(&name.as_str()));
        let found = self
            .old
            .iter()
            .filter_map(|db| Some((&*db.name, Old { db, counts: loaded.remove(&db.name)?, now })));
        let old: BTreeMap<_, _> = found.collect();
        let live = |name: &str| self.live.iter().find(|database| database.name == name);
        let wanted = AccountTable::ALL.map(AccountTable::name).into_iter().chain(["24HourDB", "ClassWeekDB"]);
        let Some(wanted) = wanted.map(live).collect::<Option<Vec<_>>>().filter(|_| !old.is_empty()) else {
            return;
        };
        let mut tables: Vec<_> = wanted.iter().map(|database| loaded.get_or_add(database)).collect();
        let (week, day) = (tables.remove(5), tables.remove(4));
        let target = Target { policy: self.policy, tables, now };

        let convert = |name: &str, add: &dyn Fn(&Old<'_>)| old.get(name).into_iter().for_each(add);
        convert("FamiliarDB", &|old| target.add_places(old));
        convert("HoldsDB", &|old| target.add_holds(old));
        convert("ReleasesDB", &|old| target.add_releases(old));
        convert("ResetsDB", &|old| target.add_resets(old, &day));
        convert("AccountGuessesDB", &|old| target.add_guesses(old, &["strangerGuesses", "familiarGuesses"]));
        // It had the guesses at names that had never logged in.
        target.add_guesses(&Old { db: wanted[4], counts: day.clone(), now }, &["strangerGuesses"]);
        convert("SpentLoginsDB", &|old| target.add_spent_allowances(old));
        convert("ClassDaysDB", &|old| target.add_usual_logins(old, &week));
        loaded.is_converted = true;
    }
}

/// Reads a snapshot of `live`, from a file or a sibling, that may be older than account records.
pub fn read_snapshot(
    input: impl io::Read,
    live: &[NamedDb],
    policy: Option<&StandardPolicy>,
    max_bytes: usize,
) -> io::Result<snapshot::Read> {
    let now = Timestamp::now();
    let Some(policy) = policy else { return snapshot::read_within(input, live, max_bytes, now) };
    let upgrade = Upgrade::new(policy, live);
    let mut read = snapshot::read_within(input, &upgrade.databases(), max_bytes, now)?;
    upgrade.convert(&mut read.loaded, now);
    Ok(read)
}
