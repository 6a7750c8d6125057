//! Notices background work that has panicked.
//!
//! Such work may have left shared state half changed, so it is not started again. The daemon stops with an error
//! instead, and whatever started the daemon starts a sound one.

use std::io;
use std::sync::OnceLock;

use tokio::sync::Notify;

static FAILURE: OnceLock<&'static str> = OnceLock::new();
static HAS_FAILED: Notify = Notify::const_new();

/// Dropped when the work ends, in whichever way.
struct Watch(&'static str);

impl Watch {
    fn start(name: &'static str) -> Self {
        let watch = Self(name);
        // Lets a test see what a real daemon does. A release build has no such switch.
        if cfg!(debug_assertions)
            && std::env::var_os("WFORCE_TEST_PANIC_IN").is_some_and(|asked| asked == name)
        {
            panic!("asked to by WFORCE_TEST_PANIC_IN");
        }
        watch
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if std::thread::panicking() && FAILURE.set(self.0).is_ok() {
            HAS_FAILED.notify_one();
        }
    }
}

/// Wraps a future that is about to be spawned. It may end, or be aborted, without being a failure.
pub async fn task<T>(name: &'static str, work: impl Future<Output = T>) -> T {
    let _watch = Watch::start(name);
    work.await
}

pub fn thread(name: &'static str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let watched = move || {
        let _watch = Watch::start(name);
        work();
    };
    std::thread::Builder::new().name(name.into()).spawn(watched).map(drop)
}

/// The name of the first work that has panicked.
pub fn failure() -> Option<&'static str> {
    FAILURE.get().copied()
}

/// For one waiter.
pub async fn wait_for_failure() {
    HAS_FAILED.notified().await;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn only_a_panic_is_a_failure() {
        tokio::spawn(task("ends", async {})).await.unwrap();
        let aborted = tokio::spawn(task("is aborted", std::future::pending::<()>()));
        tokio::task::yield_now().await;
        aborted.abort();
        assert!(aborted.await.unwrap_err().is_cancelled());
        assert_eq!(failure(), None);

        assert!(tokio::spawn(task("panics", async { panic!() })).await.is_err());
        wait_for_failure().await;
        assert_eq!(failure(), Some("panics"));
    }
}
