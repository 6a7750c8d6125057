//! One replfwd: makes its parts, connects them, and starts and stops them.

use std::io;
use std::sync::{Arc, Weak};

use axum::Router;
use parking_lot::Mutex;
use tokio::task::JoinHandle;
use wforce_mesh::wire::{self, Envelope};
use wforce_mesh::{Mesh, Role};
use wforce_script::{Library, Source};
use wforce_service::{Commands, Daemon, Identity, Service, StateDir};
use wforce_toolkit::Toolkit;

use crate::bus_work::BusWork;
use crate::metrics::ForwarderMetrics;
use crate::settings::Settings;
use crate::{commands, functions};

const SIBLING_PORT: u16 = 4545;

pub(crate) struct Forwarder {
    service: Arc<Service<Settings>>,
    toolkit: Arc<Toolkit>,
    mesh: Arc<Mesh>,
    bus_work: BusWork,
    /// The task that does that work, and the settings that it goes by.
    work: Mutex<Option<(Settings, JoinHandle<()>)>>,
}

/// What a sibling sends goes to the other sites, marked. What comes marked goes to the siblings.
fn forward(mesh: &Mesh, Envelope { kind, inner, is_forwarded, .. }: Envelope) {
    mesh.send(&Envelope { kind, inner, is_forwarded: !is_forwarded, cluster: None }, |role| match role {
        Role::Sibling => is_forwarded,
        Role::Destination { stats, lists } => {
            !is_forwarded && if kind == wire::STATS { stats } else { lists }
        }
        Role::Source => false,
    });
}

impl Identity for Forwarder {
    const NAME: &str = "replfwd";
    const ABOUT: &str =
        "Forwards a wforce cluster's events to webhooks and Elasticsearch, and its updates to other sites";
    const CONSOLE_PORT: u16 = 4006;
}

impl Daemon for Forwarder {
    type Settings = Settings;

    fn new(service: Arc<Service<Settings>>) -> Arc<Self> {
        let mesh = Arc::new_cyclic(|mesh: &Weak<Mesh>| {
            let mesh = mesh.clone();
            wforce_toolkit::new_mesh(&service.metrics, move |envelope| {
                mesh.upgrade().map(|mesh| forward(&mesh, envelope)).ok_or("we are stopping")
            })
        });
        let (toolkit, metrics) = (Toolkit::new(&service), ForwarderMetrics::new(&service.metrics));
        let bus_work = BusWork { toolkit: toolkit.clone(), metrics, bus: Arc::default() };
        Arc::new(Self { service, toolkit, mesh, bus_work, work: Mutex::default() })
    }

    fn register(self: &Arc<Self>, library: &mut Library<Settings>) {
        let mesh = self.mesh.clone();
        wforce_toolkit::register_bus(library);
        wforce_toolkit::register_event_hooks(&self.toolkit, library);
        self.toolkit.register_webhooks(library);
        wforce_toolkit::register_mesh(library, SIBLING_PORT, move || mesh.tallies());
        functions::register(library);
    }

    fn built_in(&self, _: &mut Settings, _: bool) -> io::Result<Source> {
        Err(io::Error::other("there is no /etc/wforce/replfwd.conf; name a configuration with -C"))
    }

    fn apply(self: &Arc<Self>, settings: &Settings) -> Result<(), String> {
        functions::check(settings)?;
        self.mesh.apply(&settings.toolkit.mesh, settings.service.key.map(|key| key.0))?;
        self.toolkit.apply(&settings.toolkit);
        let (mut wanted, mut work) = (settings.clone(), self.work.lock());
        wanted.toolkit.mesh = Default::default();
        if work.as_ref().is_none_or(|(current, _)| *current != wanted) {
            work.take().inspect(|(_, task)| task.abort());
            self.bus_work.bus.store(None);
            *work = Some((wanted.clone(), self.service.spawn("bus", self.bus_work.clone().run(wanted))));
        }
        Ok(())
    }

    async fn start(self: &Arc<Self>, _: &Settings, _: Option<Arc<StateDir>>) -> io::Result<()> {
        Ok(())
    }

    fn announce(self: &Arc<Self>) {}

    async fn stop(&self) -> std::io::Result<()> {
        // Its events stay on the bus until they are delivered, so it keeps no outbox on disk.
        tokio::join!(self.toolkit.webhooks.drain(wforce_toolkit::DRAIN_LIMIT), self.mesh.drain());
        Ok(())
    }

    /// Events wait on the bus, so there is nothing to catch up with first.
    fn is_ready(&self) -> bool {
        true
    }

    fn commands(&self, routes: Commands<Settings>) -> Router {
        commands::routes(routes, self.bus_work.bus.clone())
    }

    fn measure(&self) {
        self.toolkit.measure();
        self.mesh.measure();
    }
}
