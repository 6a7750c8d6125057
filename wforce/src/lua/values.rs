//! The methods that list and remove single values of a field. `counts.lua` is their other side.

use std::collections::BTreeMap;
use std::sync::Arc;

use wforce_engine::StatsDb;
use wforce_model::Timestamp;
use wforce_script::mlua::BString;
use wforce_script::{Context, Text};
use wforce_stats::{Counted, Field, Member, Update};

use crate::settings::{Library, Settings};

fn hash_text(member: Member) -> String {
    format!("{:016x}", member.0)
}

fn find(context: &Context<Settings>, db: &str, code: Option<u16>) -> Option<(Arc<StatsDb>, Field)> {
    let db = context.settings(|settings| settings.databases.get(db).map(|database| database.db.clone()));
    db.zip(code.and_then(Field::from_code))
}

/// There is no update that takes one value out, so the field is reset and the others are added again.
fn remove(db: &StatsDb, key: &[u8], field: Field, hashes: &[String], now: Timestamp) {
    let Some(mut values) = db.counts.read_values(key, field, now) else { return };
    let parsed = hashes.iter().filter_map(|hash| u64::from_str_radix(hash, 16).ok());
    let members: Vec<_> = parsed.map(|hash| field.as_kept(Member(hash))).collect();
    if values.extract_if(.., |value| members.contains(&value.member)).count() == 0 {
        return;
    }
    db.write_without_mesh(key, Update::ResetField(field), now);
    for Counted { member, count, at } in values {
        db.write_without_mesh(key, Update::Add { field, member, amount: count.into() }, at);
    }
}

pub(crate) fn register(library: &mut Library) {
    for (signature, help) in [
        (
            "db:twGetValues(key, field)",
            "For an `hll` or `countmin` field: a table from each value's hash to its count. It is empty once a window \
             has over 128 values. Here and in the next two, the key is a string.",
        ),
        (
            "db:twRemove(key, field, value)",
            "Forgets one value, unless a window has over 128. A cluster is told, but not the sibling mesh.",
        ),
        ("db:twRemoveHashes(key, field, {hash, ...})", "The same for values from `twGetValues`."),
    ] {
        library.describe(signature, help);
    }
    library.function("host.hash_of", "", |_, _, value: BString| Ok(hash_text(Member::of(&value))));
    library.function("host.values_of", "", |context, _, (Text(db), code, key): (_, _, BString)| {
        let values = find(context, &db, code)
            .and_then(|(db, field)| db.counts.read_values(&key, field, context.now()));
        let mut counts = BTreeMap::<String, f64>::new();
        for value in values.into_iter().flatten() {
            *counts.entry(hash_text(value.member)).or_default() += f64::from(value.count);
        }
        Ok(counts)
    });
    library.function(
        "host.remove_values",
        "",
        |context, _, (Text(db), code, key, hashes): (_, _, BString, Vec<String>)| {
            if let Some((db, field)) = find(context, &db, code) {
                let now = context.now();
                context.effect(move || remove(&db, &key, field, &hashes, now));
            }
            Ok(())
        },
    );
}
