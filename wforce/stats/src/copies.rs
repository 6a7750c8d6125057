//! What a shard keeps for those who are copying it: a sibling that takes a snapshot, and the state folder. Each has a
//! cut of its own, so that neither waits for the other.

use std::collections::VecDeque;

use crate::record::{Record, Slot};

/// Holds a shard as it was at one moment, until it is exported.
pub(crate) struct Cut {
    /// The last write before that moment.
    pub written: u64,
    /// What has been overwritten since.
    pub preserved: Vec<Slot>,
}

/// The keys that have changed since one moment. Expiry is no change, as it follows from the time.
pub(crate) struct Changes {
    /// The last write before that moment.
    pub since: u64,
    /// By their hashes, oldest first.
    pub added: VecDeque<u64>,
    /// The others that have been written, by their hashes.
    pub written: Vec<u64>,
    /// As records with no cells.
    pub removed: Vec<Record>,
}

#[derive(Default)]
pub(crate) struct Copies {
    pub snapshot: Option<Cut>,
    /// A save that is under way, and what had changed by its cut.
    pub save: Option<(Cut, Changes)>,
    /// For the next save. `None` unless someone saves what changes.
    pub changes: Option<Changes>,
}

impl Copies {
    pub(crate) fn note_new(&mut self, hash: u64) {
        self.changes.iter_mut().for_each(|changes| changes.added.push_back(hash));
    }

    /// Call it before the slot changes.
    pub(crate) fn note_overwrite(&mut self, slot: &Slot, hash: u64) {
        let saving = self.save.as_mut().filter(|(_, changes)| slot.written > changes.since);
        for cut in self.snapshot.iter_mut().chain(saving.map(|(cut, _)| cut)) {
            if slot.written <= cut.written {
                cut.preserved.push(slot.clone());
            }
        }
        if let Some(changes) = self.changes.as_mut().filter(|changes| slot.written <= changes.since) {
            changes.written.push(hash);
        }
    }

    /// A key that was never saved leaves no note. So a flood cannot pile up notes while the disk is slow.
    pub(crate) fn note_evicted(&mut self, slot: &Slot, hash: u64) {
        if let Some(changes) = self.changes.as_mut().filter(|changes| slot.written > changes.since)
            && let Some(place) = changes.added.iter().position(|added| *added == hash)
        {
            changes.added.remove(place);
        } else {
            self.note_removed(slot.record.key());
        }
    }

    pub(crate) fn note_removed(&mut self, key: &[u8]) {
        if let Some(changes) = &mut self.changes {
            changes.removed.push(Record::new(key, std::iter::empty()));
        }
    }
}
