use std::process::Command;

use wforce_tests::{Daemon, PASSWORD, PROBE, Process, free_port, run};

/// Makes `NAME.pem` and `NAME.key` in the process's folder.
pub(crate) fn certificate(process: &Process, name: &str, common_name: &str, how: &str) {
    let request = format!("openssl req -newkey rsa:2048 -nodes -subj /CN={common_name} -keyout {name}.key");
    let script = match how {
        "self-signed" => format!("{request} -x509 -out {name}.pem"),
        // With no extensions, OpenSSL before 3.2 makes a certificate of version 1.
        "plain" => format!("{request} | openssl x509 -req -CA ca.pem -CAkey ca.key -out {name}.pem"),
        names => format!(
            "{request} -addext subjectAltName={names} | openssl x509 -req -copy_extensions copy -CA ca.pem -CAkey ca.key -out {name}.pem"
        ),
    };
    let (has_worked, said) = run(Command::new("sh").args(["-c", &script]).current_dir(process.file("")), "");
    assert!(has_worked, "{said}");
}

#[test]
fn a_listener_serves_https_and_takes_a_new_certificate_on_reload() {
    let port = free_port();
    let listener = |key| {
        format!(
            "addListener('127.0.0.1:{port}', true, 'site.pem', '{key}', {{ min_protocol = 'TLSv1.3', other = 1 }})"
        )
    };
    let mut node = Daemon::prepare("wforce", &["-D"], &listener("site.key"));
    certificate(&node, "ca", "authority", "self-signed");
    certificate(&node, "site", "localhost", "plain");
    node.start();
    node.wait_for_log(r#"the option "other" has no effect"#);
    let serves = |trusted: &str, flags: &[&str]| {
        let mut curl = Command::new("curl");
        curl.args(["-sf", "--noproxy", "*", "-u", &format!("a:{PASSWORD}"), "--cacert"])
            .arg(node.file(trusted));
        run(curl.args(flags).arg(format!("https://localhost:{port}/command/ping")), "").0
    };
    wforce_tests::wait_until("HTTPS", || serves("ca.pem", &[]));
    assert!(!serves("ca.pem", &["--tls-max", "1.2"]));
    certificate(&node, "site", "localhost", "self-signed");
    assert!(!serves("site.pem", &[]));
    node.console("reloadConfig()");
    assert!(serves("site.pem", &[]));
    node.configure(&listener("ca.key"));
    assert!(node.console("reloadConfig()").contains("ca.key: it is not the key of site.pem"));
}

#[test]
fn outgoing_https_accepts_what_curl_accepts_and_no_more() {
    let (node, files) = (Daemon::probe(""), Process::new("true"));
    let file = |name: &str| files.file(name).display().to_string();
    for (name, common_name, how) in [
        ("ca", "authority", "self-signed"),
        ("own", "localhost", "self-signed"),
        ("plain", "localhost", "plain"),
        ("named", "other", "DNS:localhost"),
        ("misnamed", "localhost", "DNS:other"),
    ] {
        certificate(&files, name, common_name, how);
    }
    let trust = |name: &str| format!("setCurlCABundleFile('{}')", file(&format!("{name}.pem")));
    let identity =
        format!("{} setCurlClientCertAndKey('{}', '{}')", trust("ca"), file("plain.pem"), file("plain.key"));
    let demand = ["-Verify", "1", "-verify_return_error", "-CAfile", &file("ca.pem")];
    for (server, flags, settings, host, is_accepted) in [
        ("own", &[][..], trust("own"), "localhost", true),
        ("own", &[], trust("own"), "127.0.0.1", false),
        ("own", &[], trust("ca"), "localhost", false),
        ("own", &[], String::new(), "localhost", false),
        ("own", &[], "disableCurlPeerVerification()".into(), "localhost", true),
        ("own", &[], "disableCurlPeerVerification()".into(), "127.0.0.1", false),
        ("plain", &[], trust("ca"), "localhost", true),
        ("plain", &["-tls1_2"], trust("ca"), "localhost", true),
        ("plain", &[], trust("own"), "localhost", false),
        ("named", &[], trust("ca"), "localhost", true),
        ("misnamed", &[], trust("ca"), "localhost", false),
        ("misnamed", &[], trust("ca") + " disableCurlHostVerification()", "localhost", true),
        ("named", &demand, trust("ca"), "localhost", false),
        ("named", &demand, identity, "localhost", true),
    ] {
        let mut openssl = Process::new("openssl");
        let (port, pem, key) = (openssl.port, file(&format!("{server}.pem")), file(&format!("{server}.key")));
        openssl
            .command
            .args(["s_server", "-www", "-accept", &format!("127.0.0.1:{port}"), "-cert", &pem, "-key", &key])
            .args(flags);
        openssl.start();
        node.configure(&format!("{PROBE} {settings}"));
        node.console("reloadConfig()");
        let outcome = node.lua(&format!(
            "return require('wforce.http').get('https://{host}:{port}/', {{ timeout_ms = 20000 }})"
        ));
        assert_eq!(
            outcome.starts_with("table"),
            is_accepted,
            "{server} {flags:?} {settings} {host}: {outcome}"
        );
    }
}
