//! The messages, in protobuf 2. Fields from 100 up are ours, and weakforced ignores them.

pub use prost::Message;

pub const STATS: i32 = 0;
pub const BLACKLIST: i32 = 1;
pub const WHITELIST: i32 = 2;
/// A piece of a lossless transfer. Sent only to a node that has asked for one.
pub const TRANSFER: i32 = 100;

#[derive(Clone, PartialEq, Message)]
pub struct Envelope {
    #[prost(int32, required, tag = 1)]
    pub kind: i32,
    #[prost(bytes, required, tag = 2)]
    pub inner: Vec<u8>,
    #[prost(bool, required, tag = 3)]
    pub is_forwarded: bool,
    /// The sender's cluster, whose members get the same update from the bus.
    #[prost(string, optional, tag = 100)]
    pub cluster: Option<String>,
}

impl Envelope {
    pub fn of(kind: i32, inner: &impl Message) -> Self {
        Self { kind, inner: inner.encode_to_vec(), is_forwarded: false, cluster: None }
    }
}

#[derive(Clone, PartialEq, Message)]
pub struct Stats {
    #[prost(string, required, tag = 1)]
    pub database: String,
    #[prost(int32, required, tag = 2)]
    pub operation: i32,
    #[prost(bytes, required, tag = 3)]
    pub key: Vec<u8>,
    #[prost(string, optional, tag = 4)]
    pub field: Option<String>,
    /// Numbers too.
    #[prost(bytes, optional, tag = 5)]
    pub value: Option<Vec<u8>>,
    /// How often to count the value. Without a value, it is the value, as an int32.
    #[prost(uint32, optional, tag = 6)]
    pub times: Option<u32>,
    #[prost(message, repeated, tag = 7)]
    pub fields: Vec<SyncField>,
}

impl Stats {
    pub const ADD: i32 = 0;
    pub const SUBTRACT: i32 = 1;
    pub const RESET: i32 = 2;
    pub const RESET_FIELD: i32 = 3;
    pub const SYNC_KEY: i32 = 4;
}

#[derive(Clone, PartialEq, Message)]
pub struct SyncField {
    #[prost(string, required, tag = 1)]
    pub name: String,
    #[prost(uint64, required, tag = 2)]
    pub database_start: u64,
    /// In ring order.
    #[prost(message, repeated, tag = 3)]
    pub windows: Vec<Window>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Window {
    /// Zero if it is empty.
    #[prost(uint64, required, tag = 1)]
    pub start: u64,
    #[prost(bytes, required, tag = 2)]
    pub content: Vec<u8>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ListChange {
    /// 0 adds and 1 deletes.
    #[prost(int32, required, tag = 1)]
    pub operation: i32,
    /// A place in [`ListChange::KINDS`].
    #[prost(int32, required, tag = 2)]
    pub kind: i32,
    #[prost(bytes, required, tag = 3)]
    pub key: Vec<u8>,
    #[prost(uint32, required, tag = 4)]
    pub seconds: u32,
    #[prost(bytes, required, tag = 5)]
    pub reason: Vec<u8>,
}

impl ListChange {
    pub const KINDS: [wforce_model::KeyKind; 5] = {
        use wforce_model::KeyKind::{Ip, IpJa3, IpLogin, Ja3, Login};
        [Ip, Login, IpLogin, Ja3, IpJa3]
    };
}

#[derive(Clone, PartialEq, Message)]
pub struct Piece {
    #[prost(bytes, required, tag = 1)]
    pub content: Vec<u8>,
    /// The next piece belongs to this one.
    #[prost(bool, required, tag = 2)]
    pub goes_on: bool,
}
