use std::io::Write;

use nix::sys::signal::Signal;
use wforce_tests::http::{self, basic, connect, exchange, read_until_closed};
use wforce_tests::{Daemon, PASSWORD, Receiver, wait_until};

#[test]
fn idle_connections_cannot_use_up_the_server() {
    let node = Daemon::probe("setMaxWebserverConns(20)");
    let idle: Vec<_> = (0..100).map(|_| connect(node.port)).collect();
    assert_eq!(node.allow("ann", "192.0.2.1")["status"], 0);
    assert!(
        node.metric("active_http_connections") <= 20.0
            && node.metric("http_connections_closed_total") >= 80.0
    );
    drop(idle);
}

#[test]
fn slow_senders_are_cut_off_and_quiet_clients_are_not() {
    let node = Daemon::probe("");
    let request = http::request("POST /?command=allow", &[&basic("a", PASSWORD)], br#"{"login":"a"}"#);
    let client = connect(node.port);
    exchange(&client, &request);
    let slow = [0, 20, request.len() - 1].map(|sent| {
        let mut stream = connect(node.port);
        stream.write_all(&request[..sent]).unwrap();
        stream
    });
    assert_eq!(slow.map(|stream| read_until_closed(&stream).len()), [0; 3]);
    assert_eq!(exchange(&client, &request).code(), 200);
}

#[test]
fn a_report_counts_even_if_its_sender_does_not_wait() {
    let node = Daemon::probe("");
    connect(node.port)
        .write_all(&http::request("POST /?command=report", &[&basic("a", PASSWORD)], br#"{"login":"a"}"#))
        .unwrap();
    wait_until("the count", || node.counts("a")["count"] == 1);
}

#[test]
fn sigterm_finishes_the_request_in_hand() {
    let slow = Receiver::default();
    slow.answer_with(None);
    let mut node = Daemon::probe("");
    let _idle = connect(node.port);
    std::thread::scope(|scope| {
        let code =
            format!("return require('wforce.http').get('{}', {{ timeout_ms = 20000 }}).status", slow.url);
        let node = &node;
        let in_hand = scope.spawn(move || node.lua(&code));
        wait_until("the request to wait", || !slow.attempts().is_empty());
        node.signal(Signal::SIGTERM);
        wait_until("the port to close", || !node.is_listening());
        slow.answer_with(Some(200));
        assert_eq!(in_hand.join().unwrap(), "200");
    });
    assert!(node.wait().success() && !node.log().contains("unfinished"));
}
