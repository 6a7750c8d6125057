//! What is made from the code. As a test of this package, it also makes `cargo test` build the binary.

use std::process::Command;

#[test]
fn the_lua_reference_is_this_daemons() {
    let printed = Command::new(env!("CARGO_BIN_EXE_trackalert")).arg("--lua-reference").output().unwrap();
    assert!(printed.stdout.starts_with(b"# Lua functions of trackalert\n"));
}
