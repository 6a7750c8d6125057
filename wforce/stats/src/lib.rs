//! Counts over sliding windows, and documents that merge. No I/O, no Lua, and the time is an argument.
//!
//! Windows are numbered from the Unix epoch, so that every process cuts time at the same places.

mod cell;
mod chunk;
mod copies;
mod countmin;
mod database;
mod document;
mod document_type;
mod eviction;
mod field;
mod freeze;
mod hll;
mod holders;
mod import;
mod packed;
mod parallel;
mod reading;
mod record;
mod shard;
mod totals;
mod transfer;
mod writing;

pub use chunk::Framing;
pub use database::{Database, Limits, NoRoomForField};
pub use document_type::{Damaged, Document, DocumentType};
pub use eviction::shed;
pub use field::{Field, FieldKind};
pub use freeze::Frozen;
pub use import::Importer;
pub use packed::{PACKED_FIELDS, PACKED_WINDOWS};
pub use parallel::in_parallel;
pub use reading::Counted;
pub use shard::SHARDS;
pub use transfer::Layout;

/// Longer keys are shortened to their start and a hash.
pub const MAX_KEY_LEN: usize = 255;

/// A window counts this many different values exactly, and only then turns into a sketch.
pub const EXACT_VALUES: usize = 128;

/// A counted value, as its hash. Stored sketches depend on this hash; it must never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Member(pub u64);

impl Member {
    pub fn of(value: &[u8]) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64(value))
    }
}

/// One change to one key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    /// `int` fields take the amount, `hll` fields the member, and `countmin` fields both.
    Add {
        field: Field,
        member: Member,
        amount: i64,
    },
    ResetField(Field),
    Reset,
}

/// The windows that a read covers, counted back from the current one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    All,
    /// One window: 0 is the current one.
    Window(u32),
    /// Those that overlap this many seconds up to now.
    LastSeconds(u64),
}

/// The size of the sketches that windows turn into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Accuracy {
    hll_bits: u8,
    rows: u8,
    columns: u16,
}

impl Default for Accuracy {
    fn default() -> Self {
        Self { hll_bits: 11, rows: 4, columns: 256 }
    }
}

impl std::fmt::Display for Accuracy {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "2^{} {}x{}", self.hll_bits, self.rows, self.columns)
    }
}

// The upper bounds keep a sketch within the 64 KiB of a cell.
impl Accuracy {
    /// Never lowers the accuracy.
    pub fn raise_hll(&mut self, bits: u8) {
        self.hll_bits = bits.clamp(self.hll_bits, 15);
    }

    /// Asks that a count be over by at most `eps` times the total, except with probability `gamma`.
    pub fn raise_countmin(&mut self, gamma: f64, eps: f64) {
        self.rows = ((-gamma.ln()).ceil() as u8).clamp(self.rows, 7);
        self.columns = ((std::f64::consts::E / eps).ceil() as u16).clamp(self.columns, 2048);
    }
}
