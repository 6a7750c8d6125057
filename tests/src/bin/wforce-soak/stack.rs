//! Starts everything. Each connection between two parts goes through a link that can be cut.

use std::sync::{Arc, Mutex};

use serde_json::Value;
use wforce_tests::{KEY, Link, Nats, PASSWORD, Process, Redis, SearchServer, binary, free_port};

use crate::disk::Disk;
use crate::ledger::Ledger;
use crate::part::{Part, Role, fetch};
use crate::sink::Sink;
use crate::{Plan, wait_until};

pub(crate) struct Stack {
    pub nodes: [Part; 3],
    /// Holding one pauses that node's login service.
    pub gates: [Mutex<()>; 3],
    pub replfwd: Part,
    /// One on the embedded store, and one on Redis. Each reads every report.
    pub trackalerts: [Part; 2],
    pub bus: [Part; 3],
    pub redis: Part,
    pub search: Part,
    pub sink: Arc<Sink>,
    pub sink_link: Link,
}

fn urls(links: &[Arc<Link>]) -> String {
    links.iter().map(|link| format!("'nats://127.0.0.1:{}'", link.port)).collect::<Vec<_>>().join(", ")
}

fn nats_cluster(disk_megabytes: u64) -> [Part; 3] {
    let ports = [(); 3].map(|()| free_port());
    // A ring, so that there is one route between any two servers.
    let routes = [1, 2, 0].map(|next| Arc::new(Link::to(ports[next])));
    // Servers pass on each other's addresses, which would lead around the links.
    let dead_end = Link::to(ports[0]);
    dead_end.cut();
    [0, 1, 2].map(|n| {
        let (monitor, disk) = (free_port(), (n == 2).then(|| Disk::of(disk_megabytes)));
        let store = disk.as_ref().map_or("data".into(), |disk| disk.path().display().to_string());
        let config = format!(
            "server_name: nats{n}\nhttp: 127.0.0.1:{monitor}\njetstream {{ store_dir: '{store}', max_file_store: 4GB }}
             cluster {{ name: soak, listen: 127.0.0.1:{}, advertise: 127.0.0.1:{}, no_advertise: true, routes: [{}] }}",
            ports[n],
            dead_end.port,
            urls(&routes[n..=n])
        );
        let links = vec![routes[n].clone(), routes[(n + 2) % 3].clone()];
        let process = Nats::prepare(&Nats::current(), &config).0;
        Part::new(&format!("nats{n}"), Role::Nats { monitor }, process, links, disk)
    })
}

fn daemon(program: &str, name: &str, role: Role, bus: &[Part], disk: Option<Disk>, config: &str) -> Part {
    let mut process = Process::new(binary(program));
    let links: Vec<_> = bus.iter().map(|server| Arc::new(Link::to(server.port))).collect();
    let state = disk.as_ref().map(|disk| format!("setStateDir('{}/state')", disk.path().display()));
    let config = format!(
        "webserver('127.0.0.1:{}', '{PASSWORD}') setKey('{KEY}') {}
         natsConnect({{ urls = {{ {} }}, node = '{name}', replicas = 3 }})\n{config}",
        process.port,
        state.unwrap_or_default(),
        urls(&links)
    );
    process.write("soak.conf", config);
    process.write("soak_policy.lua", include_str!("policy.lua"));
    process.command.args(["-D", "-C", "soak.conf"]).env("NO_PROXY", "*");
    Part::new(name, role, process, links, disk)
}

impl Stack {
    pub(crate) fn start(plan: &Plan, ledger: &Ledger) -> Self {
        // Two kilobytes a login are plenty for the streams, and for trackalert's history.
        let megabytes = 128 + plan.length.as_secs() * plan.rate / 500;
        let bus = nats_cluster(megabytes);
        bus.iter().for_each(Part::start);
        let behind_a_link = |name, role, process: Process| {
            let link = Link::to(process.port).into();
            Part::new(name, role, process, vec![link], None)
        };
        let mut redis = Redis::start().0;
        // What Redis loses after it has answered is no fault of ours.
        redis.command.args(["--appendfsync", "always"]);
        let redis = behind_a_link("redis", Role::Redis, redis);
        assert_eq!(redis.ask_redis(&["config", "set", "appendfsync", "always"]).trim(), "OK");
        let search = behind_a_link("search", Role::Search, SearchServer::start().process.unwrap());
        let sink = Sink::start();
        let sink_link = Link::to(sink.port);

        let redis_settings = format!(
            "{{ redis_enabled = true, redis_server = '127.0.0.1', redis_port = {}, redis_password = '{}' }}",
            redis.links[0].port,
            Redis::PASSWORD
        );
        let policy = format!("require('soak_policy')({}, {redis_settings})", ledger.keys);
        let forwarding = format!(
            "addWebHook({{ 'report', 'addbl' }}, {{ url = 'http://127.0.0.1:{}', name = 'sink' }})
             forwardToElasticsearch({{ urls = {{ 'http://127.0.0.1:{}' }} }})",
            sink_link.port, search.links[0].port
        );
        let trackalert = |name, disk, settings: &str| {
            let config = format!("require('config.trackalert_config').initConfig({{ {settings} }})");
            daemon("trackalert", name, Role::Trackalert, &bus, disk, &config)
        };
        let node = |n| {
            daemon("wforce", &format!("node{n}"), Role::Node(n), &bus, Some(Disk::of(megabytes / 4)), &policy)
        };
        let stack = Self {
            nodes: [0, 1, 2].map(node),
            gates: Default::default(),
            replfwd: daemon("replfwd", "replfwd", Role::Replfwd, &bus, None, &forwarding),
            trackalerts: [
                trackalert("trackalert-embedded", Some(Disk::of(megabytes)), ""),
                trackalert("trackalert-redis", None, &format!("redis = {redis_settings}")),
            ],
            bus,
            redis,
            search,
            sink,
            sink_link,
        };
        stack.bus.iter().for_each(Part::wait_until_well);
        stack.daemons().for_each(Part::start);
        stack.daemons().for_each(Part::wait_until_well);
        stack.wait_for_the_bus();
        stack
    }

    pub(crate) fn daemons(&self) -> impl Iterator<Item = &Part> {
        self.nodes.iter().chain([&self.replfwd]).chain(&self.trackalerts)
    }

    /// Each stream, as the server that leads it sees it.
    fn streams(&self) -> Vec<Value> {
        self.views_of_streams()
            .filter(|(server, stream)| stream["cluster"]["leader"] == *server)
            .map(|it| it.1)
            .collect()
    }

    /// Each durable consumer, likewise.
    pub(crate) fn consumers(&self) -> Vec<Value> {
        let led = |(server, stream): (&str, Value)| {
            let consumers = stream["consumer_detail"].as_array().cloned().unwrap_or_default();
            let is_led =
                |it: &Value| stream["name"] == "wforce-default-events" && it["cluster"]["leader"] == server;
            consumers.into_iter().filter(is_led).collect::<Vec<_>>()
        };
        self.views_of_streams().flat_map(led).collect()
    }

    fn views_of_streams(&self) -> impl Iterator<Item = (&str, Value)> {
        self.bus.iter().flat_map(|server| {
            let Role::Nats { monitor } = server.role else { unreachable!() };
            let view = fetch(monitor, "jsz?consumers=true", None);
            let streams = view["account_details"][0]["stream_detail"].as_array().cloned().unwrap_or_default();
            streams.into_iter().map(|stream| (&*server.name, stream))
        })
    }

    /// Until the streams of counts, lists and events are whole again, and can lose another server.
    pub(crate) fn wait_for_the_bus(&self) {
        wait_until("three current copies of each stream", || {
            let is_whole = |stream: &&Value| {
                let replicas = stream["cluster"]["replicas"].as_array();
                replicas
                    .is_some_and(|all| all.iter().filter(|replica| replica["current"] == true).count() == 2)
            };
            self.streams().iter().filter(is_whole).count() >= 3
        });
    }
}
