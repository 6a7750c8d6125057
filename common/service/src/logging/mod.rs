//! The subscriber for `tracing`.

mod line;
mod outputs;
mod queue;

use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::sync::OnceLock;

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, SubscriberExt};
use wforce_supervision::supervise;

pub use self::line::NOTICE;
use self::line::{Line, Severity};
use self::outputs::{Outputs, Syslog};
use self::queue::Queue;
use crate::flags::Flags;
use crate::log_options::{Facility, LogFormat};

static LOG: OnceLock<Log> = OnceLock::new();

struct Log {
    outputs: Outputs,
    queue: Queue,
    is_verbose: bool,
}

impl<S: Subscriber> Layer<S> for &'static Log {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if self.outputs.wants(Severity::of(event.metadata())) {
            self.queue.push(Line::of(event, self.outputs.format, self.outputs.daemon));
        }
    }
}

fn outputs(daemon: &'static str, flags: &Flags) -> Outputs {
    let wants_syslog = !flags.check && !flags.is_client() && (!flags.docker || flags.facility.is_some());
    let path = PathBuf::from(std::env::var_os("WFORCE_SYSLOG_SOCKET").unwrap_or("/dev/log".into()));
    // Under systemd, standard output and syslog both end in the journal.
    let would_double = flags.systemd && std::env::var_os("JOURNAL_STREAM").is_some() && path.exists();
    let socket = wants_syslog.then(UnixDatagram::unbound).and_then(Result::ok);
    let facility = flags.facility.unwrap_or(Facility::DAEMON);
    Outputs {
        daemon,
        format: flags.log_format,
        stdout_level: (!would_double).then_some(if flags.verbose > 0 { 7 } else { flags.loglevel }),
        has_timestamps: flags.docker,
        syslog: socket.map(|socket| Syslog { socket, path, facility }),
    }
}

/// Only the first call counts.
pub(crate) fn start(daemon: &'static str, flags: &Flags) {
    let level = if flags.verbose > 0 || flags.loglevel == 7 { Level::DEBUG } else { Level::INFO };
    start_with(outputs(daemon, flags), level, flags.verbose > 0);
}

/// For a program beside a daemon: to standard output alone, with the time unless the journal adds it.
pub fn start_plain(name: &'static str, format: LogFormat) {
    let has_timestamps = std::env::var_os("JOURNAL_STREAM").is_none();
    let outputs = Outputs { daemon: name, format, stdout_level: Some(6), has_timestamps, syslog: None };
    start_with(outputs, Level::INFO, false);
}

fn start_with(outputs: Outputs, level: Level, is_verbose: bool) {
    let daemon = outputs.daemon;
    let log = LOG.get_or_init(|| Log { outputs, queue: Queue::default(), is_verbose });
    // Other crates' lines could hold anything, secrets included.
    let ours = Targets::new().with_target("wforce", level).with_target(daemon, level);
    if tracing::subscriber::set_global_default(tracing_subscriber::registry().with(log).with(ours)).is_ok() {
        let write = || log.queue.write_forever(|lines| log.outputs.write(lines));
        supervise::thread("log", write).expect("a thread can be started");
    }
}

/// Waits a moment for the lines so far to be written.
pub fn flush() {
    if let Some(log) = LOG.get() {
        log.queue.flush();
    }
}

/// Whether `-v` was given.
pub fn is_verbose() -> bool {
    LOG.get().is_some_and(|log| log.is_verbose)
}

pub(crate) fn dropped_lines() -> u64 {
    LOG.get().map_or(0, |log| log.queue.dropped())
}
