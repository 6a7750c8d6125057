//! The format of a snapshot: a line with its version, then frames, each as its length (4 bytes, little-endian),
//! its CRC-32 (4) and MessagePack. The last frame is `End`, so a file that was cut short is noticed.

use std::collections::BTreeMap;
use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize};
use wforce_model::Timestamp;
use wforce_stats::{Layout, SHARDS};

use crate::settings::DbSettings;

const HEADER: &[u8] = b"wforce counts 1\n";

#[derive(Serialize, Deserialize)]
enum Frame<'a> {
    /// Says whose keys follow.
    Database {
        name: &'a str,
        layout: Layout,
    },
    Keys(#[serde(with = "serde_bytes")] &'a [u8]),
    End,
}

fn write_frame(out: &mut dyn Write, frame: &Frame<'_>) -> io::Result<()> {
    let bytes = rmp_serde::to_vec_named(frame).map_err(io::Error::other)?;
    out.write_all(&u32::try_from(bytes.len()).map_err(io::Error::other)?.to_le_bytes())?;
    out.write_all(&crc32fast::hash(&bytes).to_le_bytes())?;
    out.write_all(&bytes)
}

pub(super) fn write(out: &mut dyn Write, databases: &BTreeMap<String, DbSettings>) -> io::Result<()> {
    out.write_all(HEADER)?;
    let mut chunk = Vec::new();
    for (name, DbSettings { db, .. }) in databases {
        write_frame(out, &Frame::Database { name, layout: db.counts.layout() })?;
        for shard in 0..SHARDS {
            db.counts.export_shard(shard, &mut chunk);
            if chunk.len() >= 1 << 16 || shard == SHARDS - 1 {
                write_frame(out, &Frame::Keys(&chunk))?;
                chunk.clear();
            }
        }
    }
    write_frame(out, &Frame::End)
}

fn for_each_frame(mut input: impl Read, mut take: impl FnMut(Frame<'_>) -> io::Result<()>) -> io::Result<()> {
    let mut header = [0; HEADER.len()];
    input.read_exact(&mut header)?;
    if header != HEADER {
        return Err(io::Error::other("its format version is unknown"));
    }
    let mut bytes = Vec::new();
    loop {
        let mut words = [[0; 4]; 2];
        input.read_exact(words.as_flattened_mut())?;
        let [len, checksum] = words.map(u32::from_le_bytes);
        bytes.clear();
        // Grows with what is really there, so a damaged length cannot claim much memory.
        input.by_ref().take(len.into()).read_to_end(&mut bytes)?;
        if crc32fast::hash(&bytes) != checksum {
            return Err(io::Error::other("a checksum is wrong"));
        }
        match rmp_serde::from_slice(&bytes).map_err(io::Error::other)? {
            Frame::End => return Ok(()),
            frame => take(frame)?,
        }
    }
}

/// Checks that a snapshot is whole, and changes nothing.
pub(super) fn verify(input: impl Read) -> io::Result<()> {
    for_each_frame(input, |_| Ok(()))
}

pub(super) fn restore(input: impl Read, databases: &BTreeMap<String, DbSettings>) -> io::Result<()> {
    let (mut importer, now) = (None, Timestamp::now());
    for_each_frame(input, |frame| {
        match (frame, &importer) {
            (Frame::Database { name, layout }, _) => {
                importer = databases.get(name).map(|database| database.db.counts.importer(&layout));
                if importer.is_none() {
                    log::warn!(
                        "the stored counts of {name} are dropped, as the configuration has no such database"
                    );
                }
            }
            (Frame::Keys(chunk), Some(importer)) => importer.import(chunk, now).map_err(io::Error::other)?,
            _ => {}
        }
        Ok(())
    })
}
