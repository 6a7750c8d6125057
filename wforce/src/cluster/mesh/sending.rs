//! Tells the siblings of this node's writes.

use wforce_engine::{Mesh, StatsDb};
use wforce_mesh::wire::{self, Envelope, Stats};
use wforce_model::text::shorten;
use wforce_stats::{FieldKind, MAX_KEY_LEN, Update};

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
    fn send_update(&self, db: &StatsDb, key: &[u8], update: Update, value: &[u8]) {
        if !self.has_peers() {
            return;
        }
        let of_field =
            |field, operation| Stats { field: db.counts.field_name(field), ..message(db, key, operation) };
        let stats = match update {
            Update::Add { field, amount, .. } if field.kind() == FieldKind::Int => Stats {
                value: Some(amount.unsigned_abs().to_string().into_bytes()),
                ..of_field(field, if amount < 0 { Stats::SUBTRACT } else { Stats::ADD })
            },
            Update::Add { field, amount, .. } => Stats {
                value: Some(value.into()),
                times: (amount != 1).then(|| amount.clamp(0, u32::MAX.into()) as u32),
                ..of_field(field, Stats::ADD)
            },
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
