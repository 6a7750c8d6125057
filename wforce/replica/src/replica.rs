use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;
use wforce_model::Timestamp;
use wforce_stats::{Frozen, Update};

use crate::applying::{self, Addition};
use crate::batch::{Batch, Raw, Schema, key_hash, updates_in};
use crate::loaded::{Checkpoint, Loaded};
use crate::progress::Progress;
use crate::{Fold, Journal, LogPosition, NamedDb};

/// How many places in the log a node can compare itself at.
const HISTORY: usize = 16_384;

/// How a node's place relates to what the log still has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attached {
    ReadOn,
    /// The node has read no log yet, so a sibling's snapshot is the best start.
    Newcomer,
    /// What comes next is gone. Take a snapshot, or else [`Replica::skip_to`].
    Gap,
}

#[derive(Default)]
struct State {
    progress: Progress,
    /// Applied here but not yet read back, oldest first. Some may come from a snapshot, under other origins.
    pending: VecDeque<Arc<Batch>>,
    history: VecDeque<(u64, Fold)>,
}

impl State {
    fn remember(&mut self) {
        let LogPosition { seq, fold, .. } = self.progress.standing;
        if self.history.len() == HISTORY {
            self.history.pop_front();
        }
        self.history.push_back((seq, fold));
    }

    fn restart_history(&mut self) {
        self.history.clear();
        self.remember();
    }
}

/// Locks are taken in this order: the state, shards, the journal.
pub struct Replica {
    cluster: String,
    pub journal: Arc<Journal>,
    databases: Mutex<Arc<[NamedDb]>>,
    state: Mutex<State>,
    /// One snapshot at a time, and no new content during one.
    pub(crate) snapshot_turn: Mutex<()>,
    /// The same for saves.
    pub(crate) saving_turn: Mutex<()>,
}

impl Replica {
    pub fn new(cluster: &str, journal: Arc<Journal>) -> Self {
        let cluster = cluster.to_owned();
        Self {
            cluster,
            journal,
            databases: Mutex::default(),
            state: Mutex::default(),
            snapshot_turn: Mutex::default(),
            saving_turn: Mutex::default(),
        }
    }

    /// Sets the databases that are shared. Updates to others are passed over.
    pub fn share(&self, databases: Vec<NamedDb>) {
        *self.databases.lock() = databases.into();
    }

    pub fn databases(&self) -> Arc<[NamedDb]> {
        self.databases.lock().clone()
    }

    pub fn standing(&self) -> LogPosition {
        self.state.lock().progress.standing
    }

    /// The batches for one message of at most `max_bytes`, to be published until they have been read back.
    /// One message at a time, so that none overtakes.
    pub fn next_to_publish(&self, max_bytes: usize) -> Vec<Arc<Batch>> {
        let mut state = self.state.lock();
        let mut open = self.journal.gathered();
        if state.pending.is_empty() && open.sealed.is_empty() {
            open.seal();
            // Only now that the backlog is through, so that the others take one snapshot and not many.
            if std::mem::take(&mut open.has_dropped_merges) {
                let id = open.origin.wrapping_add(state.progress.standing.fold.batches + 1);
                state.progress.import(id);
                state.restart_history();
            }
        }
        state.pending.extend(open.sealed.drain(..));
        drop(open);
        let mut bytes = 0;
        let fitting = state.pending.iter().take_while(|batch| {
            let is_first = bytes == 0;
            bytes += batch.encoded_len();
            is_first || bytes <= max_bytes
        });
        fitting.cloned().collect()
    }

    /// Whether a batch is waiting that can take no more updates.
    pub fn has_sealed_batch(&self) -> bool {
        let state = self.state.lock();
        !state.pending.is_empty() || !self.journal.open.lock().sealed.is_empty()
    }

    pub fn is_pending(&self, batch: &Batch) -> bool {
        !self.state.lock().progress.has_folded(batch.origin, batch.seq)
    }

    /// Call before reading, with the log's identity and the places of its first and last message.
    pub fn attach(&self, log: u64, first: u64, last: u64) -> Attached {
        let mut state = self.state.lock();
        let standing = &mut state.progress.standing;
        let is_newcomer = standing.log == 0;
        // A log that has gone backwards was restored from an old disk. Batches that we have are passed over.
        if standing.log != log || standing.seq > last {
            *standing = LogPosition { log, seq: 0, fold: Fold { last_hole: 0, ..standing.fold } };
            // Counts from outside may already include what the log has, so it must not be added to them.
            if is_newcomer && standing.fold.batches > 0 {
                (standing.seq, standing.fold.last_hole) = (last, last);
            }
            state.restart_history();
        }
        match state.progress.standing.seq + 1 < first {
            true => Attached::Gap,
            false if is_newcomer => Attached::Newcomer,
            false => Attached::ReadOn,
        }
    }

    /// Gives up the messages before `first`. Returns how many.
    pub fn skip_to(&self, first: u64) -> u64 {
        let mut state = self.state.lock();
        let standing = &mut state.progress.standing;
        let skipped = first.saturating_sub(standing.seq + 1);
        if skipped > 0 {
            (standing.seq, standing.fold.last_hole) = (first - 1, first - 1);
            state.restart_history();
        }
        skipped
    }

    /// Whether a sibling had other batches than we did at its place in the log, and knows more.
    pub fn should_follow(&self, sibling: &LogPosition) -> bool {
        let state = self.state.lock();
        let found =
            state.history.binary_search_by_key(&sibling.seq, |(seq, _)| *seq).map(|at| state.history[at].1);
        sibling.log == state.progress.standing.log
            && found.is_ok_and(|ours| ours.digest != sibling.fold.digest && ours.rank() < sibling.fold.rank())
    }

    /// Takes the batches of the log's next message: none if it could not be read. Repeats are passed over.
    pub fn read(&self, batches: &[Batch], now: Timestamp) {
        let state = &mut *self.state.lock();
        for batch in batches {
            state.pending.extend(self.journal.open.lock().sealed.drain(..));
            // Earlier ones of that origin will never be taken from the log now, but they are in our counts.
            let is_settled = |ours: &Arc<Batch>| ours.origin == batch.origin && ours.seq <= batch.seq;
            while let Some(ours) =
                state.pending.iter().position(is_settled).and_then(|at| state.pending.remove(at))
            {
                self.journal.open.lock().pending_bytes -= ours.content_len();
                self.fold(state, &ours, true, now);
            }
            if !state.progress.has_folded(batch.origin, batch.seq) {
                self.fold(state, batch, false, now);
            }
        }
        state.progress.standing.seq += 1;
        state.remember();
    }

    fn fold(&self, state: &mut State, batch: &Batch, was_pending: bool, now: Timestamp) {
        let databases = self.databases();
        let mut is_indexed = false;
        // Only the keys that the batch resets must have their updates in order.
        let reset_keys: HashSet<_> =
            updates_in(&batch.updates, 0).filter(|(_, raw)| raw.is_reset()).map(|(_, raw)| raw.key).collect();
        if was_pending && reset_keys.is_empty() {
            return state.progress.fold(batch.origin, batch.seq);
        }
        let mut additions = Vec::new();
        for_each_update(batch, &databases, |offset, raw, database, update, at| {
            if raw.is_reset() {
                // Outside the shard's lock, as a long backlog takes a while.
                if !std::mem::replace(&mut is_indexed, true) {
                    state.pending.iter().for_each(|pending| _ = pending.index());
                }
                let rest_of_batch = was_pending.then_some((batch, offset));
                database.counts.write_atomically(raw.key, |key| {
                    let redone = self.pending_after(&mut state.pending, rest_of_batch, database, key, update);
                    redone
                        .into_iter()
                        .flat_map(move |redone| [(update, at)].into_iter().chain(redone.into_iter().rev()))
                });
            } else if !was_pending && database.counts.is_live(at, now) {
                if reset_keys.contains(raw.key) {
                    database.counts.write(raw.key, update, at);
                } else {
                    additions.push(Addition { database: &database.counts, key: raw.key, update, at });
                }
            }
        });
        applying::add(&additions);
        if !was_pending {
            merge_all(batch, &databases, now);
        }
        state.progress.fold(batch.origin, batch.seq);
    }

    /// The pending writes that `reset` would undo, last first. `None` if a pending reset covers it anyway.
    fn pending_after(
        &self,
        pending: &mut VecDeque<Arc<Batch>>,
        rest_of_batch: Option<(&Batch, usize)>,
        database: &NamedDb,
        key: &[u8],
        reset: Update,
    ) -> Option<Vec<(Update, Timestamp)>> {
        let (hash, mut redone) = (key_hash(key), Vec::new());
        let mut consider = |schemas: &[Schema], updates: &[u8], offset: usize| {
            let raw = Raw::take(&mut &updates[offset..]).filter(|raw| raw.key == key);
            let found = raw.and_then(|raw| {
                let schema =
                    schemas.get(usize::from(raw.database)).filter(|schema| schema.name == database.name)?;
                raw.resolve(|id| schema.field_in(id, database))
            });
            match (found, reset) {
                (Some((update, _)), _) if update == reset || update == Update::Reset => return None,
                (
                    Some((Update::Add { field, .. } | Update::ResetField(field), _)),
                    Update::ResetField(only),
                ) if field != only => {}
                _ => redone.extend(found),
            }
            Some(())
        };
        let mut open = self.journal.gathered_for(key);
        pending.extend(open.sealed.drain(..));
        open.offsets_of(hash)
            .into_iter()
            .try_for_each(|offset| consider(&open.databases, &open.updates, offset))?;
        drop(open);
        let whole_batches = pending.iter().rev().map(|batch| (&**batch, None));
        for (batch, after) in whole_batches.chain(rest_of_batch.map(|(batch, offset)| (batch, Some(offset))))
        {
            let mut offsets = batch.offsets_of(hash).take_while(|offset| Some(*offset) > after);
            offsets.try_for_each(|offset| consider(&batch.databases, &batch.updates, offset))?;
        }
        Some(redone)
    }

    /// Fixes the moment that a snapshot of `databases` will show.
    pub(crate) fn cut(
        &self,
        databases: &[NamedDb],
        cut: impl FnMut(&mut Frozen<'_>),
    ) -> (Checkpoint, Vec<Arc<Batch>>) {
        let mut state = self.state.lock();
        let mut frozen: Vec<_> = databases.iter().map(|database| database.counts.freeze()).collect();
        frozen.iter_mut().for_each(cut);
        let mut open = self.journal.gathered();
        open.seal();
        state.pending.extend(open.sealed.drain(..));
        drop((open, frozen));
        let checkpoint = Checkpoint { cluster: self.cluster.clone(), progress: state.progress.clone() };
        (checkpoint, state.pending.iter().cloned().collect())
    }

    /// Replaces our counts with a snapshot's, and keeps those of our pending writes that it lacks. Documents are merged,
    /// so none is ever lost.
    pub fn install(&self, loaded: Loaded, now: Timestamp) {
        let Loaded { twins, checkpoint, pending: theirs, is_converted, .. } = loaded;
        let has_content = twins.iter().any(|(_, twin)| !twin.is_empty());
        let (mut progress, mut pending, is_import) = match checkpoint.filter(|it| it.cluster == self.cluster)
        {
            Some(checkpoint) => (checkpoint.progress, VecDeque::from(theirs), is_converted),
            None => (Progress::default(), VecDeque::new(), has_content),
        };
        let our_imports = self.state.lock().progress.imports.clone();
        let knows_more = !our_imports.is_subset(&progress.imports);
        let mut replaced = Vec::new();
        for (live, twin) in twins {
            if live.counts.holds_documents() && !live.counts.is_empty() {
                live.counts.absorb(&twin, now);
            } else if !(knows_more && twin.is_empty()) {
                replaced.push((live, twin));
            }
        }

        let _turns = (self.snapshot_turn.lock(), self.saving_turn.lock());
        let mut state = self.state.lock();
        state.progress.imports.iter().for_each(|id| progress.import(*id));
        if is_import {
            progress.import(self.journal.open.lock().origin);
        }
        let targets: Vec<_> =
            replaced.iter().map(|(live, twin)| NamedDb { counts: twin.clone(), ..live.clone() }).collect();
        let adopted: Vec<_> = pending.iter().map(|batch| (batch.origin, batch.seq)).collect();
        let mut carry_over = |batch: Arc<Batch>| {
            if !progress.has_folded(batch.origin, batch.seq) && !adopted.contains(&(batch.origin, batch.seq))
            {
                for_each_update(&batch, &targets, |_, raw, twin, update, at| {
                    if raw.is_reset() || twin.counts.is_live(at, now) {
                        twin.counts.write(raw.key, update, at);
                    }
                });
                merge_all(&batch, &targets, now);
                pending.push_back(batch);
            }
        };
        // The bulk first, so that logins stand still only for what comes in meanwhile.
        state.pending.extend(self.journal.open.lock().sealed.drain(..));
        state.pending.drain(..).for_each(&mut carry_over);
        let mut frozen: Vec<_> = replaced.iter().map(|(live, _)| live.counts.freeze()).collect();
        let mut open = self.journal.gathered();
        open.seal();
        open.sealed.drain(..).for_each(&mut carry_over);
        open.pending_bytes = pending.iter().map(|batch| batch.content_len()).sum();
        frozen.iter_mut().zip(&replaced).for_each(|(frozen, (_, twin))| frozen.swap_with(twin));
        drop((open, frozen));
        (state.progress, state.pending) = (progress, pending);
        state.restart_history();
    }
}

fn merge_all(batch: &Batch, databases: &[NamedDb], now: Timestamp) {
    let ours = |schema: &Schema| databases.iter().find(|database| database.name == schema.name);
    let targets: Vec<_> = batch.databases.iter().map(ours).collect();
    let merges = batch.merges().filter_map(|merge| {
        let target = (*targets.get(usize::from(merge.database))?)?;
        Some((&*target.counts, merge.key, merge.change))
    });
    applying::merge(&merges.collect::<Vec<_>>(), now);
}

/// Visits the updates to databases and fields that we have.
fn for_each_update<'a>(
    batch: &'a Batch,
    databases: &'a [NamedDb],
    mut visit: impl FnMut(usize, Raw<'a>, &'a NamedDb, Update, Timestamp),
) {
    let target = |schema: &Schema| {
        let database = databases.iter().find(|database| database.name == schema.name)?;
        Some((database, (0..schema.fields.len()).map(|id| schema.field_in(id, database)).collect::<Vec<_>>()))
    };
    let targets: Vec<_> = batch.databases.iter().map(target).collect();
    for (offset, raw) in updates_in(&batch.updates, 0) {
        if let Some(Some((database, fields))) = targets.get(usize::from(raw.database))
            && let Some((update, at)) = raw.resolve(|id| *fields.get(id)?)
        {
            visit(offset, raw, database, update, at);
        }
    }
}
