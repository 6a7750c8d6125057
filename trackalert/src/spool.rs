//! The file `waiting`: the reports that have been accepted and are not finished, as a line of JSON each after a line
//! that names the version.
//!
//! New reports are appended in groups, and their senders wait for that. The file is written afresh when most of its
//! reports are finished. After a crash some of those are read again, and count once.

use std::collections::BTreeMap;
use std::io::{self, BufRead};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use wforce_model::{Event, Login};
use wforce_service::{StateDir, check_version, damage};
use wforce_supervision::Outage;

const FILE: &str = "waiting";
const HEADER: &str = "trackalert waiting reports 1";
const BETWEEN_REWRITES: Duration = Duration::from_secs(1);

#[derive(Default)]
struct Lines {
    /// By their numbers, which start at 1.
    unfinished: BTreeMap<u64, Arc<[u8]>>,
    last_number: u64,
    /// Since the file was last written afresh.
    finished: usize,
}

/// The file as we have left it.
struct Written {
    len: u64,
    /// When it was last written afresh.
    since: Instant,
}

#[derive(Default)]
pub(crate) struct Spool {
    folder: OnceLock<Arc<StateDir>>,
    lines: Mutex<Lines>,
    /// `None` if there is none to append to.
    file: Mutex<Option<Written>>,
    added: Notify,
    /// The number up to which all lines are on disk or finished.
    saved: watch::Sender<u64>,
}

/// A report's place in the file. Dropping it finishes the report.
pub(crate) struct Line {
    spool: Arc<Spool>,
    pub number: u64,
}

impl Drop for Line {
    fn drop(&mut self) {
        let mut lines = self.spool.lines.lock();
        lines.unfinished.remove(&self.number);
        lines.finished += 1;
    }
}

/// `take` returns false for a line that is no report.
fn read(mut file: impl BufRead, mut take: impl FnMut(&[u8]) -> bool) -> io::Result<()> {
    let (mut line, mut is_whole) = (Vec::new(), true);
    file.read_until(b'\n', &mut line)?;
    check_version(&line, HEADER)?;
    loop {
        line.clear();
        if file.read_until(b'\n', &mut line)? == 0 {
            return if is_whole { Ok(()) } else { Err(damage("some of its lines cannot be read")) };
        }
        // A last line that a crash has cut short was never acknowledged.
        is_whole &= take(&line) || !line.ends_with(b"\n");
    }
}

impl Spool {
    /// Gives `take` the reports that the last run has left.
    pub(crate) fn open(&self, folder: Arc<StateDir>, take: impl FnMut(&[u8]) -> bool) -> io::Result<()> {
        self.folder.get_or_init(|| folder).load(FILE, |file| read(file, take)).map(drop)
    }

    pub(crate) fn add(self: &Arc<Self>, report: &Login<'_>) -> Line {
        // A hash of a right password helps to find it.
        let pwhash = if report.has_wrong_password() { report.pwhash.clone() } else { "".into() };
        let mut json = Event::Report(&Login { pwhash, ..report.clone() }).to_json();
        json.push(b'\n');
        let mut lines = self.lines.lock();
        lines.last_number += 1;
        let number = lines.last_number;
        lines.unfinished.insert(number, json.into());
        self.added.notify_one();
        Line { spool: self.clone(), number }
    }

    /// Never returns if there is no state folder.
    pub(crate) async fn wait_until_saved(&self, number: u64) {
        let _ = self.saved.subscribe().wait_for(|saved| *saved >= number).await;
    }

    /// Never returns. It blocks, so it needs a thread of its own.
    pub(crate) async fn keep_saving(self: Arc<Self>, folder: Arc<StateDir>) {
        let outage = Outage::of("saving the waiting reports");
        loop {
            outage.note(&self.save(&folder));
            let _ = tokio::time::timeout(BETWEEN_REWRITES, self.added.notified()).await;
        }
    }

    fn is_mostly_finished(&self) -> bool {
        let lines = self.lines.lock();
        lines.finished > lines.unfinished.len()
    }

    fn save(&self, folder: &StateDir) -> io::Result<()> {
        let mut file = self.file.lock();
        let is_still_good =
            |written: &Written| written.since.elapsed() < BETWEEN_REWRITES || !self.is_mostly_finished();
        *file = match file.take().filter(is_still_good) {
            Some(written) => Some(self.append(folder, written)?),
            None => self.rewrite(folder)?,
        };
        Ok(())
    }

    /// The unfinished lines after this one, and the number that they reach up to.
    fn lines_after(&self, number: u64) -> (Vec<Arc<[u8]>>, u64) {
        let lines = self.lines.lock();
        (lines.unfinished.range(number + 1..).map(|(_, line)| line.clone()).collect(), lines.last_number)
    }

    fn append(&self, folder: &StateDir, mut written: Written) -> io::Result<Written> {
        let (lines, last_number) = self.lines_after(*self.saved.borrow());
        if !lines.is_empty() {
            written.len = folder
                .append(FILE, written.len, |out| lines.iter().try_for_each(|line| out.write_all(line)))?;
        }
        self.saved.send_replace(last_number);
        Ok(written)
    }

    /// With no unfinished reports, it removes the file.
    fn rewrite(&self, folder: &StateDir) -> io::Result<Option<Written>> {
        self.lines.lock().finished = 0;
        let (lines, last_number) = self.lines_after(0);
        let written = if lines.is_empty() {
            folder.remove(FILE)?;
            None
        } else {
            let len = folder.replace(FILE, |out| {
                writeln!(out, "{HEADER}")?;
                lines.iter().try_for_each(|line| out.write_all(line))
            })?;
            Some(Written { len, since: Instant::now() })
        };
        self.saved.send_replace(last_number);
        Ok(written)
    }

    /// Without a state folder there is nothing to do. Blocks.
    pub(crate) fn rewrite_now(&self) -> io::Result<()> {
        let Some(folder) = self.folder.get() else { return Ok(()) };
        let mut file = self.file.lock();
        *file = None;
        *file = self.rewrite(folder)?;
        Ok(())
    }

    /// An error says how many reports may be lost.
    pub(crate) fn save_at_stop(&self) -> io::Result<()> {
        let saved = self.folder.get().map(|_| self.rewrite_now());
        let count = self.lines.lock().unfinished.len();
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
}

#[test]
fn only_a_last_line_may_be_cut_short() {
    let is_whole =
        |lines: &str| read(format!("{HEADER}\n{lines}").as_bytes(), |line| line.starts_with(b"{}")).is_ok();
    assert_eq!(["{}\n{}", "{}\n{", "{\n{}\n"].map(is_whole), [true, true, false]);
}
