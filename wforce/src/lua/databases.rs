//! The functions that define and tune stats databases.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use wforce_model::text::Quoted;
use wforce_script::mlua::{FromLuaMulti, Result};
use wforce_script::{Handle, Strings, Text, raise};
use wforce_service::{count, table};
use wforce_stats::{Database, Field, FieldKind, PACKED_WINDOWS};

use crate::settings::Library;
use crate::settings::Settings;
use crate::settings::budget::Budget;
use crate::settings::databases::{Databases, DbSettings};

const MAX_WINDOWS: usize = 10_000;

type Definition = (Text, f64, f64, Strings, Option<u32>);

pub(crate) fn register(databases: &Arc<Databases>, library: &mut Library) {
    library.section("Stats databases");
    for (signature, help) in [
        (
            "newStringStatsDB(name, window_secs, windows, {field = type})",
            "Defines a database. Types: `int` (a sum), `hll` (different values), `countmin` (a count for each value). \
             The compact types `seen`, `shared`, `date` and `holders` are on the page about policies.",
        ),
        (
            "newShardedStringStatsDB(name, window_secs, windows, fields, shards)",
            "The same: every database is sharded.",
        ),
    ] {
        let databases = databases.clone();
        library
            .setting(signature, help, move |settings, definition| define(&databases, settings, definition));
    }
    library.setting(
        "setHLLBits(bits)",
        "Gives `hll` sketches 2^bits registers, from 11 (an error of 2.3%) to 15.",
        |settings, bits| {
            settings.accuracy.raise_hll(bits);
            Ok(())
        },
    );
    library.setting(
        "setCountMinBits(gamma, eps)",
        "Enlarges `countmin` sketches, so that a count is over by more than `eps` of the total with probability `gamma`.",
        |settings, (gamma, eps): (f64, f64)| {
            if [gamma, eps].iter().any(|value| !(f64::MIN_POSITIVE..=1.0).contains(value)) {
                return Err(raise("gamma and eps must be between 0 and 1"));
            }
            settings.accuracy.raise_countmin(gamma, eps);
            Ok(())
        },
    );
    library.setting(
        "setMemoryBudget(megabytes)",
        "The memory that this node may use; half of the machine's or the container's.",
        |settings, megabytes| {
            settings.memory_budget = Budget(count(megabytes, u32::MAX as usize)? << 20);
            Ok(())
        },
    );
    library.setting(
        "db:twReadHoldersFrom(other_db)",
        "Names the database whose `shared` fields this one's `holders` field counts.",
        |settings, (db, source): (Handle, Handle)| {
            let source = settings.databases.get(&source.name).map(|source| source.db.clone());
            if let Some(database) = settings.databases.get_mut(&db.name) {
                database.holders_source = source;
            }
            Ok(())
        },
    );
    tuning(library);
    readings(library);
}

fn field_of(counts: &Database, name: &str, type_name: &str, windows: NonZeroU32) -> Result<Field> {
    match FieldKind::named(type_name) {
        None => Err(raise(format_args!(
            "{name} has the unknown type {}; use int, hll or countmin",
            Quoted(type_name)
        ))),
        Some(kind) if kind.is_compact() && windows.get() > PACKED_WINDOWS => Err(raise(format_args!(
            "{name} is compact, so its database has at most {PACKED_WINDOWS} windows"
        ))),
        Some(kind) => counts.field(name, kind).map_err(raise),
    }
}

fn define(databases: &Databases, settings: &mut Settings, definition: Definition) -> Result<()> {
    let (Text(name), window_secs, windows, Strings(fields), shards) = definition;
    let positive = |what, number, max| {
        let number = count(number, max)
            .map_err(|_| raise(format_args!("{what} must be from 1 to {max}, not {number}")));
        number.map(|number| NonZeroU32::new(number as u32).unwrap_or(NonZeroU32::MIN))
    };
    let window_secs = positive("window_secs", window_secs, i32::MAX as usize)?;
    let windows = positive("windows", windows, MAX_WINDOWS)?;
    let db = databases.named(&name, || Database::new(window_secs, DbSettings::first_limits(windows)));
    if db.counts.holds_documents() {
        return Err(raise(format_args!("{name} is where the standard policy keeps its accounts")));
    }
    let field = |(name, kind): (String, String)| {
        field_of(&db.counts, &name, &kind, windows).map(|field| (name, field))
    };
    let fields = fields.into_iter().map(field).collect::<Result<_>>()?;
    let shards = shards.unwrap_or(1);
    let earlier =
        settings.databases.remove(&name).unwrap_or_else(|| DbSettings::new(db, window_secs, windows));
    settings.databases.insert(name, DbSettings { window_secs, windows, fields, shards, ..earlier });
    Ok(())
}

/// A method that changes one database's settings. An unknown database was reported by `getStringStatsDB`.
fn tuner<A: FromLuaMulti>(
    library: &mut Library,
    signature: &str,
    help: &str,
    change: impl Fn(&mut DbSettings, A) -> Result<()> + Send + Sync + 'static,
) {
    library.setting(signature, help, move |settings, (Handle { name }, arguments)| {
        settings.databases.get_mut(&name).map_or(Ok(()), |database| change(database, arguments))
    });
}

fn prefix(bits: f64, max: u8) -> Result<u8> {
    if (0.0..=max.into()).contains(&bits) {
        Ok(bits as u8)
    } else {
        Err(raise(format_args!("{bits} is not from 0 to {max}")))
    }
}

fn tuning(library: &mut Library) {
    tuner(
        library,
        "db:twSetv4Prefix(bits)",
        "Counts IPv4 addresses by networks of this size; 32.",
        |db, bits| prefix(bits, 32).map(|bits| db.v4_prefix = bits),
    );
    tuner(library, "db:twSetv6Prefix(bits)", "The same for IPv6; 128.", |db, bits| {
        prefix(bits, 128).map(|bits| db.v6_prefix = bits)
    });
    tuner(
        library,
        "db:twSetMaxSize(keys)",
        "The most keys; 524,288. The least recently written go first. Between sweeps the excess stays within 5% or 1,000.",
        |db, keys| count(keys, u32::MAX as usize).map(|keys| db.max_keys = keys),
    );
    tuner(
        library,
        "db:twFollowBudget([worth])",
        "Lets the database grow as far as the memory budget allows. At the budget, those of the lowest `worth` (0 to 255; \
         0) lose keys first. A later `twSetMaxSize` bounds it again.",
        |db, worth: Option<u8>| {
            (db.max_keys, db.worth) = (DbSettings::ANY_KEYS, worth.unwrap_or(0));
            Ok(())
        },
    );
    tuner(
        library,
        "db:twKeysAreLogins()",
        "Every key is a login, so the desk does not search it for pairs. Under `setCanonicalize(normalizeLogin)`, \
         keys that were stored in another spelling are renamed at start.",
        |db, ()| {
            db.has_logins_as_keys = true;
            Ok(())
        },
    );
    tuner(
        library,
        "db:twSetExpireSleep(ms)",
        "The time between sweeps, which also free idle keys; 250.",
        |db, ms| count(ms, u32::MAX as usize).map(|ms| db.sweep_period = Duration::from_millis(ms as u64)),
    );
    tuner(
        library,
        "db:twEnableReplication()",
        "Shares this database's updates with the other nodes.",
        |db, ()| {
            db.is_replicated = true;
            Ok(())
        },
    );
}

fn readings(library: &mut Library) {
    type Reading = fn(&DbSettings) -> usize;
    let readings: [(_, _, Reading); 3] = [
        ("db:twGetv4Prefix()", "The IPv4 prefix length.", |database| database.v4_prefix.into()),
        ("db:twGetv6Prefix()", "The IPv6 prefix length.", |database| database.v6_prefix.into()),
        ("db:twGetSize()", "The number of keys.", |database| database.db.counts.len()),
    ];
    for (signature, help, read) in readings {
        library.function(signature, help, move |context, _, Handle { name }| {
            Ok(context.settings(|settings| settings.databases.get(&name).map_or(0, read)))
        });
    }
    library.function("db:twGetName()", "The database's name.", |_, _, Handle { name }| Ok(name));

    library.section("Console");
    library.shows(
        "showStringStatsDB()",
        "The stats databases, their sizes and their fields.",
        |context, ()| {
            let headings =
                ["DB Name/Shards", "Repl?", "Win Size/No", "Max Size", "Cur Size", "Field Name", "Type"];
            let mut rows = Vec::new();
            for (name, database) in context.settings(|settings| settings.databases.clone()) {
                let mut row = [
                    format!("{name}/{}", database.shards),
                    if database.is_replicated { "yes" } else { "no" }.into(),
                    format!("{}/{}", database.db.counts.window_secs(), database.windows),
                    if database.max_keys == DbSettings::ANY_KEYS {
                        "budget".into()
                    } else {
                        database.max_keys.to_string()
                    },
                    database.db.counts.len().to_string(),
                    String::new(),
                    String::new(),
                ];
                for (name, field) in database.fields {
                    (row[5], row[6]) = (name, field.kind().name().into());
                    rows.push(std::mem::take(&mut row));
                }
                rows.extend(Some(row).filter(|row| !row[0].is_empty()));
            }
            table(headings, rows)
        },
    );
}
