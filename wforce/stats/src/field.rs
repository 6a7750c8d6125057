//! A database's fields: what they count, and how that is kept.

use serde::{Deserialize, Serialize};

use crate::Member;

/// How much of a value's hash a compact field keeps.
pub(crate) const HASH_BITS: u32 = 38;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FieldKind {
    /// A sum.
    Int,
    /// The number of different values.
    Hll,
    /// A count for each value.
    CountMin,
}

impl FieldKind {
    pub const ALL: [Self; 3] = [Self::Int, Self::Hll, Self::CountMin];

    pub fn name(self) -> &'static str {
        ["int", "hll", "countmin"][self as usize]
    }
}

/// The fields that take a few bytes a value, whatever the number of windows. Between nodes each passes for a field of
/// an ordinary kind, so a node that keeps it in full can be in the same cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compact {
    /// The last window in which each value was added. A value counts as 1 while that lasts.
    Seen,
    /// The same, and the database knows how many keys hold each value.
    Shared,
    /// For each value the highest amount, which is a time in epoch seconds. It lasts as long as that time's window.
    Date,
    /// Keeps nothing. It reads as the number of another database's keys that hold this key as a shared value.
    Holders,
}

impl Compact {
    pub const ALL: [Self; 4] = [Self::Seen, Self::Shared, Self::Date, Self::Holders];

    pub fn name(self) -> &'static str {
        ["seen", "shared", "date", "holders"][self as usize]
    }

    pub fn kind(self) -> FieldKind {
        if self == Self::Holders { FieldKind::Hll } else { FieldKind::CountMin }
    }
}

/// A field of one [`crate::Database`], from [`crate::Database::field`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub(crate) id: u8,
    pub(crate) kind: FieldKind,
    pub(crate) compact: Option<Compact>,
}

impl Field {
    pub fn kind(self) -> FieldKind {
        self.kind
    }

    /// As a configuration names it.
    pub fn type_name(self) -> &'static str {
        self.compact.map_or(self.kind.name(), Compact::name)
    }

    /// Its place in the database's [`crate::Layout`].
    pub fn id(self) -> u8 {
        self.id
    }

    pub(crate) fn is_packed(self) -> bool {
        matches!(self.compact, Some(Compact::Seen | Compact::Shared | Compact::Date))
    }

    /// The member as [`crate::Database::read_values`] gives it back. A compact field keeps only its start.
    pub fn as_kept(self, member: Member) -> Member {
        if self.is_packed() { Member(member.0 >> (64 - HASH_BITS) << (64 - HASH_BITS)) } else { member }
    }

    /// The field as a number, for callers that cannot hold a Rust value.
    pub fn code(self) -> u16 {
        let sort = self.compact.map_or(self.kind as u8, |compact| FieldKind::ALL.len() as u8 + compact as u8);
        u16::from_be_bytes([sort, self.id])
    }

    pub fn from_code(code: u16) -> Option<Self> {
        let [sort, id] = code.to_be_bytes();
        if let Some(&kind) = FieldKind::ALL.get(usize::from(sort)) {
            return Some(Self { id, kind, compact: None });
        }
        let compact = *Compact::ALL.get(usize::from(sort) - FieldKind::ALL.len())?;
        Some(Self { id, kind: compact.kind(), compact: Some(compact) })
    }
}
