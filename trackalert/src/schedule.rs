//! Runs background functions and reports at their times.

use std::sync::Arc;
use std::time::Duration;

use chrono::Local;
use croner::Cron;
use serde::Deserialize;
use tokio::task::JoinSet;
use wforce_model::Timestamp;

use crate::abuse::ReportKind;
use crate::daemon::Trackalert;
use crate::policy::Policy;
use crate::settings::Settings;

#[derive(Clone, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum Schedule {
    /// In local time.
    Cron(Box<Cron>),
    /// Seconds, from the start.
    Interval(u64),
}

impl TryFrom<String> for Schedule {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let refuse = |problem| format!("{text:?} is no cron schedule: {problem}");
        let cron: Cron = text.parse().map_err(refuse)?;
        cron.find_next_occurrence(&Local::now(), false).map_err(refuse)?;
        Ok(Self::Cron(cron.into()))
    }
}

/// Reads `h[:mm[:ss]]`.
pub(crate) fn seconds_of(text: &str) -> Result<u64, String> {
    let parts: Option<Vec<u32>> = text.trim().split(':').map(|part| part.parse().ok()).collect();
    let parts =
        parts.filter(|parts| parts.len() <= 3).ok_or_else(|| format!("{text:?} is not h[:mm[:ss]]"))?;
    Ok(parts.into_iter().zip([3600, 60, 1]).map(|(part, unit)| u64::from(part) * unit).sum())
}

impl Schedule {
    fn next_after(&self, t: Timestamp) -> Option<Timestamp> {
        match self {
            Self::Interval(seconds) => Some(t.plus(Duration::from_secs(*seconds))),
            Self::Cron(cron) => {
                let whole = Timestamp::from_secs(t.secs()).utc().with_timezone(&Local);
                Some(Timestamp::from_secs(cron.find_next_occurrence(&whole, false).ok()?.timestamp() as u64))
            }
        }
    }
}

#[derive(Clone, PartialEq)]
enum Task {
    Background(String),
    Report(ReportKind),
}

fn tasks(settings: &Settings) -> Vec<(Schedule, Task)> {
    let backgrounds =
        settings.schedules.iter().map(|(schedule, name)| (schedule.clone(), Task::Background(name.clone())));
    let reports = settings.tracking.iter().flat_map(|tracking| {
        let enabled = ReportKind::ALL.into_iter().filter(|kind| tracking.report(*kind).enabled);
        enabled.map(|kind| (tracking.report(kind).schedule.clone(), Task::Report(kind)))
    });
    backgrounds.chain(reports).collect()
}

/// Never returns. A schedule that a reload leaves as it is keeps its rhythm.
pub(crate) async fn run(daemon: Arc<Trackalert>) {
    let (mut timers, mut kept) = (JoinSet::new(), Vec::<((Schedule, Task), tokio::task::AbortHandle)>::new());
    loop {
        let wanted = tasks(&daemon.running().settings);
        kept.extract_if(.., |(task, _)| !wanted.contains(task)).for_each(|(_, timer)| timer.abort());
        for task in wanted {
            if !kept.iter().any(|(known, _)| *known == task) {
                kept.push((task.clone(), timers.spawn(repeat(daemon.clone(), task))));
            }
        }
        while timers.try_join_next().is_some() {}
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}

/// A run that is late or long makes the next one wait; runs never overlap.
async fn repeat(daemon: Arc<Trackalert>, (schedule, task): (Schedule, Task)) {
    let mut last = Timestamp::now();
    while let Some(due) = schedule.next_after(last) {
        // In steps, as the clock may be set meanwhile.
        while Timestamp::now() < due {
            tokio::time::sleep(due.since(Timestamp::now()).min(Duration::from_secs(10))).await;
        }
        match &task {
            Task::Background(name) => {
                let (running, name) = (daemon.running(), name.clone());
                let call = move || {
                    let outcome =
                        tokio::runtime::Handle::current().block_on(Policy(&running).background(&name));
                    outcome.unwrap_or_else(|error| {
                        log::error!("the background function {name} failed: {error}")
                    });
                };
                let _ = tokio::task::spawn_blocking(call).await;
            }
            Task::Report(kind) => daemon.send_scheduled_report(*kind, due).await,
        }
        last = if schedule.next_after(due) > Some(Timestamp::now()) { due } else { Timestamp::now() };
    }
}

#[test]
fn durations_are_hours_then_minutes_then_seconds() {
    assert_eq!(["2", "0:30", "01:02:03"].map(|text| seconds_of(text).unwrap()), [7200, 1800, 3723]);
    assert!(["", "1:2:3:4", "-1", "1h"].iter().all(|text| seconds_of(text).is_err()));
}
