//! What is made from the code. As a test of this package, it also makes `cargo test` build the binary.

#[test]
fn the_lua_reference_is_current() {
    let printed =
        std::process::Command::new(env!("CARGO_BIN_EXE_trackalert")).arg("--lua-reference").output().unwrap();
    let is_current = printed.stdout == include_bytes!("../../docs/lua-reference-trackalert.md");
    assert!(is_current, "run: cargo run -p trackalert -- --lua-reference > docs/lua-reference-trackalert.md");
}
