//! Keeps a node's counts equal to the cluster's log, and takes snapshots. No sockets, and the time is an argument.
//!
//! A node's state is the log folded in order, plus its own pending writes. A write is pending until the node has
//! read it back. Additions commute, so only resets need care: when one comes down the log it is applied, and that
//! key's pending writes are applied again.
//!
//! Each node also keeps a digest of the batches that it has folded. Two nodes at one place in the log with
//! different digests have missed different things, and the one that knows less takes the other's snapshot.
//!
//! Documents are merged from a snapshot, and never replaced. A node that has documents which are in no log, as after
//! running alone, notes an import in its digest. It keeps that through any snapshot, so in the end all take its own.

mod applying;
mod batch;
mod journal;
mod loaded;
mod progress;
mod recovery;
mod replica;
pub mod snapshot;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use batch::{Batch, Malformed};
pub use journal::Journal;
pub use progress::{Fold, LogPosition};
pub use recovery::{Arrival, Log, Sibling};
pub use replica::{Attached, Replica};
use wforce_stats::{Database, Field};

/// A database as the configuration defines it now.
#[derive(Clone)]
pub struct NamedDb {
    pub name: String,
    pub counts: Arc<Database>,
    pub fields: BTreeMap<String, Field>,
}
