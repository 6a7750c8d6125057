//! Reads and writes one stats database for Lua, with every argument checked.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use wforce_engine::{Arguments, StatsDb};
use wforce_script::Context;
use wforce_script::mlua::{BString, Function, Lua, Result};
use wforce_stats::{Field, FieldKind, Member, Span, Update};

use crate::settings::Settings;

/// Lua numbers are exact up to here.
pub(super) const MAX_AMOUNT: f64 = (1u64 << 53) as f64;

/// One state's way to one database.
#[derive(Clone)]
pub(super) struct Access {
    pub context: Arc<Context<Settings>>,
    pub db: Arc<StatsDb>,
}

/// A field's code, the key, and whether that is an address.
type Place = (Option<u16>, Option<BString>, bool);

impl Access {
    pub(super) fn functions(self, lua: &Lua) -> Result<[Function; 4]> {
        let [reading, listing, adding, resetting] = std::array::from_fn(|_| self.clone());
        Ok([
            lua.create_function(move |_, (field, key, is_address, value, seconds)| {
                reading.read((field, key, is_address), value, seconds)
            })?,
            lua.create_function(move |_, (field, key, is_address, value)| {
                listing.read_windows((field, key, is_address), value)
            })?,
            lua.create_function(move |_, (field, key, is_address, value, amount, is_subtraction)| {
                adding.add((field, key, is_address), value, amount, is_subtraction)
            })?,
            lua.create_function(move |_, place: Place| resetting.reset(place))?,
        ])
    }

    fn key(&self, key: Option<BString>, is_address: bool) -> Result<Option<Vec<u8>>> {
        match key {
            None => self.context.mistake(format_args!("a key for {} is nil", self.db.name)).map(|()| None),
            Some(key) if is_address => Ok(Some(self.db.address_key(&key))),
            Some(key) => Ok(Some(key.into())),
        }
    }

    /// `None` after a mistake, which has been reported.
    fn locate(&self, (field, key, is_address): Place) -> Result<Option<(Vec<u8>, Field)>> {
        Ok(self.key(key, is_address)?.zip(field.and_then(Field::from_code)))
    }

    fn hash_of(&self, key: &[u8], field: Field) -> u64 {
        let mut hasher = DefaultHasher::new();
        (&self.db.name, key, field.code()).hash(&mut hasher);
        hasher.finish()
    }

    /// A dry run must know if it reads a count that it has failed to raise.
    pub(super) fn note_read(&self, key: &[u8], field: Field) {
        if let Some(dry_run) = self.context.dry_run() {
            dry_run.note_read(self.hash_of(key, field));
        }
    }

    fn read(&self, place: Place, value: Option<BString>, seconds: Option<f64>) -> Result<f64> {
        let Some((key, field)) = self.locate(place)? else { return Ok(0.0) };
        self.note_read(&key, field);
        let span = seconds.map_or(Span::All, |seconds| Span::LastSeconds(seconds as u64));
        let member = value.map(|value| Member::of(&value));
        Ok(self.db.counts.read(&key, field, member, span, self.context.now()) as f64)
    }

    fn read_windows(&self, place: Place, value: Option<BString>) -> Result<Vec<i64>> {
        let Some((key, field)) = self.locate(place)? else { return Ok(Vec::new()) };
        self.note_read(&key, field);
        Ok(self.db.counts.read_windows(
            &key,
            field,
            value.map(|value| Member::of(&value)),
            self.context.now(),
        ))
    }

    fn add(
        &self,
        place: Place,
        value: Option<BString>,
        amount: Option<f64>,
        is_subtraction: bool,
    ) -> Result<()> {
        let Some((key, field)) = self.locate(place)? else { return Ok(()) };
        let is_valid = amount.is_none_or(|amount| amount.abs() <= MAX_AMOUNT);
        let amount = amount.map(|amount| amount as i64);
        let (member, added) = match (field.kind(), &value, amount) {
            (FieldKind::Int, _, Some(amount)) if is_valid => {
                (Member(0), if is_subtraction { -amount } else { amount })
            }
            (FieldKind::Hll | FieldKind::Holders, Some(value), _) => (Member::of(value), 1),
            (kind, Some(value), None | Some(0..)) if kind.is_per_value() && is_valid => {
                (Member::of(value), amount.unwrap_or(1))
            }
            (kind, ..) => {
                return self.context.mistake(format_args!(
                    "an {} field of {} cannot take that value",
                    kind.name(),
                    self.db.name
                ));
            }
        };
        if let Some(dry_run) = self.context.dry_run() {
            dry_run.note_dropped_write(self.hash_of(&key, field));
        }
        let (db, now) = (self.db.clone(), self.context.now());
        self.context.effect(move || {
            let arguments = Arguments { value: value.as_ref().map(|it| &it[..]), amount, is_subtraction };
            db.write(&key, Update::Add { field, member, amount: added }, arguments, now);
        });
        Ok(())
    }

    fn reset(&self, (field, key, is_address): Place) -> Result<()> {
        if let Some(key) = self.key(key, is_address)? {
            let update = field.and_then(Field::from_code).map_or(Update::Reset, Update::ResetField);
            let (db, now) = (self.db.clone(), self.context.now());
            self.context.effect(move || db.write(&key, update, Arguments::default(), now));
        }
        Ok(())
    }
}
