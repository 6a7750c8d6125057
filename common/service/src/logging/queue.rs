//! The lines that wait for the log's thread, so that a login never waits for a slow reader.
//!
//! tracing-appender's queue would bound lines and not bytes, wake for each, and lose the levels that syslog needs.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::line::Line;

const MAX_BYTES: usize = 16 << 20;
/// Between writes. Under attack every login is logged, and waking the thread for each would cost more than the login.
const PAUSE: Duration = Duration::from_millis(10);
/// Whoever reads the log may have stopped.
const FLUSH_LIMIT: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Waiting {
    lines: Vec<Line>,
    /// Includes the lines being written.
    bytes: usize,
}

#[derive(Default)]
pub(super) struct Queue {
    waiting: Mutex<Waiting>,
    changed: Condvar,
    dropped: AtomicU64,
}

impl Queue {
    pub(super) fn push(&self, line: Line) {
        let mut waiting = self.waiting.lock();
        if waiting.bytes > MAX_BYTES {
            self.dropped.fetch_add(1, Relaxed);
            return;
        }
        waiting.bytes += line.text.capacity() + size_of::<Line>();
        waiting.lines.push(line);
        self.changed.notify_all();
    }

    pub(super) fn dropped(&self) -> u64 {
        self.dropped.load(Relaxed)
    }

    pub(super) fn flush(&self) {
        self.changed.wait_while_for(&mut self.waiting.lock(), |waiting| waiting.bytes > 0, FLUSH_LIMIT);
    }

    pub(super) fn write_forever(&self, write: impl Fn(&[Line])) {
        let mut reported = 0;
        loop {
            let mut waiting = self.waiting.lock();
            self.changed.wait_while(&mut waiting, |waiting| waiting.lines.is_empty());
            let (lines, bytes) = (std::mem::take(&mut waiting.lines), waiting.bytes);
            drop(waiting);
            write(&lines);
            self.waiting.lock().bytes -= bytes;
            self.changed.notify_all();
            let dropped = self.dropped();
            if dropped > reported {
                tracing::warn!(
                    "{} log lines were dropped because the log could not keep up",
                    dropped - reported
                );
                reported = dropped;
            }
            std::thread::sleep(PAUSE);
        }
    }
}
