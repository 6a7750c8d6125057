//! A daemon under a cap on its memory. An allocation past the cap fails, which ends the daemon and so the test.

use std::ops::Deref;

use wforce_tests::{Daemon, PROBE, binary};

const MEBIBYTES: u64 = 512;

pub(crate) struct Capped(Daemon);

/// Not started yet. `prlimit` turns into the daemon, so the process id is the daemon's.
pub(crate) fn prepare(name: &'static str, mebibytes: u64, flags: &[&str], config: &str) -> Daemon {
    let mut daemon = Daemon::of_program(name, "prlimit".as_ref());
    // The threads' stacks count too, so their number must not depend on the machine.
    daemon.configure(&format!("setNumWorkerThreads(2) {config}"));
    daemon.command.arg(format!("--data={}", mebibytes << 20)).arg(binary(name)).args(flags);
    daemon.command.args(["-C", &format!("{name}.conf")]);
    daemon
}

impl Capped {
    #[track_caller]
    pub(crate) fn at(mebibytes: u64, name: &'static str, config: &str) -> Self {
        let mut daemon = prepare(name, mebibytes, &["-D"], config);
        daemon.start();
        Self(daemon)
    }

    #[track_caller]
    pub(crate) fn start(name: &'static str, config: &str) -> Self {
        Self::at(MEBIBYTES, name, config)
    }

    #[track_caller]
    pub(crate) fn probe(more: &str) -> Self {
        Self::start("wforce", &format!("{PROBE}\n{more}"))
    }

    /// Runs `body` for each `n`, in pieces that even a debug build finishes within a call's deadline.
    #[track_caller]
    pub(crate) fn for_each(&self, numbers: std::ops::Range<usize>, body: &str) {
        for first in numbers.clone().step_by(20_000) {
            self.lua(&format!("for n = {first}, {} do {body} end", numbers.end.min(first + 20_000) - 1));
        }
    }
}

impl Deref for Capped {
    type Target = Daemon;

    fn deref(&self) -> &Daemon {
        &self.0
    }
}

/// Whatever a test has done to it, the daemon must still serve.
impl Drop for Capped {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!(self.get("ping").code(), 200);
            assert!(!self.log().contains("panicked"));
        }
    }
}

#[test]
fn the_cap_ends_a_daemon_that_passes_it() {
    let hold = |mebibytes: u64| {
        let config = format!("local all = {{}} for n = 1, {mebibytes} do all[n] = ('x'):rep(2^20) .. n end");
        wforce_tests::run(&mut prepare("wforce", MEBIBYTES, &["--check"], &config).command, "")
    };
    assert!(hold(MEBIBYTES / 8).0);
    assert!(matches!(hold(2 * MEBIBYTES), (false, said) if said.contains("memory")));
}
