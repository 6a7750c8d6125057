//! Notices when requests come faster than they can be answered, so that the excess is refused at once.
//!
//! Requests wait unseen in the workers' queues. So a probe is sent through those queues, and its age is their delay.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::Notify;

const TICK: Duration = Duration::from_millis(10);
/// One slow request is no overload: the probe before must have taken this many ticks too.
const SLOW_PROBE: u32 = 10;

/// How long a command is served as the load grows. Commands with none, such as an operator's, always are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    Low,
    High,
}

#[derive(Default)]
pub(crate) struct Load {
    /// The probe's age in ticks, which stand still if the whole process does. Zero unless the last one was slow.
    delay: AtomicU32,
    has_seen_request: AtomicBool,
    request_seen: Notify,
    /// Of the bodies that are over [`Load::SMALL_BODY`].
    large_bytes: AtomicUsize,
}

/// A share of the memory for large bodies.
pub(crate) struct BodyShare<'a>(&'a AtomicUsize, usize);

impl BodyShare<'_> {
    /// False if large bodies have all the memory that they may.
    pub(crate) fn grow_to(&mut self, bytes: usize) -> bool {
        if bytes <= Load::SMALL_BODY {
            return true;
        }
        let added = bytes - std::mem::replace(&mut self.1, bytes);
        self.0.fetch_add(added, Relaxed) + added <= Load::MAX_LARGE_BYTES
    }
}

impl Drop for BodyShare<'_> {
    fn drop(&mut self) {
        if self.1 > 0 {
            self.0.fetch_sub(self.1, Relaxed);
        }
    }
}

impl Load {
    const SMALL_BODY: usize = 8 << 10;
    const MAX_LARGE_BYTES: usize = 64 << 20;

    pub(crate) fn body_share(&self) -> BodyShare<'_> {
        BodyShare(&self.large_bytes, 0)
    }

    pub(crate) fn note_request(&self) {
        if !self.has_seen_request.load(Relaxed) && !self.has_seen_request.swap(true, SeqCst) {
            self.request_seen.notify_one();
        }
    }

    /// `waiting` counts the requests that wait for a Lua state when the pool can grow no more.
    pub(crate) fn is_too_high_for(&self, urgency: Urgency, waiting: usize) -> bool {
        // Dovecot gives up after 2 s.
        let (max_ticks, max_waiting) = if urgency == Urgency::Low { (25, 256) } else { (100, 1024) };
        self.delay.load(Relaxed) > max_ticks || waiting > max_waiting
    }

    /// Never returns, and sleeps while no requests come.
    ///
    /// The probe has a second use. Only one of tokio's workers watches the sockets, and if a policy blocks that one,
    /// the others sleep on. The probe wakes another, which takes over.
    pub(crate) async fn watch(self: Arc<Self>, workers: Handle) {
        let mut last_ticks = 0;
        loop {
            if !self.has_seen_request.swap(false, SeqCst) {
                last_ticks = 0;
                self.request_seen.notified().await;
            }
            if last_ticks < SLOW_PROBE {
                tokio::time::sleep(TICK).await;
            }
            // From the queue that all workers share, to the back of one worker's own.
            let (mut probe, mut ticks) = (workers.spawn(tokio::task::yield_now()), 0);
            while tokio::time::timeout(TICK, &mut probe).await.is_err() {
                ticks += 1;
                self.delay.store(if last_ticks >= SLOW_PROBE { ticks } else { 0 }, Relaxed);
            }
            self.delay.store(0, Relaxed);
            last_ticks = ticks;
        }
    }
}
