//! An open loop: requests leave on a timetable, whatever the server does. Each is timed from when it was due, so a
//! stall counts against every request that it delays.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::{Duration, Instant};

use wforce_tests::http::{self, Message};
use wforce_tests::{Process, TIMEOUT, run};

use crate::measure::millis;
use crate::traffic::request;

#[derive(Clone, Copy)]
pub(crate) struct Answer {
    /// In the timetable.
    pub place: usize,
    pub due: Duration,
    pub millis: f64,
    pub code: u16,
}

/// Evenly spaced times, from the second `from` until the second `to`.
pub(crate) fn timetable(per_second: f64, from: u32, to: u32) -> Vec<Duration> {
    let count = (per_second * f64::from(to - from)) as u32;
    (0..count).map(|n| Duration::from_secs_f64(f64::from(from) + f64::from(n) / per_second)).collect()
}

/// Connections that take turns, with one request at a time each.
pub(crate) struct Clients {
    free: VecDeque<TcpStream>,
}

struct Waiting {
    stream: TcpStream,
    place: usize,
    received: Vec<u8>,
}

impl Waiting {
    /// The status, once the whole answer is there.
    fn poll(&mut self, buffer: &mut [u8]) -> Option<u16> {
        match self.stream.read(buffer) {
            Ok(count @ 1..) => self.received.extend(&buffer[..count]),
            Err(error) if error.kind() == ErrorKind::WouldBlock => return None,
            end => panic!("the server closed a connection: {end:?}"),
        }
        self.received.windows(4).find(|bytes| bytes == b"\r\n\r\n")?;
        Message::read(&mut &self.received[..]).map(|answer| answer.code())
    }
}

fn move_thread_to_second_core() {
    let thread = std::fs::read_link("/proc/thread-self").unwrap();
    let (has_worked, said) =
        run(Command::new("taskset").args(["-pc", "1"]).arg(thread.file_name().unwrap()), "");
    assert!(has_worked, "{said}");
}

impl Clients {
    pub(crate) fn connect(server: &Process, count: u32) -> Self {
        let connect = |_| {
            let stream = http::connect(server.port);
            // A connection that has never asked anything is soon closed.
            assert_eq!(http::exchange(&stream, &request("GET /?command=ping", "")).code(), 200);
            stream.set_nodelay(true).and_then(|()| stream.set_nonblocking(true)).unwrap();
            stream
        };
        Self { free: (0..count).map(connect).collect() }
    }

    /// `request` makes the request for a place in the timetable.
    pub(crate) fn send(
        &mut self,
        timetable: &[Duration],
        request: impl Fn(usize) -> Vec<u8> + Send,
    ) -> Vec<Answer> {
        let work = move || {
            move_thread_to_second_core();
            self.spin(timetable, request)
        };
        std::thread::scope(|scope| scope.spawn(work).join().unwrap())
    }

    /// Never sleeps, as waking up would add to the times.
    fn spin(&mut self, timetable: &[Duration], request: impl Fn(usize) -> Vec<u8>) -> Vec<Answer> {
        let (mut answers, mut waiting) = (Vec::with_capacity(timetable.len()), VecDeque::new());
        let (started, mut next, mut buffer) = (Instant::now(), 0, [0; 4096]);
        let mut last_progress = Duration::ZERO;
        while answers.len() < timetable.len() {
            let now = started.elapsed();
            assert!(now < last_progress + TIMEOUT, "the server has stopped answering");
            if timetable.get(next).is_some_and(|due| *due <= now)
                && let Some(mut stream) = self.free.pop_front()
            {
                stream.write_all(&request(next)).unwrap();
                waiting.push_back(Waiting { stream, place: next, received: Vec::new() });
                next += 1;
            }
            let Some(mut oldest) = waiting.pop_front() else {
                std::thread::yield_now();
                continue;
            };
            match oldest.poll(&mut buffer) {
                Some(code) => {
                    let (place, due) = (oldest.place, timetable[oldest.place]);
                    last_progress = started.elapsed();
                    answers.push(Answer { place, due, millis: millis(last_progress - due), code });
                    self.free.push_back(oldest.stream);
                }
                None => waiting.push_back(oldest),
            }
        }
        answers
    }
}

pub(crate) fn failures(answers: &[Answer]) -> usize {
    answers.iter().filter(|answer| answer.code != 200).count()
}
