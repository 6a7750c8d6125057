//! Opens the HTTP ports, and serves each connection.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io::Cursor;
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
use socket2::{Domain, Socket, Type};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio_rustls::TlsAcceptor;
use wforce_health::Outage;
use wforce_tls::ServerTls;

use super::api::{Api, Peer};
use super::plain;
use crate::connections::{Order, Patience};
use crate::{Daemon, Service, ServiceSettings};

const PATIENCE: Patience = Patience { receiving: 10, idle: 120 };
/// Bounds a request's line and headers.
const MAX_HEAD: usize = 64 << 10;

struct Listener {
    accepting: JoinHandle<()>,
    tls: Arc<ArcSwapOption<ServerConfig>>,
}

pub(crate) struct Listeners<D: Daemon> {
    api: Arc<Api<D>>,
    workers: Handle,
    file_limit: usize,
    open: Mutex<BTreeMap<SocketAddr, Listener>>,
}

/// The listener belongs to `runtime`.
pub(crate) fn bind(address: SocketAddr, is_v6_only: bool, runtime: &Handle) -> Result<TcpListener, String> {
    let _runtime = runtime.enter();
    let listen = || {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        socket.set_nonblocking(true)?;
        if address.is_ipv6() {
            socket.set_only_v6(is_v6_only)?;
        }
        socket.bind(&address.into())?;
        socket.listen(4096)?;
        TcpListener::from_std(socket.into())
    };
    listen().map_err(|error| format!("cannot listen on {address}: {error}"))
}

/// Never returns.
pub(crate) async fn accept(listener: TcpListener, serve: impl Fn(TcpStream, SocketAddr)) {
    let outage = Outage::of("accepting connections");
    loop {
        let accepted = listener.accept().await;
        outage.note(&accepted);
        match accepted {
            Ok((stream, peer)) => {
                let _ = stream.set_nodelay(true);
                serve(stream, peer);
            }
            Err(_) => tokio::time::sleep(Duration::from_millis(20)).await,
        }
    }
}

impl<D: Daemon> Listeners<D> {
    pub(crate) fn new(
        daemon: Arc<D>,
        service: Arc<Service<D::Settings>>,
        workers: Handle,
        file_limit: usize,
    ) -> Self {
        let api = Api::new(daemon, service.clone());
        service.outside.spawn(api.connections.clone().watch(PATIENCE));
        Self { api, workers, file_limit, open: Mutex::default() }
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
            self.api.connections.max.store(max_connections, Relaxed);
            open.extract_if(.., |address, _| !wanted.contains_key(address))
                .for_each(|(_, old)| old.accepting.abort());
            for (address, (socket, tls)) in wanted {
                match socket {
                    None => open[&address].tls.store(tls),
                    Some(socket) => {
                        log::info!(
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
        let (api, current_tls) = (self.api.clone(), tls.clone());
        let accepting = self.workers.spawn(accept(socket, move |stream, address| {
            let Some(connection) = api.connections.admit() else { return };
            let peer = Peer { api: api.clone(), address: address.ip().to_canonical(), connection };
            match current_tls.load_full() {
                None => tokio::spawn(serve(peer, stream)),
                Some(tls) => tokio::spawn(async move {
                    if let Some(Ok(stream)) =
                        peer.connection.unless_stopped(TlsAcceptor::from(tls).accept(stream)).await
                    {
                        serve(peer, stream).await;
                    }
                }),
            };
        }));
        Listener { accepting, tls }
    }

    pub(crate) async fn close(&self, limit: Duration) {
        self.open.lock().values().for_each(|listener| listener.accepting.abort());
        self.api.connections.drain(limit).await;
    }
}

async fn serve<D: Daemon>(peer: Peer<D>, mut stream: impl AsyncRead + AsyncWrite + Unpin) {
    let mut serving = pin!(async {
        // Both are boxed, so that a connection holds the memory of only one.
        let rest = Box::pin(plain::serve(&peer, &mut stream)).await;
        if let Ok(Some(mut unanswered)) = rest {
            unanswered.shrink_to_fit();
            let (reader, writer) = tokio::io::split(&mut stream);
            Box::pin(serve_any(&peer, tokio::io::join(Cursor::new(unanswered).chain(reader), writer))).await;
        }
    });
    // This also has `serving` polled when the order changes.
    std::future::poll_fn(|context| match peer.connection.order(context.waker()) {
        Order::Close => Poll::Ready(()),
        Order::Serve | Order::Finish => serving.as_mut().poll(context),
    })
    .await;
}

async fn serve_any<D: Daemon>(peer: &Peer<D>, stream: impl AsyncRead + AsyncWrite + Unpin) {
    // Commands are named in the query, so a router would add only its cost.
    let service = hyper::service::service_fn(|request| peer.answer(request).map(Ok::<_, Infallible>));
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
        if http.as_mut().poll(context).is_ready() {
            return Poll::Ready(());
        }
        if !peer.connection.may_go_on() && !std::mem::replace(&mut is_finishing, true) {
            http.as_mut().graceful_shutdown();
            context.waker().wake_by_ref();
        }
        Poll::Pending
    })
    .await;
}
