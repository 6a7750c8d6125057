//! The file `counts`, a snapshot of the stats databases, and `counts.previous`, the one before it.

use std::io::{self, BufReader, Seek};
use std::sync::Arc;

use wforce_service::StateDir;

use super::snapshot;
use crate::node::Node;
use crate::settings::Settings;

const NEWEST: &str = "counts";
const PREVIOUS: &str = "counts.previous";

pub(super) struct CountsFile {
    folder: Arc<StateDir>,
    /// A damaged file must not take the place of the good one before it.
    newest_is_good: bool,
    saved_writes: Vec<u64>,
}

fn writes(settings: &Settings) -> Vec<u64> {
    settings.databases.values().map(|database| database.db.counts.writes()).collect()
}

impl CountsFile {
    pub(super) fn load(folder: Arc<StateDir>, node: &Node) -> Self {
        let settings = node.service.running().map(|running| running.settings.clone()).unwrap_or_default();
        let loads = |name: &&str| {
            let Some(file) = folder.open_if_present(name) else { return false };
            let outcome = file.map(BufReader::new).and_then(|mut file| {
                snapshot::verify(&mut file)?;
                file.rewind()?;
                snapshot::restore(file, &settings.databases)
            });
            outcome.map_err(|problem| folder.set_aside(name, problem)).is_ok()
        };
        let loaded = [NEWEST, PREVIOUS].into_iter().find(loads);
        if let Some(name) = loaded {
            let keys: usize = settings.databases.values().map(|database| database.db.counts.len()).sum();
            log::info!("loaded {keys} keys from {}", folder.file(name).display());
        }
        Self { newest_is_good: loaded == Some(NEWEST), saved_writes: writes(&settings), folder }
    }

    /// Does nothing if no count has changed.
    pub(super) fn save(&mut self, node: &Node) -> io::Result<()> {
        let Some(running) = node.service.running() else { return Ok(()) };
        let writes = writes(&running.settings);
        if writes != self.saved_writes {
            let keep_as = self.newest_is_good.then_some(PREVIOUS);
            self.folder.replace(NEWEST, keep_as, |out| snapshot::write(out, &running.settings.databases))?;
            (self.newest_is_good, self.saved_writes) = (true, writes);
        }
        Ok(())
    }
}
