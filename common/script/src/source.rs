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
    // A comment in another encoding does no harm, so such a file still loads.
    if let Some(index) = text.split(|byte| *byte == b'\n').position(|line| str::from_utf8(line).is_err()) {
        let (file, line) = (path.display(), index + 1);
        tracing::warn!(
            "{file}:{line} is not UTF-8, so a name there would never match; save the file in that encoding"
        );
    }
    Ok(if text.starts_with(b"#") { [b"--", &text[..]].concat() } else { text })
}
