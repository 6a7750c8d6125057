//! Keeps slow and idle connections from using up a server, with no timer on any request.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicUsize};
use std::task::Waker;
use std::time::Duration;

use futures_util::task::AtomicWaker;
use parking_lot::Mutex;
use prometheus::IntCounter;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Activity {
    /// The peer owes us a first request, or the rest of one.
    Receiving,
    Working,
    Idle,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Next {
    Serve,
    /// Answer the request in hand, then close.
    Finish,
    Close,
}

/// In seconds.
#[derive(Clone, Copy)]
pub(crate) struct Timeouts {
    pub receiving: u32,
    pub idle: u32,
}

#[derive(Default)]
struct Status {
    activity: AtomicU8,
    /// When the activity began, by the clock of [`Connections`].
    since: AtomicU32,
    is_trusted: AtomicBool,
    next: AtomicU8,
    waker: AtomicWaker,
}

impl Status {
    fn is(&self, activity: Activity) -> bool {
        self.activity.load(Relaxed) == activity as u8
    }

    fn give(&self, next: Next) {
        self.next.fetch_max(next as u8, SeqCst);
        self.waker.wake();
    }
}

pub(crate) struct Connections {
    open: Mutex<HashMap<usize, Arc<Status>>>,
    /// Seconds, counted by [`Connections::watch`].
    clock: AtomicU32,
    pub max: AtomicUsize,
    closed_by_us: IntCounter,
}

impl Connections {
    pub(crate) fn new(max: usize, closed_by_us: IntCounter) -> Arc<Self> {
        Arc::new(Self { open: Mutex::default(), clock: 0.into(), max: max.into(), closed_by_us })
    }

    pub(crate) fn len(&self) -> usize {
        self.open.lock().len()
    }

    /// At the limit, a new connection replaces the one that has been silent longest, strangers first.
    /// `None` if all are at work.
    pub(crate) fn admit(self: &Arc<Self>) -> Option<Connection> {
        let now = self.clock.load(Relaxed);
        let mut open = self.open.lock();
        if open.len() >= self.max.load(Relaxed) {
            self.closed_by_us.inc();
            let waiting = open.iter().filter(|(_, status)| !status.is(Activity::Working));
            let strangers = open.values().filter(|status| !status.is_trusted.load(Relaxed)).count();
            let (&victim, _) = waiting.min_by_key(|(_, status)| {
                // A newcomer gets a moment to show its password, unless it is one of a crowd.
                let since = status.since.load(Relaxed);
                let is_spared = since + 2 > now && strangers <= open.len() / 8;
                (status.is_trusted.load(Relaxed) || is_spared, since, !status.is(Activity::Idle))
            })?;
            open.remove(&victim)?.give(Next::Close);
        }
        let status = Arc::new(Status { since: now.into(), ..Status::default() });
        open.insert(Arc::as_ptr(&status).addr(), status.clone());
        Some(Connection { status, all: self.clone() })
    }

    /// Closes connections that have timed out. Never returns.
    pub(crate) async fn watch(self: Arc<Self>, timeouts: Timeouts) {
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            let now = self.clock.fetch_add(1, Relaxed) + 1;
            for status in self.open.lock().values().filter(|status| !status.is(Activity::Working)) {
                let limit = if status.is(Activity::Idle) { timeouts.idle } else { timeouts.receiving };
                if now.saturating_sub(status.since.load(Relaxed)) > limit {
                    self.closed_by_us.inc();
                    status.give(Next::Close);
                }
            }
        }
    }

    /// Lets the requests in hand finish, for at most `limit`.
    pub(crate) async fn drain(&self, limit: Duration) {
        let all_closed = async {
            while self.len() > 0 {
                self.open.lock().values().for_each(|status| status.give(Next::Finish));
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
        };
        if tokio::time::timeout(limit, all_closed).await.is_err() {
            tracing::warn!("stopping with {} connections unfinished", self.len());
        }
    }
}

pub(crate) struct Connection {
    status: Arc<Status>,
    all: Arc<Connections>,
}

impl Connection {
    pub(crate) fn begin(&self, activity: Activity) {
        self.status.activity.store(activity as u8, Relaxed);
        self.status.since.store(self.all.clock.load(Relaxed), Relaxed);
    }

    /// The peer has shown a password or the key.
    pub(crate) fn trust(&self) {
        self.status.is_trusted.store(true, Relaxed);
    }

    /// `waker` is woken when the next changes.
    pub(crate) fn next(&self, waker: &Waker) -> Next {
        self.status.waker.register(waker);
        [Next::Serve, Next::Finish, Next::Close][usize::from(self.status.next.load(SeqCst))]
    }

    /// Runs `work` unless we are told to stop first.
    pub(crate) async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let stopped = std::future::poll_fn(|context| match self.next(context.waker()) {
            Next::Serve => std::task::Poll::Pending,
            Next::Finish | Next::Close => std::task::Poll::Ready(()),
        });
        tokio::select! {
            biased;
            outcome = work => Some(outcome),
            () = stopped => None,
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.all.open.lock().remove(&Arc::as_ptr(&self.status).addr());
    }
}
