use std::fs;

use wforce_tests::{binary, project_file, wait_until};

use crate::scratch_host::{ScratchHost, as_root, commands_in};

const CLIENTS: [&str; 6] =
    ["192.0.2.1", "192.0.2.2", "198.51.100.7", "198.51.100.8", "2001:db8:1::1", "2001:db8:2::1"];

/// A host with wforce, a listener on a mail port, and the script installed as the guide says.
fn mail_host() -> ScratchHost {
    let host = ScratchHost::start();
    for client in CLIENTS {
        host.sh(&format!("ip address add {client} dev lo"));
    }
    fs::copy(binary("wforce"), host.file("/tmp/wforce")).unwrap();
    fs::copy(project_file("docs/examples/wforce-firewall"), host.file("/tmp/wforce-firewall")).unwrap();
    let config = "webserver('127.0.0.1:8084', 'admin') addApiUser('monitor', 'viewing', 'viewer')
                  webserver('127.0.0.1:993', 'admin') webserver('[::1]:993', 'admin')";
    fs::write(host.file("/tmp/wforce.conf"), config).unwrap();
    host.serve("wforce", "/tmp/wforce -D -C /tmp/wforce.conf", 8084);
    host.sh(
        "mkdir -p /etc/wforce/secrets /etc/cron.d; echo viewing >/etc/wforce/secrets/WFORCE_VIEWER_PASSWORD",
    );
    host.sh(&format!("cd /tmp\n{}", commands_in("docs/integration.md", "wforce-firewall")));
    host
}

fn change(host: &ScratchHost, command: &str, network: &str, seconds: u32) {
    let body = serde_json::json!({ "ip": network, "expire_secs": seconds, "reason": "why" });
    host.sh(&format!("curl -fsS -u any:admin -d '{body}' http://127.0.0.1:8084/command/{command}"));
}

fn reaches(host: &ScratchHost, client: &str, port: u16) -> bool {
    let server = if client.contains(':') { "[::1]" } else { "127.0.0.1" };
    host.try_sh(&format!("curl -s --max-time 20 --interface {client} http://{server}:{port}/")).0
}

fn shut_out(host: &ScratchHost) -> Vec<&'static str> {
    CLIENTS.into_iter().filter(|client| !reaches(host, client, 993)).collect()
}

const UPDATE: &str = "/usr/local/sbin/wforce-firewall";

#[test]
fn the_firewall_follows_the_lists() {
    as_root(|| {
        let host = mail_host();
        assert_eq!(shut_out(&host), [""; 0]);
        for network in ["192.0.2.1", "198.51.100.0/24", "198.51.100.7", "2001:db8:1::/64", "127.0.0.0/8"] {
            change(&host, "addBLEntry", network, 3600);
        }
        change(&host, "addBLEntry", "192.0.2.2", 100);
        change(&host, "addWLEntry", "198.51.100.8", 3600);
        host.sh(UPDATE);
        assert_eq!(shut_out(&host), ["192.0.2.1", "198.51.100.7", "2001:db8:1::1"]);
        assert!(reaches(&host, "192.0.2.1", 8084) && reaches(&host, "127.0.0.1", 993));

        change(&host, "delBLEntry", "192.0.2.1", 0);
        host.sh(UPDATE);
        assert_eq!(shut_out(&host), ["198.51.100.7", "2001:db8:1::1"]);
    });
}

#[test]
fn a_failed_update_leaves_the_firewall_as_it_was_until_its_entries_lapse() {
    as_root(|| {
        let host = mail_host();
        change(&host, "addBLEntry", "192.0.2.1", 3600);
        host.sh(UPDATE);
        host.sh("echo 'a page from some other server' >/tmp/page");
        let failures = [
            ("WFORCE_USER=nobody", "401"),
            ("WFORCE_URL=http://127.0.0.1:1", "connect"),
            ("WFORCE_URL='file:///tmp/page#'", "a list of"),
        ];
        for (variable, cause) in failures {
            let (is_ok, said) = host.try_sh(&format!("{variable} {UPDATE}"));
            assert!(!is_ok && said.contains(cause), "{said}");
            assert_eq!(shut_out(&host), ["192.0.2.1"]);
        }
        host.sh(&format!("HOLD_SECS=1 {UPDATE}"));
        wait_until("the entry to lapse", || reaches(&host, "192.0.2.1", 993));
    });
}
