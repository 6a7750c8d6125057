//! Opens the HTTP ports, and serves each connection.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;

use arc_swap::ArcSwapOption;
use futures_util::FutureExt;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio_rustls::TlsAcceptor;
use wforce_supervision::supervise;
use wforce_tls::ServerTls;

use super::front::Front;
use super::routes::router;
use crate::connections::{Connections, Next, Timeouts};
use crate::http::peer::{Peer, Shared};
use crate::socket::{accept, bind};
use crate::{Daemon, Service, ServiceSettings};

const TIMEOUTS: Timeouts = Timeouts { receiving: 10, idle: 120 };
/// Bounds a request's line and headers.
const MAX_HEAD: usize = 64 << 10;

struct Listener {
    accepting: JoinHandle<()>,
    tls: Arc<ArcSwapOption<ServerConfig>>,
}

pub(crate) struct Listeners<D: Daemon> {
    front: Arc<Front<D>>,
    shared: Arc<Shared<D::Settings>>,
    connections: Arc<Connections>,
    workers: Handle,
    file_limit: usize,
    open: Mutex<BTreeMap<SocketAddr, Listener>>,
}

impl<D: Daemon> Listeners<D> {
    pub(crate) fn new(
        daemon: Arc<D>,
        service: Arc<Service<D::Settings>>,
        workers: Handle,
        file_limit: usize,
    ) -> Self {
        let metrics = &service.metrics;
        let closed =
            metrics.counter("http_connections_closed_total", "Connections closed as slow, idle or too many");
        let connections = Connections::new(0, closed);
        service.spawn("HTTP connections", connections.clone().watch(TIMEOUTS));
        let router = router(&daemon, &service, connections.clone());
        let front = Front::new(daemon, metrics, router).into();
        Self {
            front,
            shared: Shared::new(service).into(),
            connections,
            workers,
            file_limit,
            open: Mutex::default(),
        }
    }

    /// Does what can fail, and returns the rest. Connections outlive the listener that accepted them.
    pub(crate) fn prepare(&self, settings: &ServiceSettings) -> Result<impl FnOnce(), String> {
        let mut open = self.open.lock();
        let mut wanted = BTreeMap::new();
        for (address, tls) in &settings.listeners {
            let tls = tls.as_ref().map(ServerTls::load).transpose().map_err(|error| error.to_string())?;
            let has_v4_twin =
                settings.listeners.keys().any(|other| other.is_ipv4() && other.port() == address.port());
            let socket = (!open.contains_key(address)).then(|| bind(*address, has_v4_twin, &self.workers));
            let overlaps = open.keys().any(|other| other.port() == address.port());
            let hint = if overlaps { "; moving a port to another address needs a restart" } else { "" };
            wanted.insert(*address, (socket.transpose().map_err(|error| error + hint)?, tls));
        }
        // Clients must not take the descriptors that files and look-ups need.
        let max_connections = settings.max_connections.min(self.file_limit - (self.file_limit / 4).min(1024));
        Ok(move || {
            self.connections.max.store(max_connections, Relaxed);
            open.extract_if(.., |address, _| !wanted.contains_key(address))
                .for_each(|(_, old)| old.accepting.abort());
            for (address, (socket, tls)) in wanted {
                match socket {
                    None => open[&address].tls.store(tls),
                    Some(socket) => {
                        tracing::info!(
                            "listening on {}://{address}",
                            if tls.is_some() { "https" } else { "http" }
                        );
                        open.insert(address, self.listen(socket, Arc::new(tls.into())));
                    }
                }
            }
        })
    }

    fn listen(&self, socket: TcpListener, tls: Arc<ArcSwapOption<ServerConfig>>) -> Listener {
        let (front, shared, connections) =
            (self.front.clone(), self.shared.clone(), self.connections.clone());
        let current_tls = tls.clone();
        let accepting = accept(socket, move |stream, address| {
            let Some(connection) = connections.admit() else { return };
            let peer = Peer {
                shared: shared.clone(),
                address: address.ip().to_canonical(),
                connection,
                admitted: Default::default(),
                kept: Default::default(),
            };
            let front = front.clone();
            match current_tls.load_full() {
                None => tokio::spawn(serve(front, peer.into(), stream)),
                Some(tls) => tokio::spawn(async move {
                    let handshake = TlsAcceptor::from(tls).accept(stream);
                    if let Some(Ok(stream)) = peer.connection.unless_stopped(handshake).await {
                        serve(front, peer.into(), stream).await;
                    }
                }),
            };
        });
        let accepting = self.workers.spawn(supervise::task("HTTP listener", accepting));
        Listener { accepting, tls }
    }

    pub(crate) async fn close(&self, limit: Duration) {
        self.open.lock().values().for_each(|listener| listener.accepting.abort());
        self.connections.drain(limit).await;
    }
}

/// `axum::serve` offers no bound on a request's head, and no way to close one connection from outside.
async fn serve<D: Daemon>(
    front: Arc<Front<D>>,
    peer: Arc<Peer<D::Settings>>,
    stream: impl AsyncRead + AsyncWrite + Unpin,
) {
    let service = hyper::service::service_fn(|request| front.answer(&peer, request).map(Ok::<_, Infallible>));
    let mut builder = hyper::server::conn::http1::Builder::new();
    // With `half_close`, a report still counts if its sender hangs up without waiting for the answer.
    builder
        .half_close(true)
        .title_case_headers(true)
        .writev(false)
        .max_buf_size(MAX_HEAD)
        .header_read_timeout(None);
    let mut http = pin!(builder.serve_connection(TokioIo::new(stream), service));
    let mut is_finishing = false;
    std::future::poll_fn(|context| {
        // This also has us polled when the next changes.
        let next = peer.connection.next(context.waker());
        // A request that has already arrived is read first, and so is answered.
        if next == Next::Close || http.as_mut().poll(context).is_ready() {
            return Poll::Ready(());
        }
        if next == Next::Finish && !is_finishing {
            is_finishing = true;
            http.as_mut().graceful_shutdown();
            context.waker().wake_by_ref();
        }
        Poll::Pending
    })
    .await;
}
