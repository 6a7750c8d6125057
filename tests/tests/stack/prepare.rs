//! `tests/run` on a machine that lacks what Debian cannot give it.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use wforce_tests::{Process, project_file, run};

use crate::image::link;

/// What it says where these are all the programs, beside a few basic ones. Each only prints the given text.
fn complaint(programs: &[(&str, &str)]) -> String {
    let machine = Process::new("true");
    for name in ["bash", "dirname", "realpath"] {
        link(&Path::new("/usr/bin").join(name), &machine.file(name));
    }
    for (name, text) in
        [("apt-get", "installing"), ("sudo", "installing"), ("cargo", "")].iter().chain(programs)
    {
        machine.write(name, format!("#!/bin/sh\necho {text}"));
        fs::set_permissions(machine.file(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let mut tests = Command::new(project_file("tests/run"));
    tests.env_clear().env("PATH", machine.file("")).env("CARGO_TARGET_DIR", machine.file("target"));
    let (is_done, said) = run(&mut tests, "");
    assert!(!is_done && said.starts_with("The tests need") && !said.contains("installing"), "{said}");
    said
}

#[test]
fn what_is_missing_or_too_old_is_named_at_once_with_where_to_get_it() {
    let names = |programs: &[_]| {
        let said = complaint(programs);
        ["https://go.dev/dl/", "https://nodejs.org"].map(|source| said.contains(source))
    };
    assert_eq!(names(&[]), [true, true]);
    assert_eq!(names(&[("go", "go version go1.19.8"), ("node", "v22.1.0"), ("npm", "")]), [true, false]);
    assert_eq!(names(&[("go", "go version go1.26.0"), ("node", "v18.20.4"), ("npm", "")]), [false, true]);
}
