use std::io;
use std::path::Path;

/// A line of Rust for each Lua file in `folder`: its module name and its text.
fn list_modules(folder: &Path, prefix: &str) -> io::Result<String> {
    let mut paths = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    let describe = |path: &std::path::PathBuf| {
        let name = format!("{prefix}{}", path.file_stem().unwrap_or_default().to_string_lossy());
        match path.extension() {
            _ if path.is_dir() => list_modules(path, &format!("{name}.")),
            // The path is completed at compile time, so that the checkout can move.
            Some(extension) if extension == "lua" => Ok(format!(
                "({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/\", {path:?}))),\n"
            )),
            _ => Ok(String::new()),
        }
    };
    paths.iter().map(describe).collect()
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=../../lua/modules");
    let modules = list_modules(Path::new("../../lua/modules"), "")?;
    std::fs::write(
        Path::new(&std::env::var_os("OUT_DIR").unwrap_or_default()).join("modules.rs"),
        format!("[{modules}]"),
    )
}
