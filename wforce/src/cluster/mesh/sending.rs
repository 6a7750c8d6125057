//! Tells the siblings of this node's writes.

use wforce_engine::{Arguments, Mesh, StatsDb};
use wforce_mesh::wire::{self, Envelope, Stats};
use wforce_model::text::shorten;
use wforce_stats::{MAX_KEY_LEN, Update};

use super::siblings::Siblings;

fn message(db: &StatsDb, key: &[u8], operation: i32) -> Stats {
    Stats {
        database: db.name.clone(),
        operation,
        key: shorten(key, MAX_KEY_LEN).into_owned(),
        ..Stats::default()
    }
}

impl Mesh for Siblings {
    fn send_update(&self, db: &StatsDb, key: &[u8], update: Update, arguments: Arguments<'_>) {
        if !self.has_peers() {
            return;
        }
        let of_field =
            |field, operation| Stats { field: db.counts.field_name(field), ..message(db, key, operation) };
        let stats = match update {
            Update::Add { field, .. } => {
                let Arguments { value, amount, is_subtraction } = arguments;
                let (value, times) = match value {
                    Some(value) => (Some(value.into()), amount.map(|it| it.clamp(0, u32::MAX.into()) as u32)),
                    None => (amount.map(|amount| amount.to_string().into_bytes()), None),
                };
                Stats {
                    value,
                    times,
                    ..of_field(field, if is_subtraction { Stats::SUBTRACT } else { Stats::ADD })
                }
            }
            Update::ResetField(field) => of_field(field, Stats::RESET_FIELD),
            Update::Reset => message(db, key, Stats::RESET),
        };
        self.send(Envelope::of(wire::STATS, &stats));
    }

    /// It travels as an addition with no field.
    fn send_merge(&self, db: &StatsDb, key: &[u8], change: &[u8]) {
        if self.has_peers() {
            self.send(Envelope::of(
                wire::STATS,
                &Stats { value: Some(change.into()), ..message(db, key, Stats::ADD) },
            ));
        }
    }
}
