//! Keeps counts and lists in the state folder, and lists in Redis. Trouble there is reported and retried, and never stops a login.

mod backlog;
mod counts_file;
mod lists_file;
mod redis_lists;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use wforce_health::Outage;
use wforce_service::StateDir;

pub(crate) use backlog::{Backlog, Batch};
use counts_file::CountsFile;
use lists_file::ListsFile;
pub(crate) use redis_lists::RedisLists;

use crate::node::Node;

/// Half of the minute that a crash may cost, which leaves the other half for the writing.
const SAVE_PERIOD: Duration = Duration::from_secs(30);
const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub(crate) struct Store {
    node: Arc<Node>,
    counts: Mutex<CountsFile>,
    lists: Mutex<ListsFile>,
    counts_outage: Outage,
    lists_outage: Outage,
}

impl Store {
    /// Loads what is stored, and starts saving.
    pub(crate) fn start(node: Arc<Node>, folder: Arc<StateDir>) -> Arc<Self> {
        let store = Arc::new(Self {
            counts: Mutex::new(CountsFile::load(folder.clone(), &node)),
            lists: Mutex::new(ListsFile::load(folder, &node.lists)),
            counts_outage: Outage::of("saving the counts"),
            lists_outage: Outage::of("saving the lists"),
            node,
        });
        store.node.lists.unsaved.set_enabled(true);
        let (for_counts, for_lists) = (store.clone(), store.clone());
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(SAVE_PERIOD);
                for_counts.save_counts();
            }
        });
        std::thread::spawn(move || {
            loop {
                if for_lists.save_lists() {
                    for_lists.node.service.outside.block_on(for_lists.node.lists.unsaved.has_work());
                } else {
                    std::thread::sleep(RETRY_PAUSE);
                }
            }
        });
        store
    }

    pub(crate) fn save_all(&self) {
        self.save_lists();
        self.save_counts();
    }

    fn save_counts(&self) {
        self.note(&self.counts_outage, &self.counts.lock().save(&self.node));
    }

    fn save_lists(&self) -> bool {
        let (lists, mut file) = (&self.node.lists, self.lists.lock());
        let batch = lists.unsaved.take();
        let outcome = file.save(lists, &batch);
        self.note(&self.lists_outage, &outcome);
        lists.unsaved.finish(batch, outcome.as_ref().err());
        outcome.is_ok()
    }

    fn note(&self, outage: &Outage, outcome: &std::io::Result<()>) {
        outage.note(outcome);
        self.node.metrics.failed_saves.inc_by(outcome.is_err().into());
    }
}
