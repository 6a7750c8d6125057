//! The file `counts`, a snapshot of the stats databases, and `counts.previous`, the one before it.

use std::io::{self, BufReader};
use std::sync::Arc;

use wforce_model::Timestamp;
use wforce_replica::{NamedDb, snapshot};
use wforce_service::StateDir;

use crate::node::Node;
use crate::settings::{DbSettings, Settings};

const NEWEST: &str = "counts";
const PREVIOUS: &str = "counts.previous";

pub(super) struct CountsFile {
    folder: Arc<StateDir>,
    /// A damaged file must not take the place of the good one before it.
    newest_is_good: bool,
    saved_writes: Vec<u64>,
}

fn databases(settings: &Settings) -> Vec<NamedDb> {
    settings.databases.values().map(DbSettings::named).collect()
}

/// Numbers that change whenever there is something new to save.
fn writes(node: &Node, settings: &Settings) -> Vec<u64> {
    let place = node.cluster.get().map(|cluster| cluster.replica.standing().seq);
    settings.databases.values().map(|database| database.db.counts.writes()).chain(place).collect()
}

impl CountsFile {
    pub(super) fn load(folder: Arc<StateDir>, node: &Node) -> Self {
        let settings = node.service.running().map(|running| running.settings.clone()).unwrap_or_default();
        let read = |name: &'static str| {
            let loaded = folder.open_if_present(name)?.and_then(|file| {
                snapshot::read(BufReader::new(file), &databases(&settings), Timestamp::now())
            });
            Some((name, loaded.map_err(|problem| folder.set_aside(name, problem)).ok()?))
        };
        let (loaded, content) = [NEWEST, PREVIOUS].into_iter().find_map(read).unzip();
        if let Some((name, content)) = loaded.zip(content) {
            log::info!("loaded {} keys from {}", content.keys(), folder.file(name).display());
            for name in &content.unknown {
                log::warn!(
                    "the stored counts of {name} are dropped, as the configuration has no such database"
                );
            }
            match node.cluster.get() {
                Some(cluster) => cluster.replica.install(content, Timestamp::now()),
                None => content.install(),
            }
        }
        Self { newest_is_good: loaded == Some(NEWEST), saved_writes: writes(node, &settings), folder }
    }

    /// Does nothing if no count has changed.
    pub(super) fn save(&mut self, node: &Node) -> io::Result<()> {
        let Some(running) = node.service.running() else { return Ok(()) };
        let writes = writes(node, &running.settings);
        if writes != self.saved_writes {
            let replica = node.cluster.get().map(|cluster| &cluster.replica);
            let keep_as = self.newest_is_good.then_some(PREVIOUS);
            self.folder.replace(NEWEST, keep_as, |out| {
                snapshot::write(out, &databases(&running.settings), replica)
            })?;
            (self.newest_is_good, self.saved_writes) = (true, writes);
        }
        Ok(())
    }
}
