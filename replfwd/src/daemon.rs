//! One replfwd: its routes, and the work that its settings call for.

use std::io;
use std::sync::{Arc, Weak};

use arc_swap::{ArcSwap, ArcSwapOption};
use parking_lot::Mutex;
use tokio::task::{JoinHandle, JoinSet};
use wforce_bus::{Bus, Stream};
use wforce_mesh::wire::{self, Envelope};
use wforce_mesh::{Mesh, Role};
use wforce_model::EventFilter;
use wforce_script::{Library, Source};
use wforce_search::SearchSettings;
use wforce_service::Method::{Get, Post};
use wforce_service::Role::{Admin, Viewer};
use wforce_service::{Daemon, Failure, Key, Reply, Request, Route, Service, StateDir};
use wforce_toolkit::{Membership, PeerCommand, Toolkit};
use wforce_webhook::Trigger;

use crate::events::{self, Feed, Receiver};
use crate::functions::{self, DESTINATION};
use crate::indexer::Indexer;
use crate::links::Copier;
use crate::metrics::ForwarderMetrics;
use crate::settings::{LinkSettings, Settings};

const SIBLING_PORT: u16 = 4545;

#[derive(Clone, Copy)]
pub(crate) enum Command {
    Ping,
    SetAside,
    Peers(PeerCommand, Role),
}

const fn peers(name: &'static str, command: PeerCommand, role: Role) -> Route<Command> {
    let is_read = matches!(command, PeerCommand::Get);
    Route {
        name,
        method: if is_read { Get } else { Post },
        role: Some(if is_read { Viewer } else { Admin }),
        command: Command::Peers(command, role),
    }
}

pub(crate) struct Forwarder {
    service: Arc<Service<Settings>>,
    toolkit: Arc<Toolkit>,
    mesh: Arc<Mesh>,
    metrics: ForwarderMetrics,
    bus: ArcSwapOption<Bus>,
    /// The work on the bus, and the settings that it goes by.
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

async fn connect(site: &Membership, key: Key) -> Arc<Bus> {
    Bus::connect(site.bus.clone(), ArcSwap::from_pointee(site.keys(key)).into()).await
}

impl Forwarder {
    /// Dropping this ends all of it. What was in hand is delivered again.
    async fn work_on_the_bus(self: Arc<Self>, settings: Settings) {
        let Some((membership, key)) = settings.toolkit.membership.as_ref().zip(settings.service.key) else {
            return;
        };
        let (bus, mut tasks) = (connect(membership, key).await, JoinSet::new());
        self.bus.store(Some(bus.clone()));
        let feed = |name, filter, receiver| Feed {
            name,
            filter,
            receiver,
            bus: bus.clone(),
            metrics: self.metrics.clone(),
            log: Default::default(),
        };
        for (id, hook) in (1..).zip(&settings.toolkit.webhooks.hooks) {
            if let Trigger::Events(filter) = hook.trigger {
                tasks.spawn(
                    feed(events::consumer_of(hook), filter, Receiver::Hook(self.toolkit.clone(), id)).run(),
                );
            }
        }
        for (name, search) in settings.indexers {
            let filter = EventFilter::new(&["report", "allow"], None).unwrap_or_default();
            match Indexer::new(&name, SearchSettings { tls: settings.toolkit.webhooks.tls.clone(), ..search })
            {
                Ok((indexer, writing)) => drop([
                    tasks.spawn(writing),
                    tasks.spawn(feed(name, filter, Receiver::Search(indexer.into())).run()),
                ]),
                Err(error) => log::error!("cannot forward to Elasticsearch ({name}): {error}"),
            }
        }
        for link in settings.links {
            tasks.spawn(self.clone().link(bus.clone(), membership.bus.cluster.clone(), link, key));
        }
        tasks.join_all().await;
    }

    async fn link(self: Arc<Self>, home: Arc<Bus>, our_name: String, link: LinkSettings, our_key: Key) {
        let sites = [
            (our_name, home.clone()),
            (link.site.bus.cluster.clone(), connect(&link.site, link.key.unwrap_or(our_key)).await),
        ];
        let streams = [link.has_stats.then_some(Stream::Stats), link.has_lists.then_some(Stream::Lists)];
        let directions = streams
            .into_iter()
            .flatten()
            .flat_map(|stream| [(stream, &sites[0], &sites[1]), (stream, &sites[1], &sites[0])]);
        let copiers = directions.map(|(stream, (source, from), (target, to))| {
            let (name, metrics) =
                (format!("{} from {source} to {target}", stream.name()), self.metrics.clone());
            Copier {
                name,
                stream,
                from: from.clone(),
                to: to.clone(),
                home: home.clone(),
                metrics,
                log: Default::default(),
            }
            .run()
        });
        copiers.collect::<JoinSet<_>>().join_all().await;
    }
}

impl Daemon for Forwarder {
    const NAME: &str = "replfwd";
    const ABOUT: &str =
        "Forwards a wforce cluster's events to webhooks and Elasticsearch, and its updates to other sites";
    const CONSOLE_PORT: u16 = 4004;
    const ROUTES: &[Route<Command>] = &[
        Route { name: "ping", method: Get, role: None, command: Command::Ping },
        Route { name: "getSetAside", method: Get, role: Some(Viewer), command: Command::SetAside },
        peers("addSibling", PeerCommand::Add, Role::Sibling),
        peers("removeSibling", PeerCommand::Remove, Role::Sibling),
        peers("setSiblings", PeerCommand::Set, Role::Sibling),
        peers("getSiblings", PeerCommand::Get, Role::Sibling),
        peers("addReplicationForwarderDest", PeerCommand::Add, DESTINATION),
        peers("removeReplicationForwarderDest", PeerCommand::Remove, DESTINATION),
        peers("setReplicationForwarderDests", PeerCommand::Set, DESTINATION),
        peers("getReplicationForwarderDests", PeerCommand::Get, DESTINATION),
        peers("addReplicationForwarderSrc", PeerCommand::Add, Role::Source),
        peers("removeReplicationForwarderSrc", PeerCommand::Remove, Role::Source),
        peers("setReplicationForwarderSrcs", PeerCommand::Set, Role::Source),
        peers("getReplicationForwarderSrcs", PeerCommand::Get, Role::Source),
    ];

    type Settings = Settings;
    type Command = Command;

    fn subcommands() -> Vec<clap::Command> {
        Vec::new()
    }

    fn new(service: Arc<Service<Settings>>) -> Arc<Self> {
        let mesh = Arc::new_cyclic(|mesh: &Weak<Mesh>| {
            let mesh = mesh.clone();
            wforce_toolkit::new_mesh(&service.metrics, move |envelope| {
                mesh.upgrade().map(|mesh| forward(&mesh, envelope)).ok_or("we are stopping")
            })
        });
        let (toolkit, metrics) = (Toolkit::new(&service), ForwarderMetrics::new(&service.metrics));
        Arc::new(Self {
            service,
            toolkit,
            mesh,
            metrics,
            bus: ArcSwapOption::empty(),
            work: Mutex::default(),
        })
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
            self.bus.store(None);
            *work = Some((wanted.clone(), self.service.outside.spawn(self.clone().work_on_the_bus(wanted))));
        }
        Ok(())
    }

    async fn start(self: &Arc<Self>, _: &Settings, _: Option<Arc<StateDir>>) -> io::Result<()> {
        Ok(())
    }

    fn announce(self: &Arc<Self>) {}

    async fn stop(&self) {
        tokio::join!(self.toolkit.stop(), self.mesh.drain());
    }

    /// Events wait on the bus, so there is nothing to catch up with first.
    fn is_ready(&self) -> bool {
        true
    }

    async fn handle(
        self: &Arc<Self>,
        command: Command,
        request: &Request<'_, Settings>,
    ) -> Result<Reply, Failure> {
        match command {
            Command::Ping => Ok(Reply::OK),
            Command::Peers(command, role) => wforce_toolkit::handle_peers(command, role, request),
            Command::SetAside => {
                let bus = self
                    .bus
                    .load_full()
                    .ok_or_else(|| Failure::unavailable("there is no connection to a bus"))?;
                Ok(Reply::json(
                    &serde_json::json!({ "events": events::set_aside(&bus).await.map_err(Failure::unavailable)? }),
                ))
            }
        }
    }

    fn measure(&self) {
        self.toolkit.measure();
        self.mesh.measure();
    }
}
