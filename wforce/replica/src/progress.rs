//! How far a node has read, and what it has folded on the way.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

/// Past this many, the origin that has been silent longest is forgotten.
const MAX_ORIGINS: usize = 10_000;

/// Sums up the batches that went into a state, in their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fold {
    pub batches: u64,
    pub digest: u64,
    /// The last place in the log that was lost before it could be read; zero if none was.
    pub last_hole: u64,
}

impl Fold {
    pub(crate) fn add(&mut self, origin: u64, seq: u64) {
        let words = [self.digest, origin, seq].map(u64::to_le_bytes);
        self.digest = xxhash_rust::xxh3::xxh3_64(words.as_flattened());
        self.batches += 1;
    }

    /// Higher knows more. The digest only breaks ties, the same way on every node.
    pub(crate) fn rank(&self) -> impl Ord + use<> {
        (Reverse(self.last_hole), self.batches, self.digest)
    }
}

/// What a node tells the others of its state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LogPosition {
    /// Tells one stream from its successor of the same name; zero before the first.
    pub log: u64,
    /// The last message read.
    pub seq: u64,
    pub fold: Fold,
}

impl LogPosition {
    /// Among donors, higher is better.
    pub fn rank(&self) -> impl Ord + use<> {
        self.fold.rank()
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub standing: LogPosition,
    /// Each origin's last batch, and how many had been folded by then.
    origins: BTreeMap<u64, (u64, u64)>,
    /// An id for each time that a node had something that is in no log, and which this state has too.
    #[serde(default)]
    pub imports: BTreeSet<u64>,
}

impl Progress {
    pub(crate) fn has_folded(&self, origin: u64, seq: u64) -> bool {
        self.origins.get(&origin).is_some_and(|(last, _)| seq <= *last)
    }

    /// A state that gains an import outranks those that it was equal to, so their nodes come to take its snapshot.
    pub(crate) fn import(&mut self, id: u64) {
        if self.imports.insert(id) {
            self.standing.fold.add(id, 0);
        }
        // Ids are random, so every node gives up the same ones.
        if self.imports.len() > MAX_ORIGINS {
            self.imports.pop_first();
        }
    }

    pub(crate) fn fold(&mut self, origin: u64, seq: u64) {
        self.standing.fold.add(origin, seq);
        self.origins.insert(origin, (seq, self.standing.fold.batches));
        if self.origins.len() > MAX_ORIGINS
            && let Some((&quietest, _)) = self.origins.iter().min_by_key(|(_, (_, age))| *age)
        {
            self.origins.remove(&quietest);
        }
    }
}
