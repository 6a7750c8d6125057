//! A database's fields: what they count, and how that is kept.

use serde::{Deserialize, Serialize};

use crate::Member;

/// How much of a value's hash a compact field keeps.
pub(crate) const HASH_BITS: u32 = 38;

/// The last four are compact: they take a few bytes a value, whatever the number of windows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FieldKind {
    /// A sum.
    Int,
    /// The number of different values.
    Hll,
    /// A count for each value.
    CountMin,
    /// The last window in which each value was added. A value counts as 1 while that lasts.
    Seen,
    /// The same, and the database knows how many keys hold each value.
    Shared,
    /// For each value the highest amount, which is a time in epoch seconds. It lasts as long as that time's window.
    Date,
    /// Keeps nothing. It reads as the number of another database's keys that hold this key as a shared value.
    Holders,
}

impl FieldKind {
    const ALL: [Self; 7] =
        [Self::Int, Self::Hll, Self::CountMin, Self::Seen, Self::Shared, Self::Date, Self::Holders];

    /// As a configuration names it.
    pub fn name(self) -> &'static str {
        ["int", "hll", "countmin", "seen", "shared", "date", "holders"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    pub fn is_compact(self) -> bool {
        self.is_packed() || self == Self::Holders
    }

    pub(crate) fn is_packed(self) -> bool {
        matches!(self, Self::Seen | Self::Shared | Self::Date)
    }

    /// Whether it keeps a number for each value.
    pub fn is_per_value(self) -> bool {
        self == Self::CountMin || self.is_packed()
    }

    /// Whether it can take what a field of that kind has stored. So a `countmin` field can be made compact, and older
    /// files, which call every compact field that, can be read.
    pub fn takes(self, stored: Self) -> bool {
        self == stored || self.is_packed() && stored.is_per_value()
    }
}

/// A field of one [`crate::Database`], from [`crate::Database::field`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub(crate) id: u8,
    pub(crate) kind: FieldKind,
}

impl Field {
    pub fn kind(self) -> FieldKind {
        self.kind
    }

    /// Its place in the database's [`crate::Layout`].
    pub fn id(self) -> u8 {
        self.id
    }

    pub(crate) fn is_packed(self) -> bool {
        self.kind.is_packed()
    }

    /// The member as [`crate::Database::read_values`] gives it back. A compact field keeps only its start.
    pub fn as_kept(self, member: Member) -> Member {
        if self.is_packed() { Member(member.0 >> (64 - HASH_BITS) << (64 - HASH_BITS)) } else { member }
    }

    /// The field as a number, for callers that cannot hold a Rust value.
    pub fn code(self) -> u16 {
        u16::from_be_bytes([self.kind as u8, self.id])
    }

    pub fn from_code(code: u16) -> Option<Self> {
        let [kind, id] = code.to_be_bytes();
        Some(Self { id, kind: *FieldKind::ALL.get(usize::from(kind))? })
    }
}
