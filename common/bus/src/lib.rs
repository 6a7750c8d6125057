//! A cluster's sealed streams and messages on NATS.

mod connection;
mod consumer;
mod durable;
mod events;
mod gaps;
mod growth;
mod messages;
mod publisher;
mod seal;
mod settings;
mod streams;

pub use connection::{Bus, Error};
pub use consumer::Consumer;
pub use durable::{Durable, Work};
pub use events::{BusEvent, EventBatch, PARTITIONS};
pub use messages::{Incoming, Subscription};
pub use publisher::Publisher;
pub use seal::{Keys, Opened, Rejected};
pub use settings::{BusSettings, Retention, Stream};
pub use streams::{Extent, Reader, Stored};

/// A random number that is not zero, to name a boot, a stream or a transfer.
pub fn random_id() -> u64 {
    getrandom::u64().expect("the operating system provides random numbers").max(1)
}
