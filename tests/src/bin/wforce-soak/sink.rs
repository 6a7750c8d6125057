//! The webhook receiver. It keeps only numbers, so that it can run for hours.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::io::{BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex};

use wforce_tests::http::Message;

#[derive(Default)]
pub(crate) struct Received {
    /// For each request's serial, hashes of the delivery ids that its event has come under.
    pub ids: HashMap<usize, Vec<u64>>,
    pub repeats: u64,
    hasher: RandomState,
}

pub(crate) struct Sink {
    pub port: u16,
    pub received: Mutex<Received>,
    /// `None` holds requests unanswered.
    code: Mutex<Option<u16>>,
    changed: Condvar,
}

impl Sink {
    pub(crate) fn start() -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let sink = Arc::new(Self {
            port: listener.local_addr().unwrap().port(),
            received: Mutex::default(),
            code: Some(200).into(),
            changed: Condvar::new(),
        });
        let serving = sink.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let sink = serving.clone();
                std::thread::spawn(move || sink.serve(&stream));
            }
        });
        sink
    }

    pub(crate) fn answer_with(&self, code: Option<u16>) {
        *self.code.lock().unwrap() = code;
        self.changed.notify_all();
    }

    fn serve(&self, mut stream: &TcpStream) {
        let mut input = BufReader::new(stream);
        while let Some(request) = Message::read(&mut input) {
            // A request that a cut link has broken off.
            if request.body.is_empty() {
                return;
            }
            let code =
                self.changed.wait_while(self.code.lock().unwrap(), |code| code.is_none()).unwrap().unwrap();
            if code == 200 {
                self.keep(&request);
            }
            let _ = stream.write_all(format!("HTTP/1.1 {code} X\r\nContent-Length: 0\r\n\r\n").as_bytes());
        }
    }

    fn keep(&self, request: &Message) {
        let event = request.json();
        // The policy's own list entries have no serial.
        let serial = ["session_id", "reason"].iter().find_map(|field| event[field].as_str()?.parse().ok());
        let Some(serial) = serial else { return };
        let received = &mut *self.received.lock().unwrap();
        let id = received.hasher.hash_one(&request.headers["x-wforce-delivery"]);
        match received.ids.entry(serial).or_default() {
            ids if ids.contains(&id) => received.repeats += 1,
            ids => ids.push(id),
        }
    }
}
