//! Switches on a state's hook when its call has run past the deadline, or has kept a worker busy for long.
//!
//! While a hook is set, every Lua instruction takes a detour. So it is off until a thread that watches the calls
//! sends a signal. The signal's handler sets it, because another thread would race with the interpreter.

#![expect(unsafe_code, reason = "a signal handler, and Lua's C API inside it")]

use std::ffi::c_int;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Weak};
use std::time::{Duration, Instant};

use mlua::{Lua, ffi};
use nix::sys::pthread::{Pthread, pthread_kill, pthread_self};
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};
use parking_lot::Mutex;
use tokio::runtime::{Handle, RuntimeFlavor};

/// Lets a call finish that was late only because the machine stalled.
pub(crate) const INSTRUCTIONS_OF_GRACE: u32 = 2000;
const TICK: Duration = Duration::from_millis(20);
/// For another thread to wake up and take over a worker's queue.
const HAND_OVER: Duration = Duration::from_millis(5);
/// Ignored by default, and otherwise sent only to those who ask for it.
const SIGNAL: Signal = Signal::SIGURG;

static THREADS: LazyLock<Mutex<Vec<Weak<Watched>>>> = LazyLock::new(|| {
    let action = SigAction::new(SigHandler::Handler(set_hook), SaFlags::SA_RESTART, SigSet::empty());
    // SAFETY: the handler takes no lock and allocates nothing.
    unsafe { sigaction(SIGNAL, &action) }.expect("SIGURG can be handled");
    wforce_supervision::supervise::thread("watchdog", watch_forever).expect("a thread can be started");
    Mutex::default()
});

thread_local! {
    static THIS_THREAD: Arc<Watched> = Watched::register();
    /// Null between calls. It has no destructor and needs no set-up, so a signal handler may read it.
    static RUNNING: AtomicPtr<DormantHook> = const { AtomicPtr::new(std::ptr::null_mut()) };
}

struct Watched {
    thread: usize,
    /// Where Linux says what the thread is doing.
    status: Option<PathBuf>,
    call: Mutex<Option<Call>>,
}

struct Call {
    deadline: Instant,
    ticks: u64,
    ticks_overdue: u64,
}

impl Watched {
    fn register() -> Arc<Self> {
        // Whoever started the daemon may have blocked it.
        let _ = SigSet::from(SIGNAL).thread_unblock();
        let status =
            std::fs::read_link("/proc/thread-self").ok().map(|own| Path::new("/proc").join(own).join("stat"));
        let watched = Arc::new(Self { thread: pthread_self() as usize, status, call: Mutex::default() });
        THREADS.lock().push(Arc::downgrade(&watched));
        watched
    }

    fn check(&self, now: Instant) {
        // The thread cannot leave its call, and so cannot end, while this lock is held.
        let mut call = self.call.lock();
        let Some(call) = call.as_mut() else { return };
        call.ticks += 1;
        call.ticks_overdue += u64::from(call.deadline <= now);
        // The interpreter can overwrite the change, so it is repeated. Ever more rarely, as a signal may make a
        // C module begin its wait again. Before the deadline, a thread that waits gets none.
        let is_long = call.ticks > 1 && call.ticks.is_power_of_two();
        if call.ticks_overdue.is_power_of_two() || is_long && self.is_computing() {
            let _ = pthread_kill(self.thread as Pthread, SIGNAL);
        }
    }

    fn is_computing(&self) -> bool {
        let status = self.status.as_ref().and_then(|path| std::fs::read_to_string(path).ok());
        status.is_some_and(|status| status.rsplit_once(") ").is_some_and(|(_, state)| state.starts_with('R')))
    }
}

/// For a hook that is called before the deadline. Requests wait behind this call, so another thread takes them over.
pub(crate) fn let_long_call_go_on() {
    // SAFETY: as in `set_hook`; this is the thread that runs the state.
    unsafe {
        if let Some(hook) = RUNNING.with(|running| running.load(Relaxed)).as_ref() {
            ffi::lua_sethook(hook.state, None, 0, 0);
        }
    }
    if Handle::try_current().is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::MultiThread) {
        // tokio takes the queue back afterwards only if no other thread has it by then.
        tokio::task::block_in_place(|| std::thread::sleep(HAND_OVER));
    }
}

fn watch_forever() {
    loop {
        std::thread::sleep(TICK);
        let now = Instant::now();
        THREADS.lock().retain(|thread| thread.upgrade().inspect(|thread| thread.check(now)).is_some());
    }
}

extern "C" fn set_hook(_: c_int) {
    // SAFETY: `watch` keeps the hook and its state alive for as long as the pointer is set. LuaJIT allows these
    // calls in a signal handler.
    unsafe {
        let Some(hook) = RUNNING.with(|running| running.load(Relaxed)).as_ref() else { return };
        let is_ours =
            ffi::lua_gethook(hook.state).is_some_and(|set| std::ptr::fn_addr_eq(set, hook.function));
        if !is_ours || ffi::lua_gethookmask(hook.state) == 0 {
            ffi::lua_sethook(
                hook.state,
                Some(hook.function),
                ffi::LUA_MASKCOUNT,
                INSTRUCTIONS_OF_GRACE as c_int,
            );
        }
    }
}

/// A state's hook, switched off. It must check the time itself, as a late signal can reach the thread's next call.
pub(crate) struct DormantHook {
    state: *mut ffi::lua_State,
    function: ffi::lua_Hook,
    _keeps_state_open: Lua,
}

// SAFETY: the pointer is used only on the thread that is running the state.
unsafe impl Send for DormantHook {}

impl DormantHook {
    /// Takes the hook that `lua` has now. `lua` must not be in a call, so that this finds its main thread.
    pub(crate) fn take_from(lua: &Lua) -> mlua::Result<Self> {
        let mut taken = None;
        // SAFETY: neither call touches the stack, or can fail.
        unsafe {
            lua.exec_raw::<()>((), |state| {
                taken = ffi::lua_gethook(state).map(|function| (state, function));
                ffi::lua_sethook(state, None, 0, 0);
            })?;
        }
        let (state, function) = taken.expect("the state has a hook");
        Ok(Self { state, function, _keeps_state_open: lua.clone() })
    }

    /// Runs `work`, which runs the state, and switches the hook on if that lasts past the deadline.
    pub(crate) fn watch<T>(&mut self, deadline: Instant, work: impl FnOnce() -> T) -> T {
        let _outer = Outer(swap_running(self, Some(Call { deadline, ticks: 0, ticks_overdue: 0 })));
        work()
    }
}

fn swap_running(hook: *mut DormantHook, call: Option<Call>) -> (*mut DormantHook, Option<Call>) {
    let outer_hook = RUNNING.with(|running| running.swap(hook, Relaxed));
    (outer_hook, THIS_THREAD.with(|thread| std::mem::replace(&mut *thread.call.lock(), call)))
}

/// Puts back what ran before, even after a panic. `reload()` runs one state inside another.
struct Outer((*mut DormantHook, Option<Call>));

impl Drop for Outer {
    fn drop(&mut self) {
        swap_running(self.0.0, self.0.1.take());
    }
}
