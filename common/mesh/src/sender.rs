//! One peer's queue, and the task that empties it.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, UdpSocket};
use tokio::sync::mpsc;
use wforce_supervision::{Backoff, Outage};

use crate::metrics::Counters;
use crate::{Cipher, Metrics, Peer, Role, Sealer};

const MAX_DATAGRAM: usize = 1499;
const RETRY: Backoff = Backoff::from_millis(300, 300);
const RESOLVE_PERIOD: Duration = Duration::from_secs(30);

/// All that a sender goes by. If any of it changes, the sender is replaced.
#[derive(Clone, PartialEq)]
pub(crate) struct Route {
    pub peer: Peer,
    pub key: [u8; 32],
    pub cipher: Cipher,
    pub listener: Option<SocketAddr>,
    pub queue_len: usize,
    pub connect_timeout: Duration,
}

pub(crate) struct Sender {
    pub route: Route,
    queue: mpsc::Sender<Bytes>,
    /// What its name resolves to. Sending uses the first.
    pub addresses: Mutex<Vec<SocketAddr>>,
    pub is_self: AtomicBool,
    pub counters: Mutex<Arc<Counters>>,
    outage: Outage,
}

/// Puts a packet's length before it, as TCP wants. False if it is too long for that.
pub fn write_frame(out: &mut Vec<u8>, packet: &[u8]) -> bool {
    u16::try_from(packet.len())
        .map(|len| out.extend([&len.to_be_bytes(), packet].into_iter().flatten()))
        .is_ok()
}

/// Siblings know us by our address, so we send from the one that we listen on.
pub fn source_for(listener: Option<SocketAddr>, target: SocketAddr) -> SocketAddr {
    let fits = |ours: &IpAddr| {
        ours.is_ipv4() == target.is_ipv4() && (!ours.is_loopback() || target.ip().is_loopback())
    };
    let any = if target.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    (listener.map(|listener| listener.ip()).filter(fits).unwrap_or(any), 0).into()
}

impl Sender {
    pub(crate) fn new(route: Route, metrics: &Metrics) -> (Arc<Self>, mpsc::Receiver<Bytes>) {
        let (queue, messages) = mpsc::channel(route.queue_len);
        let outage = Outage::of(format!("the sibling {}", route.peer));
        let counters = Mutex::new(Arc::new(Counters::detached()));
        let sender =
            Self { route, queue, addresses: Mutex::default(), is_self: false.into(), counters, outage };
        if let Ok(address) = sender.route.peer.host.parse::<IpAddr>() {
            sender.settle_on(vec![(address, sender.route.peer.port).into()], metrics);
        }
        (sender.into(), messages)
    }

    fn settle_on(&self, addresses: Vec<SocketAddr>, metrics: &Metrics) {
        let is_ours = |address: &SocketAddr, listener: SocketAddr| {
            // Only an address of this machine can be bound.
            let is_local =
                || listener.ip().is_unspecified() && std::net::UdpSocket::bind((address.ip(), 0)).is_ok();
            address.port() == listener.port() && (address.ip() == listener.ip() || is_local())
        };
        self.is_self.store(
            self.route
                .listener
                .is_some_and(|listener| addresses.iter().any(|address| is_ours(address, listener))),
            Relaxed,
        );
        addresses.iter().for_each(|address| _ = metrics.of_sender(address.ip()));
        if let Some(first) = addresses.first().filter(|_| self.route.peer.role != Role::Source) {
            *self.counters.lock() = metrics.of_receiver(*first).into();
        }
        *self.addresses.lock() = addresses;
    }

    /// Never waits.
    pub(crate) fn push(&self, message: &Bytes) {
        if !self.is_self.load(Relaxed) && self.queue.try_send(message.clone()).is_err() {
            self.counters.lock().overflowed.inc();
        }
    }

    pub(crate) fn queued(&self) -> usize {
        self.queue.max_capacity() - self.queue.capacity()
    }

    pub(crate) async fn run(self: Arc<Self>, mut messages: mpsc::Receiver<Bytes>, metrics: Arc<Metrics>) {
        let mut sealer = Sealer::new(self.route.cipher, self.route.key);
        let send = async {
            loop {
                let address = self.addresses.lock().first().copied();
                let outcome = match address.filter(|_| self.route.peer.role != Role::Source) {
                    None => Ok(()),
                    // A node finds itself in the list only once its name has resolved.
                    Some(_) if self.is_self.load(Relaxed) => {
                        while messages.try_recv().is_ok() {}
                        Ok(())
                    }
                    Some(address) if self.route.peer.is_tcp => {
                        self.send_over_tcp(address, &mut messages, &mut sealer).await
                    }
                    Some(address) => self.send_over_udp(address, &mut messages, &mut sealer).await,
                };
                if let Err(error) = outcome {
                    self.outage.failed(error);
                }
                tokio::time::sleep(RETRY.after_failures(1)).await;
            }
        };
        tokio::join!(send, self.keep_resolving(&metrics));
    }

    async fn keep_resolving(&self, metrics: &Metrics) {
        let (Peer { host, port, .. }, outage) =
            (&self.route.peer, Outage::of(format!("resolving the sibling {}", self.route.peer)));
        while host.parse::<IpAddr>().is_err() {
            let found = tokio::net::lookup_host((host.as_str(), *port)).await;
            outage.note(&found);
            if let Ok(found) = found {
                // A listener of one family can only be answered in that family, and IPv4 is the usual one.
                let wants_v6 = self.route.listener.is_some_and(|listener| listener.is_ipv6());
                let mut found: Vec<_> = found.collect();
                found.sort_by_key(|address| (address.is_ipv6() != wants_v6, *address));
                self.settle_on(found, metrics);
            }
            tokio::time::sleep(if outage.is_ongoing() { Duration::from_secs(1) } else { RESOLVE_PERIOD })
                .await;
        }
    }

    fn is_current(&self, address: SocketAddr) -> bool {
        self.addresses.lock().first() == Some(&address)
    }

    /// Returns when the name has moved to another address.
    async fn send_over_udp(
        &self,
        address: SocketAddr,
        messages: &mut mpsc::Receiver<Bytes>,
        sealer: &mut Sealer,
    ) -> io::Result<()> {
        let (socket, counters) =
            (UdpSocket::bind(source_for(self.route.listener, address)).await?, self.counters.lock().clone());
        while self.is_current(address)
            && let Some(message) = messages.recv().await
        {
            let packet = sealer.seal(&message);
            let is_sent = packet.len() <= MAX_DATAGRAM && {
                let outcome = socket.send_to(&packet, address).await;
                self.outage.note(&outcome);
                outcome.is_ok()
            };
            if is_sent { &counters.sent } else { &counters.failed }.inc();
        }
        Ok(())
    }

    /// What has been written is never sent again: weakforced would count it twice.
    async fn send_over_tcp(
        &self,
        address: SocketAddr,
        messages: &mut mpsc::Receiver<Bytes>,
        sealer: &mut Sealer,
    ) -> io::Result<()> {
        let counters = self.counters.lock().clone();
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.bind(source_for(self.route.listener, address))?;
        socket.set_keepalive(true)?;
        let connected = tokio::time::timeout(self.route.connect_timeout, socket.connect(address)).await;
        let mut stream = connected
            .unwrap_or_else(|late| Err(late.into()))
            .inspect_err(|_| counters.not_connected.inc())?;
        stream.set_nodelay(true)?;
        self.outage.worked();
        let (mut taken, mut frames) = (Vec::new(), Vec::new());
        while self.is_current(address) {
            tokio::select! {
                biased;
                // A sibling never writes, so this is its end, and we learn of it before we lose an update to it.
                _ = stream.read_u8() => return Err(io::Error::other("it has closed the connection")),
                _ = messages.recv_many(&mut taken, 256) => {}
            }
            let total = taken.len() as u64;
            let framed =
                taken.drain(..).filter(|message| write_frame(&mut frames, &sealer.seal(message))).count()
                    as u64;
            let outcome = stream.write_all(&std::mem::take(&mut frames)).await;
            let sent = if outcome.is_ok() { framed } else { 0 };
            counters.sent.inc_by(sent);
            counters.failed.inc_by(total - sent);
            outcome?;
        }
        Ok(())
    }
}

impl Counters {
    /// For a peer whose address is not known yet.
    fn detached() -> Self {
        let [sent, failed, overflowed, not_connected] =
            std::array::from_fn(|_| prometheus::IntCounter::new("unused", "-").expect("a valid name"));
        Self {
            sent,
            failed,
            overflowed,
            not_connected,
            queued: prometheus::IntGauge::new("unused", "-").expect("a valid name"),
        }
    }
}
