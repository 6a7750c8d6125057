//! What a database needs to know about the documents that it holds.

use wforce_model::Timestamp;

use crate::Member;

#[derive(Debug, thiserror::Error)]
#[error("a stored key is malformed")]
pub struct Damaged;

pub struct Document {
    pub bytes: Vec<u8>,
    /// When some of it will have expired.
    pub next_expiry: Timestamp,
}

pub trait DocumentType: Sync {
    /// Joins the documents, and drops what has expired. `None` if nothing is left. The result must depend neither on
    /// their order nor on repeats.
    fn merge(&self, documents: &[&[u8]], now: Timestamp) -> Result<Option<Document>, Damaged>;

    /// Whether the database counts how many documents hold each shared value.
    fn has_shared_values(&self) -> bool;

    fn shared_values(&self, document: &[u8]) -> Vec<Member>;
}
