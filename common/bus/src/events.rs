//! The stream of events. It is partitioned by login, so that one account's events stay in order.

use serde::{Deserialize, Serialize};

use crate::Rejected;

pub const PARTITIONS: usize = 16;

#[derive(Serialize, Deserialize)]
pub struct BusEvent<'a> {
    /// As in [`wforce_model::EventKind::name`].
    pub kind: &'a str,
    /// Of an `allow`; otherwise zero.
    pub status: i32,
    /// Stays the same if a restarted node publishes it again. Without it, the event's place in its batch names it.
    #[serde(default, borrow, skip_serializing_if = "Option::is_none")]
    pub id: Option<&'a str>,
    #[serde(with = "serde_bytes")]
    pub json: &'a [u8],
}

/// One message. Origin, partition and sequence number name it for good.
#[derive(Serialize, Deserialize)]
pub struct EventBatch<'a> {
    pub origin: u64,
    pub partition: usize,
    pub seq: u64,
    #[serde(borrow)]
    pub events: Vec<BusEvent<'a>>,
}

impl<'a> EventBatch<'a> {
    pub fn decode(content: &'a [u8]) -> Result<Self, Rejected> {
        rmp_serde::from_slice(content).map_err(|_| Rejected::Content)
    }
}
