//! Takes packets over UDP and TCP.

use std::collections::HashSet;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use prost::Message;
use tokio::io::{AsyncReadExt, BufReader};
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::task::JoinSet;
use wforce_supervision::Throttle;

use crate::Cipher;
use crate::Metrics;
use crate::cipher::Repeats;
use crate::sender::Sender;
use crate::wire::Envelope;

const MAX_CONNECTIONS: usize = 1024;
const RECEIVE_BUFFER: usize = 16 << 20;

pub(crate) struct Sockets(UdpSocket, TcpListener);

impl Sockets {
    /// Must be called inside the runtime that will serve them.
    pub(crate) fn bind(address: SocketAddr) -> io::Result<Self> {
        let (udp, tcp) = (std::net::UdpSocket::bind(address)?, std::net::TcpListener::bind(address)?);
        // The system grants what it allows.
        let _ = socket2::SockRef::from(&udp).set_recv_buffer_size(RECEIVE_BUFFER);
        socket2::SockRef::from(&tcp).set_keepalive(true)?;
        udp.set_nonblocking(true).and(tcp.set_nonblocking(true))?;
        Ok(Self(udp.try_into()?, tcp.try_into()?))
    }

    pub(crate) async fn serve(self, shared: Arc<Shared>) {
        let (Self(udp, tcp), mut connections, mut packet) = (self, JoinSet::new(), vec![0; 1 << 16]);
        loop {
            tokio::select! {
                received = udp.recv_from(&mut packet) => {
                    if let Some((len, from)) = received.ok().filter(|(_, from)| shared.hears(from.ip())) {
                        shared.receive(&packet[..len], from.ip());
                    }
                }
                accepted = tcp.accept() => match accepted {
                    Ok((stream, from)) if shared.hears(from.ip()) && connections.len() < MAX_CONNECTIONS => {
                        connections.spawn(read_frames(shared.clone(), stream, from.ip()));
                    }
                    Ok(_) => {}
                    Err(_) => tokio::time::sleep(Duration::from_millis(20)).await,
                },
                Some(_) = connections.join_next() => {}
            }
        }
    }
}

async fn read_frames(shared: Arc<Shared>, stream: TcpStream, from: IpAddr) -> io::Result<()> {
    let (mut stream, mut packet) = (BufReader::with_capacity(1 << 16, stream), Vec::new());
    loop {
        packet.resize(stream.read_u16().await?.into(), 0);
        stream.read_exact(&mut packet).await.inspect_err(|_| shared.refuse(from, "it is cut short"))?;
        if !shared.hears(from) {
            return Ok(());
        }
        shared.receive(&packet, from);
    }
}

type Handler = Box<dyn Fn(Envelope) -> Result<(), &'static str> + Send + Sync>;

pub(crate) struct Shared {
    pub senders: ArcSwap<Vec<Arc<Sender>>>,
    pub sealing: Mutex<([u8; 32], Cipher)>,
    pub repeats: Mutex<Repeats>,
    /// The siblings that we have warned about.
    pub other_speakers: Mutex<HashSet<IpAddr>>,
    pub metrics: Arc<Metrics>,
    pub refusal_log: Throttle,
    pub handler: Handler,
}

impl Shared {
    /// Counts a stranger.
    fn hears(&self, from: IpAddr) -> bool {
        let senders = self.senders.load();
        let mut heard = senders
            .iter()
            .filter(|sender| !matches!(sender.route.peer.role, crate::Role::Destination { .. }));
        let is_known =
            heard.any(|sender| sender.addresses.lock().iter().any(|known| known.ip() == from.to_canonical()));
        if !is_known {
            self.metrics.strangers.inc();
            self.refusal_log.warn(format_args!("dropped a packet from {from}, which is no sibling"));
        }
        is_known
    }

    fn refuse(&self, from: IpAddr, why: &str) {
        self.metrics.of_sender(from)[1].inc();
        self.refusal_log.warn(format_args!("dropped a packet from the sibling {from}: {why}"));
    }

    fn receive(&self, packet: &[u8], from: IpAddr) {
        match self.open(packet, from).and_then(|envelope| (self.handler)(envelope)) {
            Ok(()) => self.metrics.of_sender(from)[0].inc(),
            Err(why) => self.refuse(from, why),
        }
    }

    fn open(&self, packet: &[u8], from: IpAddr) -> Result<Envelope, &'static str> {
        let (key, ours) = *self.sealing.lock();
        let mut ciphers = [ours].into_iter().chain(Cipher::ALL.into_iter().filter(|cipher| *cipher != ours));
        let opened = ciphers.find_map(|cipher| Some((cipher, cipher.open(&key, packet)?)));
        let (cipher, (nonce, message)) = opened.ok_or("it is damaged, or sealed with another key")?;
        if cipher != ours && self.other_speakers.lock().insert(from) {
            tracing::warn!(
                "the sibling {from} speaks {}; if it is a weakforced, it needs setSiblingCipher(\"{0}\") here",
                cipher.name()
            );
        }
        if !self.repeats.lock().is_new(nonce) {
            return Err("it is a repeat");
        }
        Envelope::decode(&message[..]).map_err(|_| "its content is malformed")
    }
}
