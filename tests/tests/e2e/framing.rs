//! A connection has a quick server until its first unusual request, and then a general one. No client may notice.

use std::io::Write;
use std::net::{Shutdown, TcpStream};

use fastrand::Rng;
use wforce_tests::http::{Message, basic, connect, exchange, read_until_closed, request};
use wforce_tests::{Daemon, PASSWORD};

fn allow(login: &str, more_headers: &[&str]) -> Vec<u8> {
    let password = basic("a", PASSWORD);
    let body = format!(r#"{{"login":"{login}"}}"#);
    request("POST /?command=allow", &[&[&*password], more_headers].concat(), body.as_bytes())
}

/// Sends the last bytes of a connection, and returns all that comes back.
fn finish(mut stream: &TcpStream, pieces: &[&[u8]]) -> Vec<u8> {
    stream.set_nodelay(true).unwrap();
    pieces.iter().for_each(|piece| stream.write_all(piece).unwrap());
    let _ = stream.shutdown(Shutdown::Write);
    read_until_closed(stream)
}

/// Without the time in each `Date`.
fn answers_of_both_servers(node: &Daemon, bytes: &[u8]) -> [String; 2] {
    let general = connect(node.port);
    assert_eq!(exchange(&general, &request("PUT /", &[], b"")).code(), 401);
    [connect(node.port), general].map(|stream| {
        let answers = String::from_utf8_lossy(&finish(&stream, &[bytes])).into_owned();
        let undated =
            |line: &str| if line.starts_with("Date: ") { line.len().to_string() } else { line.into() };
        answers.split("\r\n").map(undated).collect::<Vec<_>>().join("\n")
    })
}

#[test]
fn both_servers_give_the_same_bytes() {
    let (node, password) = (Daemon::probe(""), basic("a", PASSWORD));
    for (code, bytes) in [
        (200, allow("ann", &["connection: Keep-Alive", "User-Agent: dovecot/2.3"])),
        (200, allow("ann", &["Connection: close"])),
        (200, allow("ann", &["Authorization: Basic second"])),
        (100, allow("ann", &["Expect: 100-continue"])),
        (400, allow("ann", &["Content-Length: 2"])),
        (400, allow("ann", &["Transfer-Encoding: gzip"])),
        (403, allow("ann", &["ORIGIN: https://example.net"])),
        (400, request("POST /command/report", &[&password], b"{")),
        (401, request("POST /command/report", &[], b"{}")),
        (404, request("POST /?command=no%20such", &[&password], b"")),
        (405, request("POST /command/ping", &[&password], b"")),
        (200, request("GET /command/ping", &[&password], b"ignored")),
        (200, b"GET /command/livez HTTP/1.1\r\n\r\n".into()),
    ] {
        let [quick, general] = answers_of_both_servers(&node, &bytes);
        assert!(quick.starts_with(&format!("HTTP/1.1 {code} ")), "{quick}");
        assert_eq!(quick, general);
    }
}

#[test]
fn both_servers_judge_a_damaged_request_alike() {
    let (node, mut random) =
        (Daemon::wforce("setAllow(function(lt) return 0, lt.login end)"), Rng::with_seed(4));
    let mut served = 0;
    for _ in 0..600 {
        let mut bytes = allow("ann", &["Connection: keep-alive"]);
        let (place, odd) = (random.usize(..bytes.len()), random.choice(*b"\r\n \t:#?+-,09a\0\xff").unwrap());
        bytes.splice(place..place + random.usize(..2), vec![odd; random.usize(..2)]);
        let [quick, general] = answers_of_both_servers(&node, &bytes);
        assert_eq!(quick, general, "{}", bytes.escape_ascii());
        served += u32::from(quick.contains(" 200 "));
    }
    assert!((100..500).contains(&served), "{served}");
}

#[test]
fn requests_sent_ahead_are_each_answered_in_order_wherever_they_are_cut() {
    let (node, mut random) = (Daemon::probe(""), Rng::with_seed(9));
    for _ in 0..20 {
        let (large, padding) =
            (random.usize(..60), format!("Padding: {}", "x".repeat(random.usize(3800..4200))));
        let numbered = |n: usize| allow(&n.to_string(), &[if n == large { &padding } else { "Padding: x" }]);
        let bytes: Vec<u8> = (0..50).flat_map(numbered).collect();
        let answers = finish(&connect(node.port), &Vec::from_iter(bytes.chunks(random.usize(1..700))));
        let mut unread = &answers[..];
        let logins = std::iter::from_fn(|| Message::read(&mut unread));
        let logins: Vec<_> = logins.map(|answer| answer.json()["r_attrs"]["login"].clone()).collect();
        assert_eq!(logins, Vec::from_iter((0..50).map(|n| n.to_string())));
    }
}
