//! The log. Lines go through a bounded queue to a thread of their own, so that a login never waits for them.

use std::io::Write;
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use wforce_model::Timestamp;
use wforce_model::text::{OneLine, truncate};

use crate::Flags;

/// Log with this target for syslog's level between warning and information.
pub const NOTICE: &str = "wforce::notice";

const MAX_QUEUED_BYTES: usize = 16 << 20;
const MAX_LINE_BYTES: usize = 32 << 10;

/// Between writes. Under attack every login is logged, and waking this thread for each would cost more than the login.
const PAUSE: Duration = Duration::from_millis(10);

static LOGGER: OnceLock<Logger> = OnceLock::new();

#[derive(Clone, Copy, Debug)]
pub struct Facility(u8);

impl FromStr for Facility {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const NAMES: [&str; 12] = [
            "kern", "user", "mail", "daemon", "auth", "syslog", "lpr", "news", "uucp", "cron", "authpriv",
            "ftp",
        ];
        let name = text.to_lowercase();
        let name = name.strip_prefix("log_").unwrap_or(&name);
        let local = name.strip_prefix("local").and_then(|n| n.parse::<u8>().ok()).filter(|n| *n < 8);
        let named = NAMES.iter().position(|known| *known == name).map(|code| code as u8);
        named.or(local.map(|n| 16 + n)).map(Self).ok_or(format!("use local0 to local7, {}", NAMES.join(", ")))
    }
}

struct Line {
    level: u8,
    at: Timestamp,
    text: String,
}

#[derive(Default)]
struct Queue {
    lines: Vec<Line>,
    /// Includes the lines being written.
    bytes: usize,
}

struct Logger {
    name: &'static str,
    /// `None` if nothing goes to standard output.
    stdout_level: Option<u8>,
    has_timestamps: bool,
    is_verbose: bool,
    syslog: Option<(UnixDatagram, PathBuf, Facility)>,
    queue: Mutex<Queue>,
    changed: Condvar,
    dropped: AtomicU64,
}

impl log::Log for Logger {
    fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
        // Other crates' lines could hold anything, secrets included.
        metadata.target().starts_with("wforce") || metadata.target().starts_with(self.name)
    }

    fn log(&self, record: &log::Record<'_>) {
        let level = match record.level() {
            log::Level::Error => 3,
            log::Level::Warn => 4,
            log::Level::Info if record.target() == NOTICE => 5,
            log::Level::Info => 6,
            log::Level::Debug | log::Level::Trace => 7,
        };
        if !self.enabled(record.metadata()) || (self.syslog.is_none() && self.stdout_level < Some(level)) {
            return;
        }
        let mut text = String::with_capacity(384);
        let _ = std::fmt::write(&mut text, *record.args());
        if text.len() > MAX_LINE_BYTES {
            text = truncate(&text, MAX_LINE_BYTES).into();
        }
        let mut queue = self.queue.lock();
        if queue.bytes > MAX_QUEUED_BYTES {
            self.dropped.fetch_add(1, Relaxed);
            return;
        }
        queue.bytes += text.capacity() + size_of::<Line>();
        queue.lines.push(Line { level, at: Timestamp::now(), text });
        self.changed.notify_all();
    }

    /// Gives up after a while, as whoever reads the log may have stopped.
    fn flush(&self) {
        self.changed.wait_while_for(&mut self.queue.lock(), |queue| queue.bytes > 0, Duration::from_secs(2));
    }
}

impl Logger {
    fn write_forever(&self) {
        let mut reported = 0;
        loop {
            let mut queue = self.queue.lock();
            self.changed.wait_while(&mut queue, |queue| queue.lines.is_empty());
            let (lines, bytes) = (std::mem::take(&mut queue.lines), queue.bytes);
            drop(queue);
            self.write(&lines);
            self.queue.lock().bytes -= bytes;
            self.changed.notify_all();
            let dropped = self.dropped.load(Relaxed);
            if dropped > reported {
                log::warn!("{} log lines were dropped because the log could not keep up", dropped - reported);
                reported = dropped;
            }
            std::thread::sleep(PAUSE);
        }
    }

    /// Errors are ignored: there is nowhere left to report them.
    fn write(&self, lines: &[Line]) {
        let (mut out, mut stamp) = (Vec::new(), (0, String::new()));
        for line in lines.iter().filter(|line| Some(line.level) <= self.stdout_level) {
            if self.has_timestamps {
                if stamp.0 != line.at.0 / 1000 {
                    stamp = (
                        line.at.0 / 1000,
                        line.at.utc().to_rfc3339_opts(chrono::SecondsFormat::Millis, true) + " ",
                    );
                }
                out.extend_from_slice(stamp.1.as_bytes());
            }
            let _ = writeln!(out, "{}", OneLine(&line.text));
        }
        let _ = std::io::stdout().write_all(&out);
        let Some((socket, path, Facility(facility))) = &self.syslog else { return };
        for line in lines {
            let (priority, pid) = (facility * 8 + line.level, std::process::id());
            let time = line.at.utc().with_timezone(&chrono::Local).format("%b %e %H:%M:%S");
            let message = format!("<{priority}>{time} {}[{pid}]: {}", self.name, OneLine(&line.text));
            let _ = socket.send_to(message.as_bytes(), path);
        }
    }
}

pub(crate) fn start(name: &'static str, flags: &Flags) {
    let is_verbose = flags.verbose > 0;
    let wants_syslog = !flags.check && !flags.is_client() && (!flags.docker || flags.facility.is_some());
    let path = PathBuf::from(std::env::var_os("WFORCE_SYSLOG_SOCKET").unwrap_or("/dev/log".into()));
    // Under systemd, standard output and syslog both end in the journal.
    let would_double = flags.systemd && std::env::var_os("JOURNAL_STREAM").is_some() && path.exists();
    let socket = wants_syslog.then(UnixDatagram::unbound).and_then(Result::ok);
    let logger = LOGGER.get_or_init(|| Logger {
        name,
        stdout_level: (!would_double).then_some(if is_verbose { 7 } else { flags.loglevel }),
        has_timestamps: flags.docker,
        is_verbose,
        syslog: socket.map(|socket| (socket, path, flags.facility.unwrap_or(Facility(3)))),
        queue: Mutex::default(),
        changed: Condvar::new(),
        dropped: 0.into(),
    });
    if log::set_logger(logger).is_ok() {
        let is_debug = is_verbose || flags.loglevel == 7;
        log::set_max_level(if is_debug { log::LevelFilter::Debug } else { log::LevelFilter::Info });
        std::thread::spawn(|| logger.write_forever());
    }
}

/// Whether `-v` was given.
pub fn is_verbose() -> bool {
    LOGGER.get().is_some_and(|logger| logger.is_verbose)
}

pub(crate) fn dropped_lines() -> u64 {
    LOGGER.get().map_or(0, |logger| logger.dropped.load(Relaxed))
}
