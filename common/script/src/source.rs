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

/// Converts UTF-16 that is marked as such. LuaJIT itself skips a UTF-8 mark and a first line with `#`.
pub(crate) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let bytes = std::fs::read(path)?;
    let (units, decode): (_, fn([u8; 2]) -> u16) = match bytes.as_chunks() {
        ([[0xff, 0xfe], units @ ..], []) => (units, u16::from_le_bytes),
        ([[0xfe, 0xff], units @ ..], []) => (units, u16::from_be_bytes),
        _ => return Ok(bytes),
    };
    String::from_utf16(&units.iter().copied().map(decode).collect::<Vec<_>>())
        .map(String::into_bytes)
        .map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}
