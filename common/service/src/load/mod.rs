//! Notices when requests come faster than they can be answered, so that the excess gets a quick answer.
//!
//! Requests wait unseen in the workers' queues. So a probe is sent through those queues, and its age is their delay.

mod wait_limits;

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::task::Poll;
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::sync::Notify;
use tokio::task::JoinSet;
use wforce_model::Timestamp;

use self::wait_limits::WaitLimits;

const TICK: Duration = Duration::from_millis(10);
/// One slow request is no overload: requests must have begun in this many ticks of a probe's wait.
const BUSY_TICKS: u32 = 5;
const TICKS_BETWEEN_PROBES: u32 = 10;
const MAX_PROBES: usize = 10;

/// How long a command still gets Lua as the load grows. Commands with none, such as an operator's, always do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Urgency {
    Low,
    High,
}

#[derive(Default)]
pub(crate) struct Load {
    /// By urgency.
    is_delayed_too_long: [AtomicBool; 2],
    /// In epoch seconds; zero if never.
    last_overload: AtomicU64,
    has_seen_request: AtomicBool,
    request_seen: Notify,
}

const SMALL_BODY: usize = 8 << 10;
const MAX_LARGE_BYTES: usize = 64 << 20;
/// Of the bodies that are over [`SMALL_BODY`], in the whole process.
static LARGE_BYTES: AtomicUsize = AtomicUsize::new(0);

/// One body's share of the memory for large ones.
#[derive(Default)]
pub(crate) struct BodyShare {
    bytes: usize,
}

impl BodyShare {
    /// False if large bodies have all the memory that they may.
    pub(crate) fn grow_to(&mut self, bytes: usize) -> bool {
        if bytes <= SMALL_BODY {
            return true;
        }
        let added = bytes - self.bytes;
        self.bytes = bytes;
        LARGE_BYTES.fetch_add(added, Relaxed) + added <= MAX_LARGE_BYTES
    }
}

impl Drop for BodyShare {
    fn drop(&mut self) {
        if self.bytes > 0 {
            LARGE_BYTES.fetch_sub(self.bytes, Relaxed);
        }
    }
}

impl Load {
    pub(crate) fn note_request(&self) {
        if !self.has_seen_request.load(Relaxed) && !self.has_seen_request.swap(true, SeqCst) {
            self.request_seen.notify_one();
        }
    }

    /// `waiting` counts the requests that wait for a Lua state when the pool can grow no more.
    pub(crate) fn is_too_high_for(&self, urgency: Urgency, waiting: usize) -> bool {
        let max_waiting = if urgency == Urgency::Low { 256 } else { 1024 };
        let is_too_high = self.is_delayed_too_long[urgency as usize].load(Relaxed) || waiting > max_waiting;
        if is_too_high {
            self.note_overload();
        }
        is_too_high
    }

    pub(crate) fn note_overload(&self) {
        self.last_overload.store(Timestamp::now().secs(), Relaxed);
    }

    pub(crate) fn last_overload(&self) -> Option<Timestamp> {
        Some(self.last_overload.load(Relaxed)).filter(|secs| *secs > 0).map(Timestamp::from_secs)
    }

    /// Never returns, and sleeps while no requests come.
    ///
    /// The probe has a second use. Only one of tokio's workers watches the sockets, and if a policy blocks that one,
    /// the others sleep on. The probe wakes another, which takes over.
    pub(crate) async fn watch(self: Arc<Self>, workers: Handle) {
        let mut wait_limits = WaitLimits::new(Instant::now());
        let mut publish = |delay| {
            for (flag, value) in
                self.is_delayed_too_long.iter().zip(wait_limits.are_exceeded(delay, Instant::now()))
            {
                flag.store(value, Relaxed);
            }
        };
        // The probe's age in ticks, which stand still if the whole process does. Zero unless the workers are busy.
        let mut delay = 0;
        loop {
            if delay == 0 {
                if !self.has_seen_request.swap(false, SeqCst) {
                    self.request_seen.notified().await;
                }
                tokio::time::sleep(TICK).await;
            }
            // What has piled up in the sockets behind a slow probe is as old, so its delay holds for one more.
            let last_delay = std::mem::take(&mut delay);
            let (mut probes, mut ticks, mut busy_ticks) = (JoinSet::new(), 0, 0);
            loop {
                // A probe can be stuck behind one slow request while other workers are free, so more follow it.
                if ticks % TICKS_BETWEEN_PROBES == 0 && probes.len() < MAX_PROBES {
                    probes.spawn_on(probe(), &workers);
                }
                if tokio::time::timeout(TICK, probes.join_next()).await.is_ok() {
                    break;
                }
                ticks += 1;
                busy_ticks += u32::from(self.has_seen_request.swap(false, SeqCst));
                delay = if busy_ticks >= BUSY_TICKS { ticks } else { 0 };
                publish(delay.max(last_delay));
            }
            publish(delay);
            // The ticks have used up the flag, and a worker may still be blocked.
            self.has_seen_request.fetch_or(busy_ticks > 0, SeqCst);
        }
    }
}

/// Starts in the queue that all workers share.
async fn probe() {
    // This returns when the worker has next looked at the sockets, but ahead of the requests that it found there.
    tokio::task::yield_now().await;
    // A task that wakes itself goes behind them.
    let mut has_waited = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut has_waited, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
