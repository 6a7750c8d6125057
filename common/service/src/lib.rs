//! What every daemon has: flags, listeners, access, the console, logs, metrics and signals.

mod access;
mod built_in;
mod connections;
mod console;
mod detach;
mod flags;
mod functions;
mod http;
mod lifecycle;
pub mod logging;
mod metrics;
mod reload;
mod secret;
mod settings;
mod state_dir;

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::Notify;
use wforce_model::Attrs;
use wforce_script::{Library, Pool, Source};

pub use access::Role;
pub use built_in::BuiltIn;
pub use console::table;
pub use flags::Flags;
pub use functions::count;
pub use http::{Failure, Method, Page, PageRequest, Reply, Request, Route, Urgency};
pub use lifecycle::{main, offline};
pub use metrics::Metrics;
pub use secret::{Key, random_word};
pub use settings::ServiceSettings;
pub use state_dir::{StateDir, kept_secret, user_state_folder};

/// The deadline of every Lua call other than `allow` and `report`.
pub const LONG_TIMEOUT: Duration = Duration::from_secs(30);

/// A daemon's settings, which include the common ones.
pub trait Settings:
    wforce_script::Settings + Default + AsRef<ServiceSettings> + AsMut<ServiceSettings>
{
}

impl<S: wforce_script::Settings + Default + AsRef<ServiceSettings> + AsMut<ServiceSettings>> Settings for S {}

/// What a daemon adds to the common service.
pub trait Daemon: Send + Sync + Sized + 'static {
    const NAME: &'static str;
    const ABOUT: &'static str;
    /// Where a console client looks if the configuration names no socket.
    const CONSOLE_PORT: u16;
    const ROUTES: &'static [Route<Self::Command>];

    type Settings: Settings;
    type Command: Copy + Send + Sync;

    fn subcommands() -> Vec<clap::Command>;

    /// Must start nothing: `--check` and the console client make one too.
    fn new(service: Arc<Service<Self::Settings>>) -> Arc<Self>;

    fn register(self: &Arc<Self>, library: &mut Library<Self::Settings>);

    /// The configuration for when there is no file. It may write to disk only if `is_starting`.
    fn built_in(&self, settings: &mut Self::Settings, is_starting: bool) -> io::Result<Source>;

    /// Takes on new settings: at start, on a reload, and when Lua changes one. It changes nothing if it fails.
    fn apply(self: &Arc<Self>, settings: &Self::Settings) -> Result<(), String>;

    /// Loads stored state and starts background work, before the HTTP port opens.
    fn start(
        self: &Arc<Self>,
        settings: &Self::Settings,
        state: Option<Arc<StateDir>>,
    ) -> impl Future<Output = io::Result<()>>;

    /// Called once the ports are open.
    fn announce(self: &Arc<Self>);

    /// Called after the last request has been answered.
    fn stop(&self) -> impl Future<Output = ()>;

    fn is_ready(&self) -> bool;

    /// The commands to refuse under overload.
    fn urgency(_command: Self::Command) -> Option<Urgency> {
        None
    }

    fn handle(
        self: &Arc<Self>,
        command: Self::Command,
        request: &Request<'_, Self::Settings>,
    ) -> impl Future<Output = Result<Reply, Failure>> + Send;

    /// Answers a path that is no command. The peer is in the ACL, but has shown no password.
    fn page(&self, _page: &PageRequest<'_>) -> impl Future<Output = Option<Page>> + Send {
        async { None }
    }

    /// Wraps the call of a custom POST endpoint.
    fn around_custom(
        &self,
        _attrs: &Attrs,
        _to_sinks: bool,
        call: impl Future<Output = Result<Reply, Failure>> + Send,
    ) -> impl Future<Output = Result<Reply, Failure>> + Send {
        call
    }

    /// Sets the gauges, just before the metrics are read.
    fn measure(&self);
}

/// The configuration in force. A request sees one of these from start to end.
pub struct Running<S> {
    pub settings: S,
    pub pool: Arc<Pool<S>>,
}

type Reload = Box<dyn Fn() -> Result<Vec<String>, String> + Send + Sync>;

pub struct Service<S> {
    pub flags: Flags,
    pub metrics: Metrics,
    /// Runs everything but requests: stores, look-ups, deliveries, the console.
    pub outside: Handle,
    pub started: Instant,
    running: ArcSwapOption<Running<S>>,
    stop: Notify,
    load: Arc<http::Load>,
    /// Reloads and console commands take turns.
    administration: Mutex<()>,
    reload: std::sync::OnceLock<Reload>,
}

impl<S> Service<S> {
    fn new(name: &str, flags: Flags, outside: Handle) -> Arc<Self> {
        Arc::new(Self {
            flags,
            metrics: Metrics::new(name),
            outside,
            started: Instant::now(),
            running: ArcSwapOption::empty(),
            stop: Notify::new(),
            load: Default::default(),
            administration: Mutex::default(),
            reload: Default::default(),
        })
    }

    /// `None` until the daemon has started.
    pub fn running(&self) -> Option<Arc<Running<S>>> {
        self.running.load_full()
    }
}
