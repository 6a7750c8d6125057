//! The two moments at which a whole database stands still. Each takes microseconds, whatever its size.

use std::sync::atomic::Ordering::Relaxed;

use parking_lot::MutexGuard;

use crate::copies::{Changes, Cut};
use crate::shard::Shard;
use crate::{Database, Limits};

/// Holds every shard's lock.
pub struct Frozen<'a> {
    database: &'a Database,
    shards: Vec<MutexGuard<'a, Shard>>,
}

impl Database {
    pub fn freeze(&self) -> Frozen<'_> {
        Frozen { database: self, shards: self.shards.iter().map(|shard| shard.lock()).collect() }
    }

    /// Ends a cut whose shards will not all be exported.
    pub fn abandon_cut(&self) {
        self.shards.iter().for_each(|shard| shard.lock().copies.snapshot = None);
    }

    /// An empty database that can be filled and then take this one's place.
    pub fn empty_twin(&self) -> Self {
        let windows = self.windows().try_into().unwrap_or(std::num::NonZeroU32::MIN);
        let limits =
            Limits { windows, max_keys: self.max_keys.load(Relaxed), accuracy: *self.accuracy.lock() };
        let mut twin = Self {
            hasher: self.hasher.clone(),
            fields: self.fields.lock().clone().into(),
            worth: self.worth.load(Relaxed).into(),
            ..Self::new(self.window_secs, limits)
        };
        twin.totals.shared_fields.store(self.totals.shared_fields.load(Relaxed), Relaxed);
        twin.totals.document_type = self.totals.document_type;
        twin
    }
}

impl Frozen<'_> {
    /// Makes the next export of each shard show this moment, while writes go on.
    pub fn cut(&mut self) {
        let written = self.database.writes();
        for shard in &mut self.shards {
            shard.copies.snapshot = Some(Cut { written, preserved: Vec::new() });
        }
    }

    /// The same for [`Database::export_changes`], which then gives what has changed since the last such cut.
    /// False if that is not known: at the first, and after the content has been replaced.
    pub fn cut_changes(&mut self) -> bool {
        let (written, mut is_known) = (self.database.writes(), true);
        for shard in &mut self.shards {
            let next = Changes {
                since: written,
                added: Default::default(),
                written: Vec::new(),
                removed: Vec::new(),
            };
            let changes = shard.copies.changes.replace(next);
            is_known &= changes.is_some();
            shard.copies.save = changes.map(|changes| (Cut { written, preserved: Vec::new() }, changes));
        }
        is_known
    }

    /// Exchanges content with a [`Database::empty_twin`], which the caller drops once this lock is released.
    pub fn swap_with(&mut self, twin: &Database) {
        for (ours, theirs) in self.shards.iter_mut().zip(&twin.shards) {
            ours.swap_with(&mut theirs.lock());
        }
        let database = self.database;
        database.totals.take_from(&twin.totals);
        database.writes.store(database.writes().max(twin.writes()) + 1, Relaxed);
        database.expired_before.store(0, Relaxed);
        database.ages_are_stale.store(true, Relaxed);
    }
}
