//! Reads Lua files as editors really save them.

use std::io;
use std::path::Path;
use std::sync::Arc;

/// A configuration's text.
#[derive(Clone)]
pub struct Source {
    /// How errors name it.
    pub name: String,
    pub text: Arc<[u8]>,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.to_owned(), text: text.as_bytes().into() }
    }

    pub fn read(path: &Path) -> io::Result<Self> {
        let name = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
        Ok(Self { name, text: read(path)?.into() })
    }
}

/// A first line that starts with `#` becomes a comment. Configuration managers write one, and Lua 5.1 skips it.
pub(crate) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let text = wforce_model::text::from_file(std::fs::read(path)?);
    let start = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text);
    Ok(if start.starts_with(b"#") { [b"--", start].concat() } else { text })
}
