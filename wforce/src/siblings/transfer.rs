//! `syncDBs`: sends our state to a node that is warming up, and then calls it back.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use wforce_lists::Color;
use wforce_mesh::wire::{self, Envelope, Message, Piece};
use wforce_mesh::{Sealer, write_frame};
use wforce_model::{BadInput, Body, Timestamp};
use wforce_service::{Failure, Key, Reply};
use wforce_stats::{Layout, SHARDS};
use wforce_webhook::{describe, with_scheme};

use super::warm_up::WarmUp;
use super::{MALFORMED, Outcome, legacy_windows, list_envelope};
use crate::commands::Request;
use crate::node::Node;
use crate::settings::Settings;

/// The member of the request by which one of our nodes asks for a lossless transfer, and that format's version.
pub(super) const LOSSLESS: (&str, u32) = ("wforce_transfer", 1);
const PIECE_LEN: usize = 60_000;
const MAX_CHUNK_LEN: usize = 256 << 20;
const CALLBACK_TIMEOUT: Duration = Duration::from_secs(10);

/// One shard, in MessagePack, cut into pieces.
#[derive(Serialize, Deserialize)]
struct Chunk<'a> {
    database: &'a str,
    layout: Layout,
    #[serde(with = "serde_bytes")]
    keys: &'a [u8],
}

/// weakforced puts the key's raw bytes in the JSON, so it cannot be read as text.
fn key_in(body: &[u8]) -> Result<Option<[u8; 32]>, BadInput> {
    #[derive(Deserialize)]
    struct Members {
        encryption_key: Option<ByteBuf>,
    }
    let bad = || BadInput::field("encryption_key", "must be 32 bytes, raw or in base64");
    let Members { encryption_key } = serde_json::from_slice(body).map_err(|_| bad())?;
    let parse = |key: ByteBuf| {
        key[..].try_into().ok().or_else(|| Some(Key::parse(str::from_utf8(&key).ok()?)?.0)).ok_or_else(bad)
    };
    encryption_key.filter(|key| !key.is_empty()).map(parse).transpose()
}

pub(crate) fn start(node: &Arc<Node>, request: &Request<'_>) -> Result<Reply, Failure> {
    let (text, settings) = (Body::decode(&request.body), request.running.settings.clone());
    let body = Body::parse(&text)?;
    let (host, port) =
        (body.required("replication_host")?, body.positive("replication_port", u16::MAX.into())? as u16);
    let (url, password) =
        (with_scheme(&body.required("callback_url")?), body.text("callback_auth_pw")?.into_owned());
    let key = key_in(&request.body)?.or(settings.service.key.map(|key| key.0));
    let sealer = Sealer::new(
        settings.toolkit.mesh.cipher,
        key.ok_or_else(|| BadInput::field("encryption_key", "is required without setKey"))?,
    );
    let is_lossless = body.positive(LOSSLESS.0, u32::MAX).is_ok_and(|version| version >= LOSSLESS.1);
    let turn = node
        .transfer_turns
        .clone()
        .try_acquire_owned()
        .map_err(|_| Failure::unavailable("too many transfers are running"))?;
    let node = node.clone();
    std::thread::spawn(move || {
        // An update that came after the state that includes it would count twice.
        node.service.outside.block_on(node.siblings.mesh.drain());
        let sent = crate::dump::connect(&host, port, settings.toolkit.mesh.listener)
            .and_then(|stream| send(&node, &settings, stream, sealer, is_lossless));
        let client = node.toolkit.webhooks.client(&settings.toolkit.webhooks.tls);
        let called = node.service.outside.block_on(async {
            // weakforced would wait for ever. One of ours gives up by itself, and asks its next host.
            if is_lossless && sent.is_err() {
                return Err(String::new());
            }
            let call = client.get()?.get(url).basic_auth("wforce", Some(password)).timeout(CALLBACK_TIMEOUT);
            call.send().await.and_then(|answer| answer.error_for_status()).map_err(describe)
        });
        match sent.map_err(|error| error.to_string()).and(called) {
            Ok(_) => log::info!("sent our state to {} port {port}", wforce_model::text::Word(&host)),
            Err(error) => {
                log::error!("the transfer to {} port {port} failed: {error}", wforce_model::text::Word(&host))
            }
        }
        drop(turn);
    });
    Ok(Reply::OK)
}

fn send(
    node: &Node,
    settings: &Settings,
    mut stream: std::net::TcpStream,
    mut sealer: Sealer,
    is_lossless: bool,
) -> io::Result<()> {
    let mut frames = Vec::new();
    let mut write = |envelope: Envelope| {
        write_frame(&mut frames, &sealer.seal(&envelope.encode_to_vec()));
        if frames.len() > PIECE_LEN { stream.write_all(&std::mem::take(&mut frames)) } else { Ok(()) }
    };
    let shared = settings.databases.values().filter(|database| database.is_replicated);
    for (database, shard) in shared.flat_map(|database| (0..SHARDS).map(move |shard| (database, shard))) {
        if !is_lossless {
            legacy_windows::export(database, shard, Timestamp::now())
                .try_for_each(|stats| write(Envelope::of(wire::STATS, &stats)))?;
            continue;
        }
        let mut keys = Vec::new();
        database.db.counts.copy_shard(shard, &mut keys);
        let chunk = Chunk { database: &database.db.name, layout: database.db.counts.layout(), keys: &keys };
        let chunk = if keys.is_empty() {
            Vec::new()
        } else {
            rmp_serde::to_vec_named(&chunk).map_err(io::Error::other)?
        };
        for (index, content) in chunk.chunks(PIECE_LEN).enumerate() {
            write(Envelope::of(
                wire::TRANSFER,
                &Piece { content: content.into(), goes_on: (index + 1) * PIECE_LEN < chunk.len() },
            ))?;
        }
    }
    for color in Color::ALL.into_iter().filter(|_| is_lossless) {
        for entry in node.lists[color].all_entries(Timestamp::now()) {
            let seconds = entry.expires.since(Timestamp::now()).as_secs_f64().ceil() as u32;
            write(list_envelope(color, &entry.key, Some((seconds, &entry.reason))))?;
        }
    }
    stream.write_all(&frames)?;
    // The other side closes once it has applied everything.
    stream.shutdown(std::net::Shutdown::Write)?;
    let _ = stream.read(&mut [0]);
    Ok(())
}

pub(super) fn receive_piece(warm_up: &WarmUp, settings: &Settings, message: &[u8]) -> Outcome {
    warm_up.note_progress()?;
    let (Piece { content, goes_on }, mut pieces) =
        (Piece::decode(message).map_err(|_| MALFORMED)?, warm_up.pieces.lock());
    pieces.extend(content);
    if goes_on && pieces.len() < MAX_CHUNK_LEN {
        return Ok(());
    }
    let whole = std::mem::take(&mut *pieces);
    let Chunk { database, layout, keys } = rmp_serde::from_slice(&whole).map_err(|_| MALFORMED)?;
    let database = settings.databases.get(database).ok_or("we have no such database")?;
    database.db.counts.importer(&layout).import(keys, Timestamp::now()).map_err(|_| MALFORMED)
}
