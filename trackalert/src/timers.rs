//! Runs background functions and reports at their times.

use std::time::Duration;

use tokio::task::{AbortHandle, JoinSet};
use wforce_model::Timestamp;
use wforce_supervision::supervise;

use crate::abuse;
use crate::context::Context;
use crate::policy::Policy;
use crate::schedule::Schedule;
use crate::settings::{ReportKind, Settings};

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
pub(crate) async fn run(context: Context) {
    let mut timers = JoinSet::new();
    let mut kept: Vec<((Schedule, Task), AbortHandle)> = Vec::new();
    loop {
        let wanted = tasks(&context.running().settings);
        kept.extract_if(.., |(task, _)| !wanted.contains(task)).for_each(|(_, timer)| timer.abort());
        for task in wanted {
            if !kept.iter().any(|(known, _)| *known == task) {
                kept.push((
                    task.clone(),
                    timers.spawn(supervise::task("a schedule", repeat(context.clone(), task))),
                ));
            }
        }
        while timers.try_join_next().is_some() {}
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}

/// A run that is late or long makes the next one wait; runs never overlap.
async fn repeat(context: Context, (schedule, task): (Schedule, Task)) {
    let mut last = Timestamp::now();
    while let Some(due) = schedule.next_after(last) {
        // In steps, as the clock may be set meanwhile.
        while Timestamp::now() < due {
            tokio::time::sleep(due.since(Timestamp::now()).min(Duration::from_secs(10))).await;
        }
        match &task {
            Task::Background(name) => {
                let (running, name) = (context.running(), name.clone());
                let call = move || {
                    let outcome =
                        tokio::runtime::Handle::current().block_on(Policy(&running).background(&name));
                    outcome.unwrap_or_else(|error| {
                        tracing::error!("the background function {name} failed: {error}")
                    });
                };
                let _ = tokio::task::spawn_blocking(call).await;
            }
            Task::Report(kind) => abuse::send_scheduled(&context, *kind, due).await,
        }
        last = if schedule.next_after(due) > Some(Timestamp::now()) { due } else { Timestamp::now() };
    }
}
