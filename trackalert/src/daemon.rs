//! One trackalert: its parts, and how they start and stop.

use std::io;
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinHandle;
use wforce_bus::Keys;
use wforce_health::{Outage, Throttle};
use wforce_script::{Library, Source};
use wforce_service::{
    BuiltIn, Daemon, Failure, Page, PageRequest, Reply, Request, Route, Running, Service, StateDir,
};
use wforce_toolkit::Toolkit;

use crate::commands::{self, Command};
use crate::history::History;
use crate::intake::Intake;
use crate::metrics::TrackerMetrics;
use crate::settings::{Settings, Tracking};
use crate::store::{Embedded, Redis, Store};
use crate::tracker::{self, Stores};
use crate::{delivery, feed, functions, schedule, spool};

const REPORT_THREADS: usize = 6;
/// A stop waits for the accepted reports for this long, unless a store is away.
const DRAIN_LIMIT: Duration = Duration::from_secs(60);
const LAST_SENDS: Duration = Duration::from_secs(3);
const MAX_HISTORY_NOTES: usize = 1000;

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
enum Stage {
    #[default]
    Serving,
    FinishingReports,
    Sending,
}

pub(crate) struct Trackalert {
    pub this: Weak<Self>,
    pub service: Arc<Service<Settings>>,
    pub toolkit: Arc<Toolkit>,
    pub metrics: TrackerMetrics,
    pub intake: Intake,
    pub stores: OnceLock<Stores>,
    pub outage: Outage,
    pub policy_log: Throttle,
    pub parcels_due: watch::Sender<()>,
    /// Bounds the answers that wait for Elasticsearch.
    pub history_notes: Arc<Semaphore>,
    stage: watch::Sender<Stage>,
    /// The tasks that end by themselves at a stop.
    tasks: Mutex<Vec<JoinHandle<()>>>,
    started_with: OnceLock<Settings>,
    keys: OnceLock<Arc<ArcSwap<Keys>>>,
    folder: OnceLock<Arc<StateDir>>,
    built_in: OnceLock<BuiltIn>,
}

fn open_stores(
    settings: &Settings,
    tracking: &Tracking,
    folder: Option<&StateDir>,
) -> Result<Stores, String> {
    let file = folder.map(|folder| folder.file("history.sqlite"));
    let store = match (tracking.redis.server(), &file) {
        (Some(server), _) => Store::Redis(Redis::new(server).into()),
        (None, Some(file)) => Store::Embedded(
            Embedded::open(Some(file)).map_err(|error| format!("cannot open {}: {error}", file.display()))?,
        ),
        (None, None) => {
            log::warn!(
                "with neither setStateDir nor Redis, all that is learnt about accounts is lost at a stop"
            );
            Store::Embedded(Embedded::open(None).map_err(|error| error.to_string())?)
        }
    };
    let search = tracking.elasticsearch.as_ref().map(|access| access.open(&settings.toolkit.webhooks.tls));
    Ok(Stores {
        store,
        history: search.transpose()?.map(History),
        turn: Default::default(),
        history_turn: Default::default(),
    })
}

impl Trackalert {
    pub(crate) fn running(&self) -> Arc<Running<Settings>> {
        self.service.running().expect("the settings are in force before any work starts")
    }

    pub(crate) fn run_on_own_thread(
        &self,
        name: &str,
        work: impl Future<Output = ()> + Send + 'static,
    ) -> io::Result<()> {
        let outside = self.service.outside.clone();
        std::thread::Builder::new().name(name.into()).spawn(move || outside.block_on(work)).map(drop)
    }

    pub(crate) async fn unless_stopping<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let mut stage = self.stage.subscribe();
        tokio::select! {
            biased;
            _ = stage.wait_for(|stage| *stage > Stage::Serving) => None,
            outcome = work => Some(outcome),
        }
    }

    pub(crate) fn has_finished_reports(&self) -> bool {
        *self.stage.borrow() == Stage::Sending
    }
}

impl Daemon for Trackalert {
    const NAME: &str = "trackalert";
    const ABOUT: &str = "Notices stolen accounts, tells someone, and reports to the abuse team";
    const CONSOLE_PORT: u16 = 4005;
    const ROUTES: &[Route<Command>] = commands::ROUTES;

    type Settings = Settings;
    type Command = Command;

    fn subcommands() -> Vec<clap::Command> {
        Vec::new()
    }

    fn new(service: Arc<Service<Settings>>) -> Arc<Self> {
        let metrics = TrackerMetrics::new(&service.metrics);
        let (stores, policy_log, parcels_due, stage, tasks, started_with, keys, folder, built_in) =
            Default::default();
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            toolkit: Toolkit::new(&service),
            intake: Intake::new(&metrics),
            outage: Outage::of("storing reports"),
            history_notes: Semaphore::new(MAX_HISTORY_NOTES).into(),
            service,
            metrics,
            stores,
            policy_log,
            parcels_due,
            stage,
            tasks,
            started_with,
            keys,
            folder,
            built_in,
        })
    }

    fn register(self: &Arc<Self>, library: &mut Library<Settings>) {
        functions::register(self, library);
        wforce_toolkit::register_bus(library);
        self.toolkit.register(library);
    }

    fn built_in(&self, settings: &mut Settings, is_starting: bool) -> io::Result<Source> {
        let built_in = BuiltIn::prepare::<Self>(8085, is_starting)?;
        self.built_in.get_or_init(|| built_in).configure(&mut settings.service);
        Ok(Source::new("built-in/trackalert.conf", include_str!("../../lua/built_in/trackalert.conf")))
    }

    fn apply(self: &Arc<Self>, settings: &Settings) -> Result<(), String> {
        let fixed = |settings: &Settings| {
            let stores = settings
                .tracking
                .as_ref()
                .map(|tracking| (tracking.redis.server(), tracking.elasticsearch.clone()));
            (
                stores,
                settings.toolkit.membership.as_ref().map(|member| member.bus.clone()),
                settings.report_threads,
            )
        };
        if self.started_with.get().is_some_and(|initial| fixed(initial) != fixed(settings)) {
            log::warn!("a change to the stores, to natsConnect or to setNumReportThreads needs a restart");
        }
        if let (Some(keys), Some(member), Some(key)) =
            (self.keys.get(), &settings.toolkit.membership, settings.service.key)
        {
            keys.store(member.keys(key).into());
        }
        self.toolkit.apply(&settings.toolkit);
        Ok(())
    }

    async fn start(self: &Arc<Self>, settings: &Settings, state: Option<Arc<StateDir>>) -> io::Result<()> {
        self.started_with.get_or_init(|| settings.clone());
        let mut store_name = "plain".to_owned();
        if let Some(tracking) = &settings.tracking {
            let stores = open_stores(settings, tracking, state.as_deref()).map_err(io::Error::other)?;
            let name = self.stores.get_or_init(|| stores).store.name().await.map_err(io::Error::other)?;
            // A store in memory is new at each start, and would send the stream's alerts again each time.
            if state.is_some() || tracking.redis.server().is_some() {
                store_name = name;
            }
        }
        if let Some(folder) = state {
            spool::restore(&self.intake, self.folder.get_or_init(|| folder.clone()));
            let daemon = self.clone();
            tokio::spawn(async move {
                daemon.unless_stopping(spool::remove_when_done(&daemon.intake, &folder)).await
            });
        }
        Intake::start_lanes(self, settings.report_threads.unwrap_or(REPORT_THREADS))?;
        self.run_on_own_thread("tracker", tracker::run(self.clone()))?;
        tokio::spawn(tracker::clean(self.clone()));
        tokio::spawn(schedule::run(self.clone()));
        for channel in delivery::CHANNELS {
            // On a thread, as the hook that finds an owner may block in a C module.
            let (outside, sending) = (self.service.outside.clone(), delivery::run(self.clone(), channel));
            self.tasks.lock().push(tokio::task::spawn_blocking(move || outside.block_on(sending)));
        }
        if let Some((membership, key)) = settings.toolkit.membership.clone().zip(settings.service.key) {
            let keys = self.keys.get_or_init(|| ArcSwap::from_pointee(membership.keys(key)).into()).clone();
            self.tasks.lock().push(tokio::spawn(feed::run(self.clone(), membership, keys, store_name)));
        }
        Ok(())
    }

    fn announce(self: &Arc<Self>) {
        if let Some(BuiltIn { http, password_place, .. }) = self.built_in.get() {
            log::info!(
                "there is no configuration file, so the standard policy is in force: POST reports to \
                 http://{http}/command/report, with the password in {password_place}; alerts go to this log and to getAlerts"
            );
        }
    }

    async fn stop(&self) {
        self.stage.send_replace(Stage::FinishingReports);
        let give_up = Instant::now() + DRAIN_LIMIT;
        while self.intake.unfinished() > 0 && !self.outage.is_ongoing() && Instant::now() < give_up {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        spool::save(&self.intake, self.folder.get().map(|folder| &**folder));
        self.stage.send_replace(Stage::Sending);
        self.parcels_due.send_replace(());
        let tasks = futures_util::future::join_all(std::mem::take(&mut *self.tasks.lock()));
        let _ = tokio::join!(tokio::time::timeout(LAST_SENDS, tasks), self.toolkit.stop());
    }

    /// Reports wait for a store, so there is nothing to catch up with first.
    fn is_ready(&self) -> bool {
        true
    }

    async fn handle(
        self: &Arc<Self>,
        command: Command,
        request: &Request<'_, Settings>,
    ) -> Result<Reply, Failure> {
        commands::handle(self, command, request).await
    }

    async fn page(&self, request: &PageRequest<'_>) -> Option<Page> {
        if request.path() == "/confirm" && self.stores.get().is_some() {
            Some(self.confirmation_page(request).await)
        } else {
            None
        }
    }

    fn measure(&self) {
        self.toolkit.measure();
        self.metrics.queued.set(self.intake.unfinished() as i64);
        self.metrics.store_failing.set(self.outage.is_ongoing().into());
    }
}
