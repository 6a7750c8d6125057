//! A snapshot in memory.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use wforce_stats::Database;

use crate::progress::Progress;
use crate::{Batch, NamedDb};

/// Where in a cluster's log a snapshot stands.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub cluster: String,
    pub progress: Progress,
}

/// A whole snapshot, held beside the live databases.
#[derive(Default)]
pub struct Loaded {
    pub(crate) twins: Vec<(NamedDb, Arc<Database>)>,
    pub(crate) checkpoint: Option<Checkpoint>,
    pub(crate) pending: Vec<Arc<Batch>>,
    /// The snapshot's databases that we do not have.
    pub unknown: Vec<String>,
}

impl Loaded {
    pub fn keys(&self) -> usize {
        self.twins.iter().map(|(_, twin)| twin.len()).sum()
    }

    /// Replaces the live content, on a node that is in no cluster.
    pub fn install(self) {
        self.twins.iter().for_each(|(live, twin)| live.counts.freeze().swap_with(twin));
    }
}
