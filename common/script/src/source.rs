//! Reads Lua files as editors really save them.

use std::fs::File;
use std::io::{self, Read};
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
    let mut text = Vec::new();
    wforce_model::text::decode_file(File::open(path)?).read_to_end(&mut text)?;
    Ok(if text.starts_with(b"#") { [b"--", &text[..]].concat() } else { text })
}
