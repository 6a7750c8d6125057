//! Snapshots between siblings. The taker asks for one chunk after another, so neither side holds much of one.

use std::io::{self, BufWriter, Read, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::time::timeout;
use wforce_bus::{Bus, Rejected, random_id};
use wforce_engine::standard::read_snapshot;
use wforce_model::Timestamp;
use wforce_replica::snapshot;

use super::state::Cluster;
use crate::settings::budget::Budget;

/// A donor makes one snapshot at a time, so the first chunk may have to wait for another.
const FIRST_CHUNK_LIMIT: Duration = Duration::from_secs(8);
const CHUNK_LIMIT: Duration = Duration::from_secs(3);

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq)]
struct Ask {
    transfer: u64,
    chunk: u64,
}

fn topic(donor: u64) -> String {
    format!("snapshots.{donor:016x}")
}

struct Chunks {
    sender: mpsc::Sender<Vec<u8>>,
    max_len: usize,
}

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(self.max_len);
        self.sender
            .blocking_send(bytes[..len].to_vec())
            .map(|()| len)
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn begin(cluster: Arc<Cluster>, max_len: usize) -> mpsc::Receiver<Vec<u8>> {
    let (sender, chunks) = mpsc::channel(2);
    tokio::task::spawn_blocking(move || {
        let mut out = BufWriter::with_capacity(max_len, Chunks { sender, max_len });
        snapshot::write(&mut out, &cluster.replica.databases(), Some(&cluster.replica))
            .and_then(|()| out.flush())
    });
    chunks
}

pub(super) async fn serve(cluster: Arc<Cluster>, bus: Arc<Bus>) {
    let Ok(mut requests) = bus.subscribe(&topic(cluster.origin)).await else { return };
    let mut current: Option<(Ask, mpsc::Receiver<Vec<u8>>)> = None;
    let mut waiting = std::collections::VecDeque::new();
    loop {
        let next = match waiting.pop_front_if(|_| current.is_none()) {
            Some(request) => Ok(Some(request)),
            None => timeout(CHUNK_LIMIT, requests.next()).await,
        };
        let Ok(Some(request)) = next else {
            // The taker has gone. Dropping its chunks ends the snapshot.
            current = None;
            continue;
        };
        let content = request.content.as_deref().map_err(|why| *why);
        let ask: Ask =
            match content.and_then(|content| rmp_serde::from_slice(content).map_err(|_| Rejected::Content)) {
                Ok(ask) => ask,
                Err(why) => {
                    cluster.reject("snapshots", why);
                    continue;
                }
            };
        if ask.chunk == 0 && current.is_none() {
            current = Some((ask, begin(cluster.clone(), bus.max_content())));
        } else if ask.chunk == 0 && waiting.len() < 16 {
            waiting.push_back(request);
            continue;
        }
        let Some((expected, chunks)) = current.as_mut().filter(|(expected, _)| *expected == ask) else {
            continue;
        };
        expected.chunk += 1;
        // An empty chunk is the end.
        let chunk = chunks.recv().await.unwrap_or_default();
        if bus.answer(request, &chunk).await.is_err() || chunk.is_empty() {
            current = None;
        }
    }
}

struct Download {
    bus: Arc<Bus>,
    runtime: Handle,
    topic: String,
    next: Ask,
    chunk: io::Cursor<Vec<u8>>,
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 {
            let ask = rmp_serde::to_vec_named(&self.next).map_err(io::Error::other)?;
            let limit = if self.next.chunk == 0 { FIRST_CHUNK_LIMIT } else { CHUNK_LIMIT };
            let chunk = self.runtime.block_on(self.bus.request(&self.topic, &ask, limit));
            self.chunk = io::Cursor::new(chunk.map_err(io::Error::other)?);
            self.next.chunk += 1;
        }
        self.chunk.read(buffer)
    }
}

/// Replaces this node's shared counts with the donor's, and merges its account records. Returns how many keys came.
pub(super) async fn take_snapshot(cluster: &Arc<Cluster>, bus: &Arc<Bus>, donor: u64) -> io::Result<usize> {
    let (steps, cluster) = (&cluster.counts_reading.steps, cluster.clone());
    let next = Ask { transfer: random_id(), chunk: 0 };
    let mut download = Download {
        bus: bus.clone(),
        runtime: Handle::current(),
        topic: topic(donor),
        next,
        chunk: Default::default(),
    };
    let mut taking = tokio::task::spawn_blocking(move || {
        let room = Budget(cluster.budget_bytes.load(Relaxed) as usize).for_counts(0);
        let snapshot::Read { loaded, shed, .. } = read_snapshot(
            &mut download,
            &cluster.replica.databases(),
            cluster.policy.load().as_deref(),
            room,
        )?;
        if shed > 0 {
            tracing::warn!(
                "{shed} of a sibling's keys do not fit this node's memory budget; see setMemoryBudget"
            );
        }
        let keys = loaded.keys();
        cluster.replica.install(loaded, Timestamp::now());
        Ok(keys)
    });
    // Each chunk has its own time limit. After the last, a large snapshot takes seconds to index, which is progress too.
    loop {
        steps.fetch_add(1, Relaxed);
        if let Ok(outcome) = timeout(Duration::from_millis(100), &mut taking).await {
            return outcome?;
        }
    }
}
