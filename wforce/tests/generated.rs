//! What is made from the code. As a test of this package, it also makes `cargo test` build the binaries.

use std::process::Command;

fn printed(flag: &str) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_wforce")).arg(flag).output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_manual_page_has_every_flag_of_the_help() {
    let (help, page) = (printed("--help"), printed("--man").replace("\\-", "-"));
    let flags: Vec<_> = help.split_whitespace().filter(|word| word.starts_with("--")).collect();
    assert!(flags.len() > 10 && flags.iter().all(|flag| page.contains(flag.trim_end_matches('.'))));
}

#[test]
fn each_key_is_new() {
    assert!(printed("-k").starts_with("setKey(\"") && printed("-k") != printed("-k"));
}
