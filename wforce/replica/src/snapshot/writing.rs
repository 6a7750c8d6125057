use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::Arc;

use wforce_stats::{Database, Framing, Frozen, SHARDS};

use super::frame::{Frame, HEADER_2};
use crate::loaded::Checkpoint;
use crate::{Batch, NamedDb, Replica};

const CHUNK_BYTES: usize = 1 << 16;

type Place = (Checkpoint, Vec<Arc<Batch>>);

/// The pending batches that one file has. While the bus is away they are many, and must not be written at every save.
#[derive(Default)]
pub struct SavedBatches(HashSet<(u64, u64)>);

fn write_place(out: &mut dyn Write, place: Option<&Place>, saved: &mut SavedBatches) -> io::Result<()> {
    let earlier = std::mem::take(&mut saved.0);
    let Some((checkpoint, pending)) = place else { return Ok(()) };
    Frame::Checkpoint(checkpoint.clone()).write(out)?;
    for batch in pending {
        let (origin, seq) = (batch.origin, batch.seq);
        if earlier.contains(&(origin, seq)) {
            Frame::StillPending { origin, seq }.write(out)?;
        } else {
            Frame::Pending(&batch.encode()).write(out)?;
        }
        saved.0.insert((origin, seq));
    }
    Ok(())
}

fn write_heading(out: &mut dyn Write, NamedDb { name, counts, .. }: &NamedDb) -> io::Result<()> {
    Frame::Database { name, layout: counts.layout(), keys: counts.len() }.write(out)
}

/// Writes a database's keys, with its heading before the first of them.
fn write_keys(
    out: &mut dyn Write,
    database: &NamedDb,
    shards: std::ops::Range<usize>,
    export: impl Fn(&Database, usize, &mut Vec<u8>),
) -> io::Result<()> {
    let (mut chunk, mut has_heading) = (Vec::new(), false);
    for shard in shards.clone() {
        export(&database.counts, shard, &mut chunk);
        if chunk.len() >= CHUNK_BYTES || shard + 1 == shards.end && !chunk.is_empty() {
            if !std::mem::replace(&mut has_heading, true) {
                write_heading(out, database)?;
            }
            Frame::Keys(&chunk).write(out)?;
            chunk.clear();
            // A login that shares our core would otherwise wait out a whole time slice.
            std::thread::yield_now();
        }
    }
    Ok(())
}

/// Writes go on meanwhile. With a replica, the snapshot shows one moment and its place in the log.
pub fn write(out: &mut dyn Write, databases: &[NamedDb], replica: Option<&Replica>) -> io::Result<()> {
    let _turn = replica.map(|replica| replica.snapshot_turn.lock());
    let place = replica.map(|replica| replica.cut(databases, |frozen| frozen.cut()));
    let mut write_all = || {
        out.write_all(HEADER_2)?;
        write_place(out, place.as_ref(), &mut SavedBatches::default())?;
        for database in databases {
            // Also for one that is empty, since the reader's must then be emptied.
            write_heading(out, database)?;
            write_keys(out, database, 0..SHARDS, Database::export_cut)?;
        }
        Frame::End.write(out)
    };
    write_all().inspect_err(|_| databases.iter().for_each(|database| database.counts.abandon_cut()))
}

/// From now on the databases note what changes.
pub fn start_saving(databases: &[NamedDb]) {
    for database in databases {
        database.counts.freeze().cut_changes();
    }
}

/// What has changed since the last of these was taken, up to one moment. It must be added to every file that is to stay
/// current.
pub struct Changes {
    place: Option<Place>,
    frames: Vec<u8>,
    /// False if the content was replaced meanwhile. Then no earlier file can be carried on.
    pub follow_on: bool,
}

impl Changes {
    pub fn take(databases: &[NamedDb], replica: Option<&Replica>) -> io::Result<Self> {
        let _turn = replica.map(|replica| replica.saving_turn.lock());
        let (mut frames, mut follow_on) = (Vec::new(), true);
        let mut cut = |frozen: &mut Frozen<'_>| follow_on &= frozen.cut_changes();
        let place = replica.map(|replica| replica.cut(databases, &mut cut));
        if place.is_none() {
            databases.iter().for_each(|database| cut(&mut database.counts.freeze()));
        }
        for database in databases {
            write_keys(&mut frames, database, 0..SHARDS, Database::export_changes)?;
        }
        Ok(Self { place, frames, follow_on })
    }

    /// As a section, which ends what is before it.
    pub fn write(&self, out: &mut dyn Write, saved: &mut SavedBatches) -> io::Result<()> {
        self.write_unended(out, saved)?;
        Frame::End.write(out)
    }

    /// For a file that a [`Copier`] has yet to finish.
    pub fn write_unended(&self, out: &mut dyn Write, saved: &mut SavedBatches) -> io::Result<()> {
        write_place(out, self.place.as_ref(), saved)?;
        out.write_all(&self.frames)
    }
}

/// Writes every key a few shards at a time, as it is just then. The file shows one moment once it also has all the
/// [`Changes`] from before the first shard until after the last.
pub struct Copier {
    databases: Vec<NamedDb>,
    /// Counts through the shards of all databases.
    next: usize,
}

impl Copier {
    const SHARDS_A_STEP: usize = 8;

    pub fn start(out: &mut dyn Write, databases: Vec<NamedDb>) -> io::Result<Self> {
        out.write_all(HEADER_2)?;
        databases.iter().try_for_each(|database| write_heading(out, database))?;
        Ok(Self { databases, next: 0 })
    }

    pub fn is_done(&self) -> bool {
        self.next == self.databases.len() * SHARDS
    }

    pub fn step(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let Some(database) = self.databases.get(self.next / SHARDS) else { return Ok(()) };
        let first = self.next % SHARDS;
        let is_small = database.counts.bytes() < 16 * CHUNK_BYTES;
        let end = if is_small { SHARDS } else { (first + Self::SHARDS_A_STEP).min(SHARDS) };
        self.next += end - first;
        write_keys(out, database, first..end, |counts, shard, chunk| {
            counts.copy_shard(Framing::Short, shard, chunk);
        })
    }
}
