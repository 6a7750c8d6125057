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
    /// Some of it was converted from an earlier format, so the other nodes may lack it although they read the same log.
    pub is_converted: bool,
}

impl Loaded {
    pub fn keys(&self) -> usize {
        self.twins.iter().map(|(_, twin)| twin.len()).sum()
    }

    /// What the snapshot has of one database, to add to. It starts empty if the snapshot has no such database.
    pub fn get_or_add(&mut self, live: &NamedDb) -> Arc<Database> {
        if let Some((_, twin)) = self.twins.iter().find(|(known, _)| known.name == live.name) {
            return twin.clone();
        }
        let twin = Arc::new(live.counts.empty_twin());
        self.twins.push((live.clone(), twin.clone()));
        twin
    }

    /// Takes one database out of the snapshot.
    pub fn remove(&mut self, name: &str) -> Option<Arc<Database>> {
        self.twins.extract_if(.., |(live, _)| live.name == name).next().map(|(_, twin)| twin)
    }

    /// Replaces the live content, on a node that is in no cluster.
    pub fn install(self) {
        self.twins.iter().for_each(|(live, twin)| live.counts.freeze().swap_with(twin));
    }
}
