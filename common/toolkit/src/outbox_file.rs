//! Keeps the outbox in the state folder.

use std::io::{self, BufRead};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use wforce_model::Timestamp;
use wforce_outbox::Outbox;
use wforce_service::{StateDir, check_version};
use wforce_supervision::{Outage, supervise};

const FILE: &str = "outbox";
const PERIOD: Duration = Duration::from_secs(5);
/// A long backlog is saved less often, so that it takes no more than this share of the time.
const TIME_SHARE: u32 = 20;

pub struct OutboxFile {
    outbox: Arc<Outbox>,
    folder: OnceLock<Arc<StateDir>>,
    /// Whether the file differs from the outbox. Saves take turns by this lock.
    is_outdated: Mutex<bool>,
    outage: Outage,
}

impl OutboxFile {
    pub(crate) fn new(outbox: Arc<Outbox>) -> Arc<Self> {
        let outage = Outage::of("saving the outbox");
        Arc::new(Self { outbox, folder: OnceLock::new(), is_outdated: Mutex::default(), outage })
    }

    /// Takes back what the last run has left, and keeps the file current from now on. For `pauses`, see
    /// [`Outbox::read_messages`].
    pub fn start(self: &Arc<Self>, folder: Option<Arc<StateDir>>, pauses: bool) -> io::Result<()> {
        if let Some(folder) = folder {
            folder.load(FILE, |mut file| {
                let mut header = Vec::new();
                file.read_until(b'\n', &mut header)?;
                check_version(&header, Outbox::HEADER)?;
                self.outbox.read_messages(file, pauses)
            })?;
            self.folder.get_or_init(|| folder);
        }
        let file = self.clone();
        supervise::thread("outbox", move || file.keep_current())
    }

    fn keep_current(&self) {
        let mut pause = PERIOD;
        loop {
            std::thread::sleep(pause);
            let started = Instant::now();
            for (receiver, count) in self.outbox.expire(Timestamp::now()) {
                tracing::warn!("gave up {count} messages that have waited a week for {receiver}");
            }
            self.outage.note(&self.save());
            pause = PERIOD.max(started.elapsed() * TIME_SHARE);
        }
    }

    /// Without a state folder there is nothing to do. Blocks.
    pub fn save(&self) -> io::Result<()> {
        let mut is_outdated = self.is_outdated.lock();
        *is_outdated |= self.outbox.take_has_changed();
        let Some(folder) = self.folder.get().filter(|_| *is_outdated) else { return Ok(()) };
        if self.outbox.is_empty() {
            folder.remove(FILE)?;
        } else {
            folder.replace(FILE, |out| {
                writeln!(out, "{}", Outbox::HEADER)?;
                self.outbox.write_messages(out)
            })?;
        }
        *is_outdated = false;
        Ok(())
    }

    pub(crate) fn save_at_stop(&self) -> io::Result<()> {
        self.save()?;
        match (self.outbox.len(), self.folder.get()) {
            (0, _) => {}
            (count, Some(_)) => {
                tracing::warn!("{count} undelivered events wait in the state folder for the next start")
            }
            (count, None) => {
                tracing::warn!("stopping with {count} events undelivered, and no setStateDir to keep them in")
            }
        }
        Ok(())
    }
}
