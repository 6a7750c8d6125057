//! The sibling mesh and the console.

use std::sync::{LazyLock, Mutex};

use serde_json::Value;
use tokio::io::AsyncWriteExt;
use wforce::Simulator;
use wforce_mesh::wire::{self, Envelope, Message, Piece};
use wforce_model::{Login, Timestamp, address};
use wforce_service::{Channel, Key};

use super::sample;

/// Reads what the samples write, and asks for a transfer.
const SIBLING: &str = "
    newStringStatsDB('DB', 3600, 6, { count = 'int', distinct = 'hll', tally = 'countmin' })
    local db = getStringStatsDB('DB')
    db:twSetMaxSize(1000)
    setMaxListSize(1000)
    addSyncHost('127.0.0.1:1', 'password', '127.0.0.1:2', '127.0.0.1:3')
    setAllow(function(lt)
      for _, field in ipairs({ 'count', 'distinct', 'tally' }) do db:twGet('k', field) db:twGetWindows('s', field) end
    end)";

fn from_hex(text: &str) -> Vec<u8> {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
}

pub(super) fn mesh_seeds() -> Vec<Vec<u8>> {
    let recorded: Value = serde_json::from_slice(&sample("tests/data/mesh.json")).unwrap();
    let messages = recorded["updates"].as_array().unwrap().iter().chain([&recorded["sync"]]);
    let piece =
        Envelope::of(wire::TRANSFER, &Piece { content: b"\x83\xa8database\xa2DB".into(), goes_on: false });
    messages
        .map(|update| from_hex(update["message"].as_str().unwrap()))
        .chain([piece.encode_to_vec()])
        .collect()
}

/// The input is a packet's content, as no change to a sealed one gets past the cipher.
pub(super) fn mesh_message(input: &[u8]) -> bool {
    static NODE: LazyLock<Mutex<Simulator>> = LazyLock::new(|| {
        let config = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&config, SIBLING).unwrap();
        Simulator::load(Some(config.path().into())).unwrap().into()
    });
    let Ok(envelope) = Envelope::decode(input) else { return false };
    let mut node = NODE.lock().unwrap();
    let is_taken = node.take_from_sibling(envelope).is_ok();
    node.allow(&Login::bare("ann", address::UNKNOWN, Timestamp::now())).unwrap();
    is_taken
}

pub(super) fn console_seeds() -> Vec<Vec<u8>> {
    vec![b"\0showVersion()".into(), [&[1][..], &[7; 24], &[0, 20], &[9; 20]].concat()]
}

/// After an odd first byte, the rest is a stranger's stream, of which nothing may open. Otherwise it is a command,
/// which must arrive as it was sent, and so must an answer of many frames.
pub(super) fn console_stream(input: &[u8]) -> bool {
    let Some((first, rest)) = input.split_first() else { return false };
    let (key, (mut near, far)) = (Key([1; 32]), tokio::io::duplex(1 << 20));
    let serving = Channel::as_server(far, key);
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        if first % 2 == 1 {
            near.write_all(rest).await.unwrap();
            near.shutdown().await.unwrap();
            if let Ok(mut server) = serving.await {
                assert!(server.receive_frame().await.is_err(), "it opens without the key");
            }
            return false;
        }
        let (Ok(mut client), Ok(mut server)) = tokio::join!(Channel::as_client(near, key), serving) else {
            panic!("the handshake fails");
        };
        client.send(rest).await.unwrap();
        assert_eq!(server.receive_answer().await.unwrap(), rest);
        // Around the length at which a frame is full.
        let answer = if *first == 254 { vec![b'x'; 65_500 + rest.len()] } else { rest.into() };
        server.send(&answer).await.unwrap();
        assert_eq!(client.receive_answer().await.unwrap(), answer);
        true
    })
}
