fn main() {
    // Lua C modules take the Lua API from the executable that loads them.
    println!("cargo::rustc-link-arg-bins=-Wl,--export-dynamic-symbol=lua*");
}
