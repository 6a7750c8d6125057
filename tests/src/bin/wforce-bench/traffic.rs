//! Requests, with the same accounts and addresses as `load.lua`.

use std::io::{BufReader, Write};
use std::net::Ipv4Addr;
use std::ops::Range;
use std::sync::LazyLock;
use std::time::Instant;

use wforce_tests::http::{self, Message, basic};
use wforce_tests::{PASSWORD, Process, TIMEOUT};

pub(crate) fn request(method_and_path: &str, body: &str) -> Vec<u8> {
    static CREDENTIALS: LazyLock<String> = LazyLock::new(|| basic("a", PASSWORD));
    http::request(method_and_path, &[&CREDENTIALS, "Content-Type: application/json"], body.as_bytes())
}

pub(crate) fn home_address(account: u32) -> Ipv4Addr {
    Ipv4Addr::from((10 << 24) + account)
}

/// In a /24 of its own.
pub(crate) fn lone_address(n: u32) -> Ipv4Addr {
    Ipv4Addr::from((11 << 24) + (n << 8) + 1)
}

fn tuple(account: u32, remote: Ipv4Addr) -> String {
    let pwhash = account % 4096;
    format!(
        r#""login":"user{account}@example.org","remote":"{remote}","pwhash":"{pwhash:04x}","protocol":"imap""#
    )
}

pub(crate) fn allow(account: u32, remote: Ipv4Addr) -> Vec<u8> {
    request("POST /?command=allow", &format!("{{{}}}", tuple(account, remote)))
}

pub(crate) fn report(account: u32, remote: Ipv4Addr, success: bool) -> Vec<u8> {
    request("POST /?command=report", &format!(r#"{{{},"success":{success}}}"#, tuple(account, remote)))
}

/// One request of a stream in which each account asks, at an even place, and then reports. One login in five fails.
pub(crate) fn usual_request(place: usize, accounts: u32) -> Vec<u8> {
    let account = (place / 2 * 48_271 % accounts as usize) as u32;
    match place % 2 {
        0 => allow(account, home_address(account)),
        _ => report(account, home_address(account), !(place / 2).is_multiple_of(5)),
    }
}

/// Sends many requests before it reads their answers, which is the quickest way to fill a server. Those that are
/// refused as too many are sent again.
pub(crate) fn pipeline(server: &Process, mut numbers: Range<u32>, request: impl Fn(u32) -> Vec<u8>) {
    const AT_ONCE: usize = 500;
    let mut stream = &http::connect(server.port);
    stream.set_write_timeout(Some(TIMEOUT)).and_then(|()| stream.set_nodelay(true)).unwrap();
    let (mut answers, mut batch, mut last_progress) = (BufReader::new(stream), Vec::new(), Instant::now());
    while !numbers.is_empty() || !batch.is_empty() {
        assert!(last_progress.elapsed() < TIMEOUT, "the server refuses everything");
        batch.extend(numbers.by_ref().take(AT_ONCE - batch.len()));
        for some in batch.chunks(50) {
            stream.write_all(&Vec::from_iter(some.iter().map(|n| request(*n))).concat()).unwrap();
        }
        batch.retain(|_| {
            let answer = Message::read(&mut answers).expect("an answer");
            match answer.code() {
                200 => last_progress = Instant::now(),
                code => assert_eq!(code, 503, "{}", answer.text()),
            }
            answer.code() != 200
        });
    }
}

/// One failed login for each account, from an address of its own.
pub(crate) fn fail_once(node: &Process, accounts: Range<u32>) {
    pipeline(node, accounts, |account| report(account, home_address(account), false));
}

/// Makes each account's address familiar to it.
pub(crate) fn log_in_once(node: &Process, accounts: u32) {
    pipeline(node, 0..accounts, |account| report(account, home_address(account), true));
}
