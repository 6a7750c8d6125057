use wforce_search::{Document, SearchSettings};

/// Stored indices and the dashboards on them rely on this form.
#[test]
fn a_report_becomes_the_stored_sample_of_version_1() {
    let settings = SearchSettings {
        urls: Vec::new(),
        user_and_password: None,
        api_key: None,
        tls: Default::default(),
        index: "logstash-wforce-%{YYYY}.%{MM}.%{dd}".into(),
        installs_template: true,
        indexed_attrs: Vec::new(),
        geoip: None,
        keep_days: None,
    };
    let event =
        br#"{"type":"wforce_report","login":"ann","remote":"192.0.2.1","success":true,"t":1700000000.5,
        "attrs":{"a.b":["x","y"]},"device_attrs":{"os.major":"13","own":"z"}}"#;
    assert_eq!(
        Document::new(&settings, "a-0-1-0", event).unwrap().lines(),
        include_bytes!("document-1.ndjson")
    );
}
