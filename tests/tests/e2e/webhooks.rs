use std::collections::BTreeSet;
use std::net::UdpSocket;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ring::hmac;
use serde_json::json;
use wforce_tests::{Daemon, Receiver, TIMEOUT, wait_until};

#[test]
fn events_arrive_signed_in_their_usual_form() {
    let hook = Receiver::default();
    let node = Daemon::probe(&format!(
        "addWebHook({{ 'report', 'allow', 'reset', 'addbl', 'delbl', 'addwl', 'expirewl' }},
           {{ url = '{}', secret = 's', ['api-key'] = 'k', ['basic-auth'] = 'a:b', allow_filter = 'reject tarpit' }})",
        hook.url
    ));
    node.call("report", json!({ "login": "ann", "remote": "::1", "protocol": "imap", "device_id": "\"name\" \"M\"", "attrs": { "b": ["y"] } }));
    node.allow("ann", "");
    node.block("eve");
    node.allow("eve", "");
    node.call("reset", json!({ "login": "eve" }));
    node.call("addWLEntry", json!({ "ip": "::1", "ja3": "abc", "expire_secs": 1, "reason": "why" }));

    assert_eq!(
        hook.first("expirewl"),
        json!({ "type": "wforce_expireblwl", "wl_type": "ip_ja3", "key": "::1:abc" })
    );
    assert_eq!(
        hook.first("addbl"),
        json!({ "type": "wforce_addblwl", "bl_type": "login", "key": "eve", "reason": "why", "expire_secs": 600 })
    );
    assert_eq!(hook.first("delbl"), json!({ "type": "wforce_delblwl", "bl_type": "login", "key": "eve" }));
    assert_eq!(
        hook.first("reset"),
        json!({ "type": "wforce_reset", "login": "eve", "ip": "0.0.0.0", "ja3": "" })
    );
    let (report, refusal) = (hook.first("report"), hook.first("allow"));
    assert_eq!(
        [&report["type"], &report["attrs"], &report["device_attrs"]["imapc.family"]],
        [&json!("wforce_report"), &json!({ "b": ["y"] }), &json!("M")]
    );
    assert_eq!([&refusal["request"]["login"], &refusal["response"]["status"]], [&json!("eve"), &json!(-1)]);
    assert_eq!(hook.accepted("allow").len(), 1);
    for delivery in hook.attempts() {
        let signature =
            BASE64_STANDARD.encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, b"s"), &delivery.body));
        let headers = ["x-wforce-signature", "x-wforce-hookid", "x-api-key", "authorization", "content-type"];
        assert_eq!(
            headers.map(|name| &*delivery.headers[name]),
            [&signature, "1", "k", "Basic YTpi", "application/json"]
        );
    }
}

#[test]
fn kafka_ox_protect_and_custom_hooks_have_their_own_bodies() {
    let hook = Receiver::default();
    let node = Daemon::probe(&format!(
        "addWebHook({{ 'report' }}, {{ url = '{0}', kafka = true }}) addWebHook({{ 'allow' }}, {{ url = '{0}', ['ox-protect'] = 'Hi' }})
         addCustomWebHook('note', {{ url = '{0}', ['content-type'] = 'text/plain' }})",
        hook.url
    ));
    node.fail("ann", "192.0.2.1", 1);
    node.allow("ann", "192.0.2.1");
    node.lua("runCustomWebHook('note', 'plain words')");
    let kafka = &hook.wait_for("report", 1)[0];
    assert_eq!(kafka.json()["records"][0]["value"]["login"], "ann");
    assert_eq!(kafka.headers["content-type"], "application/vnd.kafka.json.v2+json");
    let mut protect = hook.first("allow");
    assert!(protect["timestamp"].take().as_str().unwrap().ends_with('Z'));
    assert_eq!(
        protect,
        json!({ "timestamp": null, "user": "ann", "device": "", "ip": "192.0.2.1", "message": "Hi", "code": 0, "application": "wforce" })
    );
    assert_eq!(hook.wait_for("note", 1)[0].text(), "plain words");
}

#[test]
fn an_outage_is_bridged_within_the_bound_and_holds_up_no_other_hook() {
    let [failing, mute, healthy] = std::array::from_fn(|_| Receiver::default());
    failing.answer_with(Some(503));
    mute.answer_with(None);
    let hooks = [&failing, &mute, &healthy]
        .map(|hook| format!("addWebHook({{ 'report' }}, {{ url = '{}' }})", hook.url));
    let node = Daemon::probe(&(hooks.join("\n") + "setWebHookQueueSize(60)"));
    for n in 0..70 {
        node.fail(&format!("user{n}"), "", 1);
        healthy.wait_for("report", n + 1);
    }
    node.wait_for_log("its queue is full");
    node.console("reloadConfig()");
    failing.answer_with(Some(200));
    failing.wait_for("report", 60);
    let attempts: BTreeSet<_> =
        failing.attempts().into_iter().map(|it| (it.headers["x-wforce-delivery"].clone(), it.body)).collect();
    assert_eq!(attempts.len(), 60);
    assert_eq!(node.metric(&format!(r#"webhook_dropped_total{{id="1",url="{}"}}"#, failing.url)), 10.0);
    let name = format!("webhook 1 ({})", failing.url);
    node.wait_for_log(&format!("{name} works again"));
    assert_eq!(node.log().matches(&format!("{name} is failing")).count(), 1);
}

#[test]
fn a_refusal_for_good_is_counted_and_not_retried() {
    let hook = Receiver::default();
    hook.answer_with(Some(400));
    let node = Daemon::probe(&format!("addWebHook({{ 'report' }}, {{ url = '{}/?token=hush' }})", hook.url));
    node.fail("ann", "", 1);
    node.wait_for_log("it answers 400");
    wait_until("an empty queue", || node.metric("webhook_queue_size") == 0.0);
    assert_eq!(
        node.metric(&format!(
            r#"webhook_events_total{{id="1",status="error",url="{}/?token=hidden"}}"#,
            hook.url
        )),
        1.0
    );
    assert!(!node.log().contains("hush"));
}

#[test]
fn each_sink_name_gets_every_report_at_its_addresses_in_turn() {
    let sockets: [_; 3] = std::array::from_fn(|_| UdpSocket::bind("127.0.0.1:0").unwrap());
    let [a, b, c] = sockets.each_ref().map(|socket| socket.local_addr().unwrap());
    let node = Daemon::probe(&format!(
        "setNamedReportSinks('pair', {{ '{a}', '{b}' }}) addReportSink('{c}') setCustomEndpoint('noted', true, function() return true end)"
    ));
    node.fail("ann", "", 1);
    node.call("noted", json!({ "attrs": { "a": ["x", "y"] } }));
    let [to_a, to_b, first_to_c, second_to_c] = [0, 1, 2, 2].map(|index| {
        let mut buffer = [0; 2000];
        sockets[index].set_read_timeout(Some(TIMEOUT)).unwrap();
        let len = sockets[index].recv(&mut buffer).unwrap();
        String::from_utf8_lossy(&buffer[..len]).into_owned()
    });
    assert!(to_a.contains(r#""login": "ann", "policy_reject": false"#) && to_a == first_to_c, "{to_a}");
    assert_eq!([to_b, second_to_c], [r#"{"attrs": {"a": ["x", "y"]}}"#; 2]);
}
