//! One Lua state. Every call runs in the same coroutine, which yields its results and then takes the next call.

use std::sync::Arc;
use std::time::Instant;

use mlua::{FromLuaMulti, HookTriggers, IntoLuaMulti, Lua, Thread, VmState};
use wforce_model::Timestamp;

use crate::context::{Interruption, Wait};
use crate::program::{LOAD_TIMEOUT, Program, Script};
use crate::watchdog::{self, DormantHook, INSTRUCTIONS_OF_GRACE};
use crate::{Context, Error, Library, Phase, Settings, Source, Text, raise};

pub(crate) struct State<S> {
    coroutine: Thread,
    hook: DormantHook,
    pub lua: Lua,
    pub context: Arc<Context<S>>,
    /// How many of the program's console commands have run here.
    pub commands_run: usize,
    /// A call was left half-way, perhaps in the middle of an exchange with a server. Such a state is discarded.
    pub is_spoiled: bool,
}

pub(crate) enum Step<R> {
    Done(R),
    Waiting(Wait),
}

impl<S: Settings> State<S> {
    /// A state in which the configuration has run.
    pub(crate) fn configured(
        library: &Library<S>,
        program: &Arc<Program<S>>,
        phase: Phase,
    ) -> Result<Self, Error> {
        let mut state = Self::new(library, program.clone())?;
        state.run_script("configure", &program.configuration, phase, Instant::now() + LOAD_TIMEOUT)?;
        Ok(state)
    }

    fn new(library: &Library<S>, program: Arc<Program<S>>) -> Result<Self, Error> {
        #[expect(unsafe_code)]
        // SAFETY: policies load C modules, which mlua's safe mode forbids. The configuration is trusted as much
        // as the binary is.
        let lua = unsafe { Lua::unsafe_new() };
        let context = Arc::new(Context::new(program));
        let coroutine = library.install(&context, &lua)?.get("coroutine")?;
        let watched = context.clone();
        let every = |count| HookTriggers::new().every_nth_instruction(count);
        lua.set_global_hook(every(INSTRUCTIONS_OF_GRACE), move |lua, frame| {
            if Instant::now() < *watched.deadline.lock() {
                watchdog::let_long_call_go_on();
                return Ok(VmState::Continue);
            }
            let place = frame
                .source()
                .short_src
                .zip(frame.current_line())
                .map(|(file, line)| format!("{file}:{line}"));
            watched.interrupt(Interruption::Failed(Error::Deadline { place }));
            // A loop around `pcall` would swallow a single error, so from here on every instruction raises one.
            lua.set_global_hook(every(1), |_, _| Err(raise("the deadline has passed")))?;
            Err(raise("the deadline has passed"))
        })?;
        Ok(Self {
            coroutine,
            hook: DormantHook::take_from(&lua)?,
            lua,
            context,
            commands_run: 0,
            is_spoiled: false,
        })
    }

    /// Starts a call with an entry's name and its arguments.
    pub(crate) fn start<R: FromLuaMulti>(&mut self, arguments: impl IntoLuaMulti) -> Result<Step<R>, Error> {
        self.lua.set_memory_limit(0)?;
        self.resume(arguments)
    }

    /// Goes on after a wait, with its result.
    pub(crate) fn resume<R: FromLuaMulti>(&mut self, arguments: impl IntoLuaMulti) -> Result<Step<R>, Error> {
        self.is_spoiled = true;
        let deadline = *self.context.deadline.lock();
        let results = self.hook.watch(deadline, || self.coroutine.resume(arguments));
        let error = match (self.context.take_interruption(), results) {
            (Some(Interruption::Waiting(wait)), _) => return Ok(Step::Waiting(wait)),
            (None, Ok(results)) => {
                self.is_spoiled = false;
                return Ok(Step::Done(results));
            }
            (Some(Interruption::Failed(error)), _) => error,
            (None, Err(error)) => error.into(),
        };
        // LuaJIT gives the second message if our error handler has found no memory either.
        if let Error::Lua { message, .. } = &error
            && (message.contains("not enough memory") || message == "error in error handling")
        {
            // What it has allocated may be held by a global, so the state goes.
            let megabytes = self.lua.set_memory_limit(0)? >> 20;
            return Err(raise(format_args!(
                "the Lua code has used up its {megabytes} MB; see setLuaMemoryLimit"
            ))
            .into());
        }
        self.is_spoiled = matches!(error, Error::Deadline { .. }) || !self.coroutine.is_resumable();
        Err(error)
    }

    /// Runs the console commands that this state has missed.
    pub(crate) fn catch_up(&mut self) -> Result<(), Error> {
        loop {
            let Some(command) = self.context.program.commands.read().get(self.commands_run).cloned() else {
                return Ok(());
            };
            self.commands_run += 1;
            // Any other error has been shown to whoever typed the command.
            if let (Err(error), true) = (
                self.run_script("command", &command, Phase::Repeat, Instant::now() + LOAD_TIMEOUT),
                self.is_spoiled,
            ) {
                return Err(error);
            }
        }
    }

    /// Runs a configuration or a console command, blocking while it waits. Returns what it answered.
    pub(crate) fn run_script(
        &mut self,
        entry: &str,
        script: &Arc<Script>,
        phase: Phase,
        deadline: Instant,
    ) -> Result<String, Error> {
        self.context.begin(phase, Timestamp::now(), deadline);
        *self.context.script.lock() = Some(script.clone());
        self.lua.set_memory_limit(0)?;
        let text = self.lua.create_string(&script.source.text)?;
        let step = self.start::<Option<Text>>((entry, text, script.source.name.as_str()));
        *self.context.script.lock() = None;
        let printed = std::mem::take(&mut *self.context.output.lock());
        Ok(match step? {
            Step::Done(Some(Text(answer))) => answer,
            _ => printed,
        })
    }
}

impl<S: Settings> Program<S> {
    /// The settings as far as the configuration gets, with nothing checked, opened or asked, and what stopped it.
    pub fn peek(library: Arc<Library<S>>, source: Source, settings: S) -> (S, Option<Error>) {
        let program = Self::new(library.environment(), source, settings);
        let error = State::configured(&library, &program, Phase::Peek).err();
        (program.settings(), error)
    }
}
