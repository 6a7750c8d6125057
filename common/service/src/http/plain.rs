//! Serves what login services send: small commands of a stated length, on a connection that stays open.
//!
//! hyper's general machinery costs a login a tenth of its time. It still gets the connection, for good, at the first
//! request that is anything else, so every odd framing and every protocol error is its to judge.

use std::io::{self, Write};
use std::mem::MaybeUninit;
use std::task::Poll;
use std::time::{Duration, SystemTime};

use hyper::StatusCode;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use wforce_model::Timestamp;

use super::Method;
use super::api::{Payload, Peer};
use super::head::{Head, Headers};
use super::reply::{CHALLENGE, Reply};
use crate::Daemon;
use crate::connections::Activity;

/// With its head.
const MAX_REQUEST: usize = 4 << 10;
const MAX_HEADERS: usize = 32;
/// So that a client which sends ahead leaves the thread to others too.
const REQUESTS_A_TURN: u32 = 16;

enum Parsed<'a> {
    /// With its body, and its whole length.
    Plain(Head<'a>, &'a [u8], usize),
    LacksHead,
    LacksBody,
    Other,
}

fn parse(input: &[u8]) -> Parsed<'_> {
    let (mut request, mut room) =
        (httparse::Request::new(&mut []), [const { MaybeUninit::uninit() }; MAX_HEADERS]);
    let body_start = match request.parse_with_uninit_headers(input, &mut room) {
        Ok(httparse::Status::Complete(length)) => length,
        Ok(httparse::Status::Partial) if input.len() < MAX_REQUEST => return Parsed::LacksHead,
        _ => return Parsed::Other,
    };
    let Some((head, body_length)) = plain_head(&request) else { return Parsed::Other };
    let end = body_start + usize::from(body_length);
    match input.get(body_start..end) {
        Some(body) => Parsed::Plain(head, body, end),
        None if end <= MAX_REQUEST => Parsed::LacksBody,
        None => Parsed::Other,
    }
}

/// With the body's length.
fn plain_head<'a>(request: &httparse::Request<'_, 'a>) -> Option<(Head<'a>, u16)> {
    let method = match (request.method?, request.version?) {
        ("POST", 1) => Method::Post,
        ("GET", 1) => Method::Get,
        _ => return None,
    };
    let target = request.path?;
    let is_usual = |byte: u8| byte.is_ascii_alphanumeric() || b"/?=&%+-._".contains(&byte);
    let (mut headers, mut length) = (Headers::default(), None);
    for &httparse::Header { name, value } in &*request.headers {
        let is = |known: &str| name.eq_ignore_ascii_case(known);
        if is("content-length") {
            (length.is_none() && value.iter().all(u8::is_ascii_digit)).then_some(())?;
            length = Some(str::from_utf8(value).ok()?.parse().ok()?);
        } else if is("transfer-encoding")
            || is("expect")
            || is("upgrade")
            || is("connection") && !value.eq_ignore_ascii_case(b"keep-alive")
        {
            return None;
        }
        headers.note(name, value);
    }
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let head = Head { method: Some(method), path, query, headers };
    (head.is_command() && target.bytes().all(is_usual)).then_some((head, length.unwrap_or(0)))
}

/// Writes the same bytes that hyper would.
#[derive(Default)]
struct Writer {
    bytes: Vec<u8>,
    /// The last header, and the second that it names.
    date: (Vec<u8>, u64),
}

impl Writer {
    fn render(&mut self, status: StatusCode, reply: Reply, is_last: bool) -> &[u8] {
        let now = Timestamp::now().secs();
        if self.date.1 != now {
            let date = httpdate::HttpDate::from(SystemTime::UNIX_EPOCH + Duration::from_secs(now));
            self.date = (format!("\r\nDate: {date}\r\n\r\n").into(), now);
        }
        let bytes = &mut self.bytes;
        bytes.clear();
        let reason = status.canonical_reason().unwrap_or("");
        for text in ["HTTP/1.1 ", status.as_str(), " ", reason, "\r\nContent-Type: ", reply.content_type] {
            bytes.extend_from_slice(text.as_bytes());
        }
        if status == StatusCode::UNAUTHORIZED {
            let _ = write!(bytes, "\r\nWww-Authenticate: {CHALLENGE}");
        }
        if is_last {
            bytes.extend_from_slice(b"\r\nConnection: close");
        }
        bytes.extend_from_slice(b"\r\nContent-Length: ");
        bytes.extend_from_slice(itoa::Buffer::new().format(reply.body.len()).as_bytes());
        bytes.extend_from_slice(&self.date.0);
        bytes.extend_from_slice(&reply.body);
        bytes
    }
}

/// Returns what it has read and not answered, or `None` if the connection is over.
pub(super) async fn serve<D: Daemon>(
    peer: &Peer<D>,
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
) -> io::Result<Option<Vec<u8>>> {
    let (mut input, mut writer) = (Vec::with_capacity(MAX_REQUEST), Writer::default());
    let (mut is_receiving, mut answered_in_a_row) = (false, 0);
    loop {
        match if input.is_empty() { Parsed::LacksHead } else { parse(&input) } {
            Parsed::Other => return Ok(Some(input)),
            Parsed::Plain(head, body, length) => {
                let (status, reply) = peer.command(&head, Payload::Whole(body)).await;
                let is_last = !peer.connection.may_go_on();
                stream.write_all(writer.render(status, reply, is_last)).await?;
                stream.flush().await?;
                if is_last {
                    return stream.shutdown().await.map(|()| None);
                }
                writer.bytes.clear();
                writer.bytes.shrink_to(MAX_REQUEST);
                input.drain(..length);
                is_receiving = false;
                answered_in_a_row = if input.is_empty() { 0 } else { answered_in_a_row + 1 };
                if answered_in_a_row == REQUESTS_A_TURN {
                    answered_in_a_row = 0;
                    tokio::task::yield_now().await;
                }
                continue;
            }
            Parsed::LacksBody if !std::mem::replace(&mut is_receiving, true) => {
                peer.connection.begin(Activity::Receiving);
            }
            Parsed::LacksBody | Parsed::LacksHead => {}
        }
        let mut reading = std::pin::pin!(stream.read_buf(&mut input));
        let unless_stopping = std::future::poll_fn(|context| match reading.as_mut().poll(context) {
            Poll::Pending if !peer.connection.may_go_on() => Poll::Ready(Ok(0)),
            progress => progress,
        });
        if unless_stopping.await? > 0 {
            continue;
        } else if input.is_empty() {
            return stream.shutdown().await.map(|()| None);
        }
        return Ok(Some(input));
    }
}
