use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use prost::Message;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;
use wforce_supervision::Throttle;
use wforce_supervision::supervise;

use crate::cipher::Repeats;
use crate::listener::{Shared, Sockets};
use crate::sender::{Route, Sender};
use crate::wire::Envelope;
use crate::{Cipher, Metrics, Peer, Role};

#[derive(Clone, PartialEq)]
pub struct MeshSettings {
    pub listener: Option<SocketAddr>,
    pub peers: Vec<Peer>,
    pub cipher: Cipher,
    /// For each peer.
    pub queue_len: usize,
    pub connect_timeout: Duration,
}

impl Default for MeshSettings {
    fn default() -> Self {
        Self {
            listener: None,
            peers: Vec::new(),
            cipher: Cipher::default(),
            queue_len: 100_000,
            connect_timeout: Duration::from_secs(5),
        }
    }
}

impl MeshSettings {
    pub fn is_in_use(&self) -> bool {
        self.listener.is_some() || !self.peers.is_empty()
    }

    pub fn add(&mut self, peer: Peer) {
        match self.peers.iter_mut().find(|known| known.is_same_as(&peer)) {
            Some(known) => *known = peer,
            None => self.peers.push(peer),
        }
    }

    pub fn remove(&mut self, peer: &Peer) {
        self.peers.retain(|known| !known.is_same_as(peer));
    }

    pub fn replace(&mut self, role: Role, peers: Vec<Peer>) {
        self.peers.retain(|known| !known.has_role_of(role));
        peers.into_iter().for_each(|peer| self.add(peer));
    }
}

/// How the traffic with one peer has gone: ok and failed.
pub struct Tally {
    pub peer: Peer,
    pub sent: [u64; 2],
    pub received: [u64; 2],
    pub is_self: bool,
}

#[derive(Default)]
struct Tasks {
    /// Made when the mesh is first used, so that a flood of packets delays nothing else.
    runtime: Option<&'static Runtime>,
    listener: Option<(SocketAddr, JoinHandle<()>)>,
    senders: Vec<(Arc<Sender>, JoinHandle<()>)>,
}

pub struct Mesh {
    shared: Arc<Shared>,
    tasks: Mutex<Tasks>,
}

impl Mesh {
    /// `handler` gets each message as it arrives, and may say why it drops one.
    pub fn new(
        metrics: Metrics,
        handler: impl Fn(Envelope) -> Result<(), &'static str> + Send + Sync + 'static,
    ) -> Self {
        let shared = Shared {
            senders: ArcSwap::default(),
            sealing: Mutex::default(),
            repeats: Mutex::new(Repeats::new()),
            other_speakers: Mutex::default(),
            metrics: metrics.into(),
            refusal_log: Throttle::default(),
            handler: Box::new(handler),
        };
        Self { shared: shared.into(), tasks: Mutex::default() }
    }

    /// A peer whose settings stay the same keeps its queue. Changes nothing if it fails.
    pub fn apply(&self, settings: &MeshSettings, key: Option<[u8; 32]>) -> Result<(), String> {
        let tasks = &mut *self.tasks.lock();
        let runtime = match tasks.runtime {
            None if !settings.is_in_use() => return Ok(()),
            Some(runtime) => runtime,
            None => {
                let runtime = tokio::runtime::Builder::new_multi_thread()
                    .worker_threads(1)
                    .thread_name("mesh")
                    .enable_all()
                    .build();
                *tasks.runtime.insert(Box::leak(runtime.map_err(|error| error.to_string())?.into()))
            }
        };
        let key = if settings.is_in_use() { key.ok_or("siblings need a valid setKey")? } else { [0; 32] };
        let _runtime = runtime.enter();
        let has_moved = settings.listener != tasks.listener.as_ref().map(|(address, _)| *address);
        let bind = |address| {
            Sockets::bind(address)
                .map_err(|error| format!("cannot listen for siblings on {address}: {error}"))
        };
        let sockets = settings.listener.filter(|_| has_moved).map(bind).transpose()?;

        *self.shared.sealing.lock() = (key, settings.cipher);
        let mut old = std::mem::take(&mut tasks.senders);
        for peer in &settings.peers {
            let MeshSettings { cipher, listener, queue_len, connect_timeout, .. } = *settings;
            let route = Route {
                peer: peer.clone(),
                key: peer.key.unwrap_or(key),
                cipher,
                listener,
                queue_len,
                connect_timeout,
            };
            let unchanged = old.extract_if(.., |(sender, _)| sender.route == route).next();
            tasks.senders.push(unchanged.unwrap_or_else(|| {
                let (sender, messages) = Sender::new(route, &self.shared.metrics);
                let sending = sender.clone().run(messages, self.shared.metrics.clone());
                (sender, runtime.spawn(supervise::task("mesh sender", sending)))
            }));
        }
        self.shared.senders.store(Arc::new(tasks.senders.iter().map(|(sender, _)| sender.clone()).collect()));
        for (sender, task) in old {
            task.abort();
            sender.counters.lock().failed.inc_by(sender.queued() as u64);
        }
        tasks.listener.take_if(|_| has_moved).inspect(|(_, task)| task.abort());
        if let Some((address, sockets)) = settings.listener.zip(sockets) {
            tracing::info!("listening for siblings on {address}");
            let serving = supervise::task("mesh listener", sockets.serve(self.shared.clone()));
            tasks.listener = Some((address, runtime.spawn(serving)));
        }
        Ok(())
    }

    /// Queues a message for the peers whose role it is for. Never waits.
    pub fn send(&self, envelope: &Envelope, is_for: impl Fn(Role) -> bool) {
        let message = envelope.encode_to_vec().into();
        self.shared
            .senders
            .load()
            .iter()
            .filter(|sender| is_for(sender.route.peer.role))
            .for_each(|sender| sender.push(&message));
    }

    pub fn tallies(&self) -> Vec<Tally> {
        let tally = |sender: &Arc<Sender>| {
            let (counters, address) =
                (sender.counters.lock().clone(), sender.addresses.lock().first().copied());
            let received = address
                .map(|address| self.shared.metrics.of_sender(address.ip()).map(|counter| counter.get()));
            let sent = [counters.sent.get(), counters.failed.get() + counters.overflowed.get()];
            Tally {
                peer: sender.route.peer.clone(),
                sent,
                received: received.unwrap_or_default(),
                is_self: sender.is_self.load(Relaxed),
            }
        };
        self.shared.senders.load().iter().map(tally).collect()
    }

    pub fn measure(&self) {
        self.shared
            .senders
            .load()
            .iter()
            .for_each(|sender| sender.counters.lock().queued.set(sender.queued() as i64));
    }

    /// Gives the queues a moment to empty.
    pub async fn drain(&self) {
        let end = Instant::now() + Duration::from_secs(1);
        while Instant::now() < end && self.shared.senders.load().iter().any(|sender| sender.queued() > 0) {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }
}
