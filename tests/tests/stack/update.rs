//! `compose/update`, with a `docker` that hands each of its commands to the test.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;

use wforce_tests::{Process, binary, http, project_file, run, wait_for};

use crate::failover::{Load, metric, wait_for_nodes};
use crate::runner::Stack;

const DOCKER: &str = r#"#!/bin/bash
exec 3<>"/dev/tcp/127.0.0.1/$PORT"
echo "$*" >&3
read -r has_worked <&3
cat <&3
"$has_worked"
"#;

fn real_compose(words: &[&str]) -> (bool, String) {
    let mut compose = Command::new(binary("../tools/bin/docker-compose"));
    run(compose.current_dir(project_file("compose")).env_clear().args(words), "")
}

/// Runs the script. Returns whether it succeeded, and the services that it had built or brought up, in order.
fn update(stack: &mut Stack, is_image_sound: bool) -> (bool, Vec<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let folder = Process::new("true");
    folder.write("docker", DOCKER);
    fs::set_permissions(folder.file("docker"), PermissionsExt::from_mode(0o755)).unwrap();
    let mut script = Command::new(project_file("compose/update"));
    script.env("PATH", format!("{}:/usr/bin:/bin", folder.file("").display()));
    script.env("PORT", listener.local_addr().unwrap().port().to_string());
    let script = std::thread::spawn(move || run(&mut script, ""));

    let mut touched = Vec::new();
    let next = || listener.accept().ok().map(Some).or(script.is_finished().then_some(None));
    while let Some((mut stream, _)) = wait_for("the next command", next) {
        let line = BufReader::new(&stream).lines().next().unwrap().unwrap();
        let words: Vec<_> = line.strip_prefix("compose ").unwrap().split(' ').collect();
        if words[0] == "up" {
            let (knows_the_flags, said) = real_compose(&[&words[..], &["--help"]].concat());
            assert!(knows_the_flags, "{said}");
        }
        let (has_worked, said) = match words[..] {
            ["exec", "-T", service, ref command @ ..] => stack.exec(service, command),
            ["run", "--rm", "-T", service] => run(&mut stack.command(service), ""),
            ["config", ..] => real_compose(&words),
            ["up", "--detach", "--no-deps", "--force-recreate", "--wait", node] => {
                // Here a node restarts so fast that HAProxy's retries would hide a gap.
                let other = if node == "wforce-1" { "wforce-2" } else { "wforce-1" };
                let series = format!(r#"haproxy_server_status{{proxy="nodes",server="{other}",state="UP"}}"#);
                assert_eq!(metric(stack, &series), 1.0, "{other} is not in service");
                touched.push(node.to_owned());
                if stack.process(node).is_running() {
                    stack.process(node).stop();
                }
                if is_image_sound {
                    stack.spawn(node);
                }
                (is_image_sound, String::new())
            }
            ["build", ref services @ ..] | ["up", "--detach", "--no-deps", ref services @ ..] => {
                touched.extend(services.iter().map(|name| name.to_string()));
                (true, String::new())
            }
            _ => panic!("the test does not know {line}"),
        };
        write!(stream, "{has_worked}\n{said}").unwrap();
    }
    let (is_done, said) = script.join().unwrap();
    println!("{said}");
    (is_done, touched)
}

#[test]
fn every_request_is_answered_during_an_update_that_works_and_one_that_fails() {
    let mut stack = Stack::up(&["haproxy"]);
    let (port, credentials) = (stack.port("haproxy:8084"), http::basic("client", &stack.secret("client")));
    let load = Load::default();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| load.log_in(port, &credentials));
        }
        load.wait_for_more();
        stack.process("wforce-2").stop();
        wait_for_nodes(&stack, 1);
        assert_eq!(update(&mut stack, false), (false, vec!["secrets".into(), "wforce-2".into()]));
        load.wait_for_more();

        let (is_done, touched) = update(&mut stack, true);
        assert!(is_done);
        assert_eq!(touched[..3], ["secrets", "wforce-2", "wforce-1"]);
        let is_among_the_rest = |name: &str| touched[3..].iter().any(|other| other == name);
        assert_eq!(["replfwd", "trackalert"].map(is_among_the_rest), [true; 2]);
        assert_eq!(["haproxy", "wforce-1", "wforce-2"].map(is_among_the_rest), [false; 3]);
        load.wait_for_more();
        load.is_over.store(true, Relaxed);
    });
}
