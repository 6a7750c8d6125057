//! Frees the idle keys of each stats database, as often as its settings say.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use wforce_model::Timestamp;
use wforce_service::Service;

use crate::settings::Settings;

const RELEASE_PERIOD: Duration = Duration::from_secs(1);

/// The allocator gives freed pages back only in the course of other work, of which an idle node has none. The end of
/// a thread that has allocated is such work.
fn release_freed_memory() {
    let _ = std::thread::Builder::new().spawn(|| drop(std::hint::black_box(Box::new(0))));
}

/// Never returns.
pub(crate) fn sweep_forever(service: &Service<Settings>) {
    let mut last_sweeps = HashMap::<String, Instant>::new();
    let mut released = Instant::now();
    loop {
        if released.elapsed() >= RELEASE_PERIOD {
            released = Instant::now();
            release_freed_memory();
        }
        let mut pause = Duration::from_millis(250);
        for (name, settings) in service.running().iter().flat_map(|running| &running.settings.databases) {
            let last = last_sweeps.entry(name.clone()).or_insert_with(Instant::now);
            if last.elapsed() >= settings.sweep_period {
                *last = Instant::now();
                settings.db.counts.sweep(Timestamp::now());
            }
            pause = pause.min(settings.sweep_period.saturating_sub(last.elapsed()));
        }
        std::thread::sleep(pause);
    }
}
