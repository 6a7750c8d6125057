//! Applies what comes by mesh. It is not passed on, published or announced.

use std::sync::Arc;
use std::time::Duration;

use wforce_lists::{Color, Entry};
use wforce_mesh::wire::{self, Envelope, ListChange, Message, Stats};
use wforce_model::{Key, Timestamp, text};
use wforce_service::Service;
use wforce_stats::{FieldKind, Member, Update};

use super::legacy_windows;
use super::pieces::{self, MALFORMED};
use super::warm_up::WarmUp;
use crate::cluster::mesh::siblings::Outcome;
use crate::settings::Settings;
use crate::settings::databases::DbSettings;
use crate::state::lists::Lists;

pub(crate) struct Receiver {
    pub service: Arc<Service<Settings>>,
    pub lists: Arc<Lists>,
    pub warm_up: Arc<WarmUp>,
}

impl Receiver {
    pub(crate) fn receive(&self, envelope: Envelope) -> Outcome {
        let running = self.service.running().ok_or("we are starting")?;
        let (settings, message) = (&running.settings, &envelope.inner[..]);
        match envelope.kind {
            wire::STATS => self.receive_stats(settings, message),
            wire::BLACKLIST => receive_list_change(&self.lists, Color::Black, message).ok_or(MALFORMED),
            wire::WHITELIST => receive_list_change(&self.lists, Color::White, message).ok_or(MALFORMED),
            wire::TRANSFER => {
                self.warm_up.note_progress()?;
                pieces::receive(&mut self.warm_up.pieces.lock(), settings, message)
            }
            _ => Err("its kind is unknown"),
        }
    }

    fn receive_stats(&self, settings: &Settings, message: &[u8]) -> Outcome {
        let stats = Stats::decode(message).map_err(|_| MALFORMED)?;
        let database = settings.databases.get(&stats.database).ok_or("we have no such database")?;
        if stats.operation == Stats::SYNC_KEY {
            self.warm_up.note_progress()?;
            return legacy_windows::import(database, &stats, Timestamp::now());
        }
        if let Some(change) = stats.value.as_ref().filter(|_| database.db.counts.holds_documents()) {
            return database.db.counts.merge(&stats.key, change, Timestamp::now()).map_err(|_| MALFORMED);
        }
        database.db.counts.write(&stats.key, update_of(database, &stats)?, Timestamp::now());
        Ok(())
    }
}

fn update_of(database: &DbSettings, stats: &Stats) -> Result<Update, &'static str> {
    if stats.operation == Stats::RESET {
        return Ok(Update::Reset);
    }
    let field =
        *stats.field.as_ref().and_then(|name| database.fields.get(name)).ok_or("we have no such field")?;
    let (value, times) = match (&stats.value, stats.times) {
        _ if stats.operation == Stats::RESET_FIELD => return Ok(Update::ResetField(field)),
        (Some(value), times) => (value.clone(), times.unwrap_or(1)),
        (None, Some(number)) => ((number as i32).to_string().into_bytes(), 1),
        (None, None) => return Err(MALFORMED),
    };
    let number =
        || str::from_utf8(&value).ok().and_then(|text| text.trim().parse::<i64>().ok()).ok_or(MALFORMED);
    let (member, amount) = match (stats.operation, field.kind()) {
        (Stats::ADD, FieldKind::Int) => (Member(0), number()?),
        (Stats::SUBTRACT, FieldKind::Int) => (Member(0), number()?.saturating_neg()),
        (Stats::ADD, _) => (Member::of(&value), times.into()),
        _ => return Err(MALFORMED),
    };
    Ok(Update::Add { field, member, amount })
}

fn receive_list_change(lists: &Lists, color: Color, message: &[u8]) -> Option<()> {
    let change = ListChange::decode(message).ok()?;
    let kind = *ListChange::KINDS.get(usize::try_from(change.kind).ok()?)?;
    let (key, now) = (Key::parse(kind, &text::clean(change.key)).ok()?, Timestamp::now());
    let entry = match change.operation {
        0 => {
            Entry::new(key, now.plus(Duration::from_secs(change.seconds.into())), &text::clean(change.reason))
        }
        1 => Entry::deletion(key, now),
        _ => return None,
    };
    lists.take_from_mesh(color, entry, now);
    Some(())
}
