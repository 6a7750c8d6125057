//! Loads the state folder, and keeps it up to date.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};
use prometheus::IntCounter;
use wforce_replica::Replica;
use wforce_service::{Failure, Service, StateDir};
use wforce_supervision::{Outage, supervise};

use super::counts_file::CountsFile;
use super::lists_file::ListsFile;
use crate::settings::Settings;
use crate::state::lists::Lists;

/// Half of the ten seconds that a crash may cost, which leaves the other half for the writing.
const SAVE_PERIOD: Duration = Duration::from_secs(5);
/// A rewrite that fails has usually filled the disk on its way.
const PAUSE_AFTER_FAILED_REWRITE: Duration = Duration::from_secs(300);
const LOOK_PERIOD: Duration = Duration::from_millis(50);
const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub(crate) struct Store {
    service: Arc<Service<Settings>>,
    lists: Arc<Lists>,
    counts_file: Mutex<CountsFile>,
    lists_file: Mutex<ListsFile>,
    counts_outage: Outage,
    lists_outage: Outage,
    failures: IntCounter,
}

impl Store {
    pub(crate) fn load(
        folder: Arc<StateDir>,
        service: Arc<Service<Settings>>,
        lists: Arc<Lists>,
        replica: Option<Arc<Replica>>,
        failures: IntCounter,
    ) -> io::Result<Arc<Self>> {
        let settings = service.running().map(|running| running.settings.clone()).unwrap_or_default();
        let counts_file = Mutex::new(CountsFile::load(folder.clone(), &settings, replica)?);
        let lists_file = Mutex::new(ListsFile::load(folder, &lists)?);
        lists.unsaved.set_enabled(true);
        Ok(Arc::new(Self {
            service,
            lists,
            counts_file,
            lists_file,
            counts_outage: Outage::of("saving the counts"),
            lists_outage: Outage::of("saving the lists"),
            failures,
        }))
    }

    pub(crate) fn keep_saving(self: &Arc<Self>) -> io::Result<()> {
        let store = self.clone();
        supervise::thread("saving counts", move || store.keep_saving_counts())?;
        let store = self.clone();
        supervise::thread("saving lists", move || {
            loop {
                if store.save_lists().is_ok() {
                    store.service.outside.block_on(store.lists.unsaved.has_work());
                } else {
                    std::thread::sleep(RETRY_PAUSE);
                }
            }
        })
    }

    /// Never returns.
    fn keep_saving_counts(&self) {
        let mut no_rewrite_before = Instant::now();
        loop {
            let next_save = Instant::now() + SAVE_PERIOD;
            if Instant::now() >= no_rewrite_before
                && let Err(error) = self.rewrite_counts(Some(next_save), CountsFile::is_due_for_rewrite)
            {
                tracing::warn!(
                    "changes are still added to the counts' file, but it cannot be shortened: {error}"
                );
                no_rewrite_before = Instant::now() + PAUSE_AFTER_FAILED_REWRITE;
            }
            // A rewrite that has only made way for a save goes on at once.
            while !self.counts_file.lock().is_rewriting() && Instant::now() < next_save {
                std::thread::sleep(LOOK_PERIOD);
                if self.has_many_changes() {
                    break;
                }
            }
            let _ = self.save_counts();
        }
    }

    fn has_many_changes(&self) -> bool {
        self.service
            .running()
            .is_some_and(|running| self.counts_file.lock().has_many_changes(&running.settings))
    }

    /// Goes on with a rewrite, or begins one if that is wanted. Others can save meanwhile.
    fn rewrite_counts(
        &self,
        until: Option<Instant>,
        is_wanted: fn(&CountsFile, &Settings) -> bool,
    ) -> io::Result<()> {
        let mut file = self.counts_file.lock();
        let mut is_first = true;
        while let Some(running) =
            self.service.running().filter(|_| until.is_none_or(|until| Instant::now() < until))
        {
            if !(file.is_rewriting() || is_first && is_wanted(&file, &running.settings)) {
                break;
            }
            is_first = false;
            file.step_rewrite(&running.settings)?;
            if until.is_some() && file.has_many_changes(&running.settings) {
                break;
            }
            MutexGuard::bump(&mut file);
        }
        Ok(())
    }

    /// For a stop.
    pub(crate) fn save_all(&self) -> io::Result<()> {
        let saved = self.save_lists().and(self.save_counts());
        let running = self.service.running();
        if running.is_some_and(|running| self.counts_file.lock().is_quickly_tidied(&running.settings)) {
            // The next start is quicker for it, and nothing is lost if it fails.
            let _ = self.rewrite_counts(None, |_, _| true);
        }
        saved
    }

    /// So that what was erased leaves the file soon. Writing it afresh takes long on a large site, so nobody waits.
    pub(crate) fn save_counts_afresh(&self) -> io::Result<()> {
        self.counts_file.lock().ask_for_rewrite();
        self.save_counts()
    }

    /// A failure is logged here.
    pub(crate) fn save_counts(&self) -> io::Result<()> {
        let Some(running) = self.service.running() else { return Ok(()) };
        let outcome = self.counts_file.lock().save(&running.settings);
        self.note(&self.counts_outage, &outcome);
        outcome
    }

    fn save_lists(&self) -> io::Result<()> {
        let mut file = self.lists_file.lock();
        let batch = self.lists.unsaved.take();
        let outcome = file.save(&self.lists, &batch);
        self.note(&self.lists_outage, &outcome);
        self.lists.unsaved.finish(batch, outcome.as_ref().err());
        outcome
    }

    fn note(&self, outage: &Outage, outcome: &io::Result<()>) {
        outage.note(outcome);
        if outcome.is_err() {
            self.failures.inc();
        }
    }
}

/// For a command whose change must be on disk before it answers. Without a state folder there is nothing to do.
pub(crate) async fn save_now(
    store: Option<&Arc<Store>>,
    save: fn(&Store) -> io::Result<()>,
) -> Result<(), Failure> {
    let Some(store) = store.cloned() else { return Ok(()) };
    save_before_answering(move || save(&store)).await
}

pub(crate) async fn save_before_answering(
    save: impl FnOnce() -> io::Result<()> + Send + 'static,
) -> Result<(), Failure> {
    let saved = tokio::task::spawn_blocking(save).await.map_err(Failure::internal)?;
    saved.map_err(|cause| {
        Failure::internal(format_args!("the change is in force, but not yet stored: {cause}"))
    })
}
