use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use tokio::sync::Notify;

/// Counts the requests being worked on, so that what watches over them can sleep while there are none.
#[derive(Default)]
pub(crate) struct InHand {
    count: AtomicUsize,
    is_awaited: AtomicBool,
    entered: Notify,
}

pub(crate) struct Entered<'a>(&'a InHand);

impl InHand {
    pub(crate) fn enter(&self) -> Entered<'_> {
        self.count.fetch_add(1, SeqCst);
        if self.is_awaited.load(SeqCst) && self.is_awaited.swap(false, SeqCst) {
            self.entered.notify_one();
        }
        Entered(self)
    }

    pub(crate) async fn wait_for_any(&self) {
        self.is_awaited.store(true, SeqCst);
        if self.count.load(SeqCst) == 0 {
            self.entered.notified().await;
        }
    }
}

impl Drop for Entered<'_> {
    fn drop(&mut self) {
        self.0.count.fetch_sub(1, SeqCst);
    }
}
