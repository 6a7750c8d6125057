//! Our own format for a transfer, which loses nothing: each shard in MessagePack, cut into pieces.

use std::io;

use serde::{Deserialize, Serialize};
use wforce_mesh::wire::{self, Envelope, Message, Piece};
use wforce_model::Timestamp;
use wforce_stats::{Framing, Layout};

use crate::cluster::mesh::siblings::Outcome;
use crate::settings::Settings;
use crate::settings::databases::DbSettings;

/// The member of a `syncDBs` request by which one of our nodes asks for this format. Its value is the version.
pub(super) const REQUEST_MEMBER: &str = "wforce_transfer";
pub(super) const VERSION: u32 = 2;
pub(super) const PIECE_LEN: usize = 60_000;
pub(super) const MALFORMED: &str = "its content is malformed";
const MAX_CHUNK_LEN: usize = 256 << 20;

/// One shard.
#[derive(Serialize, Deserialize)]
struct Chunk<'a> {
    database: &'a str,
    layout: Layout,
    #[serde(with = "serde_bytes")]
    keys: &'a [u8],
}

pub(super) fn send_shard(
    database: &DbSettings,
    shard: usize,
    mut send: impl FnMut(Envelope) -> io::Result<()>,
) -> io::Result<()> {
    let mut keys = Vec::new();
    database.db.counts.copy_shard(Framing::Fixed, shard, &mut keys);
    if keys.is_empty() {
        return Ok(());
    }
    let chunk = Chunk { database: &database.db.name, layout: database.db.counts.layout(), keys: &keys };
    let chunk = rmp_serde::to_vec_named(&chunk).map_err(io::Error::other)?;
    let mut pieces = chunk.chunks(PIECE_LEN).peekable();
    while let Some(content) = pieces.next() {
        let piece = Piece { content: content.into(), goes_on: pieces.peek().is_some() };
        send(Envelope::of(wire::TRANSFER, &piece))?;
    }
    Ok(())
}

/// `so_far` holds the pieces of the shard that is under way.
pub(super) fn receive(so_far: &mut Vec<u8>, settings: &Settings, message: &[u8]) -> Outcome {
    let Piece { content, goes_on } = Piece::decode(message).map_err(|_| MALFORMED)?;
    so_far.extend(content);
    if goes_on && so_far.len() < MAX_CHUNK_LEN {
        return Ok(());
    }
    let whole = std::mem::take(so_far);
    let Chunk { database, layout, keys } = rmp_serde::from_slice(&whole).map_err(|_| MALFORMED)?;
    let database = settings.databases.get(database).ok_or("we have no such database")?;
    database.db.counts.importer(&layout).import(keys, Timestamp::now()).map_err(|_| MALFORMED)
}
