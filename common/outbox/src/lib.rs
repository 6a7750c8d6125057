//! What waits for a webhook, the bus, trackalert or a stopped node.
//!
//! Each receiver has a bounded queue of its own, so a dead one holds up no other. A message stays in its queue until
//! the receiver has it. So one save keeps all that is undelivered, and one erasure reaches all of it.

mod file;
mod message;
mod outbox;
mod queue;

pub use message::{Message, Priority};
pub use outbox::Outbox;
pub use queue::{Limits, Pushed, Queue};
