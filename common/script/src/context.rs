//! What a built-in function knows about the run that calls it.

use std::fmt::Display;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use wforce_model::Timestamp;

use crate::program::{Program, Script};
use crate::{Data, DryRun, Error, Settings, docs, raise};

/// A console command's output is cut here.
const MAX_OUTPUT: usize = 64 << 20;
const TIME_TO_DECIDE: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// The configuration's first run. Settings are collected, and effects are put off.
    Load,
    /// A repeat of the configuration or of a console command in another state, or a dry run. Only Lua's own values change.
    Repeat,
    /// A console command's first run.
    Console,
    /// A request.
    Serve,
    /// A console client's look at the configuration. Settings are collected, and nothing else counts.
    Peek,
}

pub(crate) type Wait = Pin<Box<dyn Future<Output = Vec<Data>> + Send>>;

/// Why the state's coroutine stopped short of a result.
pub(crate) enum Interruption {
    Waiting(Wait),
    Failed(Error),
}

pub struct Context<S> {
    pub(crate) program: Arc<Program<S>>,
    phase: AtomicU8,
    now: AtomicU64,
    pub(crate) deadline: Mutex<Instant>,
    pub(crate) script: Mutex<Option<Arc<Script>>>,
    pub(crate) output: Mutex<String>,
    pub(crate) dry_run: Mutex<Option<Arc<DryRun>>>,
    pub(crate) step: Mutex<Option<String>>,
    interruption: Mutex<Option<Interruption>>,
    interrupted: AtomicBool,
}

impl<S: Settings> Context<S> {
    pub(crate) fn new(program: Arc<Program<S>>) -> Self {
        Self {
            program,
            phase: AtomicU8::new(Phase::Repeat as u8),
            now: 0.into(),
            deadline: Instant::now().into(),
            script: Mutex::default(),
            output: Mutex::default(),
            dry_run: Mutex::default(),
            step: Mutex::default(),
            interruption: Mutex::default(),
            interrupted: false.into(),
        }
    }

    pub(crate) fn begin(&self, phase: Phase, now: Timestamp, deadline: Instant) {
        self.phase.store(phase as u8, Relaxed);
        self.now.store(now.0, Relaxed);
        *self.deadline.lock() = deadline;
    }

    pub(crate) fn interrupt(&self, interruption: Interruption) {
        self.interruption.lock().get_or_insert(interruption);
        self.interrupted.store(true, Relaxed);
    }

    pub(crate) fn take_interruption(&self) -> Option<Interruption> {
        if !self.interrupted.load(Relaxed) {
            return None;
        }
        self.interrupted.store(false, Relaxed);
        self.interruption.lock().take()
    }

    pub fn phase(&self) -> Phase {
        [Phase::Load, Phase::Repeat, Phase::Console, Phase::Serve, Phase::Peek]
            [usize::from(self.phase.load(Relaxed))]
    }

    /// Names the part of a call that is running, for the case that the call is stopped in it.
    pub fn set_step(&self, step: Option<String>) {
        *self.step.lock() = step;
    }

    /// Counts an error that Lua code has caught, so that it shows in the metrics as others do.
    pub fn count_caught_error(&self) {
        self.program.environment.errors.inc();
    }

    /// The time of the request or command. It stands still while that runs.
    pub fn now(&self) -> Timestamp {
        Timestamp(self.now.load(Relaxed))
    }

    /// How long a wait for the network may take and still leave the policy time to decide without its result.
    /// `None` if the network is not to be used.
    pub fn network_timeout(&self) -> Option<Duration> {
        self.dry_run().inspect(|dry_run| dry_run.note_skipped_request());
        self.time_for_waiting().filter(|_| self.phase() != Phase::Repeat)
    }

    /// The same for a request that is sure to change nothing, which a dry run may therefore make.
    pub fn read_timeout(&self) -> Option<Duration> {
        let may_read =
            self.phase() != Phase::Repeat || self.dry_run().is_some_and(|dry_run| dry_run.may_read);
        self.time_for_waiting().filter(|_| may_read)
    }

    fn time_for_waiting(&self) -> Option<Duration> {
        let time = self.deadline.lock().saturating_duration_since(Instant::now() + TIME_TO_DECIDE);
        (!self.program.environment.is_offline).then_some(time)
    }

    /// `None` unless the request is a dry run.
    pub fn dry_run(&self) -> Option<Arc<DryRun>> {
        if self.phase() == Phase::Repeat { self.dry_run.lock().clone() } else { None }
    }

    pub fn settings<T>(&self, look: impl FnOnce(&S) -> T) -> T {
        look(&self.program.configured.read().settings)
    }

    /// Changes the settings. On a running daemon the change takes effect at once, or fails whole.
    pub fn configure(&self, change: impl FnOnce(&mut S) -> mlua::Result<()>) -> mlua::Result<()> {
        match self.phase() {
            Phase::Repeat => Ok(()),
            Phase::Peek => self.program.configure(change).or(Ok(())),
            _ => self.program.configure(change),
        }
    }

    /// Does something to the world outside Lua, once: now, or for the configuration's top level at start.
    pub fn effect(&self, effect: impl FnOnce() + Send + 'static) {
        match self.phase() {
            Phase::Load => self.program.deferred.lock().push(Box::new(effect)),
            Phase::Repeat | Phase::Peek => {}
            Phase::Console | Phase::Serve => effect(),
        }
    }

    /// Raises an error where a person will see it. In a request that would let the login through, so there
    /// the mistake is logged and counted, and the caller carries on.
    pub fn mistake(&self, problem: impl Display) -> mlua::Result<()> {
        match self.phase() {
            Phase::Load | Phase::Console => return Err(raise(problem)),
            Phase::Repeat | Phase::Peek => {}
            Phase::Serve => {
                let environment = &self.program.environment;
                environment.mistakes.inc();
                environment.mistake_log.warn(format_args!("policy mistake: {problem}"));
            }
        }
        Ok(())
    }

    /// Adds lines to a console command's answer, or otherwise to the log.
    pub fn print(&self, text: String) {
        if self.phase() != Phase::Console {
            return self.effect(move || text.lines().for_each(|line| tracing::info!("{line}")));
        }
        let mut output = self.output.lock();
        if output.len() < MAX_OUTPUT {
            output.push_str(text.strip_suffix('\n').unwrap_or(&text));
            output.push('\n');
        }
    }

    /// The help for one function, or the names of all.
    pub fn help(&self, name: Option<&str>) -> String {
        docs::help(&self.program.environment.docs, name)
    }

    /// Blocks on `wait` for a caller that cannot yield. A script's first run records the result for its repeats.
    pub(crate) fn block_on(&self, request: String, wait: Wait) -> mlua::Result<Vec<Data>> {
        let script = self.script.lock().clone();
        // A dry run has no script. Its waits are made, and each decides about the network.
        if let (Phase::Repeat | Phase::Peek, Some(script)) = (self.phase(), &script) {
            return Ok(script.recording.lock().get(&request).cloned().unwrap_or_default());
        }
        let (sender, receiver) = std::sync::mpsc::channel();
        let task = self.program.environment.outside.spawn(async move { sender.send(wait.await) });
        let timeout = self.deadline.lock().saturating_duration_since(Instant::now());
        let Ok(result) = receiver.recv_timeout(timeout) else {
            task.abort();
            self.interrupt(Interruption::Failed(Error::Deadline { place: None }));
            return Err(raise("the deadline has passed"));
        };
        if let Some(script) = script {
            script.recording.lock().insert(request, result.clone());
        }
        Ok(result)
    }

    /// A Lua file's text, or nil and the reason. Every state gets the text that the first one got.
    pub(crate) fn read_file(&self, path: String, is_module: bool) -> Vec<Data> {
        let read = |path: &String| match crate::source::read(path.as_ref()) {
            Ok(text) => vec![Data::Bytes(text)],
            Err(error) => {
                let is_missing =
                    matches!(error.kind(), std::io::ErrorKind::NotFound | std::io::ErrorKind::NotADirectory);
                vec![Data::Nil, format!("cannot open {path}: {error}").into(), Data::Bool(is_missing)]
            }
        };
        let script =
            self.script.lock().clone().or_else(|| is_module.then(|| self.program.configuration.clone()));
        let Some(script) = script else { return read(&path) };
        let mut recording = script.recording.lock();
        match recording.get(&path) {
            Some(recorded) => recorded.clone(),
            None => {
                let text = read(&path);
                // A request could name any number of modules that do not exist.
                if self.phase() != Phase::Serve || text.len() == 1 {
                    recording.insert(path, text.clone());
                }
                text
            }
        }
    }
}
