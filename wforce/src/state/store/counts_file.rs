//! The file `counts`: a snapshot of the stats databases, and then what has changed, save by save. When that has grown
//! long the file is written afresh beside it, and the old one becomes `counts.previous`.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use wforce_engine::standard::read_snapshot;
use wforce_model::Timestamp;
use wforce_replica::snapshot::{self, Changes, Copier, SavedBatches};
use wforce_replica::{NamedDb, Replica};
use wforce_service::{NewFile, StateDir};

use crate::settings::Settings;
use crate::settings::databases::DbSettings;

const NEWEST: &str = "counts";
const PREVIOUS: &str = "counts.previous";
/// So that what has expired or was erased leaves the disk on a quiet site too.
const LONGEST_WITHOUT_REWRITE: Duration = Duration::from_secs(12 * 3600);
/// Written in a second or two.
const SMALL_BYTES: u64 = 256 << 20;
/// The longest key, and a count.
const LARGE_CHANGE_BYTES: u64 = 280;
/// A single sync at the end would hold up the saves for as long as the whole file takes.
const SYNC_PERIOD: Duration = Duration::from_millis(250);

struct Rewrite {
    file: NewFile,
    copier: Copier,
    batches: SavedBatches,
    synced: Instant,
}

pub(super) struct CountsFile {
    folder: Arc<StateDir>,
    replica: Option<Arc<Replica>>,
    /// A damaged file must not take the place of the good one before it.
    newest_is_good: bool,
    saved_writes: Vec<u64>,
    /// [`changes_so_far`] when changes were last taken.
    taken_changes: u64,
    /// The file's length, if changes can be added to it.
    end: Option<u64>,
    batches: SavedBatches,
    has_additions: bool,
    rewritten: Instant,
    /// Something was erased after the last rewrite began.
    has_erased_content: bool,
    rewrite: Option<Rewrite>,
}

fn databases(settings: &Settings) -> Vec<NamedDb> {
    settings.databases.values().map(DbSettings::named).collect()
}

fn memory_of(settings: &Settings) -> u64 {
    settings.databases.values().map(|database| database.db.counts.bytes() as u64).sum()
}

fn changes_so_far(settings: &Settings) -> u64 {
    settings
        .databases
        .values()
        .map(|database| database.db.counts.writes() + database.db.counts.evicted())
        .sum()
}

impl CountsFile {
    pub(super) fn load(
        folder: Arc<StateDir>,
        settings: &Settings,
        replica: Option<Arc<Replica>>,
    ) -> io::Result<Self> {
        let mut file = Self {
            folder,
            replica,
            newest_is_good: false,
            saved_writes: Vec::new(),
            taken_changes: 0,
            end: None,
            batches: SavedBatches::default(),
            has_additions: false,
            rewritten: Instant::now(),
            has_erased_content: false,
            rewrite: None,
        };
        if !file.load_from(NEWEST, settings)? {
            file.load_from(PREVIOUS, settings)?;
        }
        snapshot::start_saving(&databases(settings));
        file.saved_writes = file.writes(settings);
        Ok(file)
    }

    /// False if it is missing, or damaged in its first section.
    fn load_from(&mut self, name: &str, settings: &Settings) -> io::Result<bool> {
        let room = settings.memory_budget.for_counts(0);
        let read = |file| read_snapshot(file, &databases(settings), settings.rules.standard.as_deref(), room);
        let Some(snapshot::Read { loaded, end, damage, shed }) = self.folder.load(name, read)? else {
            return Ok(false);
        };
        tracing::info!("loaded {} keys from {}", loaded.keys(), self.folder.file(name).display());
        for name in &loaded.unknown {
            tracing::warn!(
                "the stored counts of {name} are dropped, as the configuration has no such database"
            );
        }
        if loaded.is_converted {
            tracing::info!("converted the standard policy's earlier databases to account records");
        }
        if shed > 0 {
            tracing::warn!(
                "{shed} stored keys are dropped, as they do not fit the memory budget; see setMemoryBudget"
            );
        }
        if let Some(damage) = &damage {
            self.folder.set_aside(name, format_args!("{damage}; the saves before that place were loaded"));
        }
        self.newest_is_good = name == NEWEST && damage.is_none();
        self.end = end.filter(|_| {
            self.newest_is_good && loaded.unknown.is_empty() && !loaded.is_converted && shed == 0
        });
        match self.replica() {
            Some(replica) => replica.install(loaded, Timestamp::now()),
            None => loaded.install(),
        }
        Ok(true)
    }

    fn replica(&self) -> Option<&Replica> {
        self.replica.as_deref()
    }

    /// Numbers that change whenever there is something new to save.
    fn writes(&self, settings: &Settings) -> Vec<u64> {
        let place = self.replica().map(|replica| replica.standing().seq);
        settings.databases.values().map(|database| database.db.counts.writes()).chain(place).collect()
    }

    /// Makes all counts durable. That takes long only if there is no file to add to.
    pub(super) fn save(&mut self, settings: &Settings) -> io::Result<()> {
        let writes = self.writes(settings);
        if writes == self.saved_writes {
            return Ok(());
        }
        if self.end.is_some() {
            // The rewrite below may still succeed, and otherwise gives its own cause.
            let _ = self.add_changes(settings);
        }
        while self.end.is_none() {
            self.step_rewrite(settings)?;
        }
        self.saved_writes = writes;
        Ok(())
    }

    /// To the file, and to the one that is being written. One that misses them cannot be carried on.
    fn add_changes(&mut self, settings: &Settings) -> io::Result<Changes> {
        let (end, rewrite) = (self.end.take(), self.rewrite.take());
        self.taken_changes = changes_so_far(settings);
        let changes = Changes::take(&databases(settings), self.replica())?;
        if !changes.follow_on {
            return Ok(changes);
        }
        if let Some(end) = end {
            self.end = self.folder.append(NEWEST, end, |out| changes.write(out, &mut self.batches)).ok();
            self.has_additions = true;
        }
        if let Some(mut rewrite) = rewrite {
            changes.write_unended(&mut rewrite.file, &mut rewrite.batches)?;
            self.rewrite = Some(rewrite);
        }
        Ok(changes)
    }

    /// A save holds all that has changed in memory, so in a flood it must come early.
    pub(super) fn has_many_changes(&self, settings: &Settings) -> bool {
        let bytes = changes_so_far(settings).saturating_sub(self.taken_changes) * LARGE_CHANGE_BYTES;
        bytes > settings.memory_budget.for_buffer() as u64
    }

    pub(super) fn ask_for_rewrite(&mut self) {
        self.has_erased_content = true;
    }

    pub(super) fn is_rewriting(&self) -> bool {
        self.rewrite.is_some()
    }

    /// Fresh, the file takes about two thirds of what the counts take in memory.
    pub(super) fn is_due_for_rewrite(&self, settings: &Settings) -> bool {
        let is_long = self.end.is_some_and(|end| end > memory_of(settings) * 5 / 4 + (1 << 20));
        is_long
            || self.has_erased_content
            || self.has_additions && self.rewritten.elapsed() > LONGEST_WITHOUT_REWRITE
    }

    pub(super) fn is_quickly_tidied(&self, settings: &Settings) -> bool {
        self.has_additions && memory_of(settings) < SMALL_BYTES
    }

    /// Begins to write the file afresh, or does a little more of that. Saves can come between the steps.
    pub(super) fn step_rewrite(&mut self, settings: &Settings) -> io::Result<()> {
        let Some(mut rewrite) = self.rewrite.take() else {
            // First, or the notes of what has changed would pile up while the folder cannot be written.
            self.add_changes(settings)?;
            let mut file = self.folder.begin(NEWEST)?;
            self.has_erased_content = false;
            let copier = Copier::start(&mut file, databases(settings))?;
            self.rewrite =
                Some(Rewrite { file, copier, batches: SavedBatches::default(), synced: Instant::now() });
            return Ok(());
        };
        if !rewrite.copier.is_done() {
            rewrite.copier.step(&mut rewrite.file)?;
            if rewrite.synced.elapsed() > SYNC_PERIOD {
                rewrite.file.sync()?;
                rewrite.synced = Instant::now();
            }
            self.rewrite = Some(rewrite);
            return Ok(());
        }
        let changes = self.add_changes(settings)?;
        if changes.follow_on {
            changes.write(&mut rewrite.file, &mut rewrite.batches)?;
            rewrite.file.sync()?;
            // Whatever fails from here on, the old file may have gone.
            self.end = None;
            self.end = Some(rewrite.file.finish(self.newest_is_good.then_some(PREVIOUS))?);
            self.batches = rewrite.batches;
            (self.newest_is_good, self.has_additions, self.rewritten) = (true, false, Instant::now());
        }
        Ok(())
    }
}
