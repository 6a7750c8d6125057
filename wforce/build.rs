use std::io;
use std::path::Path;

fn main() -> io::Result<()> {
    // Lua C modules take the Lua API from the executable that loads them.
    println!("cargo::rustc-link-arg-bins=-Wl,--export-dynamic-symbol=lua*");
    println!("cargo::rerun-if-changed=ui");
    let files = Path::new("ui").read_dir()?;
    let mut paths = files.map(|file| Ok(file?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    let row = |path: &std::path::PathBuf| {
        let content_type = match path.extension()?.to_str()? {
            "html" => "text/html; charset=utf-8",
            "css" => "text/css; charset=utf-8",
            "js" => "text/javascript; charset=utf-8",
            "json" => "application/json",
            "svg" => "image/svg+xml",
            _ => return None,
        };
        // The path is completed at compile time, so that the checkout can move.
        let text = format!(r#"include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", {path:?}))"#);
        Some(format!("({:?}, {content_type:?}, {text}),\n", path.file_name()?))
    };
    let rows: String = paths.iter().filter_map(row).collect();
    std::fs::write(
        Path::new(&std::env::var_os("OUT_DIR").unwrap_or_default()).join("ui.rs"),
        format!("[{rows}]"),
    )
}
