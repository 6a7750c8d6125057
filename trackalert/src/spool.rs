//! Keeps the reports that a store has not taken by the time we stop, as a line of JSON each after a line that
//! names the version.

use std::io::{self, BufRead};

use wforce_model::{Event, Timestamp};
use wforce_service::{StateDir, check_version, damage};

use crate::intake::{Intake, read_report};

const FILE: &str = "waiting";
const HEADER: &str = "trackalert waiting reports 1";

/// An error says how many are lost.
pub(crate) fn save(intake: &Intake, folder: Option<&StateDir>) -> io::Result<()> {
    let reports = intake.unstored();
    let saved = folder.map(|folder| match reports.is_empty() {
        true => std::fs::remove_file(folder.file(FILE)).or(Ok(())),
        false => folder
            .replace(FILE, |out| {
                writeln!(out, "{HEADER}")?;
                reports
                    .iter()
                    .try_for_each(|lt| out.write_all(&[&Event::Report(lt).to_json()[..], b"\n"].concat()))
            })
            .map(drop),
    });
    let count = reports.len();
    let cause = match saved {
        _ if count == 0 => return Ok(()),
        Some(Ok(())) => {
            tracing::warn!("{count} reports wait in the state folder for the next start");
            return Ok(());
        }
        Some(Err(error)) => format!("they cannot be saved: {error}"),
        None => "there is no setStateDir to keep them in".into(),
    };
    let loss = format!("{count} reports are lost, as {cause}");
    tracing::error!("{loss}");
    Err(io::Error::other(loss))
}

fn read(file: impl BufRead, intake: &Intake) -> io::Result<()> {
    let mut lines = file.split(b'\n');
    check_version(&lines.next().transpose()?.unwrap_or_default(), HEADER)?;
    let mut is_whole = true;
    for line in lines {
        is_whole &= read_report(&line?, Timestamp::now()).is_ok_and(|lt| intake.offer(lt, 0));
    }
    if is_whole { Ok(()) } else { Err(damage("some of its lines cannot be read")) }
}

/// The file stays until its reports are finished. A report that is read twice counts once.
pub(crate) fn restore(intake: &Intake, folder: &StateDir) -> io::Result<()> {
    folder.load(FILE, |file| read(file, intake)).map(drop)
}

/// Removes the file once all that was in the queue at the start has passed.
pub(crate) async fn remove_when_done(intake: &Intake, folder: &StateDir) {
    let last = intake.oldest(usize::MAX).last().map(std::sync::Arc::downgrade);
    while last.as_ref().is_some_and(|job| job.strong_count() > 0) {
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
    }
    let _ = std::fs::remove_file(folder.file(FILE));
}
