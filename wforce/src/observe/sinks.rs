//! Report sinks: each report as one UDP datagram of JSON.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use prometheus::{IntCounter, IntCounterVec};
use serde::Serialize;
use wforce_service::Metrics;
use wforce_supervision::Throttle;

use crate::settings::SinkSettings;

/// Writes a space after each `:` and `,`, which consumers match on.
struct Spaced;

impl serde_json::ser::Formatter for Spaced {
    fn begin_array_value<W: ?Sized + io::Write>(&mut self, out: &mut W, is_first: bool) -> io::Result<()> {
        out.write_all(if is_first { b"" } else { b", " })
    }

    fn begin_object_key<W: ?Sized + io::Write>(&mut self, out: &mut W, is_first: bool) -> io::Result<()> {
        self.begin_array_value(out, is_first)
    }

    fn begin_object_value<W: ?Sized + io::Write>(&mut self, out: &mut W) -> io::Result<()> {
        out.write_all(b": ")
    }
}

pub(crate) struct Sinks {
    /// For IPv4 and for IPv6.
    sockets: [OnceLock<UdpSocket>; 2],
    turn: AtomicUsize,
    sent: IntCounterVec,
    failure_log: Throttle,
}

impl Sinks {
    pub(crate) fn new(metrics: &Metrics) -> Self {
        let sent =
            metrics.counters("report_sink_sent_total", "Datagrams for report sinks", &["sink", "status"]);
        Self { sockets: Default::default(), turn: 0.into(), sent, failure_log: Throttle::default() }
    }

    pub(crate) fn counter(&self, sink: SocketAddr, has_succeeded: bool) -> IntCounter {
        self.sent.with_label_values(&[sink.to_string().as_str(), if has_succeeded { "ok" } else { "error" }])
    }

    /// Never waits: what the socket cannot take is counted and dropped.
    pub(crate) fn send(&self, settings: &SinkSettings, message: &impl Serialize) {
        let mut datagram = Vec::new();
        if settings.is_empty()
            || message.serialize(&mut serde_json::Serializer::with_formatter(&mut datagram, Spaced)).is_err()
        {
            return;
        }
        let turn = self.turn.fetch_add(1, Relaxed);
        let named =
            settings.named.values().filter_map(|addresses| addresses.get(turn.checked_rem(addresses.len())?));
        for sink in named.chain(&settings.unnamed) {
            let outcome = self.socket(sink).and_then(|socket| socket.send_to(&datagram, sink));
            self.counter(*sink, outcome.is_ok()).inc();
            if let Err(error) = outcome {
                self.failure_log.warn(format_args!("cannot send to the report sink {sink}: {error}"));
            }
        }
    }

    fn socket(&self, sink: &SocketAddr) -> io::Result<&UdpSocket> {
        let slot = &self.sockets[usize::from(sink.is_ipv6())];
        if let Some(socket) = slot.get() {
            return Ok(socket);
        }
        let any: IpAddr =
            if sink.is_ipv6() { Ipv6Addr::UNSPECIFIED.into() } else { Ipv4Addr::UNSPECIFIED.into() };
        let socket = UdpSocket::bind((any, 0))?;
        socket.set_nonblocking(true)?;
        Ok(slot.get_or_init(|| socket))
    }
}
