//! A key's windows as weakforced hands them over. Its sketches use another hash, so only their sizes carry over.

use wforce_mesh::wire::{Stats, SyncField, Window};
use wforce_model::Timestamp;
use wforce_stats::{FieldKind, Member, Update};

use super::pieces::MALFORMED;
use crate::cluster::mesh::siblings::Outcome;
use crate::settings::databases::DbSettings;

/// Far above any threshold, and it bounds the work for one message.
const MAX_MEMBERS: f64 = 5000.0;

/// Stands in for a value that we know only to have been there.
fn stand_in(number: u64) -> Member {
    Member::of(&[&b"\0unknown"[..], &number.to_le_bytes()].concat())
}

/// The usual HyperLogLog estimate, with linear counting for small sets.
fn estimate(registers: &[u8]) -> u64 {
    let size = registers.len() as f64;
    let raw = 0.7213 / (1.0 + 1.079 / size) * size * size
        / registers.iter().map(|rank| 0.5f64.powi((*rank).into())).sum::<f64>();
    let empty = registers.iter().filter(|rank| **rank == 0).count() as f64;
    if raw <= 2.5 * size && empty > 0.0 { size * (size / empty).ln() } else { raw }.min(MAX_MEMBERS).round()
        as u64
}

/// Replaces the key's fields.
pub(super) fn import(database: &DbSettings, stats: &Stats, now: Timestamp) -> Outcome {
    let mut updates = Vec::new();
    for (sync, &field) in
        stats.fields.iter().filter_map(|sync| Some((sync, database.fields.get(&sync.name)?)))
    {
        updates.push((Update::ResetField(field), now));
        let mut windows: Vec<_> = sync
            .windows
            .iter()
            .map(|window| (Timestamp::from_secs(window.start).min(now), &window.content))
            .collect();
        windows.retain(|(at, _)| database.db.counts.is_live(*at, now));
        windows.sort_by_key(|(at, _)| std::cmp::Reverse(*at));
        let mut union = Vec::new();
        for (at, content) in windows.into_iter().take(database.windows.get() as usize + 1) {
            let add = |member, amount| (Update::Add { field, member, amount }, at);
            match (field.kind(), content.as_chunks().0) {
                (FieldKind::Int, [sum]) => updates.push(add(Member(0), i32::from_be_bytes(*sum).into())),
                (FieldKind::CountMin, [_, _, total, ..]) => {
                    updates.push(add(stand_in(0), u32::from_le_bytes(*total).into()))
                }
                (FieldKind::Hll, _) => {
                    let parts = content.split_first().filter(|(bits, registers)| {
                        Some(registers.len()) == 1usize.checked_shl((**bits).into())
                    });
                    let (_, registers) = parts.ok_or(MALFORMED)?;
                    union.resize(registers.len(), 0);
                    union.iter_mut().zip(registers).for_each(|(ours, theirs)| *ours = (*ours).max(*theirs));
                    // Overlaps the newer windows so that this one, and all of them together, have their sizes.
                    let together = estimate(&union);
                    updates.extend(
                        (together.saturating_sub(estimate(registers))..together)
                            .map(|number| add(stand_in(number), 1)),
                    );
                }
                _ => return Err(MALFORMED),
            }
        }
    }
    database.db.counts.write_atomically(&stats.key, |_| updates);
    Ok(())
}

/// A message for each key of one shard that has an `int` field.
pub(super) fn export(database: &DbSettings, shard: usize, now: Timestamp) -> impl Iterator<Item = Stats> {
    let (names, fields): (Vec<_>, Vec<_>) =
        database.fields.iter().filter(|(_, field)| field.kind() == FieldKind::Int).unzip();
    let length = u64::from(database.db.counts.window_secs().get());
    // With this start, the ring's order is oldest first.
    let database_start = (now.secs() / length).saturating_sub(u64::from(database.windows.get()) - 1) * length;
    let window = move |(place, sum): (u64, i64)| Window {
        start: if sum == 0 { 0 } else { database_start + place * length },
        content: (sum.clamp(i32::MIN.into(), i32::MAX.into()) as i32).to_be_bytes().into(),
    };
    database.db.counts.dump_shard(shard, &fields, now).into_iter().map(move |(key, values)| {
        let field = |(name, sums): (&&String, Vec<i64>)| SyncField {
            name: (*name).clone(),
            database_start,
            windows: (0..).zip(sums.into_iter().rev()).map(window).collect(),
        };
        let fields = names.iter().zip(values).map(field).collect();
        Stats {
            database: database.db.name.clone(),
            operation: Stats::SYNC_KEY,
            key,
            fields,
            ..Stats::default()
        }
    })
}
