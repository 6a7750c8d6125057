use serde_json::{Value, json};
use wforce_search::{Document, SearchSettings};

/// Stored indices and the dashboards on them rely on this form.
#[test]
fn a_report_becomes_the_stored_sample_of_version_1() {
    let event =
        br#"{"type":"wforce_report","login":"ann","remote":"192.0.2.1","success":true,"t":1700000000.5,
        "attrs":{"a.b":["x","y"]},"device_attrs":{"os.major":"13","own":"z"}}"#;
    assert_eq!(
        Document::new(&SearchSettings::default(), "a-0-1-0", event).unwrap().lines(),
        include_bytes!("document-1.ndjson")
    );
}

fn has_hash(event: Value) -> bool {
    let document = Document::new(&SearchSettings::default(), "id", event.to_string().as_bytes()).unwrap();
    String::from_utf8_lossy(document.lines()).contains("0abc")
}

#[test]
fn only_a_report_of_a_wrong_password_keeps_its_hash() {
    let report = |(success, policy_reject, fail_type)| json!({ "pwhash": "0abc", "success": success, "policy_reject": policy_reject, "fail_type": fail_type });
    let wrong = [(false, false, ""), (false, false, "credentials")];
    let others =
        [(true, false, ""), (false, true, ""), (false, false, "expired"), (false, false, "internal")];
    assert!(wrong.map(report).into_iter().all(has_hash) && !others.map(report).into_iter().any(has_hash));
    assert!(!has_hash(json!({ "request": report(wrong[0]), "response": { "r_attrs": {} } })));
}
