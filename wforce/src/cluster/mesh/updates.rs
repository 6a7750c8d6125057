//! Writes to a stats database, and tells the siblings.

use std::sync::atomic::Ordering::Relaxed;

use wforce_mesh::wire::{self, Envelope, Stats};
use wforce_model::Timestamp;
use wforce_model::text::shorten;
use wforce_script::mlua::BString;
use wforce_stats::{MAX_KEY_LEN, Update};

use crate::cluster::mesh::siblings::Siblings;
use crate::settings::databases::StatsDb;

/// An update, and the arguments that it came from, which are what the sibling mesh carries.
pub(crate) struct Call {
    pub key: Vec<u8>,
    pub update: Update,
    pub value: Option<BString>,
    pub amount: Option<i64>,
    pub is_subtraction: bool,
}

impl Call {
    pub(crate) fn without_value(key: Vec<u8>, update: Update) -> Self {
        Self { key, update, value: None, amount: None, is_subtraction: false }
    }

    pub(crate) fn carry_out(self, db: &StatsDb, siblings: &Siblings, now: Timestamp) {
        db.write(&self.key, self.update, now);
        if siblings.has_peers() && db.is_replicated.load(Relaxed) {
            siblings.send(Envelope::of(wire::STATS, &self.into_message(db)));
        }
    }

    fn into_message(self, db: &StatsDb) -> Stats {
        let (operation, field) = match self.update {
            Update::Add { field, .. } => {
                (if self.is_subtraction { Stats::SUBTRACT } else { Stats::ADD }, Some(field))
            }
            Update::ResetField(field) => (Stats::RESET_FIELD, Some(field)),
            Update::Reset => (Stats::RESET, None),
        };
        let (value, times) = match self.value {
            Some(value) => {
                (Some(value.into()), self.amount.map(|times| times.clamp(0, u32::MAX.into()) as u32))
            }
            None => (self.amount.map(|amount| amount.to_string().into_bytes()), None),
        };
        let (key, field) = (
            shorten(&self.key, MAX_KEY_LEN).into_owned(),
            field.and_then(|field| db.counts.field_name(field)),
        );
        Stats { database: db.name.clone(), operation, key, field, value, times, fields: Vec::new() }
    }
}
