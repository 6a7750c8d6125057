//! Listening sockets, for HTTP and the console.

use std::net::SocketAddr;
use std::time::Duration;

use socket2::{Domain, Socket, Type};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use wforce_supervision::Outage;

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
