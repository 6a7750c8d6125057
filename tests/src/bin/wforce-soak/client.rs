//! An HTTP client for servers that may be dead or stalled.

use std::io::{BufReader, Write};
use std::net::TcpStream;

use serde_json::Value;
use wforce_tests::PASSWORD;
use wforce_tests::http::{self, Message};

pub(crate) struct Client(BufReader<TcpStream>);

impl Client {
    pub(crate) fn connect(port: u16) -> Option<Self> {
        let stream = TcpStream::connect(("127.0.0.1", port)).ok()?;
        stream.set_read_timeout(Some(crate::TIMEOUT)).ok()?;
        Some(Self(BufReader::new(stream)))
    }

    fn send(&mut self, request: &str, body: &str) -> Option<Message> {
        let bytes = http::request(request, &[&http::basic("soak", PASSWORD)], body.as_bytes());
        self.0.get_ref().write_all(&bytes).ok()?;
        Message::read(&mut self.0)
    }

    pub(crate) fn get(&mut self, path: &str) -> Option<Message> {
        self.send(&format!("GET {path}"), "")
    }

    pub(crate) fn post(&mut self, command: &str, body: &Value) -> Option<Message> {
        self.send(&format!("POST /command/{command}"), &body.to_string())
    }
}
