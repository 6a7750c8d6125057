use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};
use wforce_stats::Layout;

use crate::loaded::Checkpoint;

pub(super) const HEADER_1: &[u8; 16] = b"wforce counts 1\n";
pub(super) const HEADER_2: &[u8; 16] = b"wforce counts 2\n";

#[derive(Serialize, Deserialize)]
pub(super) enum Frame<'a> {
    Checkpoint(Checkpoint),
    /// A batch that the counts include although it had not been read from the log. It belongs to the last checkpoint.
    Pending(#[serde(with = "serde_bytes")] &'a [u8]),
    /// The same for one that the checkpoint before had too.
    StillPending {
        origin: u64,
        seq: u64,
    },
    /// Says whose keys follow.
    Database {
        name: &'a str,
        layout: Layout,
        /// About how many it has, so that the reader can make room at once.
        #[serde(default)]
        keys: usize,
    },
    Keys(#[serde(with = "serde_bytes")] &'a [u8]),
    End,
}

impl<'a> Frame<'a> {
    pub(super) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let bytes = rmp_serde::to_vec_named(self).map_err(io::Error::other)?;
        out.write_all(&u32::try_from(bytes.len()).map_err(io::Error::other)?.to_le_bytes())?;
        out.write_all(&crc32fast::hash(&bytes).to_le_bytes())?;
        out.write_all(&bytes)
    }

    pub(super) fn parse(bytes: &'a [u8]) -> io::Result<Self> {
        rmp_serde::from_slice(bytes).map_err(damage)
    }
}

/// Bytes that were read and are wrong.
pub(super) fn damage(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

/// Fills `bytes` with the next frame's MessagePack. Returns how much was read.
pub(super) fn read_frame(input: &mut impl Read, bytes: &mut Vec<u8>) -> io::Result<u64> {
    let mut words = [[0; 4]; 2];
    input.read_exact(words.as_flattened_mut())?;
    let [len, checksum] = words.map(u32::from_le_bytes);
    bytes.clear();
    // Grows with what is really there, so a damaged length cannot claim much memory.
    if input.take(len.into()).read_to_end(bytes)? < len as usize {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    if crc32fast::hash(bytes) != checksum {
        return Err(damage("a checksum is wrong"));
    }
    Ok(8 + u64::from(len))
}
