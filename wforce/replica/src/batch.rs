//! A run of one origin's updates, as it travels.
//!
//! A batch is a MessagePack map: `origin`, `seq`, `databases`, `updates`, and perhaps `merges`. `updates` is a run of
//! arrays: database, key, operation, field, time in seconds, member, amount. `merges` is a run of arrays too: database,
//! key, change. Databases and fields are places in `databases`.

use std::sync::{Arc, OnceLock};

use rmp::{decode, encode};
use serde::{Deserialize, Serialize};
use wforce_model::Timestamp;
use wforce_stats::{Field, FieldKind, MAX_KEY_LEN, Member, Update};

use crate::NamedDb;

const ADD: u8 = 0;
const RESET_FIELD: u8 = 1;
const RESET: u8 = 2;

#[derive(Debug, thiserror::Error)]
#[error("the batch is malformed")]
pub struct Malformed;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Schema {
    pub name: String,
    pub fields: Vec<(String, FieldKind)>,
}

impl Schema {
    /// Our field of the same name and kind.
    pub(crate) fn field_in(&self, id: usize, database: &NamedDb) -> Option<Field> {
        let (name, kind) = self.fields.get(id)?;
        database.fields.get(name).copied().filter(|field| field.kind().takes(*kind))
    }
}

/// An update in the terms of the batch that holds it.
#[derive(Clone, Copy)]
pub(crate) struct Raw<'a> {
    pub database: u16,
    pub key: &'a [u8],
    operation: u8,
    field: u8,
    at: u32,
    member: u64,
    amount: i64,
}

impl<'a> Raw<'a> {
    pub(crate) fn new(database: u16, key: &'a [u8], update: Update, at: Timestamp) -> Self {
        let (operation, field, member, amount) = match update {
            Update::Add { field, member, amount } => (ADD, field.id(), member.0, amount),
            Update::ResetField(field) => (RESET_FIELD, field.id(), 0, 0),
            Update::Reset => (RESET, 0, 0, 0),
        };
        Self { database, key, operation, field, at: at.secs().try_into().unwrap_or(u32::MAX), member, amount }
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        // Writing to a vector cannot fail.
        let _ = encode::write_array_len(out, 7);
        let _ = encode::write_uint(out, self.database.into());
        let _ = encode::write_bin(out, self.key);
        for number in [self.operation.into(), self.field.into(), self.at.into(), self.member] {
            let _ = encode::write_uint(out, number);
        }
        let _ = encode::write_sint(out, self.amount);
    }

    /// Takes the first update off `bytes`.
    pub(crate) fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        decode::read_array_len(bytes).ok().filter(|len| *len == 7)?;
        let database = decode::read_int(bytes).ok()?;
        let len = decode::read_bin_len(bytes).ok()? as usize;
        Some(Self {
            database,
            key: bytes.split_off(..len).filter(|key| key.len() <= MAX_KEY_LEN)?,
            operation: decode::read_int(bytes).ok().filter(|operation| *operation <= RESET)?,
            field: decode::read_int(bytes).ok()?,
            at: decode::read_int(bytes).ok()?,
            member: decode::read_int(bytes).ok()?,
            amount: decode::read_int(bytes).ok()?,
        })
    }

    pub(crate) fn is_reset(&self) -> bool {
        self.operation != ADD
    }

    /// `None` if we lack the field.
    pub(crate) fn resolve(&self, field: impl FnOnce(usize) -> Option<Field>) -> Option<(Update, Timestamp)> {
        let update = match self.operation {
            ADD => Update::Add {
                field: field(self.field.into())?,
                member: Member(self.member),
                amount: self.amount,
            },
            RESET_FIELD => Update::ResetField(field(self.field.into())?),
            _ => Update::Reset,
        };
        Some((update, Timestamp::from_secs(self.at.into())))
    }
}

/// A change to a document.
#[derive(Clone, Copy)]
pub(crate) struct Merge<'a> {
    pub database: u16,
    pub key: &'a [u8],
    pub change: &'a [u8],
}

impl<'a> Merge<'a> {
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        // Writing to a vector cannot fail.
        let _ = encode::write_array_len(out, 3);
        let _ = encode::write_uint(out, self.database.into());
        let _ = encode::write_bin(out, self.key);
        let _ = encode::write_bin(out, self.change);
    }

    /// Takes the first off `bytes`.
    pub(crate) fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        decode::read_array_len(bytes).ok().filter(|len| *len == 3)?;
        let database = decode::read_int(bytes).ok()?;
        let mut take_bytes = || {
            let len = decode::read_bin_len(bytes).ok()? as usize;
            bytes.split_off(..len)
        };
        Some(Self { database, key: take_bytes()?, change: take_bytes()? })
    }
}

/// The updates from `start` on, each with its offset.
pub(crate) fn updates_in(updates: &[u8], start: usize) -> impl Iterator<Item = (usize, Raw<'_>)> {
    let mut rest = &updates[start..];
    std::iter::from_fn(move || Some((updates.len() - rest.len(), Raw::take(&mut rest)?)))
}

/// At least what a batch takes beyond its updates.
pub(crate) fn overhead(databases: &[Schema]) -> usize {
    let of_database = |schema: &Schema| {
        schema.name.len() + 24 + schema.fields.iter().map(|field| field.0.len() + 16).sum::<usize>()
    };
    96 + databases.iter().map(of_database).sum::<usize>()
}

/// Only narrows a search, so a collision costs a comparison.
pub(crate) fn key_hash(key: &[u8]) -> u32 {
    xxhash_rust::xxh3::xxh3_64(key) as u32
}

#[derive(Serialize, Deserialize)]
pub struct Batch {
    /// Random, and new at each start of a node.
    pub origin: u64,
    /// Counts an origin's batches from 1.
    pub seq: u64,
    pub(crate) databases: Arc<Vec<Schema>>,
    #[serde(with = "serde_bytes")]
    pub(crate) updates: Vec<u8>,
    /// Apart from the updates, as no reset can undo them and their order does not matter.
    #[serde(with = "serde_bytes", default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) merges: Vec<u8>,
    /// Each update's key hash and offset, sorted. Made when a reset first needs it.
    #[serde(skip)]
    pub(crate) index: OnceLock<Vec<(u32, u32)>>,
}

impl Batch {
    /// It names only the databases that it has updates for. On a quiet site the others would be most of it.
    pub fn encode(&self) -> Vec<u8> {
        let mut used = Vec::new();
        let mut place_of = |number: u16| {
            let known = used.iter().position(|used| *used == number);
            known.unwrap_or_else(|| {
                used.push(number);
                used.len() - 1
            }) as u16
        };
        let (mut updates, mut merges) =
            (Vec::with_capacity(self.updates.len()), Vec::with_capacity(self.merges.len()));
        for (_, raw) in updates_in(&self.updates, 0) {
            Raw { database: place_of(raw.database), ..raw }.write(&mut updates);
        }
        for merge in self.merges() {
            Merge { database: place_of(merge.database), ..merge }.write(&mut merges);
        }
        let databases = used.iter().filter_map(|number| self.databases.get(usize::from(*number)).cloned());
        let trimmed = Self {
            databases: Arc::new(databases.collect()),
            updates,
            merges,
            index: OnceLock::new(),
            ..*self
        };
        rmp_serde::to_vec_named(&trimmed).expect("a batch can be encoded")
    }

    /// At least the length of [`Batch::encode`].
    pub(crate) fn encoded_len(&self) -> usize {
        overhead(&self.databases) + self.content_len()
    }

    pub(crate) fn content_len(&self) -> usize {
        self.updates.len() + self.merges.len()
    }

    pub(crate) fn merges(&self) -> impl Iterator<Item = Merge<'_>> {
        let mut rest = &self.merges[..];
        std::iter::from_fn(move || Merge::take(&mut rest))
    }

    /// A message is one batch or several in a row. Every update is checked, so it is applied whole or not at all.
    pub fn decode_all(mut message: &[u8]) -> Result<Vec<Self>, Malformed> {
        std::iter::from_fn(|| (!message.is_empty()).then(|| Self::take(&mut message))).collect()
    }

    pub(crate) fn take(bytes: &mut &[u8]) -> Result<Self, Malformed> {
        let batch: Self = rmp_serde::from_read(bytes).map_err(|_| Malformed)?;
        let mut rest = &batch.updates[..];
        while !rest.is_empty() {
            Raw::take(&mut rest)
                .filter(|raw| usize::from(raw.database) < batch.databases.len())
                .ok_or(Malformed)?;
        }
        let mut rest = &batch.merges[..];
        while !rest.is_empty() {
            Merge::take(&mut rest)
                .filter(|it| usize::from(it.database) < batch.databases.len())
                .ok_or(Malformed)?;
        }
        Ok(batch)
    }

    /// The offsets of the updates that may have this key, last first.
    pub(crate) fn offsets_of(&self, hash: u32) -> impl Iterator<Item = usize> {
        let index = self.index();
        let end = index.partition_point(|entry| entry.0 <= hash);
        index[..end].iter().rev().take_while(move |entry| entry.0 == hash).map(|entry| entry.1 as usize)
    }

    pub(crate) fn index(&self) -> &[(u32, u32)] {
        self.index.get_or_init(|| {
            let entries =
                updates_in(&self.updates, 0).map(|(offset, raw)| (key_hash(raw.key), offset as u32));
            let mut index: Vec<_> = entries.collect();
            index.sort_unstable();
            index
        })
    }
}
