//! The loop: read, send, and save how far it has got.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use wforce_client::Client;
use wforce_logs::{Once, Readers};
use wforce_model::Timestamp;
use wforce_supervision::Outage;

use crate::collector::Collector;
use crate::file::FileSource;
use crate::journal::JournalSource;
use crate::logs::{Log, Origin};
use crate::outbox::Outbox;
use crate::pipe::PipeSource;
use crate::source::{Place, Progress, Source};
use crate::state::{State, StateError, StateFolder};

const POLL_PERIOD: Duration = Duration::from_millis(100);
/// After a crash, what was sent since the last save is sent again. The node knows it by its ids.
const SAVE_PERIOD: Duration = Duration::from_secs(1);

struct Followed {
    source: Box<dyn Source>,
    collector: Collector,
}

pub struct Watcher {
    logs: Vec<Followed>,
    readers: Readers,
    once: Once,
    outbox: Outbox,
    folder: StateFolder,
}

fn follow(log: Log, saved: Option<Place>) -> Followed {
    let is_resumed = saved.is_some();
    let source: Box<dyn Source> = match (&log.origin, saved) {
        (Origin::File(path), Some(Place::File(place))) => {
            Box::new(FileSource::new(path.clone(), Some(place)))
        }
        (Origin::File(path), _) => Box::new(FileSource::new(path.clone(), None)),
        (Origin::Journal, saved) => Box::new(JournalSource::new(saved)),
        (Origin::StandardInput, _) => Box::new(PipeSource::new("standard input", std::io::stdin())),
    };
    Followed { source, collector: Collector::new(log, is_resumed) }
}

impl Watcher {
    /// A log that it has not followed before starts at its present end.
    pub fn start(
        logs: Vec<Log>,
        readers: Readers,
        client: Client,
        state_folder: &Path,
    ) -> Result<Self, StateError> {
        let folder = StateFolder::open(state_folder)?;
        let State { mut places, waiting, tentative } = folder.load();
        let mut followed: Vec<Followed> = Vec::new();
        for log in logs {
            if followed.iter().all(|other| other.collector.log.origin != log.origin) {
                let saved = places.remove(&log.origin.to_string());
                followed.push(follow(log, saved));
            }
        }
        let watcher = Self {
            logs: followed,
            readers,
            once: Once::holding(tentative),
            outbox: Outbox::new(client, waiting),
            folder,
        };
        watcher.save()?;
        for Followed { collector, .. } in &watcher.logs {
            match &collector.log.only {
                Some(service) => tracing::info!("following {} for {service}", collector.log.origin),
                None => tracing::info!("following {}", collector.log.origin),
            }
        }
        Ok(watcher)
    }

    /// Returns when told to, or when the only log was standard input, that has ended, and the node has everything.
    pub fn run(mut self, is_stopping: impl Fn() -> bool) -> Result<(), StateError> {
        let (outage, mut saved, mut has_changed) = (Outage::of("saving the state"), Instant::now(), false);
        while !is_stopping() {
            let progress = if self.outbox.is_full() { Progress::CaughtUp } else { self.read() };
            has_changed |= self.outbox.send() || progress == Progress::More;
            if has_changed && saved.elapsed() >= SAVE_PERIOD {
                outage.note(&self.save());
                (saved, has_changed) = (Instant::now(), false);
            }
            match progress {
                Progress::More => {}
                Progress::Ended if self.outbox.waiting.is_empty() => break,
                Progress::Ended | Progress::CaughtUp => std::thread::sleep(POLL_PERIOD),
            }
        }
        self.save()
    }

    /// Gives each log a turn, so that a flood in one holds up no other.
    fn read(&mut self) -> Progress {
        let Self { logs, readers, once, outbox, .. } = self;
        let mut progresses = Vec::new();
        for Followed { source, collector } in logs {
            let progress = source.read(&mut |line, id| {
                if let Some((found, t)) = collector.read(readers, line) {
                    once.take(found, t, id, &mut outbox.waiting);
                }
                if outbox.is_full() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            if progress == Progress::CaughtUp {
                collector.note_caught_up();
            }
            progresses.push(progress);
        }
        if progresses.contains(&Progress::More) {
            Progress::More
        } else if progresses.contains(&Progress::CaughtUp) {
            once.release(Timestamp::now(), &mut outbox.waiting);
            Progress::CaughtUp
        } else {
            once.release_all(&mut outbox.waiting);
            Progress::Ended
        }
    }

    fn save(&self) -> Result<(), StateError> {
        let place = |log: &Followed| Some((log.collector.log.origin.to_string(), log.source.place()?));
        self.folder.save(&State {
            places: self.logs.iter().filter_map(place).collect(),
            waiting: self.outbox.waiting.clone(),
            tentative: self.once.held().cloned().collect(),
        })
    }
}
