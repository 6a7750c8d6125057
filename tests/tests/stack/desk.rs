//! What a person sees of the demo: the mail about a stolen password, and the web page.

use serde_json::json;
use wforce_tests::{http, wait_for};

use crate::runner::Stack;
use crate::{items, text};

/// The account whose password the demo's thief has.
const VICTIM: &str = "demo20@example.org";

#[test]
fn the_demos_stolen_password_reaches_the_mail_catcher_and_the_web_page() {
    let stack = Stack::up(&["demo-traffic"]);
    let reader = http::basic("admin", &stack.secret("mail"));
    let mailbox = |path: &str| stack.send("mail:8025", &[&reader], &format!("GET /api/v1/{path}"), "").json();
    let mail_to = |address: &str| {
        let id = wait_for(&format!("mail to {address}"), || {
            let list = mailbox("messages");
            items(&list["messages"])
                .find(|mail| mail["To"][0]["Address"] == address)
                .map(|mail| mail["ID"].clone())
        });
        text(&mailbox(&format!("message/{}", text(&id)))["Text"]).to_owned()
    };
    assert!(mail_to("abuse@example.org").contains(VICTIM));
    let (mail, site) = (mail_to(VICTIM), format!("http://127.0.0.1:{}", stack.port("trackalert:8085")));
    assert!(mail.contains("Toronto"), "{mail}");
    let link = mail.split_whitespace().find_map(|word| word.strip_prefix(&site)).unwrap();
    assert_eq!(stack.send("trackalert:8085", &[], &format!("GET {link}"), "").code(), 200);

    // From trackalert to the nodes through Redis. The network is the owner's, so only the device is new.
    let login = json!({ "login": "demo3@example.org", "remote": "192.0.2.13", "protocol": "imap",
        "device_id": r#""name" "Mutt""# });
    let answer = stack.ask("haproxy:8084", "client", "POST /command/allow", &login.to_string()).json();
    assert_eq!(answer["r_attrs"]["suspiciousLogin"], "1", "{answer}");
}
