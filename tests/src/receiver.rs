use std::io::{BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex};

use serde_json::Value;

pub use crate::http::Message as Delivery;
use crate::wait_for;

struct State {
    /// `None` holds requests unanswered.
    code: Option<u16>,
    attempts: Vec<Delivery>,
    accepted: Vec<Delivery>,
}

/// A web server that keeps what it gets, and answers with the request's body.
pub struct Receiver {
    pub url: String,
    state: Arc<(Mutex<State>, Condvar)>,
}

impl Default for Receiver {
    fn default() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = Arc::new((
            Mutex::new(State { code: Some(200), attempts: Vec::new(), accepted: Vec::new() }),
            Condvar::new(),
        ));
        let receiver =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), state: state.clone() };
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = state.clone();
                std::thread::spawn(move || serve(&stream, &state));
            }
        });
        receiver
    }
}

fn serve(mut stream: &TcpStream, (state, changed): &(Mutex<State>, Condvar)) {
    let mut input = BufReader::new(stream);
    while let Some(request) = Delivery::read(&mut input) {
        let mut state = state.lock().unwrap();
        state.attempts.push(request.clone());
        state = changed.wait_while(state, |state| state.code.is_none()).unwrap();
        let code = state.code.unwrap();
        state.accepted.extend((code == 200).then(|| request.clone()));
        drop(state);
        let head = format!("HTTP/1.1 {code} X\r\nContent-Length: {}\r\n\r\n", request.body.len());
        let _ = stream.write_all(&[head.as_bytes(), &request.body].concat());
    }
}

impl Receiver {
    /// With `None`, requests wait for the next code.
    pub fn answer_with(&self, code: Option<u16>) {
        self.state.0.lock().unwrap().code = code;
        self.state.1.notify_all();
    }

    pub fn attempts(&self) -> Vec<Delivery> {
        self.state.0.lock().unwrap().attempts.clone()
    }

    pub fn accepted(&self, event: &str) -> Vec<Delivery> {
        let state = self.state.0.lock().unwrap();
        state
            .accepted
            .iter()
            .filter(|delivery| delivery.headers["x-wforce-event"] == event)
            .cloned()
            .collect()
    }

    /// Waits for at least `count` accepted deliveries of one event.
    #[track_caller]
    pub fn wait_for(&self, event: &str, count: usize) -> Vec<Delivery> {
        wait_for(event, || Some(self.accepted(event)).filter(|deliveries| deliveries.len() >= count))
    }

    #[track_caller]
    pub fn first(&self, event: &str) -> Value {
        self.wait_for(event, 1)[0].json()
    }
}
