//! The methods that read and write counts. `counts.lua` sorts out the arguments first, so that only numbers and
//! strings cross into Rust. The usual calls take the way through `shortcuts`.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use wforce_mesh::wire::{self, Envelope, Stats};
use wforce_model::Timestamp;
use wforce_model::text::{Quoted, shorten};
use wforce_script::mlua::{BString, Function, Lua, Result};
use wforce_script::{Phase, Text};
use wforce_stats::{Field, FieldKind, MAX_KEY_LEN, Member, Span, Update};

use super::{Context, Library};
use crate::databases::StatsDb;
use crate::node::Node;
use crate::siblings::Siblings;

/// Lua numbers are exact up to here.
pub(super) const MAX_AMOUNT: f64 = (1u64 << 53) as f64;

pub(super) fn register(node: &Arc<Node>, library: &mut Library) {
    library.section("Stats databases");
    library.glue("counts", include_str!("counts.lua"));
    for (signature, help) in [
        ("getStringStatsDB(name)", "The database of that name. A key is a string, a number or an address."),
        (
            "db:twAdd(key, field, value [, n])",
            "`int`: adds the number. `hll`: adds a member. `countmin`: counts the value `n` times.",
        ),
        ("db:twSub(key, field, n)", "Subtracts from an `int` field."),
        (
            "db:twGet(key, field [, value])",
            "Over all windows: the sum, the number of different members, or the value's count (with no value, the total).",
        ),
        ("db:twGetCurrent(key, field [, value])", "The same for the newest window."),
        (
            "db:twGetLast(key, field, seconds [, value])",
            "The same for the windows that cover the last `seconds`.",
        ),
        (
            "db:twGetWindows(key, field [, value])",
            "The same for each window, newest first; empty for an unknown key.",
        ),
        (
            "db:twAbove({field = limit, ...})",
            "Returns `function(key)`, which tells whether `twGet` is above any of the limits, in one look-up.",
        ),
        ("db:twReset(key)", "Forgets a key."),
        ("db:twResetField(key, field)", "Forgets one field of a key."),
    ] {
        library.describe(signature, help);
    }
    library.function("host.find_field", "", |context, _, (Text(db), field): (_, Option<Text>)| {
        let Text(field) = field.unwrap_or_default();
        let code = context
            .settings(|settings| settings.databases.get(&db)?.fields.get(&field).map(|field| field.code()));
        if code.is_none() {
            context.mistake(format_args!("the database {} has no field {}", Quoted(&db), Quoted(&field)))?;
        }
        Ok(code)
    });
    let siblings = node.siblings.clone();
    library.function("host.open_database", "", move |context, lua, Text(name)| {
        let Some(db) =
            context.settings(|settings| settings.databases.get(&name).map(|database| database.db.clone()))
        else {
            return context
                .mistake(format_args!("there is no stats database {}", Quoted(&name)))
                .map(|()| None);
        };
        let access = Access { context: context.clone(), db, siblings: siblings.clone() };
        let shortcuts = super::shortcuts::create(lua, access.clone())?;
        lua.create_sequence_from(access.functions(lua)?.into_iter().chain(shortcuts)).map(Some)
    });
}

/// One state's way to one database.
#[derive(Clone)]
pub(super) struct Access {
    pub context: Arc<Context>,
    pub db: Arc<StatsDb>,
    pub siblings: Arc<Siblings>,
}

/// A field's code, the key, and whether that is an address.
type Place = (Option<u16>, Option<BString>, bool);

impl Access {
    fn functions(self, lua: &Lua) -> Result<[Function; 4]> {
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

    fn read(&self, place: Place, value: Option<BString>, seconds: Option<f64>) -> Result<f64> {
        let Some((key, field)) = self.locate(place)? else { return Ok(0.0) };
        let span = seconds.map_or(Span::All, |seconds| Span::LastSeconds(seconds as u64));
        let member = value.map(|value| Member::of(&value));
        Ok(self.db.counts.read(&key, field, member, span, self.context.now()) as f64)
    }

    fn read_windows(&self, place: Place, value: Option<BString>) -> Result<Vec<i64>> {
        let Some((key, field)) = self.locate(place)? else { return Ok(Vec::new()) };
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
            (FieldKind::Hll, Some(value), _) => (Member::of(value), 1),
            (FieldKind::CountMin, Some(value), None | Some(0..)) if is_valid => {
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
        self.write(Call {
            key,
            update: Update::Add { field, member, amount: added },
            value,
            amount,
            is_subtraction,
        });
        Ok(())
    }

    fn reset(&self, (field, key, is_address): Place) -> Result<()> {
        if let Some(key) = self.key(key, is_address)? {
            let update = field.and_then(Field::from_code).map_or(Update::Reset, Update::ResetField);
            self.write(Call { key, update, value: None, amount: None, is_subtraction: false });
        }
        Ok(())
    }

    fn write(&self, call: Call) {
        let now = self.context.now();
        if self.context.phase() == Phase::Serve {
            return call.carry_out(&self.db, &self.siblings, now);
        }
        let (db, siblings) = (self.db.clone(), self.siblings.clone());
        self.context.effect(move || call.carry_out(&db, &siblings, now));
    }
}

/// What `twReset` does.
pub(crate) fn reset_key(node: &Node, db: &StatsDb, key: Vec<u8>, now: Timestamp) {
    let call = Call { key, update: Update::Reset, value: None, amount: None, is_subtraction: false };
    call.carry_out(db, &node.siblings, now);
}

/// An update, and the arguments that it came from, which are what the sibling mesh carries.
struct Call {
    key: Vec<u8>,
    update: Update,
    value: Option<BString>,
    amount: Option<i64>,
    is_subtraction: bool,
}

impl Call {
    fn carry_out(self, db: &StatsDb, siblings: &Siblings, now: Timestamp) {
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
