//! Turns files into one stream of attempts in order of time.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use wforce_logs::{Attempt, Calendar, Logged, Once, Readers, Unreadable, may_be_wrapped, without_colours};
use wforce_model::{Login, Timestamp, repair_utf8};

use super::gather::Gatherer;
use super::json::{self, Content};

/// Attempts this far out of order, and at most this many, are put right.
const DISORDER: Duration = Duration::from_secs(600);
const MAX_HELD: usize = 200_000;
const MAX_LINE: usize = 64 << 20;
const MAX_WRAPPERS: u8 = 6;
const SHOWN_FAULTS: usize = 5;

struct Source {
    name: String,
    bytes: Box<dyn BufRead>,
    line_number: u64,
    calendar: Calendar,
    gatherer: Gatherer,
    /// The latest time read; `None` at the end of the file.
    reached: Option<Timestamp>,
}

impl Source {
    fn new(name: String, bytes: impl Read + 'static, year: Option<i32>) -> Result<Self> {
        let mut raw = BufReader::new(bytes);
        let is_gzip =
            raw.fill_buf().with_context(|| format!("cannot read {name}"))?.starts_with(&[0x1f, 0x8b]);
        let plain: Box<dyn Read> =
            if is_gzip { Box::new(flate2::bufread::MultiGzDecoder::new(raw)) } else { Box::new(raw) };
        let text = wforce_model::text::decode_file(plain);
        let bytes = Box::new(BufReader::with_capacity(1 << 16, text));
        Ok(Self {
            name,
            bytes,
            line_number: 0,
            calendar: Calendar::new(year, Timestamp::now()),
            gatherer: Gatherer::default(),
            reached: Some(Timestamp(0)),
        })
    }
}

fn login_of(Attempt { t, login, remote, success, protocol, tls, .. }: Attempt) -> Login<'static> {
    let mut lt = Login {
        login: login.into(),
        success,
        protocol: protocol.into(),
        tls,
        ..Login::bare("", remote, Timestamp(t))
    };
    lt.attrs.single.push(("source".into(), "log".into()));
    lt
}

#[derive(Default)]
struct Tally {
    unreadable: u64,
    faults: String,
    other_lines: u64,
    late: u64,
    without_hash: u64,
}

pub(super) struct Input {
    sources: Vec<Source>,
    /// By time, then in the order read.
    held: BTreeMap<(Timestamp, u64), Login<'static>>,
    read: u64,
    clock: Timestamp,
    line: Vec<u8>,
    readers: Readers,
    once: Once,
    tally: Tally,
    progress: ProgressBar,
}

impl Input {
    pub(super) fn open(files: &[PathBuf], year: Option<i32>, readers: Readers) -> Result<Self> {
        ensure!(
            !files.is_empty() || !io::stdin().is_terminal(),
            "name a file of recorded logins, or pipe one in"
        );
        let size: u64 = files.iter().flat_map(|file| file.metadata()).map(|file| file.len()).sum();
        let template =
            if size > 0 { "{wide_bar} {bytes}/{total_bytes}, {eta} left" } else { "{spinner} {bytes}" };
        let progress = ProgressBar::new(size).with_style(ProgressStyle::with_template(template)?);
        let open = |file: &PathBuf| match file.to_str() {
            Some("-") => Source::new("standard input".into(), progress.wrap_read(io::stdin()), year),
            _ => {
                let opened = File::open(file).with_context(|| format!("cannot read {}", file.display()))?;
                Source::new(file.display().to_string(), progress.wrap_read(opened), year)
            }
        };
        let standard_input = files.is_empty().then(|| "-".into());
        let sources = files.iter().chain(&standard_input).map(open).collect::<Result<_>>()?;
        Ok(Self {
            sources,
            held: BTreeMap::new(),
            read: 0,
            clock: Timestamp(0),
            line: Vec::new(),
            readers,
            once: Once::default(),
            tally: Tally::default(),
            progress,
        })
    }

    pub(super) fn next(&mut self) -> Option<Login<'static>> {
        // Reading on in the file that is furthest behind merges them all.
        while let Some((reached, index)) =
            self.sources.iter().zip(0..).filter_map(|(source, index)| Some((source.reached?, index))).min()
        {
            let is_safe =
                self.held.first_key_value().is_some_and(|((first, _), _)| first.plus(DISORDER) < reached);
            if is_safe || self.held.len() >= MAX_HELD {
                break;
            }
            self.read_line(index);
        }
        let (_, mut lt) = self.held.pop_first()?;
        self.tally.late += u64::from(lt.t < self.clock);
        self.clock = self.clock.max(lt.t);
        lt.t = self.clock;
        if lt.pwhash.is_empty() && !lt.success {
            self.tally.without_hash += 1;
            lt.pwhash = format!("guess {}", self.tally.without_hash).into();
        }
        Some(lt)
    }

    fn read_line(&mut self, index: usize) {
        let source = &mut self.sources[index];
        self.line.clear();
        let len = source.bytes.by_ref().take(MAX_LINE as u64).read_until(b'\n', &mut self.line);
        if let Err(error) = &len {
            self.tally.fault(source, &format!("the rest of the file is lost: {error}"));
        }
        if len.unwrap_or(0) == 0 {
            source.reached = None;
            source.gatherer.give_up().unwrap_or_else(|why| self.tally.fault(source, why));
            if self.sources.iter().all(|source| source.reached.is_none()) {
                let mut tentative = Vec::new();
                self.once.release_all(&mut tentative);
                self.hold(tentative.into_iter().map(login_of));
            }
            return;
        }
        if self.line.len() == MAX_LINE && !self.line.iter().any(|byte| matches!(byte, b'\r' | b'\n')) {
            source.line_number += 1;
            // An error here comes again at the next read.
            let _ = source.bytes.skip_until(b'\n');
            return self
                .tally
                .fault(source, &format!("it is too long: a line may have {} MiB", MAX_LINE >> 20));
        }
        let text = std::mem::take(&mut self.line);
        // Old Macintosh files end their lines with a carriage return alone.
        for line in text.trim_ascii_end().split(|byte| *byte == b'\r') {
            self.sources[index].line_number += 1;
            // As a request is read, so that one login is the same account in both.
            self.take_line(index, &without_colours(&repair_utf8(line)));
        }
        self.line = text;
    }

    fn take_line(&mut self, index: usize, line: &str) {
        let (source, mut values) = (&mut self.sources[index], Vec::new());
        if !source.gatherer.wants(line) {
            return self.take_value(index, line, 0);
        }
        source.gatherer.feed(line, MAX_LINE, &mut values).unwrap_or_else(|why| self.tally.fault(source, why));
        values.iter().for_each(|value| self.take_value(index, value, 0));
    }

    fn take_value(&mut self, index: usize, text: &str, wrappers: u8) {
        if let Err(why) = self.read_value(index, text.trim(), wrappers) {
            self.tally.fault(&self.sources[index], &why);
        }
    }

    fn read_json(&mut self, index: usize, text: &str, wrappers: u8) -> Result<(), String> {
        match json::read(text).map_err(|error| error.to_string())? {
            Content::Attempt(lt) => {
                self.sources[index].reached = Some(lt.t);
                self.hold([*lt]);
            }
            Content::Wrapped(_) if wrappers == MAX_WRAPPERS => return Err("its attempts lie too deep".into()),
            Content::Wrapped(texts) => {
                texts.iter().for_each(|text| self.take_value(index, text, wrappers + 1))
            }
            Content::Other => self.tally.other_lines += 1,
        }
        Ok(())
    }

    /// A log line, or a JSON object.
    fn read_value(&mut self, index: usize, text: &str, wrappers: u8) -> Result<(), String> {
        let is_object = text.starts_with('{');
        let is_log = !is_object || may_be_wrapped(text);
        let read = if is_log { self.readers.read(text, None) } else { Err(Unreadable::UnknownJson) };
        let logged = match read {
            Ok(logged) => logged,
            Err(_) if is_object => return self.read_json(index, text, wrappers),
            Err(why) => return Err(why.to_string()),
        };
        let Some(Logged { stamp, found }) = logged else {
            self.tally.other_lines += 1;
            return Ok(());
        };
        let source = &mut self.sources[index];
        let t = stamp.and_then(|stamp| source.calendar.date(stamp)).ok_or("its date does not exist")?;
        source.reached = Some(t);
        let mut attempts = Vec::new();
        self.once.take(found, t, 0, &mut attempts);
        self.hold(attempts.into_iter().map(login_of));
        Ok(())
    }

    fn hold(&mut self, attempts: impl IntoIterator<Item = Login<'static>>) {
        for lt in attempts {
            self.read += 1;
            self.held.insert((lt.t, self.read), lt);
        }
    }

    /// What the reader of the summary should know about the input.
    pub(super) fn finish(self) -> String {
        self.progress.finish_and_clear();
        let Tally { unreadable, faults, other_lines, late, without_hash } = self.tally;
        let notes = [
            (other_lines, "lines were about something else than a finished login attempt.\n".to_owned()),
            (without_hash, "failures had no pwhash. Each was taken for a different password, which overstates a stale device.\n".into()),
            (late, "attempts were too far out of order, and were played at the time then reached.\n".into()),
            (unreadable, format!("lines could not be read:\n{faults}")),
        ];
        notes
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, note)| format!("\n{count} {note}"))
            .collect()
    }
}

impl Tally {
    fn fault(&mut self, source: &Source, why: &str) {
        self.unreadable += 1;
        if self.unreadable <= SHOWN_FAULTS as u64 {
            let _ = writeln!(self.faults, "  {}:{}: {why}", source.name, source.line_number);
        }
    }
}
